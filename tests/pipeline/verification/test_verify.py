import shutil
import subprocess
import sys

import numpy as np
import pytest

import pipeline
from pipeline import verify
from solvers import Status
from tests.pipeline.reporting.runs import edit, sweep

SWEEP = ("solvers=[capacity,newton,zero_forcing]", "grid.n_tx=[2,4]", "realizations=12")
CAPACITY, NEWTON, ZERO_FORCING = (1, 0, 5), (1, 1, 5), (1, 2, 5)
SOLVER = """
import numpy as np
def beam(problem, rng):
    v = rng.normal(size=problem.n_tx)
    return v * np.sqrt(problem.power_budget) / np.linalg.norm(v)
"""
CHANNEL = """
def draw(rng, n_tx, n_ir, n_er):
    return rng.normal(size=(n_ir, n_tx)), rng.normal(size=(n_er, n_tx))
"""


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    base = tmp_path_factory.mktemp("verify")
    return {
        matrices: sweep(base / str(matrices), *SWEEP, f"store.matrices={matrices}")
        for matrices in (False, True)
    }


@pytest.fixture
def copy(originals, tmp_path):
    return lambda matrices: shutil.copytree(originals[matrices], tmp_path / "run")


def run(capsys, *arguments):
    status = verify._main([str(argument) for argument in arguments])
    return status, "".join(capsys.readouterr())


def assert_caught(capsys, folder, cell, message):
    status, output = run(capsys, folder)
    label = ("capacity", "newton", "zero_forcing")[cell[1]]
    name = f"n_tx={(2, 4)[cell[0]]}, solver={label}, realization={cell[2]}: "
    assert status == 1 and "MISMATCH in 1 cell;" in output
    assert message in next(line for line in output.splitlines() if line.startswith(name))


def test_a_sweep_on_the_edge_of_feasibility_is_verified(tmp_path, capsys):
    channels = ("channel=fixed", "channel.ir=[[2,1,1],[0,3,1]]", "channel.er=[[1,0,0],[0,0.5,0]]")
    folder = sweep(tmp_path, *channels, "system.efficiency=1", "solvers=[capacity,newton]")
    results = pipeline.open_results(folder).sel(solver="capacity")
    assert results.secrecy_rate.values.item() == pytest.approx(np.log2(401 / 101), abs=1e-6)
    assert run(capsys, folder)[0] == 0


@pytest.mark.parametrize("matrices", [False, True])
def test_an_honest_sweep_is_verified(originals, capsys, matrices):
    results = pipeline.open_results(originals[matrices])
    assert {Status.INFEASIBLE, Status.NOT_APPLICABLE} <= set(np.unique(results.status))
    status, output = run(capsys, originals[matrices])
    assert status == 0
    refuted = (results.status.sel(solver="capacity") == Status.INFEASIBLE).sum()
    proofs = int(results.upper_bound.count() + refuted)
    assert f"Verified 72 of 72 results and {proofs} certificates" in output


@pytest.mark.parametrize("matrices", [False, True])
@pytest.mark.parametrize(
    ("name", "cell", "change", "message"),
    [
        ("secrecy_rate", NEWTON, lambda x: x + 1e-6, "secrecy_rate is stored as"),
        ("secrecy_rate", CAPACITY, lambda x: x - 1e-6, "secrecy_rate is stored as"),
        ("secrecy_rate", NEWTON, lambda x: np.nan, "secrecy_rate is stored as nan"),
        ("upper_bound", CAPACITY, lambda x: x - 1e-6, "the certificate proves"),
        ("upper_bound", CAPACITY, lambda x: x + 1e-4, "the certificate proves"),
        ("upper_bound", NEWTON, lambda x: 30.0, "nothing proves it"),
        ("transmit_power", NEWTON, lambda x: x * 0.999, "transmit_power is stored as"),
        ("artificial_noise_power", CAPACITY, lambda x: x + 1, "artificial_noise_power is stored"),
        ("harvested_power", ZERO_FORCING, lambda x: x * 1.001, "harvested_power is stored as"),
        ("status", NEWTON, lambda x: Status.INFEASIBLE, "can be met"),
        ("status", NEWTON, lambda x: 42, "42 is not a status"),
    ],
)
def test_a_tampered_number_is_caught(copy, capsys, matrices, name, cell, change, message):
    edit(folder := copy(matrices), name, cell, change)
    assert_caught(capsys, folder, cell, message)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("certificate_gram", lambda x: x * 1.01, "the certificate proves"),
        ("certificate_gram", lambda x: x * 0.99, "the certificate proves"),
        ("certificate_covariance", lambda x: x * 0.9, "the certificate proves"),
        ("certificate_multiplier", lambda x: x + 0.01, "the certificate proves"),
        ("certificate_multiplier", lambda x: -1.0, "the certificate proves inf"),
        ("certificate_multiplier", lambda x: np.nan, "nothing proves it"),
        ("beamformer", lambda x: x * 1.0001, "spends"),
        ("beamformer", lambda x: x * np.nan, "not finite"),
        ("noise_covariance", lambda x: x * 0.01, "delivers"),
        ("noise_covariance", lambda x: x - 0.01 * np.eye(4), "positive semidefinite"),
    ],
)
def test_a_tampered_matrix_is_caught(copy, capsys, name, change, message):
    edit(folder := copy(True), name, CAPACITY, change)
    assert_caught(capsys, folder, CAPACITY, message)


