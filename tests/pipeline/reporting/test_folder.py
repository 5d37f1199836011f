"""No file of a folder contradicts its store, and one report rests on one state of it."""

import json
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline import _reporting, analysis
from pipeline._reporting.request import Request
from pipeline._reporting.statistics import blockwise, tally
from pipeline._verification.windows import take_census
from solvers import Status
from tests.pipeline.reporting.looking import curves, reported, written_words
from tests.pipeline.reporting.runs import edit, sweep

SWEEP = ("solvers=[capacity,waterfilling]", "realizations=10", "grid.power_dbm=[25,30]")
DIFFERENCE = ("--difference", "capacity", "waterfilling")
OWN = {"figure.png", "figure.pdf", "summary.csv", "summary.tex", "summary.mat"}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("folder") / "run", *SWEEP)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "my run")


def reports(folder):
    return {
        p.name for p in folder.iterdir() if p.suffix in (".png", ".pdf", ".csv", ".tex", ".mat")
    }


def withhold(folder):
    """Make the last point's solves pending, and return the call that finishes them."""
    stored = pipeline.open_results(folder).status[1].to_numpy()
    edit(folder, "status", 1, lambda status: 0 * status)
    return lambda: edit(folder, "status", 1, lambda _: stored)


def test_recomputing_removes_the_earlier_reports_and_nothing_else(folder, run, capsys):
    reported(capsys, folder, *DIFFERENCE, "--figure", "cdf")
    reported(capsys, folder, "--y", "iterations")
    (folder / "figure-final.pdf").write_text("mine")
    before = reports(folder)
    assert {"difference.tex", "figure-cdf.png", "summary-iterations.csv"} < before
    run(*SWEEP, f"output='{folder}'", report=True)
    assert reports(folder) == before
    out = run(*SWEEP, "recompute=[waterfilling]", f"output='{folder}'", report=True).out
    assert reports(folder) == OWN | {"figure-final.pdf"}
    assert "Removed, as the results have changed since: cdf.csv" in out


def test_a_run_that_ends_before_its_report_leaves_none(folder, run):
    (folder / ".report.json").unlink()  # as in a folder of the first release
    for name in ("difference.tex", "figure-cdf.png", "figure-power_dbm.pdf"):
        (folder / name).touch()
    run(*SWEEP, "realizations=12", f"output='{folder}'", report=False)
    assert reports(folder) == set()


def test_a_first_run_leaves_files_that_only_look_like_reports(run, tmp_path):
    for name in ("difference.csv", "figure-cdf.pdf"):
        (tmp_path / name).write_text("mine")
    run("solvers=[waterfilling]", "realizations=2", "output=.")
    run("solvers=[waterfilling]", "realizations=3", "output=.")
    assert reports(tmp_path) == {"difference.csv", "figure-cdf.pdf"}


def test_a_report_of_a_later_state_removes_those_of_an_earlier_one(folder, capsys):
    finish = withhold(folder)
    reported(capsys, folder, *DIFFERENCE, "--outage", 3)
    for stem in ("summary", "difference", "outage"):
        words = written_words(folder / stem)
        assert "pending" in words["csv"]
        assert all("Unfinished: 20 of 40 solves are done" in words[end] for end in ("tex", "mat"))
    finish()
    reported(capsys, folder)
    assert reports(folder) == OWN


@pytest.mark.parametrize("in_memory", [True, False])
def test_a_sweep_that_ends_under_a_report_changes_none_of_it(
    folder, capsys, monkeypatch, in_memory
):
    finish, count = withhold(folder), tally.Tally.run
    monkeypatch.setattr(blockwise, "_CELLS_IN_MEMORY", 1000 * in_memory)
    monkeypatch.setattr(tally.Tally, "run", lambda *given: (count(*given), finish())[0])
    output = reported(capsys, folder, *DIFFERENCE)[1]
    assert "Unfinished: 20 of 40" in output
    assert pd.read_csv(folder / "difference.csv").n_pairs.tolist() == [10, 0]
    assert pd.read_csv(folder / "summary.csv").n_designs.tolist() == [10, 10, 0, 0]


