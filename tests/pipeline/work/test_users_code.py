"""What a sweep stores of users' solvers, metrics and harvesters, and of the files they name."""

import json
import pickle
import shlex
from pathlib import Path

import numpy as np
import pytest

from pipeline import stored_problem
from pipeline._input import named_files
from pipeline._study.task import Cells
from pipeline._work.compute import compute
from solvers import Status
from tests.pipeline.config.support import settings
from tests.pipeline.support import NO_TARGET, lines, load, mine

pytestmark = pytest.mark.usefixtures("workplace")

FEW = [NO_TARGET, "realizations=4", "output=out"]


def advice(message):
    """The `recompute` that a refusal suggests, as the shell would pass it."""
    return shlex.split(message.partition(", add ")[2].partition(". ")[0])


def test_near_misses_are_counted_and_iterates_kept(run):
    both = [*mine("rounded", "near"), *mine("growing", "steps"), "solvers=[near,steps,gsvd]"]
    run(*both, *FEW, "store.history=true")
    results = load()
    assert results.repaired.sum("realization").values.tolist() == [4, 0, 0]
    np.testing.assert_allclose(results.transmit_power[:2], 100)
    steps = results.sel(solver="steps")
    assert (steps.iterations == 3).all()
    np.testing.assert_allclose(steps.rate_history[:, 3], steps.secrecy_rate)
    assert np.isfinite(steps.rate_history).all()


def test_the_time_is_the_solvers_alone(run):
    Path("slow.py").write_text(
        "import time\nimport mine\ntime.sleep(0.3)\n"
        "def metric(problem, solution):\n    time.sleep(0.05)\n    return 0\n"
        "def timed(problem):\n"
        "    began = time.perf_counter()\n"
        "    time.sleep(0.01)\n"
        "    design = mine.matched(problem)\n"
        "    print(time.perf_counter() - began, file=open('times.txt', 'a'))\n"
        "    return design\n"
    )
    run("solvers=[slow.timed]", "metrics.m=slow.metric", *FEW)
    # Only a machine that stalls in every call could close the gap to the metric's 50 ms.
    assert 0 <= (load().solve_time[0] - np.loadtxt("times.txt")).min() < 0.04


def test_a_changed_file_is_refused_and_the_advice_replaces_its_results(run):
    command = [*mine("weighted", "my-net", weights="w.npy"), *FEW]
    np.save("w.npy", 0.25)
    run(*command)
    np.save("w.npy", 0.25)
    assert "Nothing to compute" in run(*command).out
    np.save("w.npy", 0.5)
    message = run(*command, "realizations=6", status=2).err
    assert "the file w.npy has changed" in message
    run(*command, *advice(message))
    np.testing.assert_allclose(load().transmit_power, 50)


def test_a_file_may_follow_the_grid(run):
    command = [*mine("weighted", weights="w${system.n_tx}.npy"), *FEW]
    for n in (2, 3):
        np.save(f"w{n}.npy", n / 10)
        run(*command, f"grid.n_tx=[{n}]")
    np.testing.assert_allclose(load().transmit_power[:, 0, 0], [20, 30])
    np.save("w2.npy", 0.9)
    assert "w2.npy has changed" in run(*command, "grid.n_tx=[2,3]", status=2).err


@pytest.mark.parametrize("fate", ["gone", "overwritten"])
def test_a_worker_gets_the_file_that_the_driver_read(fate, monkeypatch, tmp_path):
    monkeypatch.setattr(named_files, "_copies", lambda: tmp_path / "copies")
    np.save("w.npy", 0.25)
    found = settings(*mine("weighted", weights="w.npy"), NO_TARGET)
    job = pickle.loads(pickle.dumps(found.job(found.solvers[0])))
    np.save("w.npy", 0.5) if fate == "overwritten" else Path("w.npy").unlink()
    [result] = compute(job, Cells((), 0, 0, 2), found.study.at({}))
    np.testing.assert_allclose(result.values["transmit_power"], 25)


