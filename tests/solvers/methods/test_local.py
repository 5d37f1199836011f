"""`capacity` and `newton` where the general problem is not convex."""

import pytest

from solvers import Status, check_certificate, solve
from tests.solvers.several_receivers import FEASIBLE
from tests.stress.several import valid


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


@pytest.mark.parametrize("streams", ["as many as the IR has antennas", "all"])
@pytest.mark.parametrize("case", FEASIBLE, ids=str)
def test_newton_reaches_the_best_known_rate_without_noise(case, streams):
    problem = case.problem(streams=None if streams == "all" else len(case.h_ir))
    solution = solve(problem, "newton", starts=4)
    assert valid(problem, solution)
    assert solution.status == Status.CONVERGED
    assert solution.artificial_noise_power == 0
    assert case.apart_without_noise - 1e-5 <= solution.secrecy_rate <= case.apart + 1e-5