def test_a_caption_goes_with_its_figure(folder, capsys):
    reported(capsys, folder, "--journal")
    assert "realizations per point" in (folder / "figure.txt").read_text()
    reported(capsys, folder)
    assert not (folder / "figure.txt").exists()


def test_a_slow_report_does_not_overwrite_the_sweeps_last_one(folder):
    finish = withhold(folder)
    _reporting.withdraw_reports(folder)
    slow = _reporting.make_report([folder], Request(difference=("capacity", "waterfilling")))
    finish()
    _reporting.write_report(folder)
    slow.write()
    assert pd.read_csv(folder / "summary.csv").n_pending.sum() == 0
    assert pd.read_csv(folder / "difference.csv").n_pairs.tolist() == [10, 10]


def test_a_ledger_from_elsewhere_deletes_only_reports(folder, tmp_path):
    (tmp_path / "figure.png").touch()
    names = [
        "../figure.png",
        str(tmp_path / "figure.png"),
        "config.yaml",
        "summary/../../figure.png",
    ]
    (folder / ".report.json").write_text(
        json.dumps({"state": "other", "files": names, "withdrawn": []})
    )
    assert not _reporting.write_report(folder).removed
    assert (tmp_path / "figure.png").exists() and (folder / "config.yaml").exists()


def test_another_sweeps_folder_takes_no_report(original, folder, capsys):
    status, output = reported(capsys, original, "--output", folder)
    assert status == 2 and "holds a sweep" in output


def test_cells_that_no_command_asked_for_are_not_unfinished(folder, run, capsys):
    output = f"output='{folder}'"
    run("solvers=[gsvd]", "realizations=12", "grid.power_dbm=[27.5,40]", output)
    out = run(*SWEEP, output, report=True).out
    assert "Complete: 64 solves." in out and "Unfinished" not in out
    rows = pd.read_csv(folder / "summary.csv")
    assert rows.n_pending.sum() == 0 and rows.n_unrequested.sum() == 4 * 3 * 12 - 64
    figure = analysis.plot(pipeline.open_results(folder))
    assert [list(line.get_xdata()) for line in curves(figure.axes[0])][::2] == [
        [25, 30],
        [27.5, 40],
    ]

    [line] = [line for line in out.splitlines() if "pipeline.report" in line]
    status, output = reported(capsys, *shlex.split(line.partition("pipeline.report")[2]))
    assert status == 0 and "selection: 40 solves." in output and "earlier commands" not in output
    [selected] = folder.glob("summary-power_dbm_*.csv")
    assert pd.read_csv(selected).n_unrequested.tolist() == [0] * 4

    assert take_census(pipeline.open_results(folder)).pending == 0

    edit(folder, "status", (0, 0, 0), lambda _: Status.PENDING)
    assert "Unfinished: 63 of 64" in reported(capsys, folder)[1]
    assert take_census(pipeline.open_results(folder)).pending == 1


def test_other_results_of_the_same_status_are_another_state(folder, capsys):
    reported(capsys, folder, *DIFFERENCE)
    edit(folder, "solve_time", (0, 1), lambda seconds: 2 * seconds)
    reported(capsys, folder)
    assert reports(folder) == OWN


def test_under_a_goal_the_table_for_a_paper_holds_the_answer(tmp_path, capsys):
    goal = ("goal=least_power", "system.rate_target=2", "system.harvest_dbm=null")
    folder = sweep(tmp_path / "run", *goal, "solvers=[zero_forcing]", "realizations=3")
    dbm = 10 * np.log10(pipeline.open_results(folder).transmit_power.mean().compute().item())
    for arguments in ((), ("--figure", "cdf")):
        reported(capsys, folder, *arguments)
        table = (folder / "summary.tex").read_text()
        assert "Transmit power (dBm)" in table and f"${dbm:.4g}$" in table
    assert "least power at the rate target" in written_words(folder / "cdf")["tex"]


def test_a_time_that_infeasible_draws_lower_says_so(folder, capsys):
    assert "the infeasible ones too" not in reported(capsys, folder)[1]
    edit(folder, "status", (0, slice(None), slice(5)), lambda _: Status.INFEASIBLE)
    assert "the infeasible ones too" in reported(capsys, folder)[1]
