"""The way out of a saddle: the direction in which a Hessian H is most negative, in a metric M.

A damped Newton step has the Cholesky factor of H + damping M already. That matrix has its least
eigenvalue in the same direction, so inverse iteration finds it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from solvers._lanes.algebra import inner, scaled
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import sqrt
from solvers._lanes.storage import Matrix, Vector, empty_real
from solvers._lanes.symmetric import backward, forward


@compiled
def asymmetric(like: Vector) -> Vector:
    """A vector that shares no symmetry of a problem, and so has a part in every direction."""
    v = empty_real(like, like.rows, 1)
    for i in range(v.rows):
        v[i] = math.sin(1.0 + i * i)
    return v


def inverse_iteration(
    weighed: Callable[[Any, Vector], Vector], iterations: int
) -> Callable[[Matrix, Any, Vector], Vector]:
    """Make the search for an engine whose compiled `weighed(metric, v)` is M v."""

    @compiled
    def most_negative_curvature(factor: Matrix, metric: Any, pull: Vector) -> Vector:
        """The direction, of length 1 in the metric. `pull` is M times a first guess."""
        direction = pull
        for _ in range(iterations):
            direction = backward(factor, forward(factor, pull))
            pull = weighed(metric, direction)
            inverse_length = 1 / sqrt(inner(direction, pull))
            direction, pull = scaled(inverse_length, direction), scaled(inverse_length, pull)
        return direction

    return most_negative_curvature
