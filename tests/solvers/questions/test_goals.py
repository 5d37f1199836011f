"""`least_power` and `most_energy` against bisection, closed forms and their own proofs."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2

from solvers import Problem, Receiver, Status, check_certificate, least_power, most_energy, solve
from solvers._internal import beyond
from tests.solvers.designs import gaussian
from tests.stress.several import mixed, valid

GOALS = [least_power, most_energy]


def bisected(reaches, good, bad):
    for _ in range(28):
        middle = np.sqrt(good * bad)
        reached = reaches(middle)
        good, bad = np.where(reached, middle, good), np.where(reached, bad, middle)
    return good


@pytest.fixture(scope="module")
def drawn():
    """Problems with rates from easy to out of reach."""
    rng = np.random.default_rng(0)
    power = 10 ** rng.uniform(0, 4, 1000)
    problem = Problem(*gaussian(rng, 2, 1000, 2, 4), power, power * rng.uniform(0.01, 3, 1000))
    return problem, np.nan_to_num(solve(problem).secrecy_rate, nan=1) * rng.uniform(0.02, 1.1, 1000)


def test_least_power_agrees_with_bisection_and_is_proved(drawn):
    problem, rate = drawn
    solution = least_power(problem, rate)

    def reaches(power):
        return solve(replace(problem, power_budget=power), tolerance=1e-9).secrecy_rate >= rate

    found = reaches(problem.power_budget)
    assert 800 < found.sum() < 950
    assert (solution.status == np.where(found, Status.OPTIMAL, Status.INFEASIBLE)).all()
    expected = bisected(reaches, problem.power_budget, problem.power_budget * 1e-5)
    np.testing.assert_allclose(solution.transmit_power[found], expected[found], rtol=1e-5)
    assert valid(problem[found], solution[found]).all()
    assert (solution.secrecy_rate >= rate)[found].all()
    poorer = replace(problem[found], power_budget=solution.transmit_power[found] * (1 - 1e-5))
    assert (check_certificate(poorer, solution[found].certificate) < rate[found]).all()


def test_most_energy_agrees_with_bisection_and_is_proved(drawn):
    problem, rate = drawn
    solution = most_energy(problem, rate)

    def reaches(energy):
        return solve(replace(problem, energy_target=energy), tolerance=1e-9).secrecy_rate >= rate

    found = reaches(0)
    assert found.sum() > 800
    assert (solution.status == np.where(found, Status.OPTIMAL, Status.INFEASIBLE)).all()
    assert (solution.received_energy < problem.energy_target).any()
    expected = bisected(reaches, problem.power_budget * 1e-5, problem.power_budget * 30)
    np.testing.assert_allclose(solution.received_energy[found], expected[found], rtol=1e-5)
    richer = replace(problem, energy_target=np.nan_to_num(solution.received_energy) * (1 + 1e-5))
    assert (check_certificate(richer, solution.certificate) < rate).all()


@pytest.mark.parametrize("method", ["capacity", "newton", "waterfilling"])
def test_closed_forms_for_one_antenna(method):
    """The rate is log₂((1 + 9 p) / (1 + p)), and the energy p."""
    rates = np.array([0.01, 1, 2, 3])
    needed = (2**rates - 1) / (9 - 2**rates)
    for target in (0, 0.5):
        solution = least_power(Problem([[3]], [[1]], 100, target), rates, method)
        np.testing.assert_allclose(solution.transmit_power, np.maximum(needed, target), rtol=1e-5)
        assert (solution.status == (1 if method == "capacity" else Status.FEASIBLE)).all()
    np.testing.assert_allclose(most_energy(Problem([[3]], [[1]], 100), rates).received_energy, 100)


def test_closed_forms_for_orthogonal_single_antennas():
    """The IR needs (2^rate - 1) / 4 on its own antenna, and the rest goes to the ER's."""
    problem, rates = Problem([[2, 0]], [[0, 3]], 10, 18), np.array([0, 1, 4])
    needed = (2.0**rates - 1) / 4
    np.testing.assert_allclose(least_power(problem, rates).transmit_power, needed + 2, rtol=1e-5)
    np.testing.assert_allclose(most_energy(problem, rates).received_energy, 9 * (10 - needed), 1e-5)


def test_several_targets_grow_by_one_factor_until_a_cap_or_the_budget_stops_them():
    """Each receiver has an antenna of its own, and the IR needs 3 of the budget of 15."""

    def energies(*others):
        links = np.eye(3)[:, None]
        receivers = [Receiver(h, *limits) for h, limits in zip(links[1:], others, strict=True)]
        problem = Problem(links[0], receivers, 15, colluding=True)
        solution = most_energy(problem, 2)
        harder = beyond("most_energy", problem, solution.transmit_power, solution.receiver_energy)
        assert solution.status is Status.OPTIMAL
        assert check_certificate(harder, solution.certificate) < 2
        return solution.receiver_energy

    np.testing.assert_allclose(energies((10,), (20,)), [4, 8], rtol=1e-5)
    np.testing.assert_allclose(energies((), ()), [6, 6], rtol=1e-5)
    assert energies((), (0, 5))[0] == pytest.approx(12, rel=1e-5)
    assert energies((1, 2), (1,))[0] == pytest.approx(2, rel=1e-5)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from(GOALS))
