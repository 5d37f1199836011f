import numpy as np
import pytest

from pipeline import analysis
from solvers import Status as S
from tests.pipeline.reporting.datasets import dataset, random_dataset

STATUS = [S.OPTIMAL] * 4 + [S.INFEASIBLE, S.FAILED, S.PENDING, S.SKIPPED]
RATES = [[-1, 1, 2, 3, 0, 0, 0, 0]]


def test_a_realization_without_a_design_is_an_outage():
    table = analysis.outage_probability(dataset(RATES, STATUS), [0, 0.5, 2, 9]).isel(solver=0)
    assert table.n_events.values.tolist() == [2, 3, 4, 6]
    assert (table.n_trials == 6).all()
    assert table.probability.values == pytest.approx([2 / 6, 3 / 6, 4 / 6, 1])


def test_the_distribution_is_over_the_designs():
    table = analysis.rate_cdf(dataset(RATES, STATUS), [-0.5, 0, 2, 9]).isel(solver=0)
    assert table.probability.values.tolist() == [0, 0.25, 0.75, 1]


def test_no_outage_still_has_an_interval():
    row = analysis.outage_probability(dataset(np.full((1, 1000), 5.0)), 1).squeeze()
    assert (row.probability, row.low) == (0, 0)
    assert 3 / 1000 < row.high < 4 / 1000


def test_default_levels_span_the_rates_and_match_a_direct_count():
    results = random_dataset({"n_tx": [2, 4]})
    table = analysis.rate_cdf(results)
    rate = results.secrecy_rate.clip(0)
    expected = (rate <= table.rate).sum("realization") / rate.count("realization")
    np.testing.assert_allclose(table.probability, expected.transpose(*table.probability.dims))
    assert table.rate[0] == 0 and table.rate[-1] > rate.max() and table.rate.size <= 200


def test_a_sweep_with_nothing_solved_has_no_probability():
    assert analysis.outage_probability(dataset([[0, 0]], S.PENDING)).probability.isnull().all()


@pytest.mark.parametrize("thresholds", [[], [np.nan], [1, np.inf], "high"])
def test_bad_thresholds_are_refused(thresholds):
    with pytest.raises(ValueError, match="thresholds must be"):
        analysis.outage_probability(dataset(RATES), thresholds)


def test_a_table_past_the_limit_is_refused():
    results = dataset(np.ones((3000, 1, 1)), grid={"power_dbm": np.arange(3000)})
    with pytest.raises(ValueError, match="limit of 20,000,000"):
        analysis.rate_cdf(results, np.arange(10_000))


def test_a_swept_key_with_the_new_dimensions_name_is_refused():
    with pytest.raises(ValueError, match="rename"):
        analysis.rate_cdf(random_dataset({"rate": [1, 2]}))
