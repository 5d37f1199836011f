"""A single-antenna IR among eavesdroppers that decode apart, against answers found elsewhere."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, Status, check_certificate, solve
from tests.benchmarks.search import search
from tests.benchmarks.several import POWER, draw
from tests.solvers.designs import gaussian
from tests.solvers.several_receivers import BY_NAME, FEASIBLE
from tests.stress import several

SINGLE = [case for case in FEASIBLE if len(case.h_ir) == 1]


def proved(problem, **options):
    """The solution, once its designs are seen to be valid and its bounds to be proved."""
    solution = solve(problem, **options)
    bound = check_certificate(problem, solution.certificate)
    feasible = np.asarray(solution.status != Status.INFEASIBLE)
    assert (several.valid(problem, solution) == feasible).all()
    assert (np.where(feasible, solution.secrecy_rate, -np.inf) <= bound + 1e-9).all()
    assert (bound <= np.where(feasible, solution.upper_bound, -np.inf) + 1e-12).all()
    return solution


def optimum(problem):
    solution = proved(problem)
    assert np.all(solution.status == Status.OPTIMAL)
    return solution.secrecy_rate


def links(seed, count=6, n_tx=4, heights=(1, 2, 1)):
    rng = np.random.default_rng(seed)
    return gaussian(rng, count, 1, n_tx), [gaussian(rng, count, m, n_tx) for m in heights]


@pytest.mark.parametrize("case", SINGLE, ids=str)
def test_it_proves_the_known_answers_with_one_stream(case):
    solution = proved(case.problem())
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(case.apart, abs=1e-6)
    assert solution.upper_bound == solution.certificate.chain_rate + 1e-13 < case.worst_alone
    assert not solution.beamformer[:, 1:].any()
    assert optimum(case.problem(streams=1)) == solution.secrecy_rate


def test_it_agrees_with_a_search_over_programs_in_cvxpy():
    draws = draw(3, (5, 1, 4), 50.0)
    found = [search(one.h[0], one.h[1:, 0], POWER, one.target)[0] for one in draws]
    assert optimum(draws.problem()) == pytest.approx(found, abs=1e-6)


@pytest.mark.parametrize("power", [1e-2, 1, 1e2, 1e5])
def test_with_one_transmit_antenna_the_strongest_eavesdropper_decides(power):
    h_ir, heard = links(0, 12, n_tx=1)
    ir, *others = (several.power_of(h) for h in (2 * h_ir, *heard))
    expected = np.maximum(np.log2((1 + power * ir) / (1 + power * np.max(others, axis=0))), 0)
    found = optimum(Problem(2 * h_ir, list(map(Receiver, heard)), power))
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("height", [1, 2, 6])
def test_identical_eavesdroppers_count_as_one(height):
    h_ir, (h,) = links(1, heights=[height])
    h, target = h / height, 30 * several.power_of(h / height) / 4
    found = optimum(Problem(h_ir, 3 * [Receiver(h, target)], 100))
    assert found == pytest.approx(solve(Problem(h_ir, h, 100, target)).secrecy_rate, abs=1e-6)


def test_a_cap_of_zero_takes_a_direction_away():
    h_ir, (*heard, protected) = links(2, heights=(1, 2, 1, 1))
    null = np.linalg.svd(protected)[2][:, 1:].conj().mT
    receivers = [*(Receiver(h, 5) for h in heard), Receiver(protected, 0, 0, eavesdrops=False)]
    expected = optimum(Problem(h_ir @ null, [Receiver(h @ null, 5) for h in heard], 100))
    assert optimum(Problem(h_ir, receivers, 100)) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("level", [1e-4, 1, 50])
def test_a_target_equal_to_its_cap_is_the_limit_of_a_narrow_range(level):
    h_ir, (first, *others) = links(3)

    def rate(width):
        narrow = Receiver(first, level, level * (1 + width))
        return optimum(Problem(h_ir, [narrow, *map(Receiver, others)], 1000))

    assert rate(0) == pytest.approx(rate(1e-7), abs=1e-6)


def test_antenna_limits_that_sum_to_the_budget_make_it_redundant():
    h_ir, heard = links(4)
    receivers = [Receiver(h, 20) for h in heard]
    tight, slack = (optimum(Problem(h_ir, receivers, p, antenna_power=25)) for p in (100, 400))
    assert tight == pytest.approx(slack, abs=1e-6)


def test_an_eavesdropper_in_the_irs_place_or_a_deaf_ir_leaves_no_rate():
    h_ir, heard = links(5)
    receivers = [Receiver(h, 20) for h in heard]
    assert optimum(Problem(h_ir, [*receivers, Receiver(h_ir)], 100)) == pytest.approx(0, abs=1e-9)
    assert (optimum(Problem(0 * h_ir, receivers, 100)) == 0).all()


@pytest.mark.parametrize("dbm", [-160, -20, 20, 50])
@pytest.mark.parametrize("share", [0, 0.1])
def test_energy_receivers_may_be_forty_decibels_nearer_than_the_ir(dbm, share):
    h_ir, heard = links(6, 12, heights=7 * [1])
    power = 10 ** (dbm / 10)
    optimum(Problem(h_ir, [Receiver(100 * h, share * 1e4 * power) for h in heard], power))


def test_no_design_on_the_very_edge_of_feasibility_is_above_its_bound():
    h_ir, (first, *others) = links(7, 16, n_tx=3)
    edge = Receiver(first, 100 * several.power_of(first))
    problem = Problem(h_ir, [edge, *map(Receiver, others)], 100)
    solution = solve(problem)
    assert several.valid(problem, solution).all()
    assert (solution.secrecy_rate <= solution.upper_bound).all()
    beam = 10 * first.conj().mT / np.linalg.norm(first, axis=2, keepdims=True)
    ir, *leaks = (np.log2(1 + several.power_of(h @ beam)) for h in (h_ir, first, *others))
    assert solution.secrecy_rate == pytest.approx(np.maximum(ir - np.max(leaks, 0), 0), abs=1e-4)
    assert (solution.upper_bound - solution.secrecy_rate < 1e-4).all()


def test_a_rate_that_is_flat_in_the_leak_is_proved_by_tangents_or_by_long_links():
    """An antenna with power to spare leaves a whole range of leaks with the same best rate."""
    h_ir, heard = links(8, 200, n_tx=3, heights=5 * [2])
    problem = Problem(h_ir, list(map(Receiver, heard)), 1000, antenna_power=1000 / 3)[15:45]
    solution = proved(problem)
    assert (solution.status == Status.OPTIMAL).all()
    with_tangents = ~np.isnan(solution.certificate.weights[:, 0])
    assert set(np.isnan(solution.certificate.chain_rate)[with_tangents]) == {True, False}
    lowered = replace(solution.certificate, chain_rate=solution.secrecy_rate - 1e-5)
    assert (check_certificate(problem, lowered) >= solution.secrecy_rate).all()


def test_targets_equal_to_small_caps_leave_the_budget_unspent():
    h_ir, heard = links(10, 16, n_tx=3, heights=(1, 1, 1, 1))
    receivers = [Receiver(h, several.power_of(h), several.power_of(h)) for h in heard]
    rates = (optimum(Problem(h_ir, receivers, power)) for power in (1e4, 1e5))
    assert next(rates) == pytest.approx(next(rates), abs=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_mixed_roles_and_limits_are_proved(seed):
    ((problem, feasible),) = several.mixed(8, seed, colluding=False, n_ir=1)
    solution = proved(problem)
    assert (solution.upper_bound - solution.secrecy_rate)[feasible].max(initial=0) <= 1e-4


def test_a_result_does_not_depend_on_its_batch():
    h_ir, heard = links(9, 37, n_tx=3, heights=(1, 2, 4))
    power = np.logspace(-1, 4, 37)
    receivers = [Receiver(h / 2, power / 20) for h in heard]
    problem = Problem(h_ir, receivers, power, antenna_power=power[:, None] / 3)
    whole = solve(problem)
    assert np.isfinite(whole.secrecy_rate).sum() > 30
    for index in (0, 20, 36, slice(5, 30)):
        part = solve(problem[index])
        for name in ("secrecy_rate", "upper_bound", "iterations", "beamformer"):
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[index])
        for name, values in vars(part.certificate).items():
            np.testing.assert_array_equal(values, getattr(whole.certificate, name)[index])


def test_the_certificate_has_one_shape_whether_or_not_a_problem_is_feasible():
    case = BY_NAME["each_target_reachable_but_not_both"]
    problem = Problem(case.h_ir, case.receivers, [100, 1e4])
    both, one = proved(problem), proved(problem[:1])
    assert list(both.status) == [Status.INFEASIBLE, Status.OPTIMAL]
    for name, values in vars(both.certificate).items():
        np.testing.assert_array_equal(getattr(one.certificate, name), values[:1])


@pytest.mark.parametrize("limit", [0, 1, 2])
def test_a_search_cut_short_says_so_and_still_proves_a_bound(limit):
    case = BY_NAME["single_antennas"]
    solution = proved(case.problem(), max_iterations=limit)
    assert (solution.status, solution.iterations) == (Status.ITERATION_LIMIT, limit)
    assert case.apart < solution.upper_bound < np.inf


@pytest.mark.parametrize(("tolerance", "gap"), [(0, 1e-7), (1e-8, 1e-8), (1e-2, 1e-2), (1, 1)])
def test_the_gap_follows_the_tolerance(tolerance, gap):
    solution = proved(BY_NAME["single_antennas"].problem(), tolerance=tolerance)
    assert solution.upper_bound - solution.secrecy_rate <= gap


def test_the_history_rises_from_zero_to_the_result():
    solution = solve(draw(5, (5, 1, 4), 50.0).problem(), history=True)
    for rates, steps, rate in zip(
        solution.rate_history, solution.iterations, solution.secrecy_rate, strict=True
    ):
        assert (rates[0], rates[steps]) == (0, pytest.approx(rate, abs=1e-12))
        assert (np.diff(rates[: steps + 1]) >= 0).all()
        assert np.isnan(rates[steps + 1 :]).all()


def test_transmit_antennas_that_nobody_hears_change_nothing():
    h_ir, heard = links(11, 2, n_tx=3)
    wide = np.linalg.qr(gaussian(np.random.default_rng(0), 200, 3)).Q.conj().T
    expected = optimum(Problem(h_ir, [Receiver(h, 20) for h in heard], 100))
    found = optimum(Problem(h_ir @ wide, [Receiver(h @ wide, 20) for h in heard], 100))
    assert found == pytest.approx(expected, abs=1e-6)


def test_eavesdroppers_too_large_for_a_chain_still_get_a_bound():
    h_ir, heard = links(12, 1, n_tx=6, heights=20 * [6])
    solution = proved(Problem(h_ir, [Receiver(h / 5) for h in heard], 1))
    assert np.isnan(solution.certificate.chain_rate)
    assert 0 < solution.secrecy_rate <= solution.upper_bound < np.inf
