"""The two relaxations that go through CVXPY, against searches that use no relaxation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from solvers import Problem, Status, solve
from solvers._methods.sdr import semidefinite, single_cvxpy
from solvers._methods.sdr.semidefinite import reduce_rank
from tests.solvers.designs import assert_valid, gaussian
from tests.solvers.known_answers import BY_NAME
from tests.solvers.reference import adjoint

PAPER = BY_NAME["paper_full_stream"]


def by_cvxpy(problem):
    return solve(problem, "sdr_single", backend="cvxpy")


@given(seed=st.integers(0, 2**32), n=st.integers(1, 6), rank=st.integers(1, 6))
def test_rank_reduction_keeps_three_traces_and_loses_no_gain(seed, n, rank):
    rng = np.random.default_rng(seed)
    root = gaussian(rng, n, rank)
    x = root @ adjoint(root)
    gain, *kept = (m + adjoint(m) for m in gaussian(rng, 3, n, n))
    beam = reduce_rank(x, gain, [*kept, np.eye(n)])
    for matrix in (*kept, np.eye(n)):
        assert np.vdot(beam, matrix @ beam) == pytest.approx(np.trace(matrix @ x), abs=1e-9)
    assert np.vdot(beam, gain @ beam).real >= np.trace(gain @ x).real - 1e-9


def test_a_relaxation_of_rank_two_gives_the_best_beam():
    """With diagonal channels only the antennas' powers matter, and the target fixes both."""
    problem = Problem(np.diag([3, 2]), np.diag([2, 0.5]), power_budget=10, energy_target=17.5)
    solution = by_cvxpy(problem)
    assert solution.status == Status.OPTIMAL
    assert np.abs(solution.beamformer[:, 0]) ** 2 == pytest.approx([4, 6], abs=1e-6)
    assert solution.secrecy_rate == pytest.approx(np.log2(61 / 18.5), abs=1e-7)


@pytest.mark.parametrize(("target", "power"), [(0, 0), (8, 2), (40, 10)])
def test_a_beam_that_only_loses_gets_no_more_power_than_the_target_needs(target, power):
    solution = by_cvxpy(Problem([[1.0]], [[2.0]], power_budget=10, energy_target=target))
    assert solution.status == Status.OPTIMAL
    assert solution.transmit_power == pytest.approx(power, abs=1e-9)
    assert solution.secrecy_rate == pytest.approx(np.log2((1 + power) / (1 + target)), abs=1e-9)


@pytest.mark.parametrize("solver", [by_cvxpy, lambda problem: solve(problem, "sdr_full")])
def test_at_the_edge_of_feasibility_only_the_energy_beam_is_left(solver):
    _, values, vectors = np.linalg.svd(PAPER.h_er)
    problem = Problem(PAPER.h_ir, PAPER.h_er, 100, 100 * values[0] ** 2)
    heard = 100 * np.linalg.norm(PAPER.h_ir @ vectors[0].conj()) ** 2
    solution = solver(problem)
    assert_valid(problem, solution)
    expected = np.log2((1 + heard) / (1 + problem.energy_target))
    assert solution.secrecy_rate == pytest.approx(expected, abs=1e-6)


def test_the_two_back_ends_agree_over_the_whole_range():
    rng, count = np.random.default_rng(0), 40
    h_ir, h_er = (
        gaussian(rng, count, rows, 3) * rng.choice([1, 1, 0.01], (count, 1, 1)) for rows in (2, 3)
    )
    power = 10 ** rng.uniform(-2, 6, count)
    most = power * np.linalg.norm(h_er, 2, axis=(1, 2)) ** 2
    problem = Problem(h_ir, h_er, power, most * rng.choice([0, 1e-4, 0.3, 0.9999], count))
    solution = by_cvxpy(problem)
    assert_valid(problem, solution)
    assert (solution.status == Status.OPTIMAL).all()
    assert (solution.secrecy_rate < 0).any()
    expected = solve(problem, "sdr_single", backend="dual").secrecy_rate
    np.testing.assert_allclose(solution.secrecy_rate, expected, rtol=0, atol=1e-6)


def test_a_large_program_is_solved_too():
    rng = np.random.default_rng(0)
    problem = Problem(gaussian(rng, 13, 26), gaussian(rng, 13, 26), 100, 200)
    solution, expected = by_cvxpy(problem), solve(problem, "sdr_single").secrecy_rate
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(expected, abs=1e-6)


def test_a_result_does_not_depend_on_the_problems_solved_before_it():
    rng = np.random.default_rng(0)
    problem = Problem(gaussian(rng, 4, 2, 4), gaussian(rng, 4, 2, 4), 100, [0, 100, 200, 50])
    single_cvxpy._relaxation.cache_clear()
    forwards = by_cvxpy(problem).beamformer
    np.testing.assert_array_equal(by_cvxpy(problem[::-1]).beamformer[::-1], forwards)


