import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pipeline
from pipeline import analysis
from pipeline._store import reading
from solvers import Status
from tests.pipeline.reporting.looking import reported, written_words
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


def test_a_selection_has_files_of_its_own_that_say_what_it_is(folder, capsys):
    before = {path.name: path.read_bytes() for path in folder.glob("[sf]*.*")}
    assert len(before) == 5
    output = reported(capsys, folder, "--where", "n_tx=4", "--solvers", "capacity", "--no-notes")[1]
    assert {name: (folder / name).read_bytes() for name in before} == before
    words = written_words(folder / "summary-n_tx_4-capacity")
    caption = (folder / "figure-n_tx_4-capacity.txt").read_text()
    for text in (output, caption, words["csv"], words["tex"], words["mat"]):
        assert "n_tx=4 and 1 of the 2 solvers" in text.replace("\\_", "_")
    assert "Complete for this selection: 20 solves." in words["tex"]


@pytest.mark.parametrize("verdict", [Status.INFEASIBLE, Status.NOT_APPLICABLE, Status.FAILED])
def test_solvers_can_be_compared_on_the_draws_that_all_have(folder, capsys, verdict):
    rates = xr.open_zarr(folder / "results.zarr").secrecy_rate.sel(n_tx=4).load()
    best = rates.sel(solver="capacity")
    is_hard = (best < best.median()).values
    edit(folder, "status", (1, 1), lambda status: np.where(is_hard, verdict, status))
    output = reported(capsys, folder)[1]
    assert "--common compares them" in output and "survivors only" in output
    output = reported(capsys, folder, "--common")[1]
    assert "--common compares" not in output and "all solvers shown have a design" in output
    expected = rates.isel(realization=~is_hard).clip(0).mean("realization")
    np.testing.assert_allclose(pd.read_csv(folder / "summary-common.csv").mean_rate[2:], expected)


def test_the_files_say_that_times_include_infeasible_draws(original):
    rows = pd.read_csv(original / "summary.csv", keep_default_na=False)
    says = rows.notes.str.contains("the time includes infeasible draws")
    assert says.any() and says.tolist() == (rows.n_infeasible > 0).tolist()
    assert "the infeasible ones too" in written_words(original / "summary")["mat"]


def test_a_surfaces_gap_is_said_to_be_for_its_phases(tmp_path, capsys):
    folder = sweep(tmp_path, "+sweep=surface", "solvers=[random]", "grid.elements=[4]", SWEEP[1])
    words = written_words(folder / "summary")
    for text in (reported(capsys, folder)[1], words["csv"], words["mat"]):
        assert "for these phases" in text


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
        (["--label", "capacty=Optimum"], "Did you mean capacity?"),
        (["--x", "power_dbm"], "swept key"),
        (["--figure", "convergence"], "store.history=true"),
    ],
)
def test_a_bad_request_is_refused(original, capsys, arguments, message):
    status, output = reported(capsys, original, *arguments)
    assert status == 2 and message in output


@pytest.mark.parametrize("kind", ["rate_energy", "heatmap", "beam", "convergence"])
def test_a_figure_that_the_sweep_cannot_give_is_refused_before_it_runs(run, workplace, kind):
    assert "figure.kind=auto" in run(*SWEEP, f"figure.kind={kind}", "output=out", status=2).err
    assert not (workplace / "out").exists()


def test_a_presets_figure_and_a_stray_label_get_a_warning(run, original):
    stray = "+figure.labels.capacty=Optimum"
    done = run("+sweep=convergence_single", "store.history=false", stray, "dry_run=true")
    said = " ".join((done.out + done.err).split())
    assert "kind auto, not convergence" in said and "Did you mean capacity?" in said
    with pytest.warns(UserWarning, match="Did you mean n_tx"):
        analysis.plot(pipeline.open_results(original), labels={"ntx": "Antennas"})


@pytest.mark.parametrize("damage", [lambda path: path.write_bytes(b"junk"), lambda p: p.unlink()])
def test_a_damaged_store_gives_no_number(folder, capsys, damage):
    damage(next(folder.glob("results.zarr/secrecy_rate/c.*")))
    status, output = reported(capsys, folder)
    assert status == 2 and "damaged" in output and "Mean secrecy rate" not in output


def test_the_table_is_printed_even_if_it_cannot_be_written(original, tmp_path, capsys):
    (tmp_path / "file").touch()
    status, output = reported(capsys, original, "--output", tmp_path / "file" / "inside")
    assert status == 2 and "Complete: 80 solves." in output and "--output" in output
