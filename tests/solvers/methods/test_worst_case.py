"""The method `worst_case`, and `solution.worst_case` for any design."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, Status, User, check_certificate, least_power, solve
from tests.benchmarks import targets as benchmark
from tests.solvers import balls
from tests.solvers.designs import gaussian
from tests.solvers.several_users import WITH_RADII
from tests.stress import channels, targets

A, B, G = gaussian(np.random.default_rng(0), 3, 1, 4)


@pytest.mark.parametrize("case", [case for case in WITH_RADII if case.worst_case_rate], ids=str)
def test_the_best_worst_case_rate_is_the_known_one(case):
    problem = case.problem()
    solution = pickle.loads(pickle.dumps(solve(problem, "worst_case")))
    assert solution.status is Status.OPTIMAL
    assert solution.promised_rate == pytest.approx(case.worst_case_rate, rel=1e-5)
    assert solution.promised_rate == solution.worst_case.secrecy_rate < solution.secrecy_rate
    assert solution.promised_rate <= check_certificate(problem, solution.certificate)
    assert targets.rate_faults_of(problem._flattened(), solution[None]) == {}
    assert_the_search_agrees(problem, solution)


def test_it_agrees_with_a_search_over_programs_in_cvxpy():
    draws = benchmark.draw(1, users=1, radius=0.3)
    rate = solve(draws.problem(), "worst_case").promised_rate[0]
    assert rate == pytest.approx(benchmark.search(draws[0])[0], abs=1e-5)


def assert_the_search_agrees(problem, solution):
    """Local searches on each ball come within 1e-4 of each stated extreme, and never pass it."""
    rng, worst, everyone = np.random.default_rng(0), solution.worst_case, balls.members(problem)
    design = {"v": solution.beamformer, "z": solution.noise_covariance}

    def agree(found, stated, sign):
        assert -1e-7 * stated - 1e-11 <= sign * (found - stated) <= 1e-4 * stated + 1e-7

    for receiver, least in zip(problem.receivers, worst.receiver_energy, strict=True):
        agree(balls.searched(rng, receiver, partial(balls.energy, **design), 1), least, 1)
    for k, user in enumerate(problem.users):
        own = partial(balls.own_sinr, problem, k, **design, split=worst.power_split[k])
        agree(balls.searched(rng, user, own, 1), 2 ** worst.user_rate[k] - 1, 1)
        spies = [j for j, one in enumerate(everyone) if one.eavesdrops and j != k]
        leaks = [partial(balls.leaked_sinr, problem, k, j, **design) for j in spies]
        most = max(map(partial(balls.searched, rng, sign=-1), [everyone[j] for j in spies], leaks))
        agree(most, 2 ** worst.user_leaked_rate[k] - 1, -1)
        if user.energy_target:
            least = balls.searched(rng, user, partial(balls.energy, **design), 1)
            agree(least * (1 - worst.power_split[k]), user.energy_target, 1)


@pytest.mark.parametrize(
    "case", [case for case in WITH_RADII if len(case.users) > 1 and case.least_power][1:], ids=str
)
def test_no_error_breaks_a_promise_to_several_users(case):
    asked = {"sinr": case.sinr, "eavesdropper_sinr": case.eavesdropper_sinr}
    solution = least_power(case.problem(), method="worst_case", **asked)
    assert solution.worst_case.user_rate == pytest.approx(np.log2(1 + case.sinr), abs=1e-5)
    assert_the_search_agrees(case.problem(), solution)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.sampled_from(list(channels.KINDS)), st.floats(-2, 0.2), st.booleans())
def test_a_design_of_your_own_is_scored_at_its_worst(seed, kind, log_radius, cancelling):
    rng = np.random.default_rng(seed)
    links = [h[0] for h in channels.links(rng, kind, 1, [1, 1, 2], 3)]
    radii = [10**log_radius * np.linalg.norm(h) for h in links]
    users = [User(h, eavesdrops=True, radius=r) for h, r in zip(links[:2], radii, strict=False)]
    problem = Problem(users, [Receiver(links[2], radius=radii[2])], 100, cancelling=cancelling)
    x = gaussian(rng, problem.n_tx, 3)
    design = x[:, :2], x[:, 2:] @ x[:, 2:].conj().T
    assert_the_search_agrees(problem, solve(problem, lambda _: design))


@pytest.mark.parametrize("spare", [-1e-4, 1e-4])
def test_a_cap_is_judged_at_the_most_energy_on_its_ball(spare):
    rng = np.random.default_rng(1)
    v, g = gaussian(rng, 4, 2), Receiver(gaussian(rng, 2, 4), radius=0.5)
    most = balls.searched(rng, g, partial(balls.energy, v=v, z=np.zeros((4, 4))), -1)
    problem = Problem(A, [Receiver(g.h, energy_cap=most * (1 + spare), radius=0.5)], 100)
    assert solve(problem, lambda _: v).worst_case.keeps_limits == (spare > 0)


def test_a_user_alone_loses_its_radius_of_amplitude():
    norm = np.linalg.norm(A)
    solution = solve(Problem([User(A, radius=[0.3, norm, 2 * norm])], [], 100), "worst_case")
    assert (solution.status == Status.OPTIMAL).all()
    expected = [np.log2(1 + 100 * (norm - 0.3) ** 2), 0, 0]
    np.testing.assert_allclose(solution.promised_rate, expected, atol=1e-5)


def test_the_bound_holds_where_double_precision_runs_out():
    users = [User(A, radius=[1e20, 0, 0])]
    problem = Problem(users, [Receiver(G, radius=[0.1, 1e20, 0.1])], [100, 100, 1e14])
    solution = solve(problem, "worst_case")
    assert list(solution.status[:2]) == [Status.OPTIMAL] * 2 and solution.promised_rate[2] > 20
    assert (check_certificate(problem, solution.certificate) <= solution.upper_bound).all()


def test_a_radius_of_zero_gives_capacitys_result_in_any_batch():
    problem = Problem(A, [Receiver(G, [5, 5, 5, 1e4], radius=[0, 0.1, 5, 0]), Receiver(B)], 100)
    solution, nominal = solve(problem, "worst_case"), solve(problem[0])
    assert list(solution.status) == [Status.OPTIMAL] * 2 + [Status.INFEASIBLE] * 2
    assert solution.promised_rate[0] == nominal.secrecy_rate == nominal.worst_case.secrecy_rate
    assert solution.promised_rate[1] == solve(problem[1], "worst_case").promised_rate
    proved = check_certificate(problem, solution.certificate)
    np.testing.assert_allclose(proved, [*solution.upper_bound[:2], -np.inf, -np.inf], atol=1e-9)
    assert list(solution.worst_case.keeps_limits) == [True, True, False, False]
    assert np.isnan(solution.worst_case.secrecy_rate[2:]).all()


@pytest.mark.parametrize(
    ("problem", "words", "is_scored"),
    [
        (Problem([User(np.vstack([A, B]), radius=0.1)], G, 10), "several antennas", False),
        (Problem([User(A), User(B)], [Receiver(G, radius=0.1)], 10), "only for one user", True),
        (Problem(A, [Receiver(G, radius=0.1), Receiver(B)], 10, colluding=True), "collud", False),
        (
            Problem(np.eye(2, 4), [Receiver(np.vstack([A, B]), radius=0.1)], 10),
            "several ant",
            False,
        ),
    ],
)
def test_what_has_no_exact_worst_case_says_so(problem, words, is_scored):
    solution = solve(problem, "worst_case")
    assert solution.status is Status.NOT_APPLICABLE and words in solution.reason
    other = solve(problem, "mrt").worst_case
    assert np.isfinite(other.secrecy_rate) == is_scored and np.isfinite(other.receiver_energy).all()


def test_a_search_that_is_cut_short_claims_only_its_bound():
    problem = Problem([User(A, weight=3)], [Receiver(G, radius=0.1)], 100)
    best, short = (solve(problem, "worst_case", max_iterations=n) for n in (1000, 1))
    assert (best.status, short.status) == (Status.OPTIMAL, Status.ITERATION_LIMIT)
    assert short.promised_rate < best.promised_rate <= check_certificate(problem, short.certificate)


def test_the_least_power_for_a_rate_keeps_it_in_the_worst_case():
    solution = least_power(Problem(A, [Receiver(G, 5, radius=0.1)], 100), 3, "worst_case")
    assert solution.worst_case.secrecy_rate == pytest.approx(3, abs=1e-3)
    assert solution.worst_case.secrecy_rate >= 3 and solution.worst_case.keeps_limits
