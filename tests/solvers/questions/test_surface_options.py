"""`tune_surface` for other methods, from several starts, and with few bits."""

from itertools import product

import numpy as np
import pytest

from solvers import Problem, Status, Surface, solve, tune_surface
from solvers._internal import tuned_phases
from tests.solvers.questions.test_surface import drawn
from tests.stress.surfaces import nearby_gain


@pytest.mark.parametrize("method", ["capacity", "newton", "sdr_single"])
def test_no_nearby_phases_gain_for_the_method_that_they_were_tuned_for(method):
    direct, surface = drawn(4, 16, (3, 2, 2))
    problem = Problem(*direct, 100, 800)
    tuned = tune_surface(problem, surface, method)
    assert tuned.converged.all() and nearby_gain(problem, surface, tuned, method).max() < 1e-3
    np.testing.assert_array_equal(
        tuned.solution.secrecy_rate, solve(tuned.problem, method).secrecy_rate
    )


def test_more_starts_never_do_worse_and_do_not_depend_on_the_batch():
    direct, surface = drawn(6, 6, (2, 1, 2))
    problem = Problem(*(0.3 * h for h in direct), 100)
    one, several = (tune_surface(problem, surface, starts=starts) for starts in (1, 5))
    lead = several.solution.secrecy_rate - one.solution.secrecy_rate
    assert lead.min() >= 0 and lead.max() > 0.01
    k = lead.argmax()
    alone = Surface(surface.h_in[k], surface.h_ir[k], surface.h_er[0][k])
    np.testing.assert_array_equal(tuned_phases(problem[k], alone, starts=5), several.phases[k])


@pytest.mark.parametrize("target", [0, 600])
def test_one_bit_phases_are_close_to_an_exhaustive_search(target):
    direct, surface = drawn(12, 11, (4, 1, 2))
    problem = Problem(*direct, 100, target)
    every = np.array(list(product([0, np.pi], repeat=11)))[:, None]
    best = np.nanmax(solve(surface.apply(problem, every), tolerance=1e-4).secrecy_rate, axis=0)
    tuned = tune_surface(problem, surface, bits=1)
    assert tuned.converged.all() and np.isin(tuned.phases, [0, np.pi]).all()
    assert -1e-3 <= np.mean(best - tuned.solution.secrecy_rate) <= 0.05


@pytest.mark.parametrize("bits", [1, 2, 5])
def test_discrete_phases_beat_rounding_and_no_single_move_gains(bits):
    direct, surface = drawn(4, 24, (3, 1, 2))
    problem, step = Problem(*direct, 100, 300), 2 * np.pi / 2**bits
    tuned = tune_surface(problem, surface, bits=bits)
    np.testing.assert_allclose(tuned.phases / step, np.round(tuned.phases / step), atol=1e-12)
    rounded = np.round(tune_surface(problem, surface).phases / step) * step
    moves = step * np.concatenate([np.eye(24), -np.eye(24)])[:, None]
    others = solve(surface.apply(problem, np.concatenate([[rounded], tuned.phases + moves])))
    assert np.nanmax(others.secrecy_rate - tuned.solution.secrecy_rate) < 1e-4


def test_discrete_phases_reach_a_target_that_only_their_best_pattern_meets():
    (h_ir, h_er), surface = drawn(6, 8, (1, 1, 1))
    every = np.array(list(product([0, np.pi], repeat=8)))[:, None]
    most = (abs(surface.apply(Problem(h_ir, h_er, 1), every).h_er[..., 0, 0]) ** 2).max(axis=0)
    tuned = tune_surface(Problem(h_ir, h_er, 1, most * np.c_[[0.999, 1.001]]), surface, bits=1)
    assert (tuned.solution.status == Status.INFEASIBLE).tolist() == [[False] * 6, [True] * 6]


def test_an_empty_batch_has_no_phases():
    surface = Surface(np.ones((4, 1)), np.ones((1, 4)), np.ones((1, 4)))
    assert tune_surface(Problem([[1]], [[1]], np.ones(0)), surface, bits=1).phases.shape == (0, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gsvd"}, "gsvd has none. Choose from capacity, newton"),
        ({"method": "Newton"}, "Did you mean newton"),
        ({"bits": 0}, "bits is 0; expected a whole number from 1 to 16"),
        ({"bits": 1.5}, "bits is 1.5"),
        ({"starts": 0}, "starts is 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tune_surface(Problem([[1]], [[0]], 1), Surface([[1]], [[1]], [[1]]), **options)
