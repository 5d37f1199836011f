"""Whatever makes a number mean less than its label says is shown wherever the number is."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline import analysis
from solvers import Status as S
from tests.pipeline.reporting.datasets import dataset
from tests.pipeline.reporting.looking import (
    curves,
    in_exports,
    legend,
    reported,
    texts,
    written_words,
)
from tests.pipeline.reporting.runs import sweep

GRID = {"power_dbm": [10, 20]}
SYSTEM = {"harvest_dbm": -30, "n_tx": 8, "n_ir": 4, "streams": 4}
TABLES = (
    analysis.summarize,
    lambda results: analysis.average(results, "iterations"),
    lambda results: analysis.paired_difference(results, "capacity", "other"),
    lambda results: analysis.outage_probability(results, [1, 2]),
    lambda results: analysis.rate_cdf(results, [1, 2]),
)


def spoilt(status=S.OPTIMAL, system=None, channel=None, **values):
    """Two solvers at two points, with these values in one of capacity's four solves at the last."""
    variables = {"status": S.OPTIMAL, "upper_bound": 5.0, "harvested_power": 1.0, "repaired": 0}
    variables |= {"missed_target": 0, "promised_rate": np.nan} if channel else {}
    arrays = {name: np.full((2, 2, 4), value) for name, value in variables.items()}
    for name, value in {"status": status, **values}.items():
        arrays[name][1, 0, 0] = value
    config = {"system": SYSTEM | (system or {}), "channel": channel or {}}
    rate = np.full((2, 2, 4), 5.0)
    return dataset(rate, grid=GRID, solvers=["capacity", "other"], config=config, **arrays)


LOOSE = {"status": S.CONVERGED, "upper_bound": 6}
ERROR = {"channel": {"error_er": 0.1}}
CASES = {
    "failed": ({"status": S.FAILED}, "failed", "failed"),
    "not applicable": ({"status": S.NOT_APPLICABLE}, "not applicable", "not applicable"),
    "limit": ({"status": S.ITERATION_LIMIT}, "unconverged", "iteration limit"),
    "repaired": ({"repaired": 1}, "repaired", "repaired"),
    "streams": (LOOSE | {"system": {"streams": 2}}, "stream", "system.streams"),
    "local": (LOOSE | {"system": {"receivers": 3}}, "uncertified", "local optimum"),
    "both": (LOOSE | {"system": {"receivers": 3, "streams": 2}}, "uncertified", "system.streams"),
    "tolerance": ({"upper_bound": 5.1, "system": {"streams": 2}}, "uncertified", "not certified"),
    "missed": ({"harvested_power": 1e-4}, "missed target", "missed a target or a cap"),
    "cap": (ERROR | {"missed_target": 1}, "missed target", "missed a target or a cap"),
    "promise": (ERROR | {"promised_rate": 5.5}, "missed promise", "promised rate"),
    "rate": (ERROR | {"system": {"rate_target": 6}}, "missed rate", "below the rate target"),
    "estimate": (ERROR, "estimate", "estimated channels"),
}


@pytest.mark.parametrize("case", CASES)
def test_every_export_of_every_table_has_the_caveat(case):
    values, brief, full = CASES[case]
    for table in TABLES:
        words = in_exports(table(spoilt(**values)))
        assert brief in words["csv"] and full in words["tex"] and full in words["mat"]


@pytest.mark.parametrize("case", CASES)
def test_even_a_journals_figure_has_the_caveat(case):
    values, brief, full = CASES[case]
    figure = analysis.plot(spoilt(**values), "cdf", journal=True)
    assert brief in legend(figure)[0] and full in figure.caption
    assert legend(figure)[1] == "other" or case == "rate"


@pytest.mark.parametrize("kind", ["auto", "bars", "outage", "heatmap"])
def test_every_kind_of_figure_names_the_failures(kind):
    results = spoilt(S.FAILED).expand_dims(n_er=[1, 2])
    results = results.isel(n_er=0, power_dbm=1) if kind == "bars" else results
    figure = analysis.plot(results, kind.replace("bars", "auto"), notes=False)
    assert any(text.startswith("Capacity (") and "failed" in text for text in texts(figure))


