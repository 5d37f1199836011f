import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pipeline
from pipeline._store import reading
from solvers import Status
from tests.pipeline.reporting.looking import reported
from tests.pipeline.reporting.runs import edit, sweep

SWEEP = ("solvers=[capacity,waterfilling]", "realizations=20")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("report") / "run", *SWEEP, "grid.n_tx=[2,4]")


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "[bold] run")


def test_the_table_matches_plain_xarray(folder, capsys):
    stored = xr.open_zarr(folder / "results.zarr").load()
    rate = stored.secrecy_rate.clip(0)
    distance = stored.upper_bound.sel(solver="capacity") - rate
    status, output = reported(
        capsys, folder, "--difference", "capacity", "waterfilling", "--outage", 3
    )
    rows = pd.read_csv(folder / "summary.csv")
    np.testing.assert_allclose(rows.mean_rate, rate.mean("realization").values.ravel())
    worst = distance.max("realization").transpose("n_tx", "solver")
    np.testing.assert_allclose(rows.worst_distance, worst.values.ravel())
    last = rows.iloc[-1]
    assert status == 0
    assert f"4 waterfilling {last.mean_rate:.3f} {last.half_width:.3f} {last.n_designs}" in output
    assert f"{last.mean_distance:.3f} {last.worst_distance:.3f}" in output
    assert "Complete: 80 solves." in output and f"Written to {folder}" in output
    outages = pd.read_csv(folder / "outage.csv").n_events
    assert outages.tolist() == (~(rate >= 3)).sum("realization").values.ravel().tolist()
    differences = pd.read_csv(folder / "difference.csv").mean_difference
    np.testing.assert_allclose(differences, -rate.diff("solver").mean("realization").squeeze())


def test_an_unfinished_sweep_says_how_complete_it_is(folder, capsys):
    edit(folder, "status", 1, lambda status: 0 * status)
    status, output = reported(capsys, folder)
    assert status == 0 and "Unfinished: 40 of 80 solves are done (50%)." in output
    assert "Unfinished: 40 of 80" in (folder / "summary.tex").read_text()
    assert pd.read_csv(folder / "summary.csv").mean_rate.isna().tolist() == [0, 0, 1, 1]


def test_failed_and_unconverged_solves_are_shown(folder, capsys):
    edit(
        folder, "status", (1, 1, slice(3)), lambda _: [Status.FAILED, *[Status.ITERATION_LIMIT] * 2]
    )
    output = reported(capsys, folder)[1]
    assert "waterfilling: of 40 solves, 1 failed, 2 stopped at the iteration limit." in output


def test_a_store_that_grows_under_the_report_is_read_again(folder, capsys, monkeypatch):
    stale = [pipeline.open_results(folder)]
    sweep(folder, *SWEEP, "grid.n_tx=[3]")
    expected, fresh = (folder / "summary.csv").read_text(), pipeline.open_results
    monkeypatch.setattr(reading, "open_results", lambda path: stale.pop() if stale else fresh(path))
    status, output = reported(capsys, folder)
    assert status == 0 and output.count("Complete: 120 solves.") == 1 and not stale
    assert (folder / "summary.csv").read_text() == expected


def test_missed_targets_under_estimation_error_are_counted(tmp_path):
    folder = sweep(tmp_path, "solvers=[zero_forcing]", "grid.error_er=[0,0.1]", "realizations=40")
    missed = (pipeline.open_results(folder).harvested_power < 0.999999e-3).sum("realization")
    counted = pd.read_csv(folder / "summary.csv").n_missed_energy.tolist()
    assert counted == missed.values.ravel().tolist()
    assert counted[0] == 0 and 10 < counted[1] < 40


def test_several_folders_go_to_their_own_outputs_past_a_bad_one(original, tmp_path, capsys):
    before = (original / "figure.png").read_bytes()
    status, output = reported(
        capsys, tmp_path / "no", original, "--figure", "cdf", "--output", tmp_path
    )
    assert status == 2 and "no is not the folder of a sweep" in output
    assert {"figure-cdf.pdf", "cdf.csv", "summary.mat"} <= {p.name for p in tmp_path.glob("run/*")}
    assert (original / "figure.png").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--difference", "capacity", "gsvd"], "No solver is labelled 'gsvd'"),
        (["--outage", "nan"], "finite rates"),
        (["--x", "power_dbm"], "swept key"),
        (["--figure", "convergence"], "store.history=true"),
    ],
)
def test_a_bad_request_is_refused(original, capsys, arguments, message):
    status, output = reported(capsys, original, *arguments)
    assert status == 2 and message in output


@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(b"junk"), lambda p: p.unlink()])
def test_a_damaged_store_gives_no_number(folder, capsys, damage):
    damage(next(folder.glob("results.zarr/secrecy_rate/c.*")))
    status, output = reported(capsys, folder)
    assert status == 2 and "damaged" in output and "Mean secrecy rate" not in output


def test_the_table_is_printed_even_if_it_cannot_be_written(original, tmp_path, capsys):
    (tmp_path / "file").touch()
    status, output = reported(capsys, original, "--output", tmp_path / "file" / "inside")
    assert status == 2 and "Complete: 80 solves." in output and "--output" in output
