"""Any stored variable on the vertical axis, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline import analysis
from solvers import Status as S
from tests.pipeline.reporting.datasets import HAS_DESIGN, dataset, random_dataset
from tests.pipeline.reporting.looking import curves, in_exports, legend

GRID = {"n_tx": [2, 4]}
STATUS = [S.OPTIMAL] * 4 + [S.INFEASIBLE, S.FAILED, S.PENDING, S.SKIPPED]
RATES = [[-1, 1, 2, 3, 9, 9, 9, 9]]


@given(st.integers(0, 1000))
def test_a_metric_is_averaged_over_the_designs_that_have_it(seed):
    metric = np.random.default_rng(seed).normal(size=(2, 2, 30))
    metric[..., ::7] = np.nan
    results = random_dataset(GRID, seed=seed, mine=metric)
    table = analysis.average(results, "mine")
    sample = results.mine.where(results.status.isin(HAS_DESIGN))[1, 0].dropna("realization")
    low, high = stats.ttest_1samp(sample, 0).confidence_interval()
    row = table.isel(n_tx=1, solver=0)
    assert [row.low, row.average, row.high] == pytest.approx([low, (low + high) / 2, high])
    assert row.n_samples == sample.size


def test_the_summary_has_every_metric_even_under_a_taken_name():
    summary = analysis.summarize(dataset([[1, 3]], mine=[4, 6], distance=[7, 9])).squeeze()
    assert (summary.mean_mine, summary.mean_metric_distance) == (5, 8)
    assert np.isnan(summary.mean_distance)


def test_the_ergodic_rate_counts_a_missing_design_as_zero():
    results = dataset(RATES, STATUS)
    assert analysis.average(results, "ergodic_rate").average == 1
    assert analysis.summarize(results).ergodic_rate == 1


def test_outage_at_one_threshold_is_that_of_the_distribution():
    results = random_dataset(GRID)
    table, expected = (
        analysis.average(results, "outage", 2),
        analysis.outage_probability(results, 2),
    )
    for ours, theirs in (("average", "probability"), ("low", "low"), ("high", "high")):
        np.testing.assert_array_equal(table[ours], expected[theirs][..., 0])


def test_a_power_in_dbm_is_that_of_the_mean_in_milliwatts():
    table = analysis.average(dataset([[1, 1]], transmit_power=[1, 199]), "transmit_power_dbm")
    assert table.average == pytest.approx(20) and table.low == -np.inf
    assert r"$20$ [$-\infty$, $31.33$]" in in_exports(table)["tex"]


@pytest.mark.parametrize(
    ("y", "label", "scale"),
    [
        ("harvested_power", "Harvested power (mW)", "linear"),
        ("leaked_rate", "Leaked rate (bit/s/Hz)", "linear"),
        ("solve_time", "Time per solve (s)", "log"),
        ("mine", "mine", "linear"),
    ],
)
def test_any_variable_can_be_drawn(y, label, scale):
    values = np.array([1, 1000 if scale == "log" else 2])[:, None, None] * [1e-3, 3e-3]
    [axes] = analysis.plot(dataset(np.ones((2, 1, 2)), grid=GRID, **{y: values}), y=y).axes
    assert (axes.get_ylabel(), axes.get_yscale()) == (label, scale)
    assert curves(axes)[0].get_ydata() == pytest.approx(values.mean(axis=-1).ravel())


def test_outage_against_a_key_shows_a_limit_where_none_was_seen():
    figure = analysis.plot(dataset([[[1, 1, 3, 3]], [[3] * 4]], grid=GRID), y="outage", threshold=2)
    [axes] = figure.axes
    assert axes.get_yscale() == "log" and axes.get_ylabel() == "Outage probability at 2 bit/s/Hz"
    np.testing.assert_array_equal(curves(axes)[0].get_ydata(), [0.5, np.nan])
    assert "No outage seen: 95% limit" in legend(figure)


@pytest.mark.parametrize(
    ("goal", "label"),
    [("least_power", "Transmit power (dBm)"), ("most_energy", "Harvested power (dBm)")],
)
def test_a_goal_draws_what_it_optimises(goal, label):
    powers = {"transmit_power": 100.0, "harvested_power": 100.0}
    results = dataset(np.ones((2, 1, 2)), grid=GRID, config={"goal": goal}, **powers)
    [axes] = analysis.plot(results.drop_vars("upper_bound")).axes
    assert axes.get_ylabel() == label and curves(axes)[0].get_ydata().tolist() == [20, 20]


def test_a_regions_points_all_rest_on_the_same_draws():
    status = [[[S.OPTIMAL] * 4], [[S.OPTIMAL] * 4], [[S.OPTIMAL] + [S.INFEASIBLE] * 3]]
    results = dataset(np.full((3, 1, 4), 8.0), status, grid={"harvest_dbm": [-np.inf, -10, 0]})
    axes, strip = analysis.plot(results, "rate_energy").axes
    assert curves(axes)[0].get_ydata().tolist() == [8, 8, 2]
    assert axes.get_ylabel() == "Ergodic secrecy rate (bit/s/Hz)"
    assert axes.collections[-1].get_paths()[0].vertices[:, 0].max() == pytest.approx(0.1)
    assert strip.lines[0].get_ydata().tolist() == [100, 100, 25]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": "harvested"}, "Did you mean harvested_power"),
        ({"y": "leaked_rate"}, "format 1 lacks it"),
        ({"y": "status"}, "Choose from"),
        ({"y": "transmit_power_dbm"}, "transmit_power"),
        ({"y": "outage"}, "figure.threshold"),
        ({"y": "outage", "threshold": np.nan}, "figure.threshold is nan"),
        ({"y": "iterations", "kind": "cdf"}, "its own y axis"),
    ],
)
def test_a_quantity_that_cannot_be_drawn_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        analysis.plot(random_dataset(GRID), **arguments)