def test_sound_results_have_no_caveat():
    results = spoilt(S.CONVERGED, system={"streams": 2}, upper_bound=5.00001)
    assert legend(analysis.plot(results)) == ["Capacity", "other"]
    words = in_exports(analysis.summarize(results))
    assert words["mat"] == "Complete: 16 solves." and "superscript" not in words["tex"]
    assert not words["csv"].strip(" |")


def test_a_mean_over_survivors_is_marked_where_it_stands():
    results = spoilt(S.FAILED)
    figure, words = analysis.plot(results), in_exports(analysis.summarize(results))
    assert figure.axes[0].collections[1].get_offsets().tolist() == [[20, 5]]
    assert legend(figure) == ["Capacity (12% failed)", "other", "Mean over survivors"]
    assert words["csv"].split(" | ") == ["", "", "survivors only; 1 failed", ""]
    assert r"$20$ & $5.00 \pm 0.00$\textsuperscript{f} (3) & $5.00 \pm 0.00$ (4)" in words["tex"]
    assert "survivors" not in in_exports(analysis.average(results, "ergodic_rate"))["tex"]


def test_solvers_that_differ_in_what_is_feasible_get_their_own_shares():
    results = spoilt(S.INFEASIBLE)
    strip = analysis.plot(results).axes[1]
    assert [line.get_ydata().tolist() for line in strip.lines] == [[100, 75], [100, 100]]
    words = in_exports(analysis.summarize(results))
    assert r"75\% to 100\%" in words["tex"] and "1 out of reach" in words["csv"]


def test_a_capacity_that_is_not_reached_stands_under_its_bound():
    results = spoilt(**LOOSE, system={"receivers": 2}).sel(solver=["capacity"])
    figure = analysis.plot(results)
    assert legend(figure) == ["Capacity (12% uncertified)", "Upper bound"]
    assert curves(figure.axes[0])[1].get_ydata().tolist() == [5, 5.25]
    assert "at most 0.25 bit/s/Hz apart" in figure.caption


def test_a_stream_limit_is_named_also_without_capacity():
    results = spoilt(system={"streams": 2}).sel(solver="other")
    assert "at most 2 streams (system.streams)" in analysis.plot(results).caption


def test_a_bound_holds_only_for_the_same_phases_of_a_surface():
    results = dataset([[9], [4], [3], [8]], upper_bound=[[9], [4], [np.nan], [np.nan]])
    phases = {"s0": "tuned", "s1": "none", "s2": "none", "s3": "tuned"}
    results.attrs["solver_settings"] = json.dumps({s: {"phases": p} for s, p in phases.items()})
    np.testing.assert_array_equal(analysis.summarize(results).mean_distance, [0, 0, 1, np.nan])


def test_a_binding_stream_limit_in_a_run(run, capsys):
    settings = ("system.n_tx=4", "system.harvest_dbm=null", "solvers=[capacity]")
    out = run(*settings, "grid.streams=[1,2]", "realizations=3", "output=out", report=True).out
    results = pipeline.open_results("out")
    means = results.secrecy_rate.mean("realization").values.ravel()
    assert means[0] < means[1] - 1
    assert pd.read_csv("out/summary.csv").n_stream_limited.tolist() == [3, 0]
    everywhere = [out, analysis.plot(results).caption, *written_words(Path("out/summary")).values()]
    assert all("system.streams" in words for words in everywhere)
    assert "stream" not in analysis.plot(results.sel(streams=2)).caption


def test_the_price_of_a_restriction_is_told_from_a_shortfall(tmp_path, capsys):
    labels = ["capacity", "waterfilling", "sdr_single", "newton"]
    folder = sweep(tmp_path / "out", f"solvers=[{','.join(labels)}]", "realizations=5")
    rows = pd.read_csv(folder / "summary.csv").set_index("solver")
    assert (rows.mean_distance[1:] > 1).all()
    assert rows.mean_shortfall["waterfilling"] == rows.mean_distance["waterfilling"]
    assert rows.mean_shortfall["sdr_single"] == 0 and np.isnan(rows.mean_shortfall["newton"])
    output = reported(capsys, folder, "--solvers", "sdr_single")[1]
    for words in (output, *written_words(folder / "summary").values()):
        assert (
            "price of sending no artificial noise and using one stream, and no shortfall" in words
        )
