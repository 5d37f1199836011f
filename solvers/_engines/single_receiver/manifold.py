"""The feasible beamformers as a smooth manifold.

Two real slack variables turn the constraints into equations: t² is the unused power and s² the
spare energy. With x = (V, t, s) as one real vector, the manifold is

    ‖V‖² + t² = 1,      Σ g_i x_i² = 0,

where g is gains - E on the rows of V, -E on t and -1 on s. A constraint that is wrongly held
tight is then a saddle like any other, and no set of active constraints is needed.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._lanes.algebra import copy, norm2, rows, scaled
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, maximum, real, sqrt, where
from solvers._lanes.storage import Vector, empty_real


class Tangent(NamedTuple):
    power_normal: Vector
    energy_normal: Vector  # both relative: a unit step along them doubles the quantity
    metric: Vector  # about 1 / (the step in each x_i over which the problem stays the same)²
    gradient: Vector  # half that of the Lagrangian
    bending: Vector  # λ - μ g: the constraints' share of half the Lagrangian's negative Hessian


@compiled
def cone(gains: Vector, target: Real, streams: int) -> Vector:
    """g. Without a target it makes s a constant."""
    size = 2 * gains.rows * streams
    g = empty_real(gains, size + 2, 1)
    for i in range(size):
        g[i] = where(target > 0, gains[i // (2 * streams)] - target, 1)
    g[size], g[size + 1] = where(target > 0, -target, 1), -1
    return g


@compiled
def _balance(g: Vector, x: Vector) -> tuple[Real, Real]:
    """The positive and the negative terms of Σ g x², both as positive numbers."""
    credit = debit = real(0)
    for i in range(x.rows):
        credit += maximum(g[i], 0) * x[i] * x[i]
        debit += maximum(-g[i], 0) * x[i] * x[i]
    return credit, debit


@compiled
def onto_manifold(g: Vector, x: Vector) -> Vector:
    """Scale the entries with negative g to restore the balance, then all to unit power."""
    credit, debit = _balance(g, x)
    x, factor = copy(x), sqrt(credit / debit)
    for i in range(x.rows):
        x[i] *= where(g[i] < 0, factor, 1)
    return scaled(1 / sqrt(norm2(rows(x, 0, x.rows - 1))), x)


@compiled
def with_slack(g: Vector, x: Vector) -> Vector:
    """A point of the manifold near the V in x, where neither constraint is quite tight."""
    size = x.rows - 2
    x[size], x[size + 1] = sqrt(maximum(1 - norm2(rows(x, 0, size)), 0.01)), 0
    credit, debit = _balance(g, x)
    x[size + 1] = sqrt(maximum(credit - debit, 0.01 * debit))
    return onto_manifold(g, x)


@compiled
def tangent_at(g: Vector, x: Vector, gradient: Vector) -> Tangent:
    """The manifold at x, with the multipliers λ and μ that best cancel `gradient`."""
    size, inverse = x.rows, 1 / _balance(g, x)[0]
    power, energy, metric, bending = copy(x), copy(x), copy(x), copy(x)
    power[size - 1] = 0
    pp = pe = ee = pg = eg = real(0)
    for i in range(size):
        energy[i], metric[i] = g[i] * inverse * x[i], abs(g[i]) * inverse + (i < size - 1) * 1.0
        p, e = power[i] / metric[i], energy[i] / metric[i]
        pp, pe, ee = pp + p * power[i], pe + p * energy[i], ee + e * energy[i]
        pg, eg = pg + p * gradient[i], eg + e * gradient[i]
    determinant = pp * ee - pe * pe
    lam, mu = (ee * pg - pe * eg) / determinant, (pe * pg - pp * eg) / determinant
    residual = copy(gradient)
    for i in range(size):
        bending[i] = lam * ((i < size - 1) * 1.0) - mu * inverse * g[i]
        residual[i] -= bending[i] * x[i]
    return Tangent(power, energy, metric, residual, bending)