def test_a_false_claim_of_optimality_is_caught(tmp_path, capsys):
    early = "options.capacity.max_iterations=1"
    folder = sweep(tmp_path, *SWEEP, early, "store.matrices=true")
    assert run(capsys, folder)[0] == 0
    edit(folder, "status", CAPACITY, lambda _: Status.OPTIMAL)
    assert_caught(capsys, folder, CAPACITY, "is stored as optimal")


def test_a_changed_status_is_caught_by_solving_again(copy, capsys):
    edit(folder := copy(False), "status", ZERO_FORCING, lambda _: Status.OPTIMAL)
    assert_caught(capsys, folder, ZERO_FORCING, "solving again gives FEASIBLE")


def test_tampered_channels_are_caught(copy, capsys):
    edit(folder := copy(True), "h_er", (1, 5), lambda h: h * 0.99)
    status, output = run(capsys, folder)
    assert status == 1 and output.count("realization=5: its stored channels") == 3


def test_a_fault_in_the_solvers_scorer_is_caught(tmp_path, capsys, monkeypatch):
    from solvers._model import judging

    def generous(*arguments, honest=judging.score):
        scores = honest(*arguments)
        return scores._replace(secrecy_rate=scores.secrecy_rate + 1e-5)

    monkeypatch.setattr(judging, "score", generous)
    status, output = run(capsys, sweep(tmp_path, "solvers=[gsvd]", "realizations=30"))
    assert status == 1 and output.count("secrecy_rate is stored as") == 20
    assert "more." in output


def test_the_command_exits_non_zero_and_names_the_cell(copy):
    edit(folder := copy(True), "secrecy_rate", NEWTON, lambda x: x + 0.5)
    command = [sys.executable, "-m", "pipeline.verify", folder, "--all"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (1, "")
    assert "n_tx=4, solver=newton, realization=5" in done.stdout


def test_a_sample_says_that_it_is_one(originals, capsys):
    status, output = run(capsys, originals[True], "--sample", 5)
    assert status == 0 and "Verified 15 of 72 results" in output and "--all" in output


def test_pending_and_failed_cells_are_passed_over(copy, capsys):
    folder = copy(False)
    edit(folder, "status", (0, 0), lambda status: 0 * status)
    edit(folder, "status", NEWTON, lambda _: Status.FAILED)
    for name in ("secrecy_rate", "transmit_power", "artificial_noise_power", "harvested_power"):
        edit(folder, name, NEWTON, lambda _: np.nan)
    status, output = run(capsys, folder)
    assert status == 0 and "Verified 59 of 60" in output
    assert "1 failed solve" in output and "12 solves are pending" in output


@pytest.mark.parametrize(
    "settings",
    [
        ["grid.error_er=[0,0.1]", "channel.error_ir=0.01"],
        ["grid.error_er=[0,0.1]", "store.matrices=true"],
        ["system.harvester=logistic", "grid.harvest_dbm=[null,-32,-10]"],
        ["grid.power_dbm=[-20,60]", "system.harvest_dbm=-70", "system.noise_er_dbm=-60"],
        ["grid.n_ir=[1,3]", "grid.streams=[1,3]", "zip=[[n_ir,streams]]", "store.matrices=true"],
    ],
)
def test_other_models_are_verified(tmp_path, capsys, settings):
    folder = sweep(tmp_path, "solvers=[capacity,isotropic_noise]", "realizations=10", *settings)
    status, output = run(capsys, folder)
    assert status == 0, output


def test_a_users_solver_runs_only_from_here_or_with_consent(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "verified_solver.py").write_text(SOLVER)
    own = ("solvers=[mine]", "options.mine.method=verified_solver.beam", "system.harvest_dbm=null")
    folder = sweep(tmp_path / "run", *own, "realizations=4", "seed=3")
    assert run(capsys, folder)[0] == 0
    monkeypatch.chdir(folder)
    status, output = run(capsys, folder)
    assert status == 2 and "Could not check 4 results" in output and "--run-code" in output
    assert run(capsys, folder, "--run-code")[0] == 0
    (tmp_path / "verified_solver.py").write_text(SOLVER + "edited = True")
    status, output = run(capsys, folder, "--run-code")
    assert status == 2 and "has changed" in output


@pytest.mark.parametrize(("matrices", "expected"), [(False, 2), (True, 0)])
def test_stored_channels_stand_in_for_a_foreign_function(
    tmp_path, capsys, monkeypatch, matrices, expected
):
    monkeypatch.chdir(tmp_path)
    marker = tmp_path / "imported"
    (tmp_path / "verified_channel.py").write_text(f"{CHANNEL}open({str(marker)!r}, 'w').close()")
    own = ("channel=custom", "channel.function=verified_channel.draw", f"store.matrices={matrices}")
    folder = sweep(tmp_path / "run", *own, "solvers=[gsvd]", "realizations=4")
    marker.unlink()
    del sys.modules["verified_channel"]
    monkeypatch.chdir(folder)
    status, output = run(capsys, folder)
    assert status == expected and "--run-code" in output and not marker.exists()
    assert run(capsys, folder, "--run-code")[0] == 0 and marker.exists()


def test_what_is_no_sweep_or_is_damaged_is_refused(copy, tmp_path, capsys):
    status, output = run(capsys, tmp_path / "nothing")
    assert status == 2 and "not the folder of a sweep" in output
    next((folder := copy(True)).glob("results.zarr/beamformer/c.*")).write_bytes(b"junk")
    status, output = run(capsys, folder)
    assert status == 2 and "damaged" in output
