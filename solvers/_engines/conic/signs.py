"""The cones of order one, y_i ≥ 0 with the multiplier x_i, which need no matrices."""

from __future__ import annotations

import numpy as np

from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, mask
from solvers._lanes.storage import Matrix, Vector, empty_real


@compiled
def picked(y: Vector, signed: np.ndarray) -> Vector:
    s = empty_real(y, len(signed), 1)
    for j in range(s.rows):
        s[j] = y[signed[j]]
    return s


@compiled
def add_at(total: Vector, signed: np.ndarray, values: Vector) -> None:
    for j in range(values.rows):
        total[signed[j]] += values[j]


@compiled
def add_curvature(system: Matrix, signed: np.ndarray, x: Vector, s: Vector) -> Mask:
    """Add their part of the Schur complement. Return where all of `s` is positive."""
    positive = mask(True)
    for j in range(s.rows):
        system[signed[j], signed[j]] += x[j] / s[j]
        positive &= s[j] > 0
    return positive


@compiled
def aimed(tau: Real, d_x: Vector, d_s: Vector, s: Vector) -> Vector:
    """(τ - Δx Δs) / s."""
    pull = empty_real(s, s.rows, 1)
    for j in range(s.rows):
        pull[j] = (tau - d_x[j] * d_s[j]) / s[j]
    return pull


@compiled
def response(pull: Vector, x: Vector, d_s: Vector, s: Vector) -> Vector:
    """Δx, from x + Δx + x Δs / s = pull."""
    d_x = empty_real(s, s.rows, 1)
    for j in range(s.rows):
        d_x[j] = pull[j] - x[j] * (1 + d_s[j] / s[j])
    return d_x
