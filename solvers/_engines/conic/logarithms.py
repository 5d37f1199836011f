"""Logarithms in a constraint, whose multiplier ω is their weight in the Lagrangian.

For any slope a > 0, ω log p ≤ a p + ω log(ω / a) - ω. So a logarithm adds the unknown a, and those
last two terms to the objective. Its argument p is the multiplier of the sign of a, with the central
path a p = ω + τ in place of a p = τ. Linearised, that is the step of a plain sign with Δa - Δω / p
for Δa, and that is all that these functions add. Logarithm j has the slope y[signed[j]], the weight
y[logarithms[j]] and the argument x[j].
"""

from __future__ import annotations

from solvers._engines.conic.cones import Layout
from solvers._lanes.algebra import rows
from solvers._lanes.compiling import compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import Real, real
from solvers._lanes.storage import Matrix, Vector


@compiled
def plain_signs(layout: Layout, v: Vector) -> Vector:
    """A view of the entries for the signed unknowns that are not slopes."""
    return rows(v, len(layout.logarithms), v.rows)


@compiled
def log_terms(layout: Layout, y: Vector, x: Vector) -> tuple[Real, Real]:
    """Their part of the objective, and of the duality gap."""
    value = gap = real(0)
    for j in range(len(layout.logarithms)):
        weight = layout.logarithms[j]
        a, omega = y[layout.signed[j]], y[weight]
        miss = a * x[j] - omega
        value += omega * (log(omega / a) - 1)
        gap += miss * miss / (a * x[j] + omega)  # about a p - ω - ω log(a p / ω)
    return value, gap


@compiled
def add_log_weights(pulls: Vector, layout: Layout, y: Vector) -> None:
    """Turn each slope's τ / a into (τ + ω) / a."""
    for j in range(len(layout.logarithms)):
        weight = layout.logarithms[j]
        pulls[j] += y[weight] / y[layout.signed[j]]


@compiled
def add_log_curvature(system: Matrix, slopes: Vector, layout: Layout, y: Vector, x: Vector) -> None:
    """Complete each (p / a) v v^T, for v = e_a - e_ω / p, and add log p to its constraint."""
    for j in range(len(layout.logarithms)):
        weight = layout.logarithms[j]
        slope = layout.signed[j]
        system[weight, weight] += 1 / (y[slope] * x[j])
        system[max(slope, weight), min(slope, weight)] -= 1 / y[slope]
        slopes[weight] -= log(x[j])


@compiled
def add_log_pulls(pulls: Vector, side: Vector, layout: Layout, y: Vector, x: Vector) -> None:
    """Correct the pulls of plain signs, and the Newton system's right-hand side with them."""
    add_log_weights(pulls, layout, y)
    for j in range(len(layout.logarithms)):
        weight = layout.logarithms[j]
        side[layout.signed[j]] += y[weight] / y[layout.signed[j]]
        side[weight] += 1 - log(x[j]) - pulls[j] / x[j]


@compiled
def add_argument_growth(d_x: Vector, layout: Layout, y: Vector, d_y: Vector) -> None:
    """Add Δω / a to each Δp."""
    for j in range(len(layout.logarithms)):
        weight = layout.logarithms[j]
        d_x[j] += d_y[weight] / y[layout.signed[j]]
