"""The augmented Lagrangian's derivatives, against central differences."""

import numpy as np
import pytest

from solvers._engines.large.jammed import Eavesdroppers, JammedPoint
from solvers._engines.large.large_program import LinearConstraints, Program, inner
from solvers._engines.large.merit import Merit, Penalty
from solvers._engines.large.point import Point
from tests.solvers.designs import gaussian


@pytest.mark.parametrize("jammed", [False, True])
def test_gradient_and_hessian(jammed):
    rng, n = np.random.default_rng(0), 7
    rows = np.vstack([np.eye(n), gaussian(rng, 4, n), 3 * np.eye(2, n)])
    limits = LinearConstraints.of(rows, np.array([0, 7, 9, 11, 12, 13]), np.array([1, -1, 1, 1, 1]))
    program = Program(gaussian(rng, 3, n), gaussian(rng, 5, n), limits, 2, 2)
    x, change = 0.2 * gaussian(rng, 2, n, 4)
    eavesdroppers = Eavesdroppers(np.array([0, 2, 5]), np.array([0.3, 0.7]), 4.0)
    point = JammedPoint(program, x, 2, eavesdroppers) if jammed else Point(program, x, 2)
    merit, h = Merit(point, Penalty(*rng.random((3, 5)))), 1e-5
    ahead, behind = merit.moved(h * change), merit.moved(-h * change)
    assert (ahead.value - behind.value) / (4 * h) == pytest.approx(inner(merit.gradient, change))
    bend = (ahead.gradient - behind.gradient) / (2 * h)
    np.testing.assert_allclose(merit.hessian(change), bend, atol=1e-6)