def test_a_folder_that_an_option_names_draws_a_warning():
    assert not settings(*mine("weighted", weights="model")).warnings
    Path("model").mkdir()
    [warning] = settings(*mine("weighted", weights="model")).warnings
    assert "mine names the folder model" in warning


def test_a_file_too_large_to_carry_must_stay_as_it_was(monkeypatch):
    monkeypatch.setattr(named_files, "MAX_CARRIED_BYTES", 10)
    np.save("w.npy", 0.25)
    [file] = named_files.find_files([{"a": ["w.npy", "text", "."]}], ())
    assert file.serve() == "w.npy"
    np.save("w.npy", [0.5, 1])
    with pytest.raises(ValueError, match="has changed since the run began"):
        file.serve()


def test_a_channel_functions_file_and_code_name_its_folder_but_its_comments_do_not():
    def folder():
        custom = [
            "channel=custom",
            "channel.function=mine.weighted_channel",
            "channel.weights=w.npy",
        ]
        return settings("solvers=[gsvd]", *custom).output

    np.save("w.npy", 1)
    first, module = folder(), Path("mine.py")
    module.write_text("# A remark.\n" + module.read_text().replace("a user would", "I"))
    assert folder() == first
    np.save("w.npy", 2)
    assert folder() != first


def test_a_comment_is_no_change_to_a_solver(run):
    run(*mine("matched"), *FEW)
    module = Path("mine.py")
    module.write_text(module.read_text().replace("CALLS = []", "CALLS = [  # made\n]"))
    assert "Nothing to compute" in run(*mine("matched"), *FEW).out


def test_metrics_are_stored_for_every_design_on_the_true_channels(run):
    metrics = ["metrics.peak=mine.peak", "metrics.again=mine.true_rate", "channel.error_er=0.1"]
    grid = ["grid.harvest_dbm=[-40,0]", "store.matrices=true", "realizations=3", "output=out"]
    run(*mine("energy_beam"), "solvers=[gsvd,mine]", *metrics, *grid)
    results = load()
    assert results.peak.dims == results.status.dims
    rows = (np.abs(results.beamformer) ** 2).sum("stream", skipna=False).max("tx")
    np.testing.assert_allclose(results.peak, rows)
    np.testing.assert_array_equal(results.again, results.secrecy_rate)
    assert results.peak[0].notnull().all()
    assert results.peak[1].isnull().all()


def test_a_metric_that_raises_fails_its_cell_with_file_and_line(run):
    run("solvers=[gsvd]", "metrics.m=mine.picky", *FEW, "realizations=12", status=1)
    results, [failure] = load(), lines("out/failures.jsonl")
    failed = (results.status == Status.FAILED).values[0]
    assert np.flatnonzero(failed).tolist() == failure["realizations"]
    assert "metrics.m raised ZeroDivisionError" in failure["reason"]
    assert "mine.py, line" in failure["reason"]
    np.testing.assert_array_equal(results.m[0], np.where(failed, np.nan, 1))
    assert results.secrecy_rate[0, failed].isnull().all()


def test_other_metrics_get_another_folder_or_need_the_solves_again(run):
    plain = ["solvers=[gsvd,waterfilling]", *FEW]
    outputs = [
        settings("solvers=[gsvd]", *more).output
        for more in (
            [],
            ["metrics.m=mine.peak"],
            ["metrics.other=mine.peak"],
            ["metrics.m=mine.picky"],
        )
    ]
    assert len(set(outputs)) == 4
    run(*plain)
    for metric, change in (("m=mine.peak", "m is new"), ("m=mine.true_rate", "m has changed")):
        message = run(*plain, f"metrics.{metric}", status=2).err
        assert change in message
        run(*plain, f"metrics.{metric}", *advice(message))
    np.testing.assert_array_equal(load().m, load().secrecy_rate)


