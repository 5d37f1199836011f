"""The intervals of the public API against known truths, in 4,000 repetitions of a sweep.

With Rayleigh fading, one antenna at each node and full power, the secrecy rate is
log2((1 + a) / (1 + b)) for exponential a and b, whose law has a closed form.
"""

import numpy as np
import pytest
from scipy.integrate import quad

from pipeline import analysis
from solvers import Status
from tests.pipeline.reporting.datasets import dataset

REPETITIONS, REALIZATIONS = 4000, 100
SNRS_IR, SNR_ER = (100.0, 30.0), 10.0
FEASIBLE = 0.8
# Four standard errors of a 95% share in this many repetitions.
ABOUT_95 = pytest.approx(0.95, abs=0.014)


def survival(rate, snr_ir):
    return snr_ir / (snr_ir + 2**rate * SNR_ER) * np.exp(-(2**rate - 1) / snr_ir)


def true_mean(snr_ir):
    return quad(survival, 0, 20, args=(snr_ir,))[0]


@pytest.fixture(scope="module")
def results():
    rng = np.random.default_rng(0)
    gain_ir, gain_er = rng.exponential(size=(2, REPETITIONS, 1, REALIZATIONS))
    rate = np.log2((1 + np.array(SNRS_IR)[:, None] * gain_ir) / (1 + SNR_ER * gain_er))
    status = np.where(rng.random(gain_ir.shape) < FEASIBLE, Status.FEASIBLE, Status.INFEASIBLE)
    return dataset(rate, status, grid={"repetition": np.arange(REPETITIONS)})


@pytest.mark.parametrize("solver", [0, 1])
def test_means(results, solver):
    table = analysis.summarize(results.isel(solver=solver))
    covered = abs(table.mean_rate - true_mean(SNRS_IR[solver])) <= table.half_width
    assert float(covered.mean()) == ABOUT_95


def test_paired_differences(results):
    table = analysis.paired_difference(results, "s0", "s1")
    truth = true_mean(SNRS_IR[0]) - true_mean(SNRS_IR[1])
    assert float((abs(table.mean_difference - truth) <= table.half_width).mean()) == ABOUT_95


def test_outage_probabilities(results):
    table = analysis.outage_probability(results.isel(solver=0), np.linspace(0.5, 5, 10))
    truth = 1 - FEASIBLE * survival(table.threshold, SNRS_IR[0])
    assert float(((table.low <= truth) & (truth <= table.high)).mean()) == ABOUT_95


def test_distribution_function(results):
    table = analysis.rate_cdf(results.isel(solver=0), np.linspace(0, 5, 11))
    truth = 1 - survival(table.rate, SNRS_IR[0])
    assert float(((table.low <= truth) & (truth <= table.high)).mean()) == ABOUT_95