def best_two_by_two_covariance(problem):
    """Search the covariances of full trace, P (I + x·σ) / 2 with ‖x‖ ≤ 1, by their Pauli vector."""
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])

    def received(h, x):
        return problem.power_budget / 2 * h @ (np.eye(2) + np.tensordot(x, pauli, 1)) @ adjoint(h)

    def loss(x):
        heard, leaked = (np.eye(2) + received(h, x) for h in (problem.h_ir, problem.h_er))
        return np.log2(abs(np.linalg.det(leaked) / np.linalg.det(heard)))

    def slack(x):
        energy = np.trace(received(problem.h_er, x)).real
        return [1 - x @ x, (energy - problem.energy_target) / problem.power_budget]

    limits = {"type": "ineq", "fun": slack}
    # SLSQP may stop early where the rate is flat, on some processors, so it gets several starts.
    ends = [
        minimize(loss, x, method="SLSQP", constraints=limits, jac="3-point", tol=1e-13)
        for x in (np.zeros(3), *np.eye(3) / 2, *-np.eye(3) / 2)
    ]
    return max(-found.fun for found in ends if min(slack(found.x)) > -1e-10)


@pytest.mark.parametrize("energy_per_power", [0, 2, 2.25])
@pytest.mark.parametrize("power_dbm", [0, 10, 20, 30, 40])
def test_sdr_full_is_right_from_0_to_40_dbm(power_dbm, energy_per_power):
    power = 10 ** (power_dbm / 10)
    problem = Problem(PAPER.h_ir, PAPER.h_er, power, energy_per_power * power)
    solution = solve(problem, "sdr_full")
    assert_valid(problem, solution)
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(best_two_by_two_covariance(problem), abs=1e-6)


@pytest.mark.parametrize("name", ["identical_channels", "no_eavesdropper", "one_transmit_antenna"])
def test_sdr_full_solves_barely_degraded_channels(name):
    solution = solve(BY_NAME[name].problem(), "sdr_full")
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(BY_NAME[name].capacity, abs=2e-6)


def test_sdr_full_agrees_with_capacity_on_larger_degraded_channels():
    rng, power = np.random.default_rng(0), np.logspace(0, 4, 5)
    h_er = gaussian(rng, 5, 2, 5)
    h_ir = np.concatenate([h_er, gaussian(rng, 5, 2, 5)], axis=1)
    problem = Problem(h_ir, h_er, power, 0.7 * power * np.linalg.norm(h_er, 2, axis=(1, 2)) ** 2)
    solution = solve(problem, "sdr_full")
    assert_valid(problem, solution)
    expected = solve(problem, "capacity").secrecy_rate
    np.testing.assert_allclose(solution.secrecy_rate, expected, rtol=0, atol=2e-6)


def test_sdr_full_says_which_condition_fails_and_solves_the_rest_of_the_batch():
    h_ir = np.array([PAPER.h_ir, PAPER.h_er * [1, 0.999], PAPER.h_ir])
    solution = solve(Problem(h_ir, PAPER.h_er, 100, [200, 200, 1e4]), "sdr_full")
    assert list(solution.status) == [Status.OPTIMAL, Status.NOT_APPLICABLE, Status.INFEASIBLE]
    assert solution.secrecy_rate == pytest.approx([PAPER.capacity, np.nan, np.nan], nan_ok=True)
    assert "not degraded" in solution.reason[1]
    short = solve(PAPER.problem(streams=1), "sdr_full")
    assert short.status == Status.NOT_APPLICABLE
    assert "a stream for each of the 2 transmit antennas" in short.reason


def test_sdr_full_refuses_a_program_that_would_fill_the_memory():
    with pytest.raises(ValueError, match=r"sdr_full.* the limit is 16.*capacity"):
        solve(Problem(2 * np.eye(17), np.eye(17), 1), "sdr_full")


@pytest.mark.parametrize(
    ("engines", "status"),
    [
        ([("NO_SUCH_SOLVER", {})], Status.FAILED),
        ([("CLARABEL", {"max_iter": 2})], Status.FEASIBLE),
        ([("CLARABEL", {"max_iter": 2}), semidefinite._ENGINES[1]], Status.OPTIMAL),
    ],
)
def test_a_poor_point_is_never_called_optimal(monkeypatch, engines, status):
    monkeypatch.setattr(semidefinite, "_ENGINES", engines)
    assert by_cvxpy(BY_NAME["four_antennas_20dbm"].problem()).status == status
