"""No finished solve is lost or repeated, and no stale one is served."""

import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pipeline import open_results
from pipeline._clusters import pools
from pipeline._study import store_layout
from solvers import Status
from tests.pipeline.support import NO_TARGET, assert_kept, assert_same, lines, load, mine

pytestmark = pytest.mark.usefixtures("workplace")

SMALL = ["solvers=[sdr_single]", "grid.n_tx=[2,4]", "realizations=12", "output=out"]
ALL = ["store.matrices=true", "store.history=true"]


def test_a_finished_sweep_computes_nothing_and_starts_no_cluster(run, monkeypatch):
    run(*SMALL)
    before = load()
    monkeypatch.setattr(pools, "_start", lambda *_: pytest.fail("a cluster was started"))
    assert "Nothing to compute" in run(*SMALL, "cluster=local").out
    assert_kept(before, load())


def test_an_extension_computes_only_what_is_missing(run):
    run(*SMALL, *ALL, "solvers=[ibcd]")
    before = load()
    more = ["solvers=[ibcd,capacity]", "grid.n_tx=[2,3,4,6]", "realizations=20", *ALL]
    assert "Computed 136 solves" in run(*more, "output=out").out
    run(*more, "output=fresh")
    assert_kept(before, load())
    assert_same(load(), load("fresh"))


def test_asking_for_less_deletes_nothing(run):
    run(*SMALL, "solvers=[sdr_single,gsvd]")
    before = load()
    assert "Nothing to compute" in run(*SMALL, "grid.n_tx=[4]", "realizations=3").out
    assert_same(before, load())


def test_the_order_of_the_axes_does_not_matter(run):
    axes = ["grid.n_tx=[2,3]", "grid.power_dbm=[20,25,30]"]
    run("solvers=[gsvd]", *axes, "realizations=3", "output=out")
    run("solvers=[gsvd]", *axes[::-1], "realizations=5", "output=out")
    run("solvers=[gsvd]", *axes, "realizations=5", "output=fresh")
    assert_same(load(), load("fresh"))


def subsets(values):
    return st.lists(st.sampled_from(values), min_size=1, unique=True)


REQUESTS = st.tuples(
    subsets([2, 3, 5]), subsets([20, 24, 30]), subsets(["gsvd", "waterfilling"]), st.integers(1, 9)
)


@settings(max_examples=4, suppress_health_check=list(HealthCheck))
@given(st.lists(REQUESTS, min_size=2, max_size=3))
def test_any_series_of_requests_stores_exactly_their_cells(run, monkeypatch, requests):
    def request(antennas, powers, solvers, realizations, output):
        grid = [f"grid.n_tx={antennas}", f"grid.power_dbm={powers}", f"solvers={solvers}"]
        run(*grid, f"realizations={realizations}", f"output={output}")

    monkeypatch.setattr(store_layout, "TILE_CELLS", 7)  # Many chunks, of a new shape each time.
    if not Path("whole").exists():
        request([2, 3, 5], [20, 24, 30], ["gsvd", "waterfilling"], 9, "whole")
    shutil.rmtree("out", ignore_errors=True)
    asked = set()
    for *axes, realizations in requests:
        request(*axes, realizations, "out")
        asked |= set(itertools.product(*axes, range(realizations)))
    stored, whole = load().to_dataframe(), load("whole").to_dataframe()
    order = ["n_tx", "power_dbm", "solver", "realization"]
    solved = stored[stored.status != Status.PENDING].reorder_levels(order)
    assert set(solved.index) == asked
    expected = whole.reorder_levels(order).loc[solved.index]
    np.testing.assert_array_equal(solved.secrecy_rate, expected.secrecy_rate)


def test_zipped_axes_share_a_dimension_and_extend(run):
    zipped = [*SMALL, "zip=[[n_tx,n_er]]", "store.matrices=true"]
    run(*zipped, "grid.n_tx=[4,2]", "grid.n_er=[1,3]")
    run(*zipped, "grid.n_tx=[3]", "grid.n_er=[3]")
    results = load()
    assert results.status.dims == ("n_tx", "solver", "realization")
    assert results.coords["n_er"].values.tolist() == [3, 3, 1]
    assert (results.h_er != 0).any(["realization", "tx"]).sum("er").values.tolist() == [3, 3, 1]
    assert "cannot join" in run(*zipped, "grid.n_tx=[2]", "grid.n_er=[1]", status=2).err


def test_other_settings_are_refused_by_name(run):
    run(*SMALL)
    before = load()
    message = run(*SMALL, "seed=1", "system.power_dbm=25", status=2).err
    assert "seed was 0 and is 1" in message
    assert "system.power_dbm was 20 and is 25" in message
    assert before.identical(load())


def test_changed_options_need_recompute_which_spares_the_other_solvers(run):
    both = [*SMALL, "solvers=[ibcd,sdr_single]", *ALL]
    run(*both)
    before = load()
    changed = [*both, "+options.ibcd.max_iterations=2"]
    message = run(*changed, status=2).err
    assert "max_iterations was" in message
    assert "recompute=[ibcd]" in message
    assert "Computed 24 solves" in run(*changed, "recompute=[ibcd]").out
    after = load()
    assert_kept(before.sel(solver=["sdr_single"]), after)
    assert after.iterations.sel(solver="ibcd").max() == 2
    assert after.rate_history.sel(solver="ibcd")[..., 3:].isnull().all()
    assert "Nothing to compute" in run(*changed).out


