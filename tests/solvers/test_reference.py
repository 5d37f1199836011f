"""The transcription is a yardstick for the compiled solvers, so it is checked on its own."""

import cvxpy as cp
import numpy as np
import pytest

from tests.solvers import reference
from tests.solvers.designs import feasible_start, limits
from tests.solvers.known_answers import BY_NAME
from tests.solvers.reference import adjoint, power_of


@pytest.mark.parametrize(
    ("widths", "answer"), [([1], "one_stream"), ([2], "two_streams"), ([2, 4], "capacity")]
)
def test_iterations_climb_through_feasible_points_to_the_known_answer(widths, answer):
    case = BY_NAME["four_antennas_10dbm"]
    x = feasible_start(case, widths)
    rates = [-np.inf, reference.rate(case.h_ir, case.h_er, *x)]
    while rates[-1] - rates[-2] > 1e-8:
        if len(x) == 1:
            x = [reference.ibcd_step(*limits(case), *x)]
        else:
            x = reference.an_ibcd_step(*limits(case), *x)
        rates.append(reference.rate(case.h_ir, case.h_er, *x))
        assert power_of(*x) <= case.power_budget * (1 + 1e-12)
        assert power_of(case.h_er @ np.hstack(x)) >= case.energy_target * (1 - 1e-12)
    assert rates[-1] >= rates[-2] - 1e-12
    assert rates[-1] == pytest.approx(getattr(case, answer), abs=1e-5)


@pytest.mark.parametrize("name", ["four_antennas_20dbm", "negative_with_spare_power"])
def test_the_linearised_subproblem_agrees_with_a_convex_solver(name):
    case = BY_NAME[name]
    previous = feasible_start(case, [2, 2])
    blocks = reference.an_ibcd_blocks(case.h_ir, case.h_er, *previous)
    xs = [cp.Variable(x.shape, complex=True) for x in previous]
    cost = sum(
        cp.sum_squares(block.factor @ x) - 2 * cp.real(cp.trace(adjoint(block.linear) @ x))
        for block, x in zip(blocks, xs, strict=True)
    )
    heard = case.h_er @ np.hstack(previous)
    tangent = 2 * cp.real(cp.trace(adjoint(heard) @ case.h_er @ cp.hstack(xs))) - power_of(heard)
    within = [
        cp.norm(cp.hstack(xs), "fro") <= case.power_budget**0.5,
        tangent >= case.energy_target,
    ]
    best = cp.Problem(cp.Minimize(cost), within).solve(solver="CLARABEL")
    found = reference.an_ibcd_step(*limits(case), *previous)
    assert reference.cost(blocks, found) == pytest.approx(best, rel=1e-6)


def test_the_relaxation_gives_a_feasible_point_no_worse_than_the_linearised_step():
    case = BY_NAME["paper_full_stream"]
    previous = feasible_start(case, [2, 2])
    blocks = reference.an_ibcd_blocks(case.h_ir, case.h_er, *previous)
    exact = reference.an_bcd_step(*limits(case), *previous)
    inexact = reference.an_ibcd_step(*limits(case), *previous)
    assert power_of(*exact) <= case.power_budget * (1 + 1e-7)
    assert power_of(case.h_er @ np.hstack(exact)) >= case.energy_target * (1 - 1e-7)
    assert reference.cost(blocks, exact) <= reference.cost(blocks, inexact) + 1e-7
