"""The global optimum for several users with one antenna each."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers import Problem, Receiver, Status, User, check_certificate, solve
from tests.solvers.multiuser import gaussian, measured
from tests.solvers.several_users import BY_NAME, CASES
from tests.solvers.wmmse import wmmse
from tests.stress import channels, users


def _proved(problem, **options):
    """The objective of the design, from the definitions, where the checker confirms the optimum."""
    solution = solve(problem, **options)
    rate = measured(problem, solution.beamformer, solution.noise_covariance)[3]
    assert solution.status == Status.OPTIMAL
    bound = check_certificate(problem, solution.certificate)
    assert rate - 1e-7 <= bound <= solution.upper_bound <= rate + options.get("gap_tolerance", 1e-3)
    return rate


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_known_optima_are_reached_and_bounded(case):
    solution = solve(case.problem())
    assert solution.status == (Status.OPTIMAL if case.nodes else Status.CONVERGED)
    assert solution.secrecy_rate >= case.with_noise - 1e-5
    bound = check_certificate(case.problem(), solution.certificate)
    assert case.with_noise - 1e-6 <= bound <= solution.upper_bound < np.inf


def test_orthogonal_users_get_weighted_water_filling():
    problem = Problem([User([[2, 0, 0]]), User([[0, 1, 0]], 3), User([[0, 0, 0.1]])], [], 10)
    level = (10 + 1 / 4 + 1) / 4
    assert _proved(problem) == pytest.approx(np.log2(4 * level) + 3 * np.log2(3 * level), abs=1e-5)


@pytest.mark.parametrize("other", ["identical", "deaf", "weightless"])
def test_a_second_user_who_adds_nothing(other):
    h, g, second = gaussian(np.random.default_rng(0), 3, 1, 3)
    user = {"identical": User(h), "deaf": User(0 * h), "weightless": User(second, 0)}[other]
    pencil = np.linalg.solve(*(np.eye(3) + 100 * x.conj().T @ x for x in (g, h)))
    alone = np.log2(np.linalg.eigvals(pencil).real.max())
    rate = _proved(Problem([User(h), user], [Receiver(g)], 100))
    assert rate == pytest.approx(alone, abs=1e-5)


@pytest.mark.parametrize("objective", ["sum", "min"])
def test_identical_users_who_eavesdrop_have_no_secret(objective):
    h = gaussian(np.random.default_rng(0), 1, 3)
    problem = Problem([User(h, eavesdrops=True)] * 2, [], 100, objective=objective)
    assert _proved(problem) == pytest.approx(0, abs=1e-9)


def test_an_eavesdropper_that_hears_nothing_changes_nothing():
    served = [User(h, k + 1) for k, h in enumerate(gaussian(np.random.default_rng(3), 3, 1, 4))]
    rate = _proved(Problem(served, [Receiver(np.zeros((1, 4)))], 100), max_nodes=200)
    assert rate == pytest.approx(_proved(Problem(served, [], 100)), abs=1e-5)


def test_a_deaf_user_holds_the_least_rate_at_zero():
    assert _proved(Problem([User([[1, 1]]), User([[0, 0]])], [], 10, objective="min")) == 0


def test_a_list_of_one_user_is_the_problem_of_one_receiver():
    h, g = gaussian(np.random.default_rng(0), 2, 2, 4)
    listed, plain = (solve(Problem(ir, [Receiver(g, 50)], 100)) for ir in ([User(h)], h))
    assert listed.status == Status.OPTIMAL and np.array_equal(listed.beamformer, plain.beamformer)
    assert listed.upper_bound == plain.upper_bound


@pytest.mark.parametrize(("objective", "cancelling"), list(product(["sum", "min"], [False, True])))
def test_one_transmit_antenna_agrees_with_a_grid_of_powers(objective, cancelling):
    gains, weights, leak, power = np.array([3.0, 1.2]), np.array([1, 2.5]), 0.2, 300
    steps = np.r_[0, np.geomspace(1e-5, 1, 120)]
    first, second, noise = np.meshgrid(*[np.union1d(steps, np.linspace(0, 1, 41))] * 2, steps[::8])
    signal = power * np.stack([first, second], axis=-1)[first + second + noise <= 1]
    noise = power * noise[first + second + noise <= 1, None]
    rest = signal[:, ::-1] + noise
    leaked = np.log2(1 + signal / (1 / leak + (noise if cancelling else rest)))
    secret = np.maximum(np.log2(1 + signal / (1 / gains + rest)) - leaked, 0)
    best = (secret @ weights if objective == "sum" else (secret / weights).min(axis=1)).max()

    served = [User([[g**0.5]], w) for g, w in zip(gains, weights, strict=True)]
    spy = [Receiver([[1j * leak**0.5]])]
    problem = Problem(served, spy, power, objective=objective, cancelling=cancelling)
    assert best - 1e-6 <= _proved(problem) <= best + 0.03


def test_an_eavesdropper_behind_each_user_takes_few_nodes():
    """The chords of the logarithms alone do not prove this in 20,000."""
    a, b = np.eye(2)[:, None]
    problem = Problem([User(1.5 * a), User(b)], [Receiver(0.9 * a), Receiver(0.7j * b)], 1000)
    p = np.linspace(0, 1000, 10001)
    rates = np.log2((1 + 2.25 * p) / (1 + 0.81 * p) * (1 + p[::-1]) / (1 + 0.49 * p[::-1]))
    assert _proved(problem, max_nodes=300) == pytest.approx(rates.max(), abs=1e-5)


def test_wmmse_never_beats_the_bound_and_often_misses_the_optimum():
    h = gaussian(np.random.default_rng(0), 24, 5, 3)
    best = solve(Problem([User(h[:, [k]]) for k in range(5)], [], 100))
    theirs = wmmse(h, 100)[0]
    assert (best.status == Status.OPTIMAL).all() and (theirs <= best.upper_bound).all()
    assert (theirs < best.secrecy_rate - 0.01).any() and (theirs > best.secrecy_rate - 1e-3).any()


def test_the_search_improves_on_a_local_optimum():
    h = gaussian(np.random.default_rng(0), 24, 6, 1, 3)
    problem = Problem([User(h[:, k]) for k in range(5)], [Receiver(h[:, 5])], 100)
    lead = solve(problem).secrecy_rate - solve(problem, max_nodes=0).secrecy_rate
    assert lead.min() >= 0 and lead.max() > 0.01


def test_a_search_that_runs_out_of_nodes_keeps_what_it_has_proved():
    case, bounds = BY_NAME["three_users_one_er"], []
    for nodes in (0, 1, 9, 30):
        solution = solve(case.problem(), max_nodes=nodes)
        assert solution.status == Status.CONVERGED
        assert len(solution.certificate.tree.children) <= nodes
        assert solution.secrecy_rate == pytest.approx(case.with_noise, abs=1e-5)
        assert check_certificate(case.problem(), solution.certificate) <= solution.upper_bound
        bounds.append(solution.upper_bound)
    assert (np.diff(bounds) <= 0).all() and bounds[0] > bounds[-1] > case.with_noise + 1e-3


@pytest.mark.parametrize("gap", [0.1, 1e-5])
def test_another_gap_tolerance_is_met(gap):
    case = BY_NAME["three_users_one_er"]
    assert _proved(case.problem(), gap_tolerance=gap) == pytest.approx(case.with_noise, abs=1e-5)


def test_targets_that_cannot_all_be_met_are_refuted():
    served = [User([[1, 0]], energy_target=6), User([[0, 1]], energy_target=[3, 5])]
    problem = Problem(served, [], 10)
    solution = solve(problem)
    assert list(solution.status) == [Status.OPTIMAL, Status.INFEASIBLE]
    bound = check_certificate(problem, solution.certificate)
    assert bound[0] == pytest.approx(solution.secrecy_rate[0], abs=1e-3) and bound[1] == -np.inf


def test_a_result_does_not_depend_on_its_batch():
    rng, power, odd = np.random.default_rng(1), np.geomspace(1, 1e3, 10), np.arange(10) % 2
    a, b, c, g = gaussian(rng, 4, 10, 1, 3)
    g[::3] = 0.5 * a[::3]
    served = [User(a), User(b, rng.uniform(0.5, 2, 10)), User(c, energy_target=0.1 * power * odd)]
    problem = Problem(served, [Receiver(g, 0.1 * power)], power)
    together = solve(problem)
    for i in (0, 3, 7, 8):
        alone = solve(problem[i])
        assert alone.status == together.status[i] == Status.OPTIMAL
        assert np.array_equal(alone.beamformer, together.beamformer[i])
        assert alone.upper_bound == together.upper_bound[i]


def test_too_large_a_search_is_left_out_or_refused():
    h = gaussian(np.random.default_rng(0), 20, 1, 20)
    curious = [User(one, eavesdrops=True) for one in h]
    with pytest.raises(ValueError, match=r"max_nodes is 5.*Leave max_nodes out"):
        solve(Problem(curious, [], 10, cancelling=True), max_nodes=5)
    solution = solve(Problem(curious[:12], [], 10, cancelling=True), max_iterations=1)
    assert not len(solution.certificate.tree.children) and np.isfinite(solution.upper_bound)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(users.CLASSES), st.sampled_from([*channels.KINDS]))
def test_every_claim_holds_on_any_channel(seed, group, kind):
    problem = users.drawn(np.random.default_rng(seed), 2, group, kind)
    assert users.faults_of(problem, solve(problem, max_nodes=200)) == {}
