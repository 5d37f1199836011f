import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline._study.intervals import half_width, proportion_interval


@given(st.lists(st.floats(0, 50), min_size=2, max_size=40))
def test_half_width_is_students(sample):
    sample = np.array(sample)
    expected = stats.t.ppf(0.975, sample.size - 1) * sample.std(ddof=1) / np.sqrt(sample.size)
    found = half_width(sample.size, sample.sum(), (sample**2).sum())
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-5)


def test_fewer_than_two_samples_have_no_interval():
    assert np.isnan(half_width([0, 1], [0, 3], [0, 9])).all()


@pytest.mark.parametrize(("events", "trials"), [(4, 20), (50, 100), (17, 1_000_000), (90, 100)])
def test_proportion_interval_is_wilsons(events, trials):
    expected = stats.binomtest(events, trials).proportion_ci(method="wilson")
    assert proportion_interval(events, trials) == pytest.approx(tuple(expected))


@pytest.mark.parametrize("trials", [20, 100, 1_000_000])
def test_zero_events_give_zero_to_about_the_exact_limit(trials):
    low, high = proportion_interval(0, trials)
    assert low == 0
    assert high == pytest.approx(1 - 0.025 ** (1 / trials), rel=0.05)
    assert proportion_interval(trials, trials) == pytest.approx((1 - high, 1))


def test_no_trials_have_no_interval():
    assert np.isnan(proportion_interval(0, 0)).all()


@given(st.integers(1, 10**9), st.floats(0, 1))
def test_proportion_interval_holds_its_estimate(trials, share):
    events = round(share * trials)
    low, high = proportion_interval(events, trials)
    assert 0 <= low <= events / trials <= high <= 1


@pytest.mark.parametrize("trials", [30, 100, 2000])
def test_exact_coverage_of_probabilities_down_to_rare_ones(trials):
    events = np.arange(trials + 1)[:, None]
    truths = np.geomspace(0.01 / trials, 0.5, 300)
    low, high = proportion_interval(events, trials)
    coverage = (stats.binom.pmf(events, trials, truths) * ((low <= truths) & (truths <= high))).sum(
        0
    )
    assert coverage.min() > 0.91
    assert coverage[truths * trials > 4].mean() == pytest.approx(0.95, abs=0.006)
