"""`capacity` and `newton` where the general problem is not convex.

The rates written here are the best that tests/solvers/slsqp.py reached from several random starts.
They are recorded because the local optimum at which SLSQP ends differs between processors.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

from solvers import Problem, Receiver, Status, check_certificate, solve
from solvers._engines.local.secrecy_tables import for_one_user
from solvers._engines.local.stepping import Search
from solvers._methods.spaces import frame_of
from tests.solvers.designs import gaussian
from tests.solvers.several_receivers import BY_NAME, FEASIBLE
from tests.stress.several import mixed, valid

METHODS = ["capacity", "newton"]


def _channels(seed, *batch, n_tx=4):
    """Of an IR and three other receivers, with two antennas each."""
    return gaussian(np.random.default_rng(seed), 4, *batch, 2, n_tx)


def _rate(problem, method):
    solution = solve(problem, method, **({"starts": 4} if method == "newton" else {}))
    assert valid(problem, solution)
    assert solution.status in (Status.OPTIMAL, Status.CONVERGED)
    return solution.secrecy_rate


@pytest.mark.parametrize("case", FEASIBLE, ids=str)
def test_capacity_reaches_the_best_known_rate_against_eavesdroppers_apart(case):
    problem = case.problem()
    solution = solve(problem)
    assert valid(problem, solution)
    assert case.apart - 1e-5 <= solution.secrecy_rate <= solution.upper_bound
    assert solution.upper_bound <= case.worst_alone + 1e-5
    assert check_certificate(problem, solution.certificate) <= solution.upper_bound + 1e-9
    proved = solution.upper_bound - solution.secrecy_rate <= 1e-6
    assert solution.status == (Status.OPTIMAL if proved else Status.CONVERGED)


@pytest.mark.parametrize("streams", ["n_ir", "n_tx"])
@pytest.mark.parametrize("case", FEASIBLE, ids=str)
def test_newton_reaches_the_best_known_rate_without_noise(case, streams):
    problem = case.problem(streams=case.h_ir.shape[streams == "n_tx"])
    solution = solve(problem, "newton", starts=4)
    assert valid(problem, solution)
    assert solution.status == Status.CONVERGED
    assert solution.artificial_noise_power == 0
    assert case.apart_without_noise - 1e-5 <= solution.secrecy_rate <= case.apart + 1e-5


@pytest.mark.parametrize(("colluding", "best"), [(False, 7.7970723), (True, 7.2821731)])
def test_capacity_keeps_a_stream_limit(colluding, best):
    h_ir, a, b, _ = _channels(0, n_tx=6)
    receivers = [Receiver(a, 150), Receiver(b[:1], 50)]
    problem = Problem(h_ir, receivers, 100, streams=1, antenna_power=25, colluding=colluding)
    solution = solve(problem)
    assert valid(problem, solution) and solution.beamformer.shape == (6, 1)
    assert solution.secrecy_rate == pytest.approx(best, abs=1e-5)
    assert solution.status == Status.CONVERGED and solution.upper_bound > solution.secrecy_rate + 1


def test_capacity_finds_the_optimum_that_has_more_streams_than_the_bounds_design():
    rng = np.random.default_rng(24)
    h_ir, heard = gaussian(rng, 2, 4), gaussian(rng, 2, 3, 4)
    one, two = (Problem(h_ir, [Receiver(h) for h in heard], 1000, streams=d) for d in (1, None))
    # The best single stream is a local optimum of the whole problem, where most starts end.
    assert _rate(one, "capacity") == pytest.approx(9.4549143, abs=1e-5)
    solution = solve(two)
    assert valid(two, solution) and solution.status == Status.CONVERGED
    assert np.linalg.matrix_rank(solution.beamformer, tol=1) == 2
    assert solution.secrecy_rate == pytest.approx(9.5605254, abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
class TestLimitsWithoutAnInterior:
    def test_a_cap_of_zero_leaves_the_directions_that_its_receiver_cannot_hear(self, method):
        h_ir, a, b, c = _channels(1, n_tx=5)
        silent, rest = Receiver(c[:1], energy_cap=0, eavesdrops=False), null_space(c[:1])
        problem = Problem(h_ir, [Receiver(a, 80), Receiver(b, 80), silent], 100, streams=2)
        reduced = Problem(h_ir @ rest, [Receiver(a @ rest, 80), Receiver(b @ rest, 80)], 100, 0, 2)
        best = {"capacity": 8.6153028, "newton": 5.0258501}[method]
        assert [_rate(p, method) for p in (problem, reduced)] == pytest.approx(2 * [best], abs=1e-5)

    def test_a_target_equal_to_its_cap_is_met(self, method):
        h_ir, a, b, _ = _channels(2)
        problem = Problem(h_ir, [Receiver(a, 90, 90), Receiver(b, 40, 40)], 100, streams=2)
        best = {"capacity": 8.5843495, "newton": 7.0389660}[method]
        assert _rate(problem, method) == pytest.approx(best, abs=1e-5)

    def test_antenna_limits_may_sum_to_the_budget(self, method):
        h_ir, a, b, _ = _channels(3)
        tight, roomy = (
            Problem(h_ir, [Receiver(a, 80), Receiver(b, 80)], budget, 0, 2, antenna_power=25)
            for budget in (100, 200)
        )
        best = {"capacity": 11.4157251, "newton": 7.6395882}[method]
        assert [_rate(p, method) for p in (tight, roomy)] == pytest.approx(2 * [best], abs=1e-5)

    def test_identical_receivers_count_once(self, method):
        h_ir, a, b, _ = _channels(4)
        receivers = [Receiver(a, 80), Receiver(b, 80)]
        once, often = (Problem(h_ir, times * receivers, 100, streams=2) for times in (1, 3))
        best = {"capacity": 7.6787509, "newton": 5.6174845}[method]
        assert [_rate(p, method) for p in (often, once)] == pytest.approx(2 * [best], abs=1e-5)

    def test_one_stream_and_no_eavesdropper_take_the_strongest_direction(self, method):
        h_ir, a, _, _ = _channels(5)
        problem = Problem(h_ir, [Receiver(a, 1, eavesdrops=False)], 100, streams=1)
        expected = np.log2(1 + 100 * np.linalg.norm(h_ir, 2) ** 2)
        assert _rate(problem, method) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("dbm", [-20, 10, 50, 70])
def test_newton_with_one_stream_agrees_with_the_exact_method(dbm):
    h_ir, h_er, _, _ = _channels(6, 16)
    power = 10 ** (dbm / 10)
    exact = solve(Problem(h_ir, h_er, power, power, streams=1), "sdr_single")
    capped = Problem(h_ir, [Receiver(h_er, power, 1000 * power)], power, streams=1)
    assert solve(capped, "newton").secrecy_rate == pytest.approx(exact.secrecy_rate, abs=1e-6)


def test_newton_converges_against_eavesdroppers_that_are_far_stronger():
    h_ir, a, b, _ = _channels(7, 16)
    problem = Problem(h_ir / 100, [Receiver(a, 5e5), Receiver(b, 5e5)], 1e6)
    solution = solve(problem, "newton", max_iterations=200)
    assert (solution.status == Status.CONVERGED).all() and valid(problem, solution).all()


@pytest.mark.parametrize(
    ("saddle", "powers"), [([[0], [1]], [1, 0]), ([[1, 0], [0, 0]], [0.55, 0.45])]
)
def test_the_search_leaves_a_saddle(saddle, powers):
    """One beam on the weaker of two modes, or a second stream that is off; water-filling wins."""
    problem = Problem(np.diag([10, 5]) ** 0.5, [], 1, streams=len(saddle[0]))
    frame = frame_of(problem)
    search = Search.of(frame, for_one_user(frame, noise=False), 1e-6)
    state = search.begin(np.array([saddle], complex), mu=0.01)
    search.advance(state, 100)
    x = search.frame.expand(search.designs(state)[0])[0]
    assert state.converged and (abs(x) ** 2).sum(axis=1) == pytest.approx(powers, abs=1e-5)


def test_limits_that_one_beam_cannot_keep_need_noise_or_more_streams():
    # The corners of a tetrahedron on the Bloch sphere: one beam gives some of them a third at most.
    corners = [[1, 0], *([3**-0.5, (2 / 3) ** 0.5 * np.exp(2j * np.pi * k / 3)] for k in range(3))]
    receivers = [Receiver([h], 4.5) for h in corners]
    narrow, wide = (Problem(3 * np.eye(2), receivers, 10, streams=d) for d in (1, 2))
    refused = solve(narrow, "newton", starts=2)
    assert refused.status == Status.NOT_APPLICABLE and np.isnan(refused.secrecy_rate)
    assert "streams=1 and no artificial noise" in refused.reason and refused.iterations < 200
    assert valid(wide, solve(wide, "newton")) and valid(narrow, solve(narrow))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_tx", [4, 20], ids=["in the lanes", "by LAPACK"])
def test_a_result_does_not_depend_on_its_batch(method, n_tx):
    count = 20 if n_tx == 4 else 3
    h_ir, a, b, _ = _channels(8, count, n_tx=n_tx)
    power = np.geomspace(1, 1e4, count)
    receivers, limit = [Receiver(a, power), Receiver(b, power)], 1.5 * power[:, None] / n_tx
    problem = Problem(h_ir, receivers, power, antenna_power=limit)
    together = solve(problem, method)
    for i in (1, count - 1):
        alone = solve(problem[i], method)
        assert alone.iterations == together.iterations[i]
        assert np.array_equal(alone.beamformer, together.beamformer[i])
        assert np.array_equal(alone.noise_covariance, together.noise_covariance[i])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("steps", [0, 3])
def test_a_search_that_is_cut_short_says_so_and_keeps_the_limits(method, steps):
    problem = BY_NAME["three_receivers_antenna_limits"].problem()
    solution = solve(problem, method, max_iterations=steps)
    assert solution.status == Status.ITERATION_LIMIT and valid(problem, solution)


@pytest.mark.parametrize("method", METHODS)
def test_the_history_holds_the_rates_of_valid_designs(method):
    case = BY_NAME["three_receivers"]
    solution = solve(case.problem(), method, history=True)
    rates = solution.rate_history
    assert len(rates) == solution.iterations + 1 and rates[-1] == pytest.approx(
        solution.secrecy_rate
    )
    assert (rates <= case.apart + 1e-6).all()
    if method == "newton":
        assert rates[5] == pytest.approx(
            solve(case.problem(), method, max_iterations=5).secrecy_rate
        )


def test_unused_streams_are_zero_columns():
    solution = solve(BY_NAME["trusted_receiver"].problem(), "newton")
    assert solution.beamformer.any(axis=0).tolist() == [True, True, False, False]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 2**32 - 1))
def test_designs_are_valid_and_noise_does_no_harm(seed):
    problem, feasible = next(mixed(8, seed, colluding=False, n_ir=2))
    assert feasible.any()
    with_noise, without = (solve(problem[feasible], method) for method in METHODS)
    assert valid(problem[feasible], with_noise).all() and valid(problem[feasible], without).all()
    assert (without.secrecy_rate <= with_noise.secrecy_rate + 1e-5).all()
