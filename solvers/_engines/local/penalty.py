"""The smooth convex function that stands for a constraint c ≤ 0:

    ψ(c) = max over y > 0 of  y c + μ log y - (y - y₀)² / 2ρ.

Well inside it is a logarithmic barrier, and outside an augmented Lagrangian with the multiplier y₀.
So a start need not be feasible, and the constraints need no interior. The best y is ψ'(c).
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._lanes.algebra import copy
from solvers._lanes.compiling import compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import Real, real, sqrt, where
from solvers._lanes.storage import Vector

_MARGIN = 0.01  # the share of the way to a barrier that a step leaves


class Penalty(NamedTuple):
    anchors: Vector  # y₀
    mu: Real
    rho: Vector


@compiled
def slopes_at(penalty: Penalty, c: Vector) -> Vector:
    """ψ'(c), the positive root of y² - (y₀ + ρ c) y - ρ μ."""
    slopes = copy(c)
    for j in range(c.rows):
        shifted, product = penalty.anchors[j] + penalty.rho[j] * c[j], penalty.rho[j] * penalty.mu
        larger = 0.5 * (abs(shifted) + sqrt(shifted * shifted + 4 * product))
        slopes[j] = where(shifted > 0, larger, product / larger)
    return slopes


@compiled
def rise(penalty: Penalty, before: Vector, after: Vector) -> Real:
    """The change of Σ ψ between two points, from the slopes there."""
    total, ratio = real(0), real(1)
    for j in range(before.rows):
        total += (after[j] - before[j]) * (after[j] + before[j]) / (2 * penalty.rho[j])
        ratio *= after[j] / before[j]
        if j % 8 == 7:
            total, ratio = total + penalty.mu * log(ratio), real(1)
    return total + penalty.mu * log(ratio)


@compiled
def secants(penalty: Penalty, slopes: Vector, y: Vector) -> Vector:
    """The mean of ψ'' from here to where the slope is `y`. It makes a step primal-dual."""
    secant = copy(y)
    for j in range(y.rows):
        secant[j] = 1 / (penalty.mu / (y[j] * slopes[j]) + 1 / penalty.rho[j])
    return secant


@compiled
def share_within_barriers(penalty: Penalty, slopes: Vector, y: Vector, new_y: Vector) -> Real:
    """The share of a step that stops short of each linearised constraint where ψ is a barrier."""
    step = real(1)
    for j in range(y.rows):
        used = (new_y[j] - slopes[j]) / y[j]  # the share of the slack that a full step takes
        barrier = y[j] * slopes[j] < penalty.rho[j] * penalty.mu
        step = where(barrier & (step * used > 1 - _MARGIN), (1 - _MARGIN) / used, step)
    return step
