"""The local optimum for several users: `newton`, and `capacity` without branch and bound."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from solvers import Problem, Receiver, Status, User, solve
from solvers._engines.local.served_users import polished
from solvers._methods import several_users
from solvers._methods.spaces import frame_of
from solvers._model.options import CapacityOptions
from solvers._model.scoring import score
from solvers._model.solution import Proposal
from tests.solvers import slsqp_users
from tests.solvers.multiuser import gaussian, measured, problems
from tests.solvers.several_users import BY_NAME, CASES
from tests.solvers.wmmse import wmmse

SETTINGS = {"capacity": {"max_nodes": 0}, "newton": {}}
ENDED = (Status.OPTIMAL, Status.CONVERGED)


def _solved(problem, method="capacity", **options):
    return solve(problem, method, **SETTINGS[method] | options)


def _rate(problem, method="capacity", **options):
    """The objective of a converged design, from the definitions."""
    solution = _solved(problem, method, **options)
    assert solution.status in ENDED
    rate = measured(problem, solution.beamformer, solution.noise_covariance)[3]
    assert rate == pytest.approx(solution.secrecy_rate, abs=1e-7)
    return rate


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_local_optimum_is_the_best_known(case):
    rate = _rate(case.problem())
    assert case.with_noise - 1e-5 <= rate <= case.with_noise + (1e-3 if case.nodes else np.inf)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_newton_reaches_the_best_known_rate_without_noise(case):
    solution = solve(case.problem(), "newton", starts=4)
    assert solution.status == Status.CONVERGED and solution.artificial_noise_power == 0
    assert case.without_noise - 1e-5 <= solution.secrecy_rate <= case.with_noise + 1e-3


def test_the_reference_finds_a_known_optimum():
    case = BY_NAME["power_splitting_single_antennas"]
    assert slsqp_users.best_of(case.problem(), 2) == pytest.approx(case.with_noise, abs=1e-4)


def test_without_artificial_noise_a_user_who_is_not_served_may_jam():
    case = BY_NAME["three_users_one_er"]
    solution = solve(case.problem(), "newton")
    assert solution.secrecy_rate > case.without_noise + 0.5
    jammer = solution.user_secrecy_rate.argmin()
    assert solution.user_secrecy_rate[jammer] < 0
    others = [user for k, user in enumerate(case.users) if k != jammer]
    with_noise = _rate(Problem(others, case.receivers, case.power_budget))
    assert solution.secrecy_rate == pytest.approx(with_noise, abs=1e-5)


@pytest.mark.parametrize(("users", "power"), [(3, 100), (6, 10)])
def test_wmmse_seldom_does_better(users, power):
    h = gaussian(np.random.default_rng(users), 60, users, 4)
    ours = _solved(Problem([User(h[:, [k]]) for k in range(users)], [], power))
    lead = ours.secrecy_rate - wmmse(h, power)[0]
    assert np.isin(ours.status, ENDED).all() and not ours.artificial_noise_power.any()
    assert (lead < -1e-3).mean() <= 0.05 and abs(np.median(lead)) < 0.1 and lead.mean() > 0


@pytest.mark.parametrize(("users", "power"), [(3, 100), (5, 3000)])
def test_no_allocation_that_its_estimate_rules_out_would_have_won(users, power, monkeypatch):
    rng = np.random.default_rng(users)
    channels = gaussian(rng, users, 100, 1, 4) * 10 ** rng.uniform(-0.5, 0.5, (users, 100, 1, 1))
    problem = Problem([User(h, rng.uniform(1, 3, 100)) for h in channels], [], power)
    pruned = _solved(problem).secrecy_rate
    monkeypatch.setattr("solvers._engines.local.served_users._DOUBT", np.inf)
    assert pruned == pytest.approx(_solved(problem).secrecy_rate, abs=1e-4)


@pytest.mark.parametrize("method", SETTINGS)
class TestClosedForms:
    def test_orthogonal_users_get_weighted_water_filling(self, method):
        users = [User([[2, 0, 0]], 1), User([[0, 1, 0]], 3), User([[0, 0, 0.1]], 1)]
        level = (10 + 1 / 4 + 1) / 4
        expected = np.log2(4 * level) + 3 * np.log2(3 * level)
        assert _rate(Problem(users, [], 10), method) == pytest.approx(expected, abs=1e-5)

    def test_the_least_rate_leaves_out_a_weight_of_zero(self, method):
        users = [User([[2, 0]]), User([[0, 1]]), User([[1, 1]], 0)]
        problem = Problem(users, [], 10, objective="min")
        assert _rate(problem, method) == pytest.approx(np.log2(1 + 8), abs=1e-5)

    @pytest.mark.parametrize("other", ["identical", "deaf", "weightless"])
    def test_a_second_user_who_adds_nothing(self, method, other):
        h, g, second = gaussian(np.random.default_rng(0), 3, 1, 3)
        user = {"identical": User(h), "deaf": User(0 * h), "weightless": User(second, 0)}[other]
        expected = np.log2(1 + 100 * np.linalg.norm(h) ** 2)
        trusted = Receiver(g, eavesdrops=False)
        assert _rate(Problem([User(h), user], [trusted], 100), method) == pytest.approx(expected)

    @pytest.mark.parametrize("c", [0, 0.3, 1])
    def test_one_user_who_splits_its_power(self, method, c):
        rho = 1 - 20 / 50
        problem = Problem([User([[1, 2j]], 2, energy_target=20, decoder_noise=c)], [], 10)
        expected = 2 * np.log2(1 + 50 / (1 - c + c / rho))
        assert _rate(problem, method) == pytest.approx(expected, abs=1e-5)


def test_polishing_improves_a_design_and_never_harms_one():
    case = BY_NAME["three_users_one_er"]
    frame, options = frame_of(case.problem()), CapacityOptions()
    best = several_users.local_optimum(frame, options)
    rough = Proposal(
        0.9 * best.beamformer, Status.FEASIBLE, np.pad(best.noise, [(0, 0), (0, 0), (0, 3)])
    )
    cut_short = replace(options, max_iterations=1)
    for start, settings_, status in (rough, options, Status.CONVERGED), (best, cut_short, None):
        found = polished(frame, settings_, start)
        rate = score(frame.problem, found.beamformer, found.noise).secrecy_rate
        assert rate == pytest.approx(case.with_noise, abs=1e-5)
        assert status is None or found.status == status


@pytest.mark.parametrize("method", SETTINGS)
def test_a_result_does_not_depend_on_its_batch(method):
    rng, power = np.random.default_rng(1), np.geomspace(1, 1e3, 20)
    weights = np.where(np.arange(20) % 5, rng.uniform(0.5, 2, 20), 0)
    users = [User(gaussian(rng, 20, 2, 4), weights), User(gaussian(rng, 20, 1, 4), 1, True)]
    users.append(User(gaussian(rng, 20, 1, 4), energy_target=0.1 * power))
    problem = Problem(users, [Receiver(gaussian(rng, 20, 1, 4), 0.2 * power)], power)
    together = _solved(problem, method)
    for i in (0, 7, 19):
        alone = _solved(problem[i], method)
        assert alone.status == together.status[i] == Status.CONVERGED
        assert np.array_equal(alone.beamformer, together.beamformer[i])
        assert np.array_equal(alone.noise_covariance, together.noise_covariance[i])


@pytest.mark.parametrize("method", SETTINGS)
def test_a_search_that_is_cut_short_says_so(method):
    solution = _solved(BY_NAME["two_antenna_users"].problem(), method, max_iterations=3)
    assert solution.status == Status.ITERATION_LIMIT


@pytest.mark.parametrize("method", SETTINGS)
def test_the_history_ends_at_the_result(method):
    solution = _solved(BY_NAME["more_users_than_antennas"].problem(), method, history=True)
    assert solution.rate_history[solution.iterations] == pytest.approx(solution.secrecy_rate)


@pytest.mark.parametrize(
    ("user", "words"), [({"antennas": 2}, "unknowns"), ({"eavesdrops": True}, "log-det terms")]
)
def test_a_search_that_would_not_fit_in_memory_is_refused(user, words):
    h = gaussian(np.random.default_rng(0), 32, user.get("antennas", 1), 48)
    users = [User(one, eavesdrops=user.get("eavesdrops", False)) for one in h]
    with pytest.raises(ValueError, match=f"{words}.*Use fewer antennas, users"):
        _solved(Problem(users, [], 10))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(problems())
def test_any_shape_converges_and_beats_regularised_zero_forcing(problem):
    baseline, solution = solve(problem, "rzf"), _solved(problem)
    if solution.status == Status.INFEASIBLE:
        assert baseline.status == Status.INFEASIBLE
    else:
        assert _rate(problem) >= np.nan_to_num(baseline.secrecy_rate, nan=-np.inf) - 1e-5


def test_a_user_is_served_where_the_messages_can_mask_each_other():
    """Nulling the eavesdropper makes the third stream look poor, so it has to be tried."""
    h = 1.5 * np.random.default_rng(0).normal(size=(4, 40, 1, 4, 2)) @ [1, 1j] / np.sqrt(2)
    users = [User(h[0], 1, True), User(h[1], 2, True), User(h[2])]
    problem = Problem(users, [Receiver(h[3] / 1.5, 60)], 100)
    first, best = (solve(problem, "newton", starts=starts).secrecy_rate for starts in (1, 6))
    assert np.nanmean(best - first) < 0.02
