"""The model of several users: its input, its scorer, and what each method and goal makes of it."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings

from solvers import (
    Problem,
    Receiver,
    Status,
    User,
    check_certificate,
    least_power,
    most_energy,
    solve,
)
from solvers._model.listeners import Listener, listeners
from tests.solvers.multiuser import columns, gaussian, measured, problems

H = gaussian(np.random.default_rng(1), 4, 1, 3)


def any_design(problem):
    rng = np.random.default_rng(0)
    v, f = gaussian(rng, problem.n_tx, sum(columns(problem))), gaussian(rng, problem.n_tx, 2) / 3
    scale = problem.power_budget / (np.linalg.norm(v) ** 2 + np.linalg.norm(f) ** 2)
    return v * np.sqrt(scale), f @ f.conj().T * scale


@settings(max_examples=120, deadline=None, derandomize=True)
@given(problems())
def test_the_scorer_follows_the_definitions(problem):
    solution = solve(problem, any_design)
    assume(solution.status == Status.FEASIBLE and not solution.repaired)
    rates, leaks, splits, objective = measured(problem, *any_design(problem))
    assert solution.user_rate == pytest.approx(rates, abs=1e-8)
    assert solution.user_leaked_rate == pytest.approx(leaks, abs=1e-8)
    assert solution.user_secrecy_rate == pytest.approx(rates - leaks, abs=1e-8)
    assert solution.power_split == pytest.approx(splits, abs=1e-10)
    assert solution.secrecy_rate == pytest.approx(objective, abs=1e-7)
    assert (solution.ir_rate, solution.leaked_rate) == pytest.approx(
        (rates.sum(), leaks.sum()), abs=1e-7
    )


@pytest.mark.parametrize(("c", "snr"), [(1, 6), (0.5, 7.5), (0, 10)])
def test_a_splitter_leaves_the_decoder_what_is_not_harvested(c, snr):
    """Of an energy of 10, 4 is harvested: ρ = 0.6, and the noise is 1 - c + c / 0.6."""
    solution = solve(Problem(User([[1]], energy_target=4, decoder_noise=c), [], 10), "mrt")
    assert solution.power_split == pytest.approx([0.6])
    assert solution.secrecy_rate == pytest.approx(np.log2(1 + snr))


def test_who_hears_what():
    users = [User(H[0], eavesdrops=True), User(H[1]), User(H[2])]
    problem = Problem(users, [Receiver(H[3], eavesdrops=False), Receiver(H[3])], 1)
    table = listeners(problem)
    assert table[:3] == [(0, 0, None, (1, 2)), (1, 1, None, (0, 2)), (2, 2, None, (0, 1))]
    assert table[3:6] == [(0, None, 0, (1, 2)), (1, None, 0, (0, 2)), (1, 0, None, (2,))]
    assert listeners(replace(problem, cancelling=True))[5] == Listener(1, 0, None, ())


@pytest.mark.parametrize("method", ["capacity", "newton", "ibcd", "zero_forcing", "robust"])
@pytest.mark.parametrize("idle", [{}, {"eavesdrops": True, "decoder_noise": 0.5, "radius": 0.1}])
def test_a_list_of_one_user_is_the_problem_of_its_channel(method, idle):
    h, g = gaussian(np.random.default_rng(2), 2, 5, 2, 4)
    listed = Problem([User(h, **idle)], g, 100, 50, objective="min", cancelling=True)
    ours, theirs = solve(listed, method), solve(Problem(h, g, 100, 50), method)
    assert np.array_equal(ours.beamformer, theirs.beamformer) and ours.secrecy_rate.min() > 0
    assert np.array_equal(ours.secrecy_rate, theirs.secrecy_rate)
    assert np.array_equal(ours.user_secrecy_rate[:, 0], theirs.secrecy_rate)
    assert (ours.power_split == 1).all()


@pytest.mark.parametrize("receivers", [1, 2])
def test_a_user_that_splits_in_part_of_a_batch_leaves_the_rest_as_it_was(receivers):
    others = [Receiver(h, 5) for h in H[1 : 1 + receivers]]
    problem = Problem(User(H[0], energy_target=[0, 1e9]), others, 10)
    solution, alone = solve(problem), solve(Problem(H[0], others, 10))
    assert list(solution.status) == [Status.OPTIMAL, Status.INFEASIBLE]
    assert solution.secrecy_rate[0] == alone.secrecy_rate
    bounds = check_certificate(problem, solution.certificate)
    assert bounds == pytest.approx([alone.secrecy_rate, -np.inf], abs=2e-6)
    assert check_certificate(problem[0], solution[0].certificate) == pytest.approx(bounds[0])
    assert list(solve(problem, "robust").status) == [Status.OPTIMAL, Status.NOT_APPLICABLE]


def test_targets_that_users_cannot_all_harvest_are_proved_infeasible():
    users = [User([[1, 0]], energy_target=[4, 6]), User([[0, 1]], energy_target=5)]
    problem = Problem(users, [], 10)
    solution = solve(problem, max_nodes=0)
    assert list(solution.status == Status.INFEASIBLE) == [False, True]
    assert check_certificate(problem[1], solution[1].certificate) == -np.inf


def test_a_bound_on_one_users_rate_is_scaled_by_its_weight_and_says_nothing_of_several():
    h = np.concatenate(H[:2])
    solution = solve(Problem(h, H[2], 10))
    for objective, factor in ("sum", 3), ("min", 1 / 3):
        weighted = Problem(User(h, weight=3), H[2], 10, objective=objective)
        bound = check_certificate(weighted, solution.certificate)
        assert bound == pytest.approx(factor * solution.secrecy_rate, abs=1e-5)
    several = Problem([User(H[0]), User(H[1])], H[2], 10)
    assert check_certificate(several, solution.certificate) == np.inf


def test_a_batch_of_users_is_indexed_replaced_and_pickled():
    h = gaussian(np.random.default_rng(3), 5, 2, 3)
    problem = Problem([User(h, weight=np.arange(5)), User(H[0], radius=0.1)], [], 10, streams=1)
    assert problem.h_ir.shape == (5, 3, 3) and problem.users[1].h.shape == (5, 1, 3)
    assert [user.weight for user in problem[3].users] == [3, 1]
    copy = pickle.loads(pickle.dumps(replace(problem, power_budget=20)))
    assert copy.power_budget == 20 and copy.users[1].radius == 0.1
    solution = solve(problem, "rzf")
    assert solution.beamformer.shape == (5, 3, 2) and solution.user_rate.shape == (5, 2)
    assert solve(problem[3], "rzf").secrecy_rate == solution[3].secrecy_rate
    assert solve(problem[:0], "rzf").user_rate.shape == (0, 2)
    with pytest.raises(ValueError, match="Replace h_ir by another list"):
        replace(problem, h_ir=h)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: User(H[0], weight=-1), "weight is -1"),
        (lambda: User(H[0], decoder_noise=2), "decoder_noise is 2"),
        (lambda: User(H[0], energy_target=np.nan), "energy_target is nan"),
        (lambda: User(H[0], eavesdrops="yes"), "eavesdrops is 'yes'"),
        (lambda: User(H[0], radius=-1), "radius is -1"),
        (lambda: Receiver(H[0], radius=np.inf), "radius is inf"),
        (lambda: User([1, 2]), r"h has shape \(2,\)"),
        (lambda: Problem([], [], 1), "list of users is empty"),
        (lambda: Problem([User(H[0]), H[1]], [], 1), r"users\[1\] is a ndarray"),
        (lambda: Problem([Receiver(H[0])], [], 1), r"users\[0\] is a Receiver"),
        (lambda: Problem(H[0], [User(H[1])], 1), r"receivers\[0\] is a User"),
        (lambda: Problem([User(H[0]), User(H[1].T)], [], 1), r"users\[1\].h has 1"),
        (lambda: Problem([User(H[:2]), User(H[:3])], [], 1), "batch shapes"),
        (lambda: Problem([User(H[0], [1] * 2), User(H[0], [1] * 3)], [], 1), "batch shapes"),
        (lambda: Problem([User(H[0], 0), User(H[1], [1, 0])], [], 1), "weight is 0"),
        (lambda: Problem([User(H[0])] * 65, [], 1), "65 users"),
        (lambda: Problem(H[0], [Receiver(H[1])] * 65, 1), "65 receivers eavesdrop"),
        (lambda: Problem(H[0], [], 1, objective="max"), "objective is 'max'"),
        (lambda: Problem(H[0], [], 1, cancelling=1), "cancelling is 1"),
        (lambda: Problem.from_dbm([User(H[0])], H[1], 20), "list of users"),
        (lambda: solve(Problem(H[0], [], 1), gap_tolerance=0), "gap_tolerance is 0"),
        (lambda: solve(Problem(H[0], [], 1), max_nodes=-1), "max_nodes is -1"),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


@pytest.mark.parametrize("users", [[User(H[0]), User(H[1])], [User(H[0], energy_target=1)]])
def test_what_takes_one_user_says_so(users):
    problem = Problem(users, H[2], 10)
    for method in "ibcd", "sdr_single", "gsvd", "waterfilling", "isotropic_noise", "robust":
        solution = solve(problem, method)
        assert solution.status == Status.NOT_APPLICABLE and "one user" in solution.reason
        assert np.isnan(solution.user_rate).all()
    for goal in least_power, most_energy:
        with pytest.raises(ValueError, match="one user"):
            goal(problem, 1)


class TestYourOwnSolver:
    problem = Problem([User([[1, 0]]), User([[0, 1]], energy_target=2)], [], 10)

    def test_a_near_miss_is_repaired_and_keeps_its_columns(self):
        solution = solve(self.problem, lambda _: np.diag(np.sqrt([3, 7])) * 1.0001)
        assert solution.repaired and solution.transmit_power == pytest.approx(10)
        assert solution.user_rate == pytest.approx(np.log2([4, 6]))

    @pytest.mark.parametrize(
        ("design", "reason"),
        [
            (np.ones(2), "1 columns; expected 2, which is [1, 1] for the users in turn"),
            (np.eye(2), "delivers 1 to users[1], who must harvest 2"),
            (np.full((2, 2), np.nan), "not finite"),
        ],
    )
    def test_anything_worse_fails_with_the_reason(self, design, reason):
        solution = solve(self.problem, lambda _: design, history=True)
        assert solution.status == Status.FAILED and reason in solution.reason


def test_the_most_users_may_all_eavesdrop():
    h = gaussian(np.random.default_rng(4), 64, 2, 8)
    problem = Problem([User(each, eavesdrops=True) for each in h], [], 100)
    solution = solve(problem, "rzf")
    rates, leaks, _, _ = measured(problem, solution.beamformer, solution.noise_covariance)
    assert solution.user_secrecy_rate == pytest.approx(rates - leaks, abs=1e-9)


def test_a_beam_pattern_is_bounded_on_a_grid_of_181_angles():
    def steering(degrees):
        return np.exp(1j * np.pi * np.sin(np.radians(degrees)) * np.arange(8))[None]

    angles = np.arange(-90, 91)
    lit, dim = np.abs(angles + 30) <= 5, np.abs(angles - 20) > 15
    grid = [
        Receiver(steering(a), 20 * target, 30 if cap else np.inf, eavesdrops=False)
        for a, target, cap in zip(angles, lit, dim, strict=True)
    ]
    problem = Problem(steering(20), [*grid, Receiver(steering(-30))], 10)
    solution = solve(problem)
    assert solution.status == Status.OPTIMAL
    assert check_certificate(problem, solution.certificate) - solution.secrecy_rate < 2e-6
    pattern = solution.receiver_energy[:181]
    assert pattern[lit].min() == pytest.approx(20) and pattern[dim].max() <= 30 * (1 + 1e-8)
