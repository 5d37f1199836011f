"""Honest stores of every kind are verified, and tampered ones are caught."""

import shutil
from functools import cache

import numpy as np
import pytest

import pipeline
from pipeline._study.version import code_digest
from solvers import Status
from tests.pipeline.reporting.runs import edit, sweep
from tests.pipeline.verification.test_verify import run

PRIMARY = "system.groups.primary={cap_dbm:-38,eavesdrops:false,noise_dbm:-53}"
SEVERAL = ("system.receivers=3", "system.n_er=1", "system.harvest_dbm=-31", "system.streams=null")
PHASES = [f"options.{name}={{method:capacity,phases:{name}}}" for name in ("tuned", "random")]
SWEEPS = {
    "convex": (
        *SEVERAL,
        PRIMARY,
        "system.colluding=true",
        "system.antenna_dbm=15",
        "system.harvest_dbm=-33",
    ),
    "apart": SEVERAL,
    "chain": (*SEVERAL, "system.n_ir=1"),
    "total": (*SEVERAL, PRIMARY, "system.harvest_dbm=null", "system.total_harvest_dbm=-26"),
    "least_power": ("goal=least_power", "system.rate_target=10", "system.harvest_dbm=-31"),
    "most_energy": (*SEVERAL, "goal=most_energy", "system.rate_target=8", "system.colluding=true"),
    "robust": ("solvers=[robust,capacity]", "channel.error_er=0.01", "channel.error_ir=0.01"),
    "surface": (
        *("channel=surface", "channel.elements=4", "solvers=[tuned,random,bare]", *PHASES),
        "options.bare={method:capacity,phases:none}",
    ),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    @cache
    def make(name, matrices=True):
        common = ("solvers=[capacity,isotropic_noise]", "realizations=10")
        folder = tmp_path_factory.mktemp(name) / "run"
        return sweep(folder, *common, *SWEEPS[name], f"store.matrices={matrices}")

    return make


def first(folder, status, solver=0):
    statuses = pipeline.open_results(folder).status.to_numpy()[solver]
    return solver, int(np.flatnonzero(np.isin(statuses, status))[0])


def assert_caught(capsys, folder, cell, message):
    status, output = run(capsys, folder)
    label = pipeline.open_results(folder).solver.to_numpy()[cell[0]]
    name = f"solver={label}, realization={cell[1]}: "
    assert status == 1 and "MISMATCH in 1 cell;" in output, output
    assert message in next(line for line in output.splitlines() if line.startswith(name))


@pytest.mark.parametrize("matrices", [False, True])
@pytest.mark.parametrize("name", SWEEPS)
def test_an_honest_sweep_is_verified(original, capsys, name, matrices):
    status, output = run(capsys, original(name, matrices))
    assert status == 0 and "Not checked: the variables iterations, solve_time." in output, output
    left_open = {"robust": "a robust design's promises", "surface": "tuned phases are a local"}
    assert left_open.get(name, "") in output


def times(factor):
    return lambda values: values * factor


def plus(step):
    return lambda values: values + step


def nan(values):
    return values * np.nan


OPTIMAL, INFEASIBLE, ANY = Status.OPTIMAL, Status.INFEASIBLE, (1, 2, 3)
TAMPERINGS = [
    ("convex", OPTIMAL, "ir_rate", plus(1e-6), "ir_rate is stored as"),
    ("convex", OPTIMAL, "leaked_rate", plus(1e-6), "leaked_rate is stored as"),
    ("convex", OPTIMAL, "received_power", times([1, 1, 1, 0.999]), "received_power is stored"),
    ("convex", OPTIMAL, "harvested_power", times(1.001), "harvested_power is stored"),
    ("convex", OPTIMAL, "repaired", plus(1), "repaired is stored as 1"),
    ("convex", OPTIMAL, "certificate_multiplier", times(1.1), "the certificate proves"),
    ("convex", OPTIMAL, "certificate_gram", times(1.01), "the certificate proves"),
    ("convex", OPTIMAL, "status", lambda _: INFEASIBLE, "its certificate proves only"),
    ("convex", INFEASIBLE, "certificate_multiplier", times(0), "its certificate proves only"),
    ("convex", INFEASIBLE, "certificate_multiplier", nan, "lost its certificate"),
    ("convex", INFEASIBLE, "ir_rate", lambda _: 3, "has no design, but its ir_rate"),
    ("apart", ANY, "certificate_weights", lambda _: [1, 0, 0], "the certificate proves"),
    ("apart", ANY, "leaked_rate", times(0.9), "leaked_rate is stored as"),
    ("apart", Status.CONVERGED, "status", lambda _: OPTIMAL, "is stored as optimal"),
    ("chain", OPTIMAL, "certificate_chain_duals", times(0.5), "the certificate proves"),
    ("chain", OPTIMAL, "certificate_chain_nodes", times(1.5), "the certificate proves"),
    ("chain", OPTIMAL, "certificate_chain_links", plus(2), "the certificate proves"),
    ("chain", OPTIMAL, "certificate_chain_multipliers", plus(1), "the certificate proves"),
    ("chain", OPTIMAL, "upper_bound", plus(-1e-5), "the certificate proves"),
    ("least_power", OPTIMAL, "transmit_power", times(0.999), "transmit_power is stored"),
    ("least_power", OPTIMAL, "certificate_covariance", times(0.5), "with less power"),
    ("least_power", OPTIMAL, "certificate_multiplier", nan, "has no certificate"),
    ("least_power", OPTIMAL, "upper_bound", lambda _: 10, "nothing proves it"),
    ("least_power", INFEASIBLE, "certificate_covariance", times(0.01), "proves only"),
    ("most_energy", OPTIMAL, "certificate_multiplier", times(0.9), "with more energy"),
    ("most_energy", OPTIMAL, "received_power", times(1.001), "received_power is stored"),
    ("robust", ANY, "promised_rate", plus(0.5), "its promised_rate is missed in"),
    ("robust", ANY, "missed_target", lambda flag: 1 - flag, "missed_target is stored"),
    ("robust", ANY, "secrecy_rate", plus(1e-5), "secrecy_rate is stored"),
    ("surface", OPTIMAL, "phases", plus([0.1, 0, 0, 0]), "design"),
    ("surface", OPTIMAL, "phases", nan, "its phases are not finite"),
]


@pytest.mark.parametrize(("name", "status", "variable", "change", "message"), TAMPERINGS)
def test_a_tampered_cell_is_caught(
    original, tmp_path, capsys, name, status, variable, change, message
):
    folder = shutil.copytree(original(name), tmp_path / "run")
    edit(folder, variable, cell := first(folder, status), change)
    assert_caught(capsys, folder, cell, message)


def blank(folder, cell):
    """Make a cell look as an infeasible one does."""
    edit(folder, "status", cell, lambda _: INFEASIBLE)
    for name, array in pipeline.open_results(folder).data_vars.items():
        if array.dtype.kind in "fc" and "solver" in array.dims and name != "solve_time":
            edit(folder, name, cell, nan)


@pytest.mark.parametrize("matrices", [False, True])
@pytest.mark.parametrize(("name", "solver"), [("apart", 1), ("chain", 0), ("least_power", 0)])
def test_a_design_passed_off_as_infeasible_is_caught(
    original, tmp_path, capsys, name, solver, matrices
):
    folder = shutil.copytree(original(name, matrices), tmp_path / "run")
    blank(folder, cell := first(folder, (*ANY, Status.NOT_APPLICABLE), solver))
    assert_caught(capsys, folder, cell, "is stored as infeasible, but its")


@pytest.mark.parametrize(
    ("name", "setting", "changed", "message"),
    [
        ("convex", '"cap_dbm": -38', '"cap_dbm": -39', "to receiver 3, whose cap is"),
        ("convex", '"antenna_dbm": 15', '"antenna_dbm": 14', "on antenna"),
        ("least_power", '"rate_target": 10', '"rate_target": 11', "below the target of 11"),
    ],
)
def test_designs_are_held_to_the_recorded_settings(
    original, tmp_path, capsys, name, setting, changed, message
):
    folder = shutil.copytree(original(name), tmp_path / "run")
    metadata = folder / "results.zarr" / "zarr.json"
    old, new = (text.replace('"', '\\"') for text in (setting, changed))
    metadata.write_text(metadata.read_text().replace(old, new))
    status, output = run(capsys, folder)
    assert status == 1 and message in output


def test_another_versions_results_are_held_to_the_solvers_tolerance(tmp_path, capsys):
    limited = ("system.n_tx=6", "system.n_ir=4", "solvers=[capacity]", "realizations=3")
    folder = sweep(tmp_path / "run", *limited)
    edit(folder, "secrecy_rate", (0, 0), plus(1e-6))
    edit(folder, "secrecy_rate", (0, 1), plus(-0.1))
    assert "MISMATCH in 2 cells" in run(capsys, folder)[1]
    metadata = folder / "results.zarr" / "zarr.json"
    metadata.write_text(metadata.read_text().replace(code_digest(), "another"))
    status, output = run(capsys, folder)
    assert status == 0 and "Compute 1 result of capacity again, because" in output
    edit(folder, "secrecy_rate", (0, 2), plus(1e-4))
    assert_caught(capsys, folder, (0, 2), "secrecy_rate is stored as")


def test_promises_that_are_all_a_little_too_high_are_caught(original, tmp_path, capsys):
    edit(
        folder := shutil.copytree(original("robust"), tmp_path / "run"),
        "promised_rate",
        0,
        plus(0.25),
    )
    status, output = run(capsys, folder)
    assert status == 1 and "its promised_rate is missed" in output


def test_a_surfaces_other_labels_and_links_are_checked(original, tmp_path, capsys):
    folder = shutil.copytree(original("surface"), tmp_path / "run")
    edit(folder, "phases", (1, 2), plus(0.1))
    edit(folder, "phases", (2, 3), lambda _: 0)
    edit(folder, "surface_in", 4, times(1.01))
    output = run(capsys, folder)[1]
    assert "random, realization=2: its phases are not the sweep's draw" in output
    assert "bare, realization=3: has phases" in output
    assert output.count("realization=4: its stored channels") == 3


NEAR_MISS = """
import solvers
def almost(problem):
    solution = solvers.solve(problem)
    return 1.0001 * solution.beamformer, solution.noise_covariance
def spread(problem, solution):
    return abs(solution.beamformer).max()
"""


@pytest.mark.parametrize("matrices", [False, True])
def test_repaired_designs_and_metrics(tmp_path, capsys, matrices):
    (tmp_path / "near.py").write_text(NEAR_MISS)
    own = ("solvers=[mine]", "options.mine.method=near.almost", "metrics.spread=near.spread")
    folder = sweep(tmp_path / "run", *own, "realizations=4", f"store.matrices={matrices}")
    assert pipeline.open_results(folder).repaired.all()
    status, output = run(capsys, folder)
    assert status == 0 and "solve_time, spread." in output
    assert ("whether a user's design was repaired" in output) == matrices
    edit(folder, "repaired", (0, 1), lambda _: 0)
    assert run(capsys, folder)[0] == (0 if matrices else 1)


def test_code_in_the_results_own_folder_needs_consent(tmp_path, capsys, monkeypatch):
    (tmp_path / "near.py").write_text(NEAR_MISS)
    folder = sweep(
        tmp_path / "run", "solvers=[mine]", "options.mine.method=near.almost", "realizations=2"
    )
    shutil.move(tmp_path / "near.py", folder)
    monkeypatch.chdir(folder)
    status, output = run(capsys, ".")
    assert status == 2 and "--run-code" in output
    assert run(capsys, ".", "--run-code")[0] == 0
