"""Users' generators and batched functions, their exceptions and their time."""

import functools
import itertools
import pickle

import numpy as np
import pytest

from solvers import Problem, Receiver, Status, batched, solve
from solvers._internal import solve_time
from solvers._methods.user import calling
from solvers._model import timing

# The beam [√p, 0] has the rate log₂(1 + p). The last problem is infeasible.
PROBLEM = Problem([[1.0, 0.0]], [[0.0, 1.0]], [3.0, 7.0, 1.0], [0, 0, 9])


def rising(problem):
    beam = np.zeros(2)
    for power in range(int(problem.power_budget) + 1):
        beam[0] = np.sqrt(power)
        yield beam
    beam[:] = np.nan


@batched
def full_power(problem, share=1.0):
    return np.sqrt(share * problem.power_budget)[:, None] * [1, 0]


@pytest.mark.parametrize("pending", [8, 2**18])
def test_a_generator_gives_iterations_and_a_history(pending, monkeypatch):
    monkeypatch.setattr(calling, "_PENDING_ENTRIES", pending)
    solution = solve(PROBLEM, rising, history=True)
    assert solution.iterations.tolist() == [3, 7, 0]
    expected = np.where(np.arange(8) <= [[3], [7], [-1]], np.log2(1 + np.arange(8)), np.nan)
    np.testing.assert_allclose(solution.rate_history, expected, atol=1e-14)
    plain = solve(PROBLEM, rising)
    assert plain.rate_history is None and plain.iterations.tolist() == [3, 7, 0]
    np.testing.assert_allclose(plain.secrecy_rate, [2, 3, np.nan])


def test_only_the_last_iterate_must_keep_the_limits():
    def from_outside(problem):
        yield from ([np.sqrt(15), 0], ([1, 0], np.eye(2)), [np.sqrt(3.001), 0])

    solution = solve(PROBLEM[0], from_outside, history=True)
    assert solution.repaired
    np.testing.assert_allclose(solution.rate_history, [4, np.log2(1.5), 2])


@pytest.mark.parametrize(("returned", "iterations"), [([0.5, 0], 1), ([1, 0], 0), ("done", 0)])
def test_a_returned_design_is_the_last_iterate(returned, iterations):
    def generator(problem):
        yield [1, 0]
        return returned

    solution = solve(PROBLEM[0], generator)
    assert solution.iterations == iterations
    assert solution.transmit_power == (0.25 if iterations else 1)


def test_generators_that_yield_nothing_or_never_end(monkeypatch):
    assert "ended without a design" in solve(PROBLEM[0], lambda _: iter(())).reason
    monkeypatch.setattr(calling, "MAX_ITERATIONS", 50)
    endless = solve(PROBLEM[0], lambda _: itertools.repeat([1, 0]))
    assert (endless.status, endless.iterations) == (Status.ITERATION_LIMIT, 50)


def test_a_batched_function_gets_the_feasible_problems_in_one_flat_batch():
    seen = []

    @batched
    def network(problem):
        seen.append(problem.shape)
        return full_power(problem), np.zeros((*problem.shape, 2, 2))

    square = Problem([[1.0, 0.0]], [[0.0, 1.0]], [[3.0], [7.0]], [0, 0, 9])
    np.testing.assert_allclose(
        solve(square, network).secrecy_rate, [[2, 2, np.nan], [3, 3, np.nan]]
    )
    assert solve(PROBLEM[0], network).secrecy_rate == pytest.approx(2)
    assert seen == [(4,), (1,)]


def test_the_mark_survives_pickling_partial_and_a_class():
    class Network:
        @batched
        def __call__(self, problem):
            return list(full_power(problem)[:, :, None])

    for function in (
        pickle.loads(pickle.dumps(full_power)),
        functools.partial(full_power),
        Network(),
    ):
        np.testing.assert_allclose(solve(PROBLEM, function).secrecy_rate, [2, 3, np.nan])


def test_a_batched_generator_has_a_history_for_each_problem():
    stepped = batched(lambda problem: (full_power(problem, share) for share in (0, 1 / 3, 1)))
    expected = np.log2([[1, 2, 4], [1, 10 / 3, 8]])
    np.testing.assert_allclose(solve(PROBLEM[:2], stepped, history=True).rate_history, expected)


