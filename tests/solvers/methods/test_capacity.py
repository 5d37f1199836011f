"""`capacity` against closed forms, and where its problem degenerates."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import eigh
from scipy.optimize import brentq

from solvers import Problem, Status, check_certificate, solve
from tests.solvers.designs import assert_valid, gaussian
from tests.solvers.known_answers import BY_NAME
from tests.solvers.reference import adjoint
from tests.stress.problems import most_energy

seeds, budgets = st.integers(0, 2**32), st.floats(-2, 5).map(lambda exponent: 10**exponent)
OTHERS = ("newton", "sdr_single", "ibcd", "an_ibcd", "bcd")


def certified(problem):
    solution = solve(problem, "capacity")
    assert np.all(solution.status == Status.OPTIMAL)
    assert np.all(check_certificate(problem, solution.certificate) <= solution.secrecy_rate + 1e-6)
    assert_valid(problem, solution)
    return solution


def water_filled(h, power):
    gains = np.linalg.svd(h, compute_uv=False) ** 2
    level = brentq(
        lambda w: np.maximum(w - 1 / gains, 0).sum() - power, 0, 2 * power + 2 / gains[0]
    )
    return np.log2(np.maximum(level * gains, 1)).sum()


@given(seed=seeds, power=budgets, n_tx=st.integers(1, 8), n_er=st.integers(1, 4))
def test_one_receive_antenna_gives_a_generalised_eigenvalue(seed, power, n_tx, n_er):
    rng = np.random.default_rng(seed)
    h_ir, h_er = gaussian(rng, 1, n_tx), gaussian(rng, n_er, n_tx)
    pencil = (np.eye(n_tx) + power * adjoint(h) @ h for h in (h_ir, h_er))
    expected = max(np.log2(eigh(*pencil, eigvals_only=True)[-1]), 0)
    solution = certified(Problem(h_ir, h_er, power))
    assert solution.secrecy_rate - 1e-9 <= expected <= solution.upper_bound + 1e-9


@given(seed=seeds, power=budgets, n_ir=st.integers(1, 4))
def test_a_deaf_eavesdropper_gives_water_filling(seed, power, n_ir):
    h_ir = gaussian(np.random.default_rng(seed), n_ir, 3)
    solution = certified(Problem(h_ir, np.zeros((2, 3)), power))
    assert solution.secrecy_rate == pytest.approx(water_filled(h_ir, power), abs=1e-6)


def degenerate(kind, rng):
    a, b, row = gaussian(rng, 8, 2, 4), gaussian(rng, 8, 2, 4), gaussian(rng, 8, 1, 4)
    return {
        "zero IR": (0 * a, b),
        "both zero": (0 * a, 0 * b),
        "identical": (a, a),
        "nearly identical": (a, a + 1e-7 * b),
        "parallel": (a, a * rng.choice([0.5, 2], (8, 1, 1))),
        "rank-one IR": (a[..., :1] @ row, b),
        "rank-one ER": (a, b[..., :1] @ row),
        "one shared row": (a[..., :1] @ row, b[..., :1] @ row),
        "orthogonal": (a * [1, 1, 0, 0], b * [0, 0, 1, 1]),
        "diagonal": (np.eye(2, 4) * rng.integers(0, 3, (8, 2, 1)), np.eye(2, 4) + 0 * b),
        "very weak": (1e-10 * a, 1e-12 * b),
    }[kind]


@pytest.mark.parametrize("share", [0, 1e-9, 0.5, 1 - 1e-9])
@pytest.mark.parametrize(
    "kind",
    [
        *("zero IR", "both zero", "identical", "nearly identical", "parallel", "rank-one IR"),
        *("rank-one ER", "one shared row", "orthogonal", "diagonal", "very weak"),
    ],
)
def test_degenerate_channels(kind, share):
    h_ir, h_er = degenerate(kind, np.random.default_rng(0))
    power = np.logspace(-2, 4, 8)
    problem = Problem(h_ir, h_er, power, share * most_energy(h_er, power))
    best = certified(problem)
    if kind in ("zero IR", "both zero", "identical"):
        np.testing.assert_allclose(best.secrecy_rate, 0, atol=1e-12)
    for method in OTHERS:
        other = solve(problem, method, **({"max_iterations": 50} if "bcd" in method else {}))
        assert_valid(problem, other)
        assert np.all(other.secrecy_rate <= best.upper_bound), method


@pytest.mark.parametrize("method", ["capacity", *OTHERS])
def test_on_the_edge_of_feasibility_only_the_best_energy_beam_is_left(method):
    rng = np.random.default_rng(1)
    h_ir, h_er = gaussian(rng, 40, 2, 3), gaussian(rng, 40, 2, 3)
    beam = np.linalg.svd(h_er)[2][:, 0, :, None].conj()
    heard = [1 + 100 * np.linalg.norm(h @ beam, axis=(1, 2)) ** 2 for h in (h_ir, h_er)]
    expected, edge = np.log2(heard[0] / heard[1]), most_energy(h_er, 100)
    problem = Problem(h_ir, h_er, 100, edge)
    solution = solve(problem, method)
    assert_valid(problem, solution)
    if method == "capacity":
        np.testing.assert_allclose(solution.secrecy_rate, np.maximum(expected, 0), atol=1e-6)
        assert np.all(solution.upper_bound >= expected)
    elif method == "an_ibcd":
        assert np.all(solution.secrecy_rate <= np.maximum(expected, 0) + 1e-6)
    else:
        np.testing.assert_allclose(solution.secrecy_rate, expected, atol=1e-6)
    beyond = solve(Problem(h_ir, h_er, 100, edge * (1 + 1e-12)), method)
    assert np.all(beyond.status == Status.INFEASIBLE)


def test_on_the_edge_a_repeated_top_gain_leaves_a_whole_subspace():
    rng = np.random.default_rng(2)
    h_ir, h_er = 3 * gaussian(rng, 2, 4), np.linalg.qr(gaussian(rng, 4, 4)).Q[:2]
    within = certified(Problem(h_ir @ adjoint(h_er), np.eye(2), 10))
    solution = solve(Problem(h_ir, h_er, 10, 10))
    assert solution.secrecy_rate == pytest.approx(within.secrecy_rate, abs=2e-6)


def test_with_too_few_streams_the_bound_stays_and_the_design_is_the_best_found():
    case = BY_NAME["three_streams_needed"]
    problem = case.problem(2)
    solution = solve(problem, "capacity")
    assert solution.status is Status.CONVERGED
    assert_valid(problem, solution)
    assert solution.upper_bound == pytest.approx(case.capacity, abs=2e-6)
    assert check_certificate(problem, solution.certificate) <= solution.upper_bound
    papers = solve(problem, "an_ibcd", tolerance=1e-10).secrecy_rate
    assert papers - 1e-6 <= solution.secrecy_rate < case.capacity - 1


def test_one_stream_is_never_worse_than_the_best_beam_without_noise():
    rng = np.random.default_rng(3)
    problem = Problem(gaussian(rng, 200, 3, 3), gaussian(rng, 200, 2, 3), 30, 10, streams=1)
    solution = solve(problem, "capacity")
    assert np.all(solution.secrecy_rate >= solve(problem, "sdr_single").secrecy_rate - 1e-6)
    within = solution.upper_bound - solution.secrecy_rate <= 1e-6
    np.testing.assert_array_equal(solution.status == Status.OPTIMAL, within)
    assert 0 < within.sum() < 200


@pytest.mark.parametrize("tolerance", [1e-2, 1e-9])
def test_the_gap_follows_the_tolerance(tolerance):
    solution = solve(BY_NAME["four_antennas_20dbm"].problem(), tolerance=tolerance)
    assert solution.status is Status.OPTIMAL
    assert tolerance / 1000 < solution.upper_bound - solution.secrecy_rate <= tolerance


@pytest.mark.parametrize("iterations", [0, 3])
def test_an_early_stop_still_has_a_valid_design_and_bound(iterations):
    case = BY_NAME["four_antennas_20dbm"]
    solution = solve(case.problem(), max_iterations=iterations)
    assert (solution.status, solution.iterations) == (Status.ITERATION_LIMIT, iterations)
    assert_valid(case.problem(), solution)
    proved = check_certificate(case.problem(), solution.certificate)
    assert solution.secrecy_rate < case.capacity < proved <= solution.upper_bound + 1e-9


def test_optimality_is_not_claimed_past_the_reach_of_double_precision():
    case = BY_NAME["four_antennas_20dbm"]
    problem = Problem(case.h_ir, case.h_er, 1e11, 2e11)
    solution = solve(problem)
    assert solution.status is Status.CONVERGED
    assert solution.secrecy_rate <= check_certificate(problem, solution.certificate) + 1e-9
    assert 1e-6 < solution.upper_bound - solution.secrecy_rate < 1e-2


def test_large_systems_go_through_lapack():
    rng = np.random.default_rng(4)
    problem = Problem(gaussian(rng, 3, 8, 16), gaussian(rng, 3, 8, 16), 10, 100)
    whole = certified(problem)
    assert solve(problem[1]).secrecy_rate == whole.secrecy_rate[1]
    assert np.all(solve(problem, "newton").status == Status.CONVERGED)
