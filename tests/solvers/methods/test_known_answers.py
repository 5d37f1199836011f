"""Every solver against one table of answers from independent programs."""

import numpy as np
import pytest

from solvers import Problem, Status, check_certificate, solve
from tests.solvers.designs import assert_valid
from tests.solvers.known_answers import BY_NAME, CASES

MODERATE = [case for case in CASES if case.power_budget <= 100]
TO_THE_END = {"tolerance": 1e-10, "max_iterations": 1_000_000}


def solved(case, method, streams=None, **options):
    problem = case.problem(streams)
    solution = solve(problem, method, **options)
    assert_valid(problem, solution)
    return solution


@pytest.mark.parametrize("backend", ["dual", "cvxpy"])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_sdr_single_finds_the_best_single_beam(case, backend):
    solution = solved(case, "sdr_single", streams=2, backend=backend)
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(case.one_stream, abs=1e-5)
    assert np.linalg.matrix_rank(solution.beamformer) <= 1


@pytest.mark.parametrize("case", [case for case in CASES if "full_stream" in case.name], ids=str)
def test_sdr_full_solves_the_papers_example(case):
    solution = solved(case, "sdr_full")
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(case.capacity, abs=1e-5)


@pytest.mark.parametrize("method", ["ibcd", "bcd"])
@pytest.mark.parametrize("case", MODERATE, ids=str)
def test_block_descent_reaches_the_best_two_streams(case, method):
    solution = solved(case, method, streams=2, **TO_THE_END)
    assert solution.status == Status.CONVERGED
    assert solution.secrecy_rate == pytest.approx(case.two_streams, abs=1e-4)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_an_ibcd_never_exceeds_the_capacity(case):
    assert solved(case, "an_ibcd").secrecy_rate <= case.capacity + 1e-6


@pytest.mark.parametrize("case", [c for c in MODERATE if "four_antennas" in c.name], ids=str)
def test_an_ibcd_reaches_the_capacity_with_four_antennas(case):
    rate = solved(case, "an_ibcd", streams=2, **TO_THE_END).secrecy_rate
    assert case.capacity - 1e-4 <= rate <= case.capacity + 1e-6


@pytest.mark.parametrize("case", CASES, ids=str)
def test_newton_is_no_worse_than_the_best_known_two_streams(case):
    rate = solved(case, "newton", streams=2).secrecy_rate
    assert case.two_streams - 2e-6 <= rate <= case.capacity + 1e-6


@pytest.mark.parametrize("case", CASES, ids=str)
def test_capacity_is_found_and_proved(case):
    solution = solved(case, "capacity")
    assert solution.status == Status.OPTIMAL
    assert solution.secrecy_rate == pytest.approx(case.capacity, abs=2e-6)
    assert solution.secrecy_rate - 1e-9 <= solution.upper_bound <= solution.secrecy_rate + 1e-6
    proved = check_certificate(case.problem(), solution.certificate)
    assert solution.secrecy_rate - 1e-9 <= proved <= solution.upper_bound + 1e-7


def test_capacity_keeps_its_bound_when_streams_are_too_few():
    case = BY_NAME["three_streams_needed"]
    solution = solved(case, "capacity", streams=2)
    assert solution.status == Status.CONVERGED
    assert case.two_streams <= solution.secrecy_rate < case.capacity - 0.1
    assert solution.upper_bound == pytest.approx(case.capacity, abs=2e-6)


@pytest.mark.parametrize("method", ["capacity", "newton", "sdr_single"])
def test_the_example_of_loyka_and_charalambous(method):
    """Published as 0.717 nats, read off a figure. One beam is enough to reach it."""
    problem = Problem([[0.77, -0.30], [-0.32, -0.64]], [[0.54, -0.11], [-0.93, -1.71]], 10.0)
    rate = solve(problem, method).secrecy_rate
    assert rate == pytest.approx(1.035519, abs=2e-6)
    assert rate * np.log(2) == pytest.approx(0.717, abs=1e-3)
