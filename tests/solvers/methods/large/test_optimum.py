"""The certified optimum of large convex problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from solvers import Problem, Receiver, Status, check_certificate, least_power, most_energy, solve
from tests.solvers.designs import gaussian
from tests.solvers.methods.large.support import (
    assert_bounded,
    assert_certified,
    limited,
    mixed,
    pair,
)
from tests.solvers.several_receivers import CASES

SEEDS = st.integers(0, 2**32 - 1)


def test_parallel_channels_get_the_wiretap_water_filling():
    rng = np.random.default_rng(0)
    a, b, power = rng.exponential(size=64), rng.exponential(size=64), 50.0

    def powers(price):
        """Where a / (1 + a p) - b / (1 + b p) falls to the price."""
        excess = np.maximum((a - b) / price - 1, 0)
        return (np.sqrt((a + b) ** 2 + 4 * a * b * excess) - a - b) / (2 * a * b)

    p = powers(brentq(lambda price: powers(price).sum() - power, 1e-6, 10, xtol=1e-14))
    rotation = np.linalg.qr(gaussian(rng, 128, 64)).Q.T
    problem = Problem(np.sqrt(a)[:, None] * rotation, np.sqrt(b)[:, None] * rotation, power)
    solution = solve(problem)
    assert_certified(problem, solution)
    assert solution.secrecy_rate == pytest.approx(
        np.log2((1 + a * p) / (1 + b * p)).sum(), abs=1e-6
    )


def test_limited_antennas_without_an_eavesdropper_add_up_in_phase():
    rng = np.random.default_rng(0)
    h, limits = gaussian(rng, 1, 200), rng.random(200)
    limits[:3] = 0
    problem = Problem(h, [], 1000.0, antenna_power=limits)
    solution = solve(problem)
    assert_certified(problem, solution)
    best = np.log2(1 + (abs(h[0]) @ np.sqrt(limits)) ** 2)
    assert solution.secrecy_rate == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_known_answers(case, route):
    route("large")
    problem = case.problem(colluding=True)
    solution = solve(problem)
    if case.feasible:
        assert_certified(problem, solution)
        assert solution.secrecy_rate == pytest.approx(case.colluding, abs=2e-6)
    else:
        assert solution.status == Status.INFEASIBLE
        assert check_certificate(problem, solution.certificate) == -np.inf


@pytest.mark.parametrize("power", [0.01, 10, 1e4])
def test_it_agrees_with_the_dense_solver(power, route):
    problem = pair(1, 8, 5, 6, power, np.array([0, 0.3, 0.7, 0.99, 1 - 1e-7]), count=(5,))
    dense = solve(problem)
    route("large")
    large = solve(problem)
    assert_certified(problem, large)
    np.testing.assert_allclose(large.secrecy_rate, dense.secrecy_rate, atol=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    SEEDS,
    st.tuples(st.integers(33, 48), st.integers(17, 24), st.integers(16, 40)),
    st.floats(-3, 4),
    st.sampled_from([0, 1e-9, 0.2, 0.6, 0.9, 1 - 1e-4, 1 - 1e-9]),
)
def test_the_papers_problem_is_certified(seed, sizes, decades, share):
    problem = pair(seed, *sizes, 10**decades, share)
    assert_certified(problem, solve(problem))


@pytest.mark.parametrize("seed", range(12))
def test_any_limits_are_certified(seed, route):
    route("large")
    problem = mixed(seed, colluding=True)
    assert_certified(problem, solve(problem))


def test_256_limited_antennas_are_certified_where_noise_carries_the_energy():
    problem = limited(0, 256, 0.6, colluding=True)
    solution = solve(problem)
    assert_certified(problem, solution)
    assert solution.artificial_noise_power > 10


def test_128_by_64_by_64_is_certified():
    problem = pair(0, 128, 64, 64, 100.0, 0.3)
    assert_certified(problem, solve(problem))


def test_a_target_on_the_edge_leaves_only_the_energy_beam():
    problem = pair(0, 40, 20, 20, 100.0, 1.0)
    solution = solve(problem)
    beam = np.linalg.svd(problem.h_er)[2][0].conj()
    gains = [1 + 100 * np.linalg.norm(h @ beam) ** 2 for h in (problem.h_ir, problem.h_er)]
    assert solution.secrecy_rate == pytest.approx(max(np.log2(gains[0] / gains[1]), 0), abs=1e-5)
    assert_bounded(problem, solution)


@pytest.mark.parametrize("gain", [0, 0.5, 1])
def test_an_ir_that_hears_no_more_than_the_er_gets_no_rate(gain):
    h = gaussian(np.random.default_rng(0), 40, 40)
    problem = Problem(gain * h, h, 10.0, 500.0)
    solution = solve(problem)
    assert_certified(problem, solution)
    assert solution.secrecy_rate == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("excess", [-0.1, -1e-6, 1e-9, 0.1])
def test_feasibility_is_decided_next_to_the_edge(excess):
    """One antenna gathers the most when all the limited antennas add up in phase."""
    rng = np.random.default_rng(0)
    h_ir, h_er, limits = gaussian(rng, 2, 48), gaussian(rng, 1, 48), rng.random(48)
    most = (abs(h_er[0]) @ np.sqrt(limits)) ** 2
    problem = Problem(h_ir, [Receiver(h_er, most * (1 + excess))], 100.0, antenna_power=limits)
    solution = solve(problem)
    if excess < 0:
        assert_certified(problem, solution)
    else:
        assert solution.status == Status.INFEASIBLE
        assert check_certificate(problem, solution.certificate) == -np.inf


def test_a_result_does_not_depend_on_its_batch():
    shares = np.array([0, 0.9, 1.5, 0.3])
    for problem in (
        pair(0, 24, 12, 14, 100.0, shares, count=(4,)),
        limited(0, 33, shares[1:], count=(3,), colluding=True),
    ):
        together, alone = solve(problem), solve(problem[1:][-1])
        assert together.secrecy_rate[-1] == alone.secrecy_rate
        assert together.upper_bound[-1] == alone.upper_bound
        np.testing.assert_array_equal(together.beamformer[-1], alone.beamformer)


@pytest.mark.parametrize("steps", [0, 3])
def test_a_search_that_is_cut_short_gives_a_valid_design_and_bound(steps):
    for problem in (pair(0, 24, 12, 14, 100.0, 0.8), limited(0, 33, 0.6, colluding=True)):
        solution = solve(problem, max_iterations=steps)
        assert (solution.status, solution.iterations) == (Status.ITERATION_LIMIT, steps)
        assert_bounded(problem, solution)


def test_the_history_holds_only_rates_of_valid_designs():
    for problem in (pair(0, 24, 12, 14, 100.0, 0.8), limited(0, 33, 0.6, colluding=True)):
        solution = solve(problem, history=True)
        assert len(solution.rate_history) == solution.iterations + 1
        assert solution.rate_history[-1] == pytest.approx(solution.secrecy_rate, abs=1e-12)
        assert solution.rate_history.max() <= solution.upper_bound
        assert solution.rate_history[3] == pytest.approx(
            solve(problem, max_iterations=3).secrecy_rate
        )


def test_the_dense_solver_takes_over_from_a_search_that_stalls(monkeypatch):
    problem = pair(0, 6, 4, 4, 100.0, np.array([0.5, 0.9]), count=(2,))
    monkeypatch.setattr("solvers._methods.route.SMALL_ORDER", 0)
    monkeypatch.setattr("solvers._engines.large.multiplier_method._MAX_STEPS", 3)
    assert_certified(problem, solve(problem))
    monkeypatch.setattr("solvers._methods.route.MAX_DENSE_ORDER", 0)
    stalled = solve(problem)
    assert (stalled.status == Status.FEASIBLE).all()
    assert_bounded(problem, stalled)


def test_the_other_questions_reach_large_arrays():
    problem = limited(0, 33, 0.3, colluding=True)
    rate = solve(problem).secrecy_rate - 1
    for answer in (least_power(problem, rate), most_energy(problem, rate)):
        assert answer.status == Status.OPTIMAL
        assert answer.secrecy_rate == pytest.approx(rate, abs=1e-4)


@pytest.mark.parametrize("cap", [1e-15, 1e-20])
def test_a_tiny_cap_costs_as_much_as_a_cap_of_zero(cap):
    h_ir, protected, h_er = gaussian(np.random.default_rng(0), 3, 2, 36)

    def problem(level):
        receivers = [Receiver(protected, 0, level, eavesdrops=False), Receiver(h_er, 50)]
        return Problem(h_ir, receivers, 10.0, antenna_power=0.5)

    solution = solve(problem(cap))
    assert_bounded(problem(cap), solution)
    assert solution.secrecy_rate == pytest.approx(solve(problem(0)).secrecy_rate, abs=1e-5)


def test_a_target_that_every_direction_meets_costs_nothing():
    h_ir = gaussian(np.random.default_rng(0), 13, 36)
    problem = Problem(h_ir, np.eye(36), 10.0, [0, 10])
    solution = solve(problem)
    assert_certified(problem, solution)
    assert solution.secrecy_rate[1] == pytest.approx(solution.secrecy_rate[0], abs=1e-6)
