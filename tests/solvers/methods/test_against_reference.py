"""The compiled block descents against the plain transcription of the paper."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import Problem, solve
from tests.benchmarks import plain
from tests.solvers import reference
from tests.solvers.designs import assert_valid, feasible_start, gaussian, limits
from tests.solvers.known_answers import BY_NAME, CASES
from tests.solvers.reference import adjoint

POWERS_DBM = range(-10, 51, 10)


def at_power(name, power_dbm):
    """A known case at another power, with the target at the same share of the most possible."""
    case, power = BY_NAME[name], 10 ** (power_dbm / 10)
    target = case.energy_target * power / case.power_budget
    return replace(case, name=f"{name}@{power_dbm}", power_budget=power, energy_target=target)


STARTS = [
    *((case, 2) for case in CASES),
    *((at_power("four_antennas_20dbm", power_dbm), 2) for power_dbm in POWERS_DBM),
    (BY_NAME["four_antennas_20dbm"], 1),
    (BY_NAME["three_streams_needed"], 3),
    (BY_NAME["three_streams_needed"], 6),
]


def assert_same_covariance(found, root, case):
    np.testing.assert_allclose(found, root @ adjoint(root), rtol=0, atol=1e-8 * case.power_budget)


@pytest.mark.parametrize("noisy", [False, True], ids=["ibcd", "an_ibcd"])
@pytest.mark.parametrize(("case", "streams"), STARTS, ids=str)
def test_the_iterates_are_the_papers(case, streams, noisy):
    problem = case.problem(streams)
    x = feasible_start(case, [problem.streams, problem.n_tx] if noisy else [problem.streams])
    method, init = ("an_ibcd", (x[0], x[1] @ adjoint(x[1]))) if noisy else ("ibcd", x[0])
    rates = [reference.rate(case.h_ir, case.h_er, *x)]
    for count in range(1, 26):
        step = reference.an_ibcd_step if noisy else reference.ibcd_step
        x = step(*limits(case), *x) if noisy else [step(*limits(case), *x)]
        rates.append(reference.rate(case.h_ir, case.h_er, *x))
        if count in (1, 2, 25):
            found = solve(
                problem, method, init=init, tolerance=0, max_iterations=count, history=True
            )
            assert_same_covariance(found.beamformer @ adjoint(found.beamformer), x[0], case)
            assert_same_covariance(found.noise_covariance, x[1] if noisy else 0 * x[0], case)
            np.testing.assert_allclose(found.rate_history, rates, rtol=0, atol=1e-8)


def rayleigh_batch(n_tx, n_ir, n_er):
    """Every power against targets from none to nearly the most possible, three draws of each."""
    rng = np.random.default_rng(n_tx)
    power_dbm, share, _ = np.meshgrid(POWERS_DBM, [0, 0.01, 0.4, 0.99], range(3), indexing="ij")
    h_ir, h_er = (gaussian(rng, *share.shape, rows, n_tx) for rows in (n_ir, n_er))
    power = 10 ** (power_dbm / 10)
    target = share * power * np.linalg.norm(h_er, 2, axis=(-2, -1)) ** 2
    return Problem(h_ir, h_er, power_budget=power, energy_target=target, streams=2)


@pytest.mark.parametrize("antennas", [(4, 2, 2), (2, 2, 2), (8, 1, 3), (3, 4, 1)], ids=str)
@pytest.mark.parametrize(
    ("method", "init"),
    [
        ("ibcd", "random"),
        ("ibcd", "warm"),
        ("an_ibcd", "random"),
        ("an_ibcd", "warm"),
        ("bcd", "random"),
    ],
)
def test_the_rate_never_falls_and_every_iterate_is_feasible(method, init, antennas):
    problem = rayleigh_batch(*antennas)
    options = {"init": init, "tolerance": 0}
    history = solve(problem, method, max_iterations=300, history=True, **options).rate_history
    assert np.diff(history).min() >= -1e-9
    for count in (*range(1, 9), 30, 300):
        iterate = solve(problem, method, max_iterations=count, **options)
        assert_valid(problem, iterate)
        np.testing.assert_allclose(iterate.secrecy_rate, history[..., count], rtol=0, atol=1e-8)


# The IR does not hear the best energy beam, so the subproblem's matrix is singular at its optimum.
SINGULAR = replace(
    BY_NAME["paper_full_stream"],
    name="singular",
    h_ir=np.array([[0, 1, 0.5j], [0, 0.3, 1]]),
    h_er=np.array([[2, 0, 0], [0, 0.5, 0j]]),
)
SUBPROBLEMS = [
    *(case for case in CASES if case.h_ir.shape[1] <= 4 and case.power_budget <= 100),
    SINGULAR,
]


@pytest.mark.parametrize("case", SUBPROBLEMS, ids=str)
def test_a_step_of_bcd_costs_as_little_as_the_relaxation_with_rank_reduction(case):
    problem = case.problem(streams=2)
    (start,) = feasible_start(case, [problem.streams])
    blocks = reference.ibcd_blocks(case.h_ir, case.h_er, start)
    found = solve(problem, "bcd", init=start, tolerance=0, max_iterations=1)
    assert_valid(problem, found)
    least = reference.cost(blocks, [reference.bcd_step(*limits(case), start)])
    assert reference.cost(blocks, [found.beamformer]) == pytest.approx(least, rel=1e-9)


def test_a_stream_that_has_faded_grows_again_as_in_the_plain_loop(monkeypatch):
    rng = np.random.default_rng(1)
    h_ir, h_er = (gaussian(rng, 160, 2, 4)[131] for _ in range(2))
    problem = Problem(h_ir, h_er, 316, 200, streams=2)
    start, midway = (solve(problem, "an_ibcd", max_iterations=k) for k in (0, 500))
    assert np.linalg.cond(midway.beamformer) > 1e6
    monkeypatch.setattr(plain, "BISECTION_TOLERANCE", 1e-14)
    expected = plain.an_ibcd(h_ir, h_er, 316, 200, start.beamformer, start._noise_factor).rate
    assert solve(problem, "an_ibcd").secrecy_rate == pytest.approx(expected, abs=1e-4)
    assert expected == pytest.approx(solve(problem).secrecy_rate, abs=1e-3)


def test_one_step_keeps_a_faded_stream():
    case = BY_NAME["four_antennas_20dbm"]
    v = solve(case.problem(1), "ibcd").beamformer
    start = np.hstack([v, 1e-11 * gaussian(np.random.default_rng(0), 4, 1)])
    found = solve(case.problem(2), "ibcd", init=start, max_iterations=1).beamformer
    expected = reference.ibcd_step(*limits(case), start)
    assert np.linalg.norm(found[:, 1] - expected[:, 1]) <= 1e-3 * np.linalg.norm(expected[:, 1])
