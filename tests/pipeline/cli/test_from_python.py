"""`pipeline.run` as a guest in a script, and on a client of the user's own."""

import asyncio
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import pipeline
from tests.pipeline.support import (
    NO_TARGET,
    ROOT,
    assert_same,
    finish,
    is_gone,
    mine,
    wait_until,
    waiting,
)

pytestmark = pytest.mark.usefixtures("workplace", "no_report")
SMALL = {"system": {"harvest_dbm": None}, "realizations": 5}

SCRIPT = """
import logging, os, signal, sys, warnings
import matplotlib, numpy as np, pipeline

def state():
    loggers = map(logging.getLogger, ("", "pipeline", "distributed", "tornado", "asyncio"))
    return (
        [(list(logger.handlers), logger.level, logger.propagate) for logger in loggers],
        [signal.getsignal(number) for number in signal.valid_signals()],
        {key: dict.get(matplotlib.rcParams, key) for key in matplotlib.rcParams},
        (warnings.showwarning, dict(os.environ), "matplotlib.pyplot" in sys.modules),
    )

print("top of the script")
logging.basicConfig(level=logging.INFO)
signal.signal(signal.SIGTERM, print)
before = state()
results = pipeline.run(
    solvers=[lambda problem: np.eye(problem.n_tx, 1)],
    system={"harvest_dbm": None},
    realizations=5,
    cluster={"workers": 1},
)
assert (results.transmit_power == 1).all()
assert state() == before, [(a, b) for a, b in zip(before, state()) if a != b]
"""


def scaled(share):
    def beam(problem):
        return np.sqrt(share * problem.power_budget) * np.eye(problem.n_tx, 1)

    return beam


def test_the_example_of_the_docs():
    page = (ROOT / "docs/how-to/python.md").read_text("utf-8")
    example = page.split("```python\n")[1].partition("```")[0]
    exec(example.replace('"antennas",', '"antennas", cluster="inline",'), names := {})
    rates = names["results"].secrecy_rate.mean("realization")
    assert (rates.sel(solver="capacity") > rates.sel(solver="energy_beam")).all()
    assert Path("antennas.pdf").exists()


def test_a_script_needs_no_main_guard_and_is_left_as_it_was(spawn):
    Path("script.py").write_text(SCRIPT)
    finished = finish(spawn("script.py", command=[sys.executable]))
    assert finished.out.count("top of the script") == 1
    assert "pipeline" not in finished.err and "distributed" not in finished.err
    assert list(Path("outputs").glob("*/figure.pdf"))


def test_python_the_shell_and_a_client_give_one_folder_and_the_same_bits(run, client):
    solvers = ["capacity", "mine.random_beam"]
    settings = {"grid": {"n_tx": np.array([2, 4])}, "solvers": solvers, **SMALL}
    typed = ["grid.n_tx=[2,4]", f"solvers=[{','.join(solvers)}]", NO_TARGET, "realizations=5"]
    found = {}
    for name, start in {
        "python": lambda: pipeline.run("antennas", cluster="inline", **settings),
        "shell": lambda: run("+sweep=antennas", *typed),
        "client": lambda: pipeline.run("antennas", client=client, **settings),
    }.items():
        start()
        [folder] = Path("outputs").iterdir()
        found[name] = folder.name, pipeline.open_results(folder).load()
        folder.rename(name)
    for folder, results in found.values():
        assert folder == found["shell"][0]
        assert_same(results, found["shell"][1])
    assert client.submit(abs, -1).result() == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupt_leaves_nothing_on_the_users_workers(client, workplace, ctrl_c):
    def interrupt():
        wait_until(lambda: waiting(workplace))
        children.append(psutil.Process(waiting(workplace)[0][0]))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    children = []
    threading.Thread(target=interrupt).start()
    options = {"mine": {"method": "mine.stuck", "above": 0}}
    with pytest.raises(KeyboardInterrupt):
        pipeline.run(solvers=["mine"], options=options, client=client, **SMALL)
    wait_until(lambda: is_gone(children[0]))
    assert client.submit(abs, -2).result(60) == 2
    assert len(waiting(workplace)) == 1


def test_a_changed_captured_value_is_never_served_old_results():
    settings = {"cluster": "inline", **SMALL}
    np.testing.assert_allclose(pipeline.run(solvers=[scaled(0.5)], **settings).transmit_power, 50)
    with pytest.raises(ValueError, match="recompute"):
        pipeline.run(solvers=[scaled(0.25)], **settings)
    results = pipeline.run(solvers=[scaled(0.25)], recompute=["beam"], **settings)
    np.testing.assert_allclose(results.transmit_power, 25)


def test_it_runs_inside_an_event_loop_and_off_the_main_thread():
    async def call(seed):
        return pipeline.run(solvers=[scaled(1)], cluster="inline", seed=seed, **SMALL)

    assert asyncio.run(call(0)).secrecy_rate.count() == 5
    with ThreadPoolExecutor() as pool:
        assert pool.submit(asyncio.run, call(1)).result().secrecy_rate.count() == 5


def test_the_callers_own_module_stays_the_one_that_it_imported(run, monkeypatch, workplace):
    monkeypatch.syspath_prepend(workplace)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    run(*mine("matched"), NO_TARGET, "realizations=5", "output=out")
    module = __import__("mine")
    pipeline.run(solvers=[module.matched], cluster="inline", **SMALL)
    assert sys.modules["mine"] is module


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sweep": "antenas"}, "Did you mean antennas"),
        ({"sweep": "antennas", "realisations": 5}, "Did you mean realizations"),
        ({"sweep": "antennas", "client": "tcp://127.0.0.1:1"}, "expected a distributed.Client"),
        ({"solvers": []}, "solvers has 0 entries"),
    ],
)
def test_bad_input_raises_before_anything_is_written(arguments, message):
    with pytest.raises(ValueError, match=message):
        pipeline.run(**arguments)
    assert not Path("outputs").exists()


def test_a_client_and_a_cluster_contradict_each_other(client):
    with pytest.raises(ValueError, match="client is given too"):
        pipeline.run("antennas", client=client, cluster="inline")
