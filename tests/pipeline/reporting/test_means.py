import tracemalloc

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline import analysis
from pipeline._reporting.statistics import blockwise
from solvers import Status as S
from tests.pipeline.reporting.datasets import HAS_DESIGN, dataset, random_dataset

GRID = {"n_tx": [2, 4, 8], "power_dbm": [10.0, 20.0]}


def test_the_averaging_rules_on_one_cell_of_every_status():
    status = list(S)
    rate = {S.OPTIMAL: 6, S.CONVERGED: -3, S.FEASIBLE: 2, S.ITERATION_LIMIT: 4}
    row = analysis.summarize(dataset([[rate.get(s, 99) for s in status]], status)).isel(solver=0)
    assert row.mean_rate == (6 + 0 + 2 + 4) / 4
    assert row.half_width == pytest.approx(3.182446 * np.sqrt(20 / 3 / 4))
    assert (row.n_designs, row.n_solved, row.feasible_share) == (4, 7, 6 / 7)
    for name in ("infeasible", "not_applicable", "failed", "unconverged", "pending", "skipped"):
        assert row[f"n_{name}"] == 1


def test_means_agree_with_scipy():
    results = random_dataset(GRID)
    table = analysis.summarize(results)
    for cell in np.ndindex(3, 2, 2):
        sample = results.secrecy_rate[cell].dropna("realization").clip(0).values
        low, high = stats.ttest_1samp(sample, 0).confidence_interval()
        assert table.mean_rate[cell] == pytest.approx((low + high) / 2)
        assert table.half_width[cell] == pytest.approx((high - low) / 2)


def test_only_the_status_says_what_is_finished():
    results = dataset([[1, 3, 0]], [S.OPTIMAL, S.OPTIMAL, S.PENDING])
    for name in ("secrecy_rate", "upper_bound", "harvested_power", "iterations", "solve_time"):
        results[name][0, 2] = 1000
    row = analysis.summarize(results).isel(solver=0)
    assert (row.mean_rate, row.mean_iterations, row.mean_harvested_power) == (2, 3, 1)
    assert row.mean_solve_time == pytest.approx(1e-3)
    assert np.isnan(row.worst_distance)


def test_distance_is_to_another_solvers_bound():
    bound = [[5.5, 1, np.nan], [np.nan] * 3]
    results = dataset([[5, 1, 7], [2.5, -4, 6]], upper_bound=bound)
    table = analysis.summarize(results)
    assert table.mean_distance.values.tolist() == [0.25, 2]
    assert table.worst_distance.values.tolist() == [0.5, 3]


def test_missed_targets_are_counted_and_stay_in_the_mean():
    harvested = [0.9e-3, 1e-3 * (1 - 1e-9), 0.02]
    grid = {"harvest_dbm": [-np.inf, -30, -20]}
    results = dataset(np.full((3, 1, 3), 2.0), grid=grid, harvested_power=harvested)
    table = analysis.summarize(results)
    assert table.n_missed_energy.values.ravel().tolist() == [0, 1, 2]
    assert (table.n_designs == 3).all()
    assert analysis.summarize(results.sel(harvest_dbm=-20)).n_missed_energy == 2
    assert analysis.summarize(dataset([[1, 1, 1]], harvested_power=harvested)).n_missed_energy == 1


def test_paired_difference_agrees_with_the_paired_t_test():
    results = random_dataset({"n_tx": [2, 4]}, solvers=3)
    table = analysis.paired_difference(results, "s2", "s0")
    for index in range(2):
        pair = results.secrecy_rate[index, [2, 0]].dropna("realization").clip(0).values
        low, high = stats.ttest_rel(*pair).confidence_interval()
        row = table.isel(n_tx=index)
        assert row.mean_difference == pytest.approx((low + high) / 2)
        assert row.half_width == pytest.approx((high - low) / 2)
        assert row.n_pairs == pair.shape[1]


@given(st.integers(1, 400), st.integers(0, 100))
def test_nothing_depends_on_the_size_of_a_block(cells, seed):
    results = random_dataset(GRID, realizations=5, seed=seed)
    functions = [
        analysis.summarize,
        lambda data: analysis.paired_difference(data, "s0", "s1"),
        lambda data: analysis.outage_probability(data, [1, 4]),
    ]
    function = functions[seed % 3]
    expected = function(results)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blockwise, "BLOCK_CELLS", cells)
        xr.testing.assert_allclose(function(results), expected)


@pytest.mark.parametrize(
    "selection", [{"n_tx": 4}, {"n_tx": [8, 2], "power_dbm": 10}, {"solver": "s1"}]
)
def test_selecting_before_or_after_is_the_same(selection):
    results = random_dataset(GRID)
    before = analysis.summarize(
        results.sel(selection).transpose(..., "power_dbm", missing_dims="ignore")
    )
    after = analysis.summarize(results).sel(selection)
    xr.testing.assert_allclose(before.mean_rate, after.mean_rate)


def test_cells_masked_by_where_leave_the_sample():
    results = random_dataset(GRID)
    masked = analysis.summarize(results.where(results.realization < 10))
    xr.testing.assert_allclose(masked, analysis.summarize(results.isel(realization=slice(10))))


def test_a_dask_backed_dataset_gives_the_same_table():
    results = random_dataset(GRID)
    table = analysis.summarize(results.chunk(realization=7))
    xr.testing.assert_identical(table, analysis.summarize(results))
    assert table.n_designs.sum() == results.status.isin(HAS_DESIGN).sum()


def test_memory_does_not_grow_with_the_realizations():
    def peak(realizations):
        one = dataset([[1.0]]).isel(realization=0, drop=True)
        results = one.expand_dims(realization=realizations, axis=-1)
        tracemalloc.start()
        assert analysis.summarize(results).n_designs == realizations
        analysis.outage_probability(results)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(5_000_000) < 1.1 * peak(500_000)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data.secrecy_rate, "open_results"),
        (lambda data: "outputs/run", "open_results"),
        (lambda data: data.isel(realization=0), "no realization dimension"),
        (lambda data: data.sel(solver="s0", drop=True), "drop=True"),
        (lambda data: data.sel(n_tx=slice(50, 60)), "empty"),
        (lambda data: data.drop_vars("upper_bound"), "upper_bound"),
        (lambda data: data.drop_attrs(), "harvest_dbm"),
    ],
)
def test_an_unusable_dataset_is_refused(spoil, message):
    with pytest.raises(ValueError, match=message):
        analysis.summarize(spoil(random_dataset(GRID)))


def test_an_unknown_label_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match=r"'mine'.*s0.*s1"):
        analysis.paired_difference(random_dataset(GRID), "s0", "mine")
