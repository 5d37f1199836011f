"""`solution.gradient` against central differences."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import Problem, Receiver, User, solve
from tests.solvers.designs import gaussian
from tests.solvers.multiuser import local_only, of_every_kind

_RNG = np.random.default_rng(3)
H_IR, G1, G2, G3 = (gaussian(_RNG, 6, rows, 4) for rows in (2, 2, 1, 1))
SEVERAL = [Receiver(G1, 100), Receiver(G2, 0, 3, eavesdrops=False), Receiver(G3, 40)]
PROBLEMS = {
    "no target": Problem(H_IR, G1, 100),
    "a target": Problem(H_IR, G1, 100, 250),
    "high power": Problem(H_IR, G1, 1e5, 2e5),
    "one stream": Problem(H_IR, G1, 100, 100, streams=1),
    "colluding": Problem(H_IR, SEVERAL, 100, colluding=True),
    "apart": Problem(H_IR, SEVERAL, 100),
    "apart, one antenna": Problem(H_IR[:, :1], SEVERAL, 100),
    "antenna limits": Problem(H_IR, G1, 100, 100, antenna_power=[20, 30, 0, 40]),
    "a cap of zero": Problem(H_IR, [Receiver(G1, 50), Receiver(G2, 0, 0, eavesdrops=False)], 100),
    "no eavesdropper": Problem(H_IR, [Receiver(G1, 250, eavesdrops=False)], 100),
}


def assert_matches_differences(problem, method, **options):
    gradient, count = solve(problem, method, **options).gradient, len(problem.users)
    links = [*problem.users, *problem.receivers]
    of_users = np.split(gradient.h_ir, count, axis=1)
    for moved, slope in enumerate([*of_users, *gradient.receivers]):
        change = gaussian(np.random.default_rng(moved), *slope.shape)

        def optimum(step, moved=moved, change=change):
            new = list(links)
            new[moved] = replace(new[moved], h=new[moved].h + step * change)
            names = "antenna_power", "colluding", "objective", "cancelling", "streams"
            kept = {name: getattr(problem, name) for name in names}
            other = Problem(new[:count], new[count:], problem.power_budget, **kept)
            return solve(other, method, tolerance=1e-9, **options).secrecy_rate

        expected = (optimum(1e-4) - optimum(-1e-4)) / 2e-4
        assert np.isfinite(expected).sum() >= 4
        predicted = (slope.conj() * change).real.sum(axis=(1, 2))
        np.testing.assert_allclose(predicted, expected, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_gradient_matches_central_differences(name):
    assert_matches_differences(PROBLEMS[name], "capacity")


def test_a_local_optimum_without_noise_has_its_own_gradient():
    assert_matches_differences(PROBLEMS["a target"], "newton")


@pytest.mark.parametrize("method", ["capacity", "newton"])
@pytest.mark.parametrize("name", of_every_kind(1))
def test_the_gradient_of_several_users_matches_central_differences(name, method):
    assert_matches_differences(of_every_kind(6)[name], method, **local_only(method))


def test_orthogonal_users_have_the_slopes_of_water_filling():
    """The powers are 3 and 7, so Σ w log₂(1 + p h²) has the slopes 2 w p / (1 + p) / ln 2."""
    gradient = solve(Problem([User([[1, 0]]), User([[0, 1]], weight=2)], [], 10)).gradient
    np.testing.assert_allclose(gradient.h_ir, np.diag([1.5, 3.5]) / np.log(2), atol=1e-3)


def test_a_closed_form():
    """With one antenna the optimum is log₂((1 + P |a|²) / (1 + P |b|²))."""
    a, b = 2 + 1j, 0.5j
    gradient = solve(Problem([[a]], [[b]], 3)).gradient
    assert gradient.h_ir[0, 0] == pytest.approx(6 * a / (1 + 3 * abs(a) ** 2) / np.log(2), 1e-5)
    assert gradient.h_er[0, 0] == pytest.approx(-6 * b / (1 + 3 * abs(b) ** 2) / np.log(2), 1e-5)


def test_h_er_stacks_the_eavesdroppers_as_the_problem_does():
    gradient = solve(PROBLEMS["colluding"]).gradient
    np.testing.assert_array_equal(gradient.h_er, np.concatenate(gradient.receivers[::2], axis=1))
    np.testing.assert_array_equal(solve(PROBLEMS["colluding"][2]).gradient.h_er, gradient.h_er[2])


TWIN = Receiver([[1, 1]], 15)


@pytest.mark.parametrize(
    ("problem", "arguments"),
    [
        (Problem([[2, 0]], [[0, 1]], 1, 2), {}),
        (Problem([[1, 0]], [[2, 0]], 1), {}),
        (Problem([[2, 2]], [[0, 1]], 1, 1), {}),
        (Problem([[3, 0]], [TWIN, TWIN], 10, colluding=True), {}),
        (Problem([[2, 1]], [[0, 1]], 1), {"method": "gsvd"}),
        (PROBLEMS["a target"][0], {"max_iterations": 1}),
    ],
    ids=["infeasible", "no rate", "on the edge", "a kink", "a baseline", "cut short"],
)
def test_the_gradient_is_nan_where_there_is_none(problem, arguments):
    gradient = solve(problem, **arguments).gradient
    assert np.isnan(gradient.h_ir).all() and np.isnan(gradient.h_er).all()
    assert (gradient.h_ir.shape, gradient.h_er.shape) == (problem.h_ir.shape, problem.h_er.shape)


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (Problem([[1, 0, 0]], [[0, 1, 0], [0, 0, 1]], 1, 0.5), "capacity"),  # the ER's modes tie
        (Problem(np.eye(2), [[0, 0]], 1, streams=1), "capacity"),  # the IR's modes tie
        (Problem([[2, 0]], [[0, 1]], 1, 0.5, streams=1), "newton"),  # any phase between the two
    ],
)
def test_designs_that_tie_with_different_slopes_have_no_gradient(problem, method):
    solution = solve(problem, method)
    assert solution.secrecy_rate > 0.1 and np.isnan(solution.gradient.h_ir).all()


def test_a_symmetry_that_leaves_the_optimum_alone_keeps_its_gradient():
    """The rate is 2 log₂(1 + P h² / 2) on two equal modes, which the ER does not hear."""
    gradient = solve(Problem(np.eye(2, 3), [[0, 0, 1]], 2)).gradient
    np.testing.assert_allclose(gradient.h_ir, np.eye(2, 3) / np.log(2), atol=1e-4)