def test_a_users_harvester_sets_the_target_and_the_harvest(run):
    harvester = ["system.harvester=mine.square_law", "grid.harvest_dbm=[-30,-20]"]
    run("solvers=[capacity]", *harvester, "store.matrices=true", "realizations=6", "output=out")
    results = load().isel(solver=0)
    h, v = results.h_er[0].values, results.beamformer[0].values
    total = v @ v.conj().swapaxes(1, 2) + results.noise_covariance[0].values
    received = np.einsum("rij,rjk,rik->r", h, total, h.conj()).real
    np.testing.assert_allclose(results.harvested_power[0], received**2 / 0.01)
    assert np.nanmin(received) == pytest.approx(np.sqrt(1e-5), rel=1e-5)
    assert (results.status[1] == Status.INFEASIBLE).all()


def test_each_command_is_on_record_until_another_covers_it(run):
    def asked(*overrides):
        run("solvers=[gsvd]", "grid.n_tx=[2,3]", *FEW, *overrides)
        requests = json.loads(load().attrs["requests"])
        return [(r["grid"]["n_tx"], r["solvers"], r["realizations"]) for r in requests]

    first, stray = ([2, 3], ["gsvd"], 4), ([5], ["waterfilling"], 2)
    assert asked() == [first]
    assert asked("grid.n_tx=[5]", "solvers=[waterfilling]", "realizations=2") == [first, stray]
    assert asked("grid.n_tx=[2]") == [first, stray]
    assert asked("grid.n_tx=[2]", "recompute=[gsvd]") == [stray, ([2], ["gsvd"], 4)]


@pytest.mark.parametrize("is_on_record", [True, False], ids=["format 2", "format 1"])
def test_a_file_that_the_solver_writes_is_left_to_it(run, is_on_record):
    command = [*mine("logged", log="calls.txt"), *FEW]
    run(*command)
    if not is_on_record:
        root = Path("out/results.zarr/zarr.json")
        older = root.read_text().replace(r", \"files\": {}", "")
        assert older != root.read_text()
        root.write_text(older)
    for more in ("realizations=5", "realizations=7", "recompute=[mine]", "realizations=6"):
        run(*command, more)
    assert len(Path("calls.txt").read_text().splitlines()) == 7 + 6


def test_an_input_that_was_missing_is_hashed_once_its_solver_is_computed_again(run):
    command = [*mine("weighted", weights="w.npy"), *FEW]
    run(*command, status=1)
    np.save("w.npy", 0.25)
    run(*command, "recompute=[mine]")
    np.save("w.npy", 0.5)
    assert "w.npy has changed" in run(*command, status=2).err


def test_a_file_that_the_channel_function_writes_does_not_move_its_folder(run):
    custom = ["channel=custom", "channel.function=mine.logged_channel", "channel.log=calls.txt"]
    run("solvers=[gsvd]", *custom, "realizations=2")
    for count in (3, 4):
        assert "Computed 1 solve" in run("solvers=[gsvd]", *custom, f"realizations={count}").out


def test_a_channel_functions_option_goes_before_a_later_system_key_of_its_name(run):
    custom = ["solvers=[gsvd]", "channel=custom", *FEW]
    grid = ["grid.receivers=[1,3]", "grid.colluding=[0.5]"]
    run(*custom, "channel.function=mine.crowded_channel", *grid)
    weak, strong = (stored_problem("out", receivers=n) for n in (1, 3))
    np.testing.assert_allclose(strong.h_ir, 3 * weak.h_ir)
    assert (len(strong.receivers), strong.colluding) == (1, False)
    assert "received_power" not in load()
    assert "Nothing to compute" in run("+sweep=out/config.yaml").out

    run(*custom, "channel.function=mine.scaled_channel", grid[0], "output=ours")
    assert len(stored_problem("ours", receivers=3).receivers) == 3
    assert "Nothing to compute" in run("+sweep=ours/config.yaml").out
