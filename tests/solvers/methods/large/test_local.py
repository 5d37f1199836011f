"""Large problems that are not convex: few streams, no noise, or eavesdroppers that decode apart."""

import numpy as np
import pytest

from solvers import Problem, Receiver, Status, solve
from tests.solvers.designs import assert_valid, gaussian
from tests.solvers.methods.large.support import assert_bounded, limited, pair
from tests.solvers.several_receivers import FEASIBLE
from tests.stress.several import valid


@pytest.mark.parametrize(
    ("sizes", "power", "streams"),
    [((8, 4, 4), 0.3, 1), ((8, 3, 3), 1, 2), ((16, 8, 8), 1, 2), ((32, 6, 16), 0.3, 3)],
)
def test_a_stream_limit_leaves_capacity_no_lower_than_an_ibcd(sizes, power, streams):
    shares = np.resize([0, 0.3, 0.6, 0.9], 32 if sizes[0] == 8 else 4)
    problem = pair(0, *sizes, power, shares, streams, count=shares.shape)
    solution = solve(problem)
    assert (solution.status != Status.ITERATION_LIMIT).all()
    assert_bounded(problem, solution)
    descent = solve(problem, "an_ibcd", max_iterations=2000 if sizes[0] == 8 else 300)
    assert (solution.secrecy_rate >= descent.secrecy_rate - 1e-6).all()


def test_one_stream_without_a_target_is_the_generalised_eigenvector():
    problem = pair(0, 55, 55, 55, 100.0, 0, streams=1)
    a, b = (np.eye(55) + 100 * h.conj().T @ h for h in (problem.h_ir, problem.h_er))
    best = np.log2(np.linalg.eigvals(np.linalg.solve(b, a)).real.max())
    for method in ("capacity", "newton"):
        solution = solve(Problem(problem.h_ir, problem.h_er, 100.0, streams=1), method)
        assert solution.secrecy_rate == pytest.approx(best, abs=1e-7)


def test_an_ibcd_cannot_improve_on_two_streams_between_weak_channels():
    rng = np.random.default_rng(0)
    h_ir, h_er = 0.14 * gaussian(rng, 2, 24, 24)
    problem = Problem(h_ir, h_er, 100.0, 60 * np.linalg.norm(h_er, 2) ** 2, streams=2)
    solution = solve(problem)
    assert solution.status == Status.CONVERGED
    assert solution.artificial_noise_power > 1
    start = solution.beamformer, solution.noise_covariance
    polished = solve(problem, "an_ibcd", init=start, tolerance=0, max_iterations=20)
    assert polished.secrecy_rate == pytest.approx(solution.secrecy_rate, abs=1e-7)


def test_a_stream_limit_under_antenna_limits_agrees_with_the_dense_search(route):
    problem = limited(0, 12, 0.3, n_ir=3, colluding=True, streams=1)
    dense = solve(problem)
    route("large")
    large = solve(problem)
    assert_bounded(problem, large)
    assert large.secrecy_rate == pytest.approx(dense.secrecy_rate, abs=1e-5)


@pytest.mark.parametrize("case", [c for c in FEASIBLE if c.colluding != c.worst_alone], ids=str)
def test_eavesdroppers_apart_reach_the_known_answers(case, route):
    route("large")
    problem = case.problem()
    solution = solve(problem)
    assert_bounded(problem, solution)
    assert solution.secrecy_rate >= case.apart - 1e-5
    assert solution.upper_bound <= case.worst_alone + 1e-5


@pytest.mark.parametrize("n_ir", [1, 2])
def test_many_limited_antennas_do_better_against_eavesdroppers_apart(n_ir):
    shares = np.array([0.3, 5])
    problem = limited(0, 40, shares, n_ir=n_ir, count=(2,))
    solution = solve(problem)
    assert solution.status[0] in (Status.OPTIMAL, Status.CONVERGED)
    assert solution.status[1] == Status.INFEASIBLE
    assert_bounded(problem[0], solution[0])
    together = solve(limited(0, 40, shares, n_ir=n_ir, count=(2,), colluding=True))
    assert solution.secrecy_rate[0] > together.upper_bound[0]
    assert solution.upper_bound[0] - solution.secrecy_rate[0] < 1e-3


@pytest.mark.parametrize("steps", [0, 4])
def test_a_search_against_eavesdroppers_apart_may_be_cut_short(steps):
    problem = limited(0, 26, 0.3, power=1e4)
    solution = solve(problem, max_iterations=steps, history=True)
    assert solution.status == Status.ITERATION_LIMIT
    assert solution.rate_history[-1] == pytest.approx(solution.secrecy_rate, abs=1e-9)
    assert_bounded(problem, solution)


def test_many_receive_antennas_apart_get_the_bound_of_one_eavesdropper(monkeypatch):
    monkeypatch.setattr("solvers._methods.route.MAX_DENSE_ORDER", 0)
    problem = limited(0, 26, 0.3)
    solution = solve(problem)
    assert_bounded(problem, solution)
    k = solution.certificate.weights.argmax()
    receivers = [
        Receiver(r.h, r.energy_target, eavesdrops=bool(j == k))
        for j, r in enumerate(problem.receivers)
    ]
    alone = solve(Problem(problem.h_ir, receivers, 100.0, antenna_power=problem.antenna_power))
    assert solution.upper_bound == pytest.approx(alone.secrecy_rate, abs=1e-6)


@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_newton_agrees_with_its_dense_steps(share, route):
    problem = pair(0, 10, 5, 6, 100.0, share)
    dense = solve(problem, "newton")
    route("large")
    large = solve(problem, "newton", starts=2)
    assert large.status == Status.CONVERGED
    assert_valid(problem, large)
    assert large.secrecy_rate == pytest.approx(dense.secrecy_rate, abs=1e-6)


def test_newton_reaches_the_optimum_where_that_needs_no_noise():
    for problem in (pair(0, 55, 55, 55, 1.0, 0), limited(0, 80, 0, colluding=True)):
        solution = solve(problem, "newton")
        assert valid(problem, solution)
        assert not solution.artificial_noise_power
        assert solution.secrecy_rate == pytest.approx(solve(problem).secrecy_rate, abs=1e-6)


def test_newton_says_when_one_stream_cannot_keep_the_limits(route):
    """No single beam gives equal energies along these six directions of the Bloch sphere."""
    route("large")
    rows = np.array([[2**0.5, 0], [0, 2**0.5], [1, 1], [1, -1], [1, 1j], [1, -1j]])
    receivers = [Receiver(row[None], 0.9, eavesdrops=False) for row in rows]
    solution = solve(Problem(np.eye(2), receivers, 1.0, streams=1), "newton")
    assert solution.status == Status.NOT_APPLICABLE
    assert "more streams" in solution.reason


def test_too_much_work_against_eavesdroppers_apart_is_refused_with_a_fix():
    receivers = [Receiver(np.ones((4, 128)))] * 64
    with pytest.raises(ValueError, match=r"64 non-colluding eaves.* the limit is .* collude"):
        solve(Problem(np.eye(2, 128), receivers, 1.0))
    assert solve(Problem(np.eye(2, 128), receivers, 1.0, colluding=True)).status == Status.OPTIMAL
