"""Matrices whose rows come in blocks, one for each constraint, and steps to a cone's boundary."""

from __future__ import annotations

import numpy as np

from solvers._lanes.algebra import inner, rows
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, any_lane, maximum, minimum, real, where
from solvers._lanes.storage import Matrix, Vector, empty_real
from solvers._lanes.triangular import is_definite

MARGIN = 0.02  # the share of the way to the boundary that a step leaves
_MAX_BACKTRACKS = 60


@compiled
def block_inner(a: Matrix, b: Matrix, edges: np.ndarray) -> Vector:
    """Re Tr(A_j^H B_j) for each block."""
    v = empty_real(a, len(edges) - 1, 1)
    for j in range(v.rows):
        v[j] = inner(rows(a, edges[j], edges[j + 1]), rows(b, edges[j], edges[j + 1]))
    return v


@compiled
def per_row(v: Vector, edges: np.ndarray, signs: np.ndarray) -> Vector:
    """signs[j] v[j], repeated for the rows of block j."""
    repeated = empty_real(v, edges[-1], 1)
    for j in range(len(signs)):
        for i in range(edges[j], edges[j + 1]):
            repeated[i] = signs[j] * v[j]
    return repeated


@compiled
def entrywise(a: Vector, b: Vector) -> Vector:
    """The vector of the products a[i] b[i]."""
    product = empty_real(a, a.rows, 1)
    for i in range(a.rows):
        product[i] = a[i] * b[i]
    return product


@compiled
def positive_step(v: Vector, change: Vector, step: Real) -> Real:
    """`step`, shortened until v + step change keeps its margin from zero."""
    for i in range(v.rows):
        room = (1 - MARGIN) * v[i]
        step = where(-step * change[i] > room, -room / change[i], step)
    return step


@compiled
def definite_step(a: Matrix, change: Matrix, step: Real) -> Real:
    """`step`, shortened until A + step change keeps its margin from the boundary."""
    for _ in range(_MAX_BACKTRACKS):
        outside = ~is_definite(real(1 - MARGIN), a, step, change) & (step > 0)
        if not any_lane(outside):
            return step
        step = where(outside, where(step > 0.3, 0.85, 0.5) * step, step)
    return where(outside, 0, step)


@compiled
def longest_step(a: Matrix, change: Matrix, growth: Real, margin: Real, step: Real) -> Real:
    """`step`, shortened until A + step change and 1 + step growth keep their margin from zero.

    Unlike `definite_step`, it makes its first cuts small, since the last steps along a central
    path are almost full ones.
    """
    step = where(step * growth < margin - 1, (margin - 1) / growth, step)
    for _ in range(_MAX_BACKTRACKS):
        outside = ~is_definite(1 - margin, a, step, change) & (step > 0)
        if not any_lane(outside):
            return step
        cut = maximum(minimum(2 * (1 - step), 0.3), minimum(2 * margin, 0.1))
        step = where(outside, (1 - cut) * step, step)
    return where(outside, 0, step)
