import numpy as np
import pytest

from solvers import Problem, Status, solve

PROBLEM = Problem([[2.0, 0.0]], [[0.0, 1.0]], power_budget=4.0, energy_target=1.0, streams=1)
BEAM, NOISE = np.array([[1.0], [0.0]]), np.diag([0.0, 3.0])


@pytest.mark.parametrize("design", [(BEAM, NOISE), [BEAM[:, 0], NOISE], (BEAM * [1, 0], NOISE)])
def test_a_design_is_scored(design):
    solution = solve(PROBLEM, lambda problem: design)
    assert solution.status is Status.FEASIBLE
    assert solution.secrecy_rate == pytest.approx(np.log2(5))
    powers = (solution.transmit_power, solution.artificial_noise_power, solution.received_energy)
    assert powers == pytest.approx((4, 3, 3))
    np.testing.assert_allclose(solution.noise_covariance, NOISE, atol=1e-15)
    assert np.isnan(solution.upper_bound)


def test_a_function_may_return_a_built_in_solution():
    wrapped = solve(PROBLEM, lambda problem: solve(problem, "capacity"))
    assert wrapped.secrecy_rate == pytest.approx(np.log2(1 + 4 * 3), abs=1e-6)


@pytest.mark.parametrize(
    ("design", "reason"),
    [
        ((BEAM * 1.01, NOISE), "spends 4.0201; the budget is 4. Scale it"),
        (BEAM, "delivers 0; the target is 1. Add the constraint"),
        (np.eye(2), "2 streams; the problem allows 1"),
        (np.ones((3, 1)), "has shape (3, 1)"),
        ((BEAM * np.nan, NOISE), "not finite"),
        ((BEAM, np.diag([-1.0, 3.0])), "negative eigenvalue -1"),
        ((BEAM, np.array([[0, 1], [0, 2]])), "not Hermitian"),
        ((BEAM, np.ones((2, 1))), "noise covariance has shape (2, 1)"),
        (None, "The beamformer is None"),
    ],
)
def test_an_invalid_design_fails_with_its_reason(design, reason):
    solution = solve(PROBLEM, lambda problem: design)
    assert solution.status is Status.FAILED
    assert reason in solution.reason
    assert np.isnan(solution.secrecy_rate)


def test_rounding_is_forgiven():
    assert solve(PROBLEM, lambda _: (BEAM * (1 + 1e-9), NOISE)).status is Status.FEASIBLE


def test_an_exception_fails_only_its_own_problem():
    def fussy(problem, limit):
        if problem.power_budget > limit:
            raise RuntimeError("too much")
        return np.ones(2)

    solution = solve(Problem(np.eye(2), np.eye(2), [2, 9, 3], [0, 0, 99]), fussy, limit=5)
    assert solution.status.tolist() == [Status.FEASIBLE, Status.FAILED, Status.INFEASIBLE]
    line = fussy.__code__.co_firstlineno + 2
    assert solution.reason[1] == f"RuntimeError: too much (test_user.py, line {line}, in fussy)"


def test_the_generator_depends_on_the_problem_and_the_seed_only():
    def guess(problem, rng):
        return rng.uniform(size=2)

    batch = Problem(np.eye(2), np.eye(2), [2, 3, 2])
    first, second, third = solve(batch, guess).beamformer
    assert (first == third).all() and (first != second).any()
    assert (solve(batch[1], guess).beamformer == second).all()
    assert (solve(batch[1], guess, seed=1).beamformer != second).any()


def test_an_option_that_the_function_lacks_is_refused_before_solving():
    with pytest.raises(ValueError, match="unexpected keyword argument 'step'"):
        solve(PROBLEM, lambda problem: BEAM, step=1)