def test_answers_under_any_convex_limits_are_proved(seed, goal):
    ((problem, _),) = mixed(8, seed, colluding=True)
    most = np.nan_to_num(solve(problem).secrecy_rate)
    rate = most.clip(0) * np.random.default_rng(seed).uniform(0.1, 0.9, 8)
    solution, found = goal(problem, rate), most > 1e-4
    assume(found.any())
    assert (solution.status[found] == Status.OPTIMAL).all()
    assert (solution.secrecy_rate >= rate)[found].all()
    harder = beyond(goal.__name__, problem, solution.transmit_power, solution.receiver_energy)
    assert (check_certificate(harder, solution.certificate) < rate)[found].all()
    kept = (
        problem
        if goal is least_power
        else beyond("most_energy", problem, most, np.nan * solution.receiver_energy)
    )
    assert valid(kept[found], solution[found]).all()


def test_a_rate_that_is_not_monotone_is_searched_below_the_budget():
    def overdriven(problem, limit):
        power = problem.power_budget
        return [np.sqrt(power if power < limit else 0.01), 0]

    solution = least_power(Problem([[1, 0]], [[0, 1]], 100), [2, 6], overdriven, limit=20)
    assert solution.status.tolist() == [Status.FEASIBLE, Status.INFEASIBLE]
    assert solution.transmit_power[0] == pytest.approx(3, rel=1e-5)
    assert solution.reason[1].startswith("The method did not reach the rate")
    assert solution.certificate is None


@pytest.mark.parametrize("goal", GOALS)
def test_a_method_without_a_design_keeps_its_status_and_reason(goal):
    problem = Problem(2 * np.eye(2), np.eye(2), 10, 1)
    assert goal(problem, 1, "zero_forcing").status is Status.NOT_APPLICABLE
    broken = goal(problem, 1, lambda _: 1 / 0)
    assert broken.status is Status.FAILED and "ZeroDivisionError" in broken.reason
    assert goal(problem, 5).reason.startswith("No design reaches the rate")


def test_a_rate_of_zero_without_a_target_needs_no_power():
    solution = least_power(Problem([[1, 0]], [[0, 1]], 10), 0)
    assert (solution.status, solution.transmit_power) == (Status.OPTIMAL, 0)


@pytest.mark.parametrize("goal", GOALS)
def test_an_answer_does_not_depend_on_its_batch(goal, drawn):
    problem, rate = drawn[0][:12], drawn[1][:12]
    whole = pickle.loads(pickle.dumps(goal(problem, rate, history=True)))
    for i in (0, 5, 11):
        alone = goal(problem[i], rate[i])
        np.testing.assert_array_equal(alone.beamformer, whole.beamformer[i])
        np.testing.assert_array_equal(alone.certificate.covariance, whole.certificate.covariance[i])
    assert goal(problem[:0], 1).status.shape == (0,)
    assert np.isnan(whole.gradient.h_ir).all() and np.isnan(whole.upper_bound).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1,), "rate is -1; expected a number from 0"),
        ((np.nan,), "rate is nan"),
        (("fast",), "rate is 'fast'"),
        (([1, 2, 3],), r"the problem \(2,\) and rate \(3,\) do not match"),
        ((1, "capcity"), "Did you mean capacity"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    for goal in GOALS:
        with pytest.raises(ValueError, match=message):
            goal(Problem([[1, 0]], [[0, 1]], [1, 2]), *arguments)


def test_robust_goals_count_the_energy_that_arrives_through_the_error():
    """With one antenna the energy is P ‖h + E‖², a scaled noncentral χ² with 4 degrees."""
    gains = np.array([0, 0.1, 3])
    h_er = gains[:, None, None] * np.ones((2, 1))
    problem = Problem([[9]], [Receiver(h_er, 5, eavesdrops=False, error=2)], 100)
    low, high = (ncx2.ppf(share, 4, 2 * gains**2) for share in (0.045, 0.05))

    power = least_power(problem, 1, "robust").transmit_power
    assert (5 / high <= power).all() and (power <= 5 / low).all()


def test_robust_trades_rate_for_the_energy_that_arrives_through_the_error():
    """The IR hears antenna 0 and the ER's mean is zero, so only power counts for its energy."""
    receivers = [Receiver([[0, 0]], 1, eavesdrops=False, error=1)]
    solution = most_energy(Problem([[1, 0]], receivers, 100), 3, "robust")
    # An even split of the power fades least, and leaves the IR more than the rate.
    np.testing.assert_allclose(np.sum(np.abs(solution.beamformer[0]) ** 2), 50, rtol=0.25)


def test_robust_promises_a_rate_of_zero_without_any_power():
    assert least_power(Problem([[1]], [[1]], 1, ir_error=0.1), 0, "robust").promised_rate == 0


@pytest.mark.parametrize("form", [np.asarray, np.ndarray.tolist, lambda v: [v, None]])
def test_each_starting_point_goes_with_its_problem_at_every_rate(form):
    rng = np.random.default_rng(1)
    problem = Problem(3 * gaussian(rng, 3, 2, 3), gaussian(rng, 3, 1, 3), 10, 1)
    init, options = gaussian(rng, 3, 3, 3), {"method": "ibcd", "max_iterations": 3}
    whole = least_power(problem, [[1], [2]], init=form(init), **options)
    alone = least_power(problem[1], 2, init=init[1], **options)
    assert whole.transmit_power[1, 1] == alone.transmit_power
    with pytest.raises(ValueError, match=r"one for each problem of the batch \(3,\)"):
        least_power(problem, 1, init=form(init[:1]), **options)


def test_antenna_limits_that_put_the_target_out_of_reach_come_with_a_proof():
    problem = Problem([[1, 0]], [[0, 1]], 10, 5, antenna_power=4)
    solution = least_power(problem, 1)
    assert solution.status is Status.INFEASIBLE
    assert check_certificate(problem, solution.certificate) == -np.inf
