"""The baselines for several users, against the formulas of the papers."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import null_space
from scipy.optimize import brentq

from solvers import Problem, Receiver, Status, User, solve
from tests.solvers.multiuser import gaussian, measured, problems

METHODS = ["mrt", "rzf", "zero_forcing"]
H, G = np.split(gaussian(np.random.default_rng(0), 4, 5), [3])
USERS = [User(h[None]) for h in H]


def unit(columns):
    return columns / np.linalg.norm(columns, axis=0)


def assert_same_beams(ours, theirs):
    """Up to each column's phase."""
    outers = (np.einsum("ik,jk->kij", v, v.conj()) for v in (ours, theirs))
    np.testing.assert_allclose(*outers, atol=1e-9)


def test_mrt_and_rzf_have_the_textbooks_beams_with_equal_powers():
    problem = Problem(USERS, G, 12)
    assert_same_beams(solve(problem, "mrt").beamformer, 2 * unit(H.conj().T))
    regularised = H.conj().T @ np.linalg.inv(H @ H.conj().T + 3 / 12 * np.eye(3))
    assert_same_beams(solve(problem, "rzf").beamformer, 2 * unit(regularised))


@pytest.mark.parametrize("power", [0.3, 30])
@pytest.mark.parametrize("objective", ["sum", "min"])
def test_zero_forcing_inverts_the_channel_and_has_the_best_powers(objective, power):
    weights = np.array([1, 2, 0.5])
    beams = unit(np.linalg.pinv(np.concatenate([H, G]))[:, :3])
    gains = np.abs(np.diag(H @ beams)) ** 2

    def powers(level):
        if objective == "sum":
            return np.maximum(weights * level - 1 / gains, 0)
        return (2 ** (weights * level) - 1) / gains

    best = powers(brentq(lambda level: powers(level).sum() - power, 0, 100, xtol=1e-14))
    users = [User(h[None], weight) for h, weight in zip(H, weights, strict=True)]
    solution = solve(Problem(users, G, power, objective=objective), "zero_forcing")
    assert_same_beams(solution.beamformer, beams * np.sqrt(best))
    assert solution.leaked_rate == pytest.approx(0, abs=1e-12)


def test_zero_forcing_gives_users_with_several_antennas_equal_rates_at_the_least_power():
    """The gains are 4 and 1, and 1. Powers of 1.75 and 1 give 3 + 1 bits, as 15 gives the other."""
    users = [User([[2, 0, 0], [0, 1, 0]]), User([[0, 0, 1]])]
    solution = solve(Problem(users, [], 17.75, objective="min"), "zero_forcing")
    assert solution.user_rate == pytest.approx([4, 4])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(problems())
def test_every_design_is_valid_and_has_the_rate_of_the_definitions(problem):
    for method in METHODS:
        solution = solve(problem, method)
        assert solution.status != Status.FAILED, solution.reason
        if solution.status == Status.FEASIBLE:
            objective = measured(problem, solution.beamformer, solution.noise_covariance)[3]
            assert solution.secrecy_rate == pytest.approx(objective, abs=1e-7)
        else:
            assert solution.status == Status.INFEASIBLE or "no null space" in solution.reason


@pytest.mark.parametrize("objective", ["sum", "min"])
@pytest.mark.parametrize("method", METHODS)
def test_a_user_without_a_weight_or_a_channel_costs_the_others_nothing(method, objective):
    rates = solve(Problem(USERS[:2], G, 10, objective=objective), method).user_rate
    for idle in User(H[2:], weight=0), User(0 * H[2:]):
        solution = solve(Problem([*USERS[:2], idle], G, 10, objective=objective), method)
        assert solution.user_rate == pytest.approx([*rates, 0])
        assert (solution.secrecy_rate == 0) == (objective == "min" and idle.weight > 0)


def test_identical_users_share_one_beam_and_cannot_be_nulled():
    problem, snr = Problem([USERS[0]] * 2, [], 10), 5 * np.linalg.norm(H[0]) ** 2
    for method in "mrt", "rzf":
        assert solve(problem, method).user_rate == pytest.approx([np.log2(1 + snr / (1 + snr))] * 2)
    assert solve(problem, "zero_forcing").secrecy_rate == 0


def test_only_zero_forcing_needs_as_many_antennas_as_users():
    problem = Problem([User(h[None, :2]) for h in H], [], 10)
    assert solve(problem, "rzf").secrecy_rate > 0
    refused = solve(problem, "zero_forcing")
    assert refused.status == Status.NOT_APPLICABLE and "other users" in refused.reason


class TestTheNulledEnergyBeam:
    h, g = gaussian(np.random.default_rng(5), 2, 2, 4)
    gain = np.linalg.norm(g @ null_space(h), 2) ** 2

    @pytest.mark.parametrize("further", [[], [Receiver(h, eavesdrops=False)]])
    def test_it_takes_the_least_power_and_the_ir_does_not_hear_it(self, further):
        problem = Problem(self.h, [Receiver(self.g, 40 * self.gain), *further], 100)
        solution = solve(problem, "zero_forcing", energy_beam="nulled")
        rest = solve(Problem(self.h, self.g, 60), "zero_forcing")
        assert solution.artificial_noise_power == pytest.approx(40, rel=1e-5)
        assert solution.secrecy_rate == pytest.approx(rest.secrecy_rate, abs=1e-4)
        assert solution.secrecy_rate > solve(problem, "zero_forcing").secrecy_rate + 1

    @pytest.mark.parametrize("further", [[], [Receiver(h, eavesdrops=False)]])
    def test_it_is_not_applicable_where_it_cannot_meet_the_target(self, further):
        targets = np.array([0, 99, 101]) * self.gain
        problem = Problem(self.h, [Receiver(self.g, targets), *further], 100)
        solution = solve(problem, "zero_forcing", energy_beam="nulled")
        assert list(solution.status) == [Status.FEASIBLE, Status.FEASIBLE, Status.NOT_APPLICABLE]
        assert "null space of the users' channels" in solution.reason[2]
