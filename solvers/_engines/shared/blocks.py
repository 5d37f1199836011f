"""Matrices whose rows come in blocks, one for each limit or receiver, and the steps they allow."""

from __future__ import annotations

import numpy as np

from solvers._lanes.algebra import inner, mix, rows
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, any_lane, real, where
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release
from solvers._lanes.triangular import cholesky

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
def positive_step(v: Vector, change: Vector, step: Real) -> Real:
    """`step`, shortened until v + step change keeps its margin from zero."""
    for i in range(v.rows):
        room = (1 - MARGIN) * v[i]
        step = where(-step * change[i] > room, -room / change[i], step)
    return step


@compiled
def definite_step(a: Matrix, change: Matrix, step: Real) -> Real:
    """`step`, shortened until A + step change keeps its margin from the boundary."""
    start = mark(a)
    for _ in range(_MAX_BACKTRACKS):
        _, inside = cholesky(mix(real(1 - MARGIN), a, step, change))
        release(a, start)
        outside = ~inside & (step > 0)
        if not any_lane(outside):
            return step
        step = where(outside, where(step > 0.3, 0.85, 0.5) * step, step)
    return where(outside, 0, step)
