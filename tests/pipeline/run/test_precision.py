"""`precision` stops each grid point, at a count that depends on the results alone."""

import numpy as np
import pytest
from scipy import stats

from solvers import Status
from tests.pipeline.support import assert_kept, assert_same, load

pytestmark = pytest.mark.usefixtures("workplace")

SWEEP = ["solvers=[sdr_single,gsvd]", "grid.power_dbm=[20,26,32]", "realizations=2000"]


def stops(results):
    return (results.status != Status.SKIPPED).sum("realization").values


def expected_stop(rates, precision):
    """From every realization's rate, with SciPy's interval."""
    count = 50
    while count < rates.shape[-1]:
        samples = [np.maximum(row[~np.isnan(row)], 0) for row in rates[:, :count]]
        ends = [stats.t.interval(0.95, len(s) - 1, scale=stats.sem(s))[1] for s in samples]
        if max(ends) < precision:
            break
        count = int(count * 1.2 + 1e-9)
    return min(count, rates.shape[-1])


def test_each_point_stops_at_the_first_check_that_is_precise_enough(run):
    run(*SWEEP, "output=whole")
    whole = load("whole")
    run(*SWEEP, "precision=0.25", "output=out")
    results = load()
    expected = [expected_stop(rates, 0.25) for rates in whole.secrecy_rate.values]
    assert stops(results).tolist() == [[count, count] for count in expected]
    assert len(set(expected)) > 1
    assert max(expected) < 2000
    assert "Nothing to compute" in run(*SWEEP, "precision=0.25", "output=out").out

    run(*SWEEP, "precision=0.25", "output=parallel", "cluster=local", "cluster.workers=2")
    assert_same(results, load("parallel"))

    run(*SWEEP, "precision=0.2", "output=out")
    assert stops(load())[:, 0].tolist() == [
        expected_stop(r, 0.2) for r in whole.secrecy_rate.values
    ]
    run(*SWEEP, "output=out")
    assert_kept(results, load())
    assert_same(whole, load())


def test_a_loose_precision_still_gets_the_minimum(run):
    run("solvers=[sdr_single]", "precision=100", "output=out")
    assert stops(load()).tolist() == [50]


def test_the_cap_is_reported(run):
    assert (
        "1 grid point reached the cap" in run("solvers=[gsvd]", "precision=1e-3", "output=out").out
    )
    assert stops(load()).tolist() == [100]


def test_a_solver_that_never_applies_does_not_hold_a_point_up(run):
    run("solvers=[gsvd,zero_forcing]", "system.n_tx=2", "precision=100", "output=out")
    results = load()
    assert (results.status == Status.NOT_APPLICABLE).any()
    assert stops(results).tolist() == [50, 50]
