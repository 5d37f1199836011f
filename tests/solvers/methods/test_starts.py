import numpy as np
import pytest

from solvers import Problem, Status, solve
from tests.solvers.designs import assert_valid, feasible_start, gaussian
from tests.solvers.known_answers import BY_NAME
from tests.solvers.reference import rate

CASE = BY_NAME["four_antennas_20dbm"]


def first_rate(method, **options):
    return solve(CASE.problem(2), method, max_iterations=0, **options).secrecy_rate


@pytest.mark.parametrize("method", ["ibcd", "an_ibcd", "newton"])
def test_a_random_start_is_set_by_seed_and_start(method):
    keys = [(0, 1), (1, 1), (0, 2), (2**63, 1)]
    rates = [first_rate(method, seed=seed, start=start) for seed, start in keys]
    assert len(set(rates)) == len(keys)
    assert first_rate(method, seed=0, start=1) == rates[0]


def test_a_given_design_is_the_first_iterate():
    v, v_e = feasible_start(CASE, [2, 4])
    found = first_rate("an_ibcd", init=(v, v_e @ v_e.conj().T))
    assert found == pytest.approx(rate(CASE.h_ir, CASE.h_er, v, v_e), abs=1e-10)


@pytest.mark.parametrize("scale", [1e-6, 1e3])
def test_an_infeasible_start_is_made_feasible(scale):
    problem = CASE.problem(2)
    assert_valid(problem, solve(problem, "ibcd", init=scale * np.eye(4, 2), max_iterations=0))


def test_a_start_without_noise_gets_some():
    v = solve(CASE.problem(2), "newton").beamformer
    solution = solve(CASE.problem(2), "an_ibcd", init=v, tolerance=1e-10)
    assert solution.secrecy_rate == pytest.approx(CASE.capacity, abs=1e-4)


def test_each_problem_of_a_batch_may_have_its_own_start():
    rng = np.random.default_rng(0)
    h_ir, h_er, v = gaussian(rng, 3, 1, 5), gaussian(rng, 3, 1, 5), gaussian(rng, 3, 5, 5)
    solution = solve(Problem(h_ir, h_er, 100, [0, 1e9, 0]), "ibcd", init=v, max_iterations=0)
    assert solution.status[1] == Status.INFEASIBLE
    for i in (0, 2):
        assert solution.secrecy_rate[i] == pytest.approx(rate(h_ir[i], h_er[i], v[i]), abs=1e-10)
