"""The notebook of the docs in a real kernel, and what else a kernel needs of `pipeline.run`."""

import pytest

from tests.pipeline.support import ENVIRONMENT, PATIENCE, ROOT

nbclient, nbformat = (pytest.importorskip(name) for name in ("nbclient", "nbformat"))

NO_DRAW_FAILS = """
from solvers import Status

mine = results.sel(solver="sca")
assert mine.status.isin([Status.FEASIBLE, Status.CONVERGED, Status.INFEASIBLE]).all()
assert mine.secrecy_rate.count() == results.secrecy_rate.sel(solver="capacity").count() > 20
assert mine.repaired.any()
assert -1e-9 < gap.min() <= gap.median() < 0.1
assert (mine.rate_history.isel(iteration=-1) - mine.rate_history.isel(iteration=0)).mean() > 2
"""
INTERRUPTED = """
import _thread, os, signal, threading, time
from pathlib import Path

def patient(problem):
    Path("waiting").touch()
    while not Path("gate").exists():
        time.sleep(0.02)
    return np.sqrt(problem.power_budget) * np.eye(problem.n_tx, 1)

def interrupt():
    while not Path("waiting").exists():
        time.sleep(0.02)
    if os.name == "posix":  # Both are what Jupyter does.
        os.killpg(0, signal.SIGINT)
    else:
        _thread.interrupt_main()

again = dict(solvers=[patient], system={"harvest_dbm": None}, realizations=3)
threading.Thread(target=interrupt).start()
try:
    pipeline.run(**again, cluster={"workers": 1})
except KeyboardInterrupt:
    Path("gate").touch()
assert Path("gate").exists()
assert pipeline.run(**again, cluster="inline").secrecy_rate.count() == 3
"""


def test_the_notebook_draws_its_figures_and_the_kernel_survives_an_interrupt(workplace):
    notebook = nbformat.read(ROOT / "docs/tutorial/notebook.ipynb", 4)
    own = len(notebook.cells)
    notebook.cells += map(nbformat.v4.new_code_cell, (NO_DRAW_FAILS, INTERRUPTED))
    nbclient.NotebookClient(notebook, timeout=2 * PATIENCE).execute(env=ENVIRONMENT)

    outputs = [output for cell in notebook.cells[:own] for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 2
    text = "".join(output.get("text", "") for output in outputs)
    assert "\r0 of 48 solves (0%)" in text
    assert "Computed 48 solves" in text
    assert "\x1b" not in text
    assert "Interrupted." in "".join(output.text for output in notebook.cells[-1].outputs)
