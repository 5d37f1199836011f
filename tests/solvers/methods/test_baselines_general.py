"""The baselines with several receivers, caps and antenna limits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, Status, solve
from tests.solvers.designs import gaussian
from tests.solvers.methods.test_baselines import BASELINES, applicable
from tests.stress.several import mixed, valid

IR, FIRST, SECOND = np.eye(3)[:, None]  # each hears one antenna
ALWAYS_APPLY = ("waterfilling", "gsvd")


@settings(max_examples=12)
@given(st.integers(0, 1000))
def test_designs_keep_all_limits_and_stay_below_the_bound(seed):
    ((problem, feasible),) = mixed(8, seed, colluding=True)
    best = solve(problem)
    assert feasible.any() and np.isfinite(best.upper_bound[feasible]).all()
    has_null = np.any([np.broadcast_to(r.energy_cap == 0, 8) for r in problem.receivers], axis=0)
    for method in BASELINES:
        solution = solve(problem, method)
        assert ((solution.status == Status.INFEASIBLE) == (best.status == Status.INFEASIBLE)).all()
        assert not (solution.status == Status.FAILED).any()
        # A cap of zero may take away the null space that a scheme needs.
        expected = feasible & (applicable(problem, method) & ~has_null | (method in ALWAYS_APPLY))
        assert (solution.status[expected] == Status.FEASIBLE).all()
        assert valid(problem, solution)[solution.status == Status.FEASIBLE].all()
        assert not (solution.secrecy_rate > best.upper_bound).any()


@pytest.mark.parametrize("method", BASELINES[:3])
@pytest.mark.parametrize(
    ("receivers", "antenna_power", "signal", "noise"),
    [
        ([Receiver(FIRST, 1), Receiver(2 * SECOND, 8)], None, 7, 3),
        ([Receiver(FIRST, 1)], [3, 9, 9], 3, 1),
        ([Receiver(FIRST), Receiver(2 * IR, energy_cap=4, eavesdrops=False)], None, 1, 0),
        ([], None, 10, 0),
    ],
)
def test_closed_forms(method, receivers, antenna_power, signal, noise):
    solution = solve(Problem(IR, receivers, 10, antenna_power=antenna_power), method)
    assert solution.secrecy_rate == pytest.approx(np.log2(1 + signal))
    assert solution.artificial_noise_power == pytest.approx(noise, abs=1e-5)


@pytest.mark.parametrize("method", BASELINES)
def test_slack_limits_and_split_receivers_change_nothing(method):
    h_ir, h_er = gaussian(np.random.default_rng(0), 2, 5, 2, 4)
    split = [Receiver(h_er[:, :1]), Receiver(h_er[:, 1:], energy_cap=1e6)]
    for plain, general in (
        (Problem(h_ir, h_er, 100), Problem(h_ir, split, 100, colluding=True)),
        (Problem(h_ir, h_er, 100, 150), Problem(h_ir, h_er, 100, 150, antenna_power=99)),
    ):
        expected = solve(plain, method).secrecy_rate
        assert np.isfinite(expected).any()
        np.testing.assert_allclose(solve(general, method).secrecy_rate, expected, atol=1e-6)


def test_a_cap_of_zero_takes_its_directions_from_every_scheme():
    silenced = Receiver(FIRST, energy_cap=0, eavesdrops=False)
    problem = Problem([[1, 1, 0]], [silenced, Receiver(SECOND)], 7)
    assert [solve(problem, m).secrecy_rate for m in BASELINES[:3]] == pytest.approx([3, 3, 3])
    assert np.diag(solve(problem, "isotropic_noise").noise_covariance) == pytest.approx([0, 0, 3.5])
    crowded = solve(Problem(IR, [silenced, Receiver(SECOND), Receiver(IR)], 7), "zero_forcing")
    assert crowded.status is Status.NOT_APPLICABLE and "caps of zero" in crowded.reason