def test_one_bad_problem_of_a_batched_function_fails_alone():
    @batched
    def fussy(problem):
        assert not (problem.power_budget == 3).any()
        return np.where(problem.power_budget[:, None] == 5, np.nan, full_power(problem))

    solution = solve(Problem([[1, 0]], [[0, 1]], np.arange(1, 7)), fussy)
    assert np.flatnonzero(solution.status == Status.FAILED).tolist() == [2, 4]
    assert "AssertionError" in solution.reason[2] and "not finite" in solution.reason[4]
    wrong = solve(PROBLEM, batched(lambda problem: np.ones((3, 2))))
    assert wrong.reason[0] == "The beamformer has shape (3, 2); expected (2, 2, 2)."


def test_an_exception_in_a_library_is_placed_at_the_users_line():
    def helper():
        return np.linalg.inv(np.zeros((2, 2)))

    def generator(problem):
        yield [1, 0]
        yield helper()

    place = f"(test_user_calls.py, line {helper.__code__.co_firstlineno + 1}, in helper)"
    assert solve(PROBLEM[0], generator).reason.startswith(f"LinAlgError: Singular matrix {place}")


@pytest.mark.parametrize("ending", [lambda: 1 / 0, lambda: "no design"])
def test_a_generator_that_fails_keeps_the_iterates_that_it_had(ending):
    def generator(problem):
        yield from ([0, 0], [1, 0], [np.sqrt(3), 0])
        if problem.power_budget < 5:
            yield ending()

    solution = solve(PROBLEM, generator, history=True)
    assert solution.status.tolist() == [Status.FAILED, Status.FEASIBLE, Status.INFEASIBLE]
    assert solution.reason[0].endswith("The generator had reached iteration 2.")
    assert solution.iterations[0] == 2 and np.isnan(solution.secrecy_rate[0])
    np.testing.assert_allclose(solution.rate_history[:2], [[0, 1, 2, np.nan]] * 2, atol=1e-14)


@pytest.mark.parametrize("verdict", [Status.INFEASIBLE, Status.NOT_APPLICABLE])
@pytest.mark.parametrize("form", ["returns", "generator", "batched"])
def test_a_schemes_own_verdict_is_kept_as_its_own(verdict, form):
    def returns(problem):
        return verdict if np.any(problem.power_budget < 5) else [1, 0]

    def generator(problem):
        yield [0, 0]
        return returns(problem)

    @batched
    def at_once(problem):
        return verdict if returns(problem) is verdict else np.eye(1, 2)

    solution = solve(PROBLEM, {"returns": returns, "generator": generator}.get(form, at_once))
    assert solution.status.tolist() == [verdict, Status.FEASIBLE, Status.INFEASIBLE]
    assert ["The scheme" in reason for reason in solution.reason] == [True, False, False]
    np.testing.assert_allclose(solution.secrecy_rate, [np.nan, 1, np.nan])


@pytest.mark.parametrize("mark", [batched, lambda function: function])
def test_a_returned_solution_keeps_its_verdicts(mark):
    def cautious(problem):
        return solve(Problem(problem.h_ir, problem.h_er, problem.power_budget, 4))

    solution = solve(PROBLEM, mark(cautious))
    assert solution.status.tolist() == [Status.INFEASIBLE, Status.FEASIBLE, Status.INFEASIBLE]
    assert solution.reason[0].startswith("The scheme found no design, though")
    square = Problem(np.eye(2), np.eye(2), [1, 2])
    forced = solve(square, mark(lambda problem: solve(problem, "zero_forcing")))
    assert (forced.status == Status.NOT_APPLICABLE).all() and "no null space" in forced.reason[0]


def test_a_status_that_claims_a_design_needs_one():
    solution = solve(PROBLEM[0], lambda _: Status.OPTIMAL)
    assert solution.status is Status.FAILED and "Return the design itself" in solution.reason


def test_the_time_is_that_inside_the_function(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(timing, "_now", lambda: clock[0])

    class SlowToRead:
        def __array__(self, *_, **__):
            clock[0] += 100
            return np.array([1.0, 0.0])

    def generator(problem):
        for _ in range(2):
            clock[0] += problem.power_budget
            yield SlowToRead()

    assert solve_time(solve(PROBLEM, generator, history=True)).tolist() == [6, 14, 0]


def test_a_function_sees_every_receiver():
    def heard(problem):
        assert [(r.energy_target, r.energy_cap) for r in problem.receivers] == [(1, 9), (0, 4)]
        assert problem.h_er.shape == (1, 2)
        return [1, 1]

    receivers = [Receiver([[0, 1]], 1, 9), Receiver([[1, 1]], 0, 4, eavesdrops=False)]
    solution = solve(Problem([[2, 0]], receivers, [2, 3]), heard)
    np.testing.assert_allclose(solution.receiver_energy, [[1, 4], [1, 4]])