def test_an_edit_to_a_users_solver_or_its_helper_is_noticed(run):
    Path("helper.py").write_text("SHARE = 1.0\n")
    Path("outer.py").write_text(
        "from helper import SHARE\nimport mine\n"
        "def beam(problem):\n    return mine.energy_beam(problem, SHARE)\n"
    )
    command = [*SMALL, NO_TARGET, "solvers=[outer.beam]"]
    run(*command)
    Path("helper.py").write_text("SHARE = 0.5\n")
    assert "its source code has changed" in run(*command, status=2).err
    run(*command, "recompute=[outer.beam]")
    np.testing.assert_allclose(load().transmit_power, 50)


def test_a_changed_channel_file_is_never_reused(run):
    file = ["solvers=[gsvd]", "channel=file", "channel.path=h.npz", "channel.axes=[rx,tx]"]
    for gain in (1, 2):
        np.savez("h.npz", h_ir=gain * np.eye(2, 3), h_er=np.ones((1, 3)))
        run(*file)
        refusal = run(*file, "output=out", status=0 if gain == 1 else 2).err
    assert len(list(Path("outputs").iterdir())) == 2
    assert "the channels' numbers or source code have changed" in refusal


def test_channels_that_come_out_differently_are_noticed(run, monkeypatch):
    command = [*SMALL, "channel=custom", "channel.function=mine.drifting_channel"]
    monkeypatch.setenv("CHANNEL_GAIN", "1")
    run(*command)
    monkeypatch.setenv("CHANNEL_GAIN", "1.001")
    assert "drawn now differ" in run(*command, "realizations=20", status=2).err


def test_each_invocation_is_recorded_even_after_a_torn_line(run):
    run(*SMALL)
    with Path("out/invocations.jsonl").open("a") as file:
        file.write('{"time": "cut sh')
    run(*SMALL, "realizations=13")
    first, second = lines("out/invocations.jsonl")
    assert "realizations=13" in second["command"]
    assert "realizations=13" not in first["command"]
    assert first["time"] <= second["time"]
    assert second["versions"]["numpy"] == np.__version__


def test_a_folder_begun_with_another_numpy_gets_a_warning(run):
    assert "Warning" not in run(*SMALL).out + run(*SMALL).out
    root = Path("out/results.zarr/zarr.json")
    root.write_text(root.read_text().replace(np.__version__, "1.0.0"))
    assert f"numpy 1.0.0 (now {np.__version__})" in run(*SMALL).out


class Killed(BaseException):
    pass


def test_a_kill_at_any_rename_of_an_extension_leaves_the_store_whole(run, monkeypatch):
    """Every change to a folder is a rename, so these are the states that a kill can leave."""
    more = [*SMALL, "grid.n_tx=[2,3,4]"]
    run(*SMALL, "output=start")
    run(*more, "output=fresh")
    before, fresh = load("start"), load("fresh")

    def attempt(fatal):
        targets = []

        def counted(move):
            def moved(path, target):
                targets.append(Path(target))
                if len(targets) > fatal:
                    raise Killed
                return move(path, target)

            return moved

        shutil.rmtree("out", ignore_errors=True)
        shutil.copytree("start", "out")
        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(Path, "rename", counted(Path.rename))
            patch.setattr(Path, "replace", counted(Path.replace))
            patch.setattr(shutil, "rmtree", lambda *_, **__: None)
            run(*more)
        return targets

    targets = attempt(float("inf"))
    steps = [n for n, target in enumerate(targets) if "next.zarr" not in target.parts]
    assert len(steps) > 10
    for fatal in [steps[0] - 5, *steps]:
        attempt(fatal)
        left = open_results("out").load()
        assert_kept(before, left)
        done, whole = left.status > 0, fresh.sel(n_tx=left.n_tx)
        assert done.any()
        for name in set(left.data_vars) - {"solve_time"}:
            np.testing.assert_array_equal(left[name].where(done), whole[name].where(done))
        run(*more)
        assert_same(load(), fresh)
        assert not list(Path("out").glob(".results*"))


def test_a_dataset_opened_before_an_extension_is_not_misread(run):
    run(*SMALL)
    stale = open_results("out")
    run(*SMALL, "grid.n_tx=[2,3,4]")
    with pytest.raises(ValueError, match="Open it again"):
        stale.secrecy_rate.load()


def test_a_dry_run_counts_what_is_missing_and_writes_nothing(run):
    out = run(*SMALL, "dry_run=true").out
    assert "24 of 24 solves" in out
    assert f"Store: {24 * 70 / 1000:.1f} kB" in out
    assert "Estimated time: about" in out
    assert not Path("out").exists()
    run(*SMALL)
    files = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
    more = [*mine("matched"), "solvers=[sdr_single,mine]", "grid.n_tx=[3,4]", "realizations=20"]
    assert "68 of 80 solves" in run(*SMALL, *more, "dry_run=true").out
    assert files == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
