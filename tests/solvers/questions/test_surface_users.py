"""`tune_surface` for several users."""

from itertools import product

import numpy as np
import pytest

from solvers import Problem, Receiver, Status, Surface, User, check_certificate, solve, tune_surface
from tests.solvers.multiuser import gaussian, local_only, of_every_kind
from tests.stress.surfaces import nearby_gain, surface_for


@pytest.mark.parametrize(
    ("name", "method"),
    [("min", "capacity"), ("splitting, min", "newton"), ("eavesdropping", "newton")],
)
def test_no_nearby_phases_gain(name, method):
    problem = of_every_kind(3)[name]
    surface = surface_for(problem, 8, np.random.default_rng(0))
    tuned = tune_surface(problem, surface, method)
    assert tuned.converged.all()
    assert nearby_gain(problem, surface, tuned, method, **local_only(method)).max() < 1e-3


def test_each_user_gets_its_own_elements_aligned_and_the_final_design_is_proved():
    """Antenna k reaches user k alone, directly and through three elements, with the gain 4²."""
    turns = np.exp(1j * np.arange(1, 7))
    halves = np.repeat(np.eye(2), 3, axis=0)
    surface = Surface(halves, [[turns * half] for half in halves.T], [])
    tuned = tune_surface(Problem([User([[1, 0]]), User([[0, 1]])], [], 2), surface)
    assert tuned.converged and tuned.solution.status is Status.OPTIMAL
    assert tuned.solution.secrecy_rate == pytest.approx(2 * np.log2(17), abs=1e-3)
    bound = check_certificate(tuned.problem, tuned.solution.certificate)
    assert bound == pytest.approx(2 * np.log2(17), abs=2e-3)


def test_a_least_rate_of_zero_is_left_though_one_user_has_a_lead():
    rng = np.random.default_rng(0)
    problem = Problem([User([[9]]), User([[0.1]])], [Receiver([[2]])], 10, objective="min")
    to_users, to_spy = gaussian(rng, 2, 1, 24) / 4, gaussian(rng, 1, 24) / 4
    surface = Surface(np.ones((24, 1)), list(to_users - to_users.mean(2, keepdims=True)), to_spy)
    assert solve(surface.apply(problem, 0), "newton").secrecy_rate < 1e-6
    assert tune_surface(problem, surface, "newton").solution.secrecy_rate > 0.5


def test_one_bit_phases_are_close_to_an_exhaustive_search():
    problem = of_every_kind(4)["splitting, min"]
    surface = surface_for(problem, 7, np.random.default_rng(0))
    every = np.array(list(product([0, np.pi], repeat=7)))[:, None]
    best = np.nanmax(solve(surface.apply(problem, every), "newton").secrecy_rate, axis=0)
    tuned = tune_surface(problem, surface, "newton", bits=1)
    assert -1e-3 <= np.mean(best - tuned.solution.secrecy_rate) <= 0.05


def test_a_user_who_is_idle_at_the_start_is_served_where_that_pays():
    """At phases of zero, the second user's eight paths cancel. Aligned, they give it 4²."""
    turns = np.exp(2j * np.pi * np.arange(8) / 8) / 2
    surface = Surface([[0, 1]] * 8, [np.zeros((1, 8)), [turns]], [])
    problem = Problem([User([[4, 0]]), User([[0, 0]])], [], 2)
    tuned = tune_surface(problem, surface, "newton")
    assert tuned.converged
    assert tuned.solution.secrecy_rate == pytest.approx(2 * np.log2(17), abs=1e-3)
