"""A predictor-corrector step for: maximise C(S) with Tr S = 1, Tr(G S) ≥ 0 and S ⪰ 0.

The central path has ∇C + Z + μG = λI, Z S = τI and μ Tr(G S) = τ. Everything is scaled by the
present factor L, so that S is the identity and Z stands for L^H Z L. In those coordinates the
Newton system is as well conditioned at 60 dBm as at 0.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.shared.blocks import longest_step
from solvers._lanes.algebra import (
    hermitian_product,
    identity,
    inner,
    mix,
    norm2,
    scaled,
    shift,
    trace,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, maximum, minimum, real, sqrt, where
from solvers._lanes.storage import Matrix, Vector, mark, release
from solvers._lanes.symmetric import backward, forward
from solvers._lanes.systems import factorize_system, functional, hermitian_from
from solvers._lanes.triangular import is_definite

_LAG = 30  # how many duality gaps the true gap may be
_FASTEST = 1e-3  # the least share of the duality gap that a step aims to leave


class Slopes(NamedTuple):
    """The gradients in D of C(S), of Tr S and of Tr(G S)."""

    gamma: Matrix
    power: Matrix
    energy: Matrix


class Dual(NamedTuple):
    z: Matrix
    mu: Real
    lam: Real


class Move(NamedTuple):
    """S is to become L (I + step D) L^H."""

    d: Matrix
    step: Real  # 0 where the Newton system has no factor
    dual: Dual  # after its own step
    tau: Real
    curvature: Real  # of the Lagrangian along D, which is also its slope


class _System(NamedTuple):
    """R R^T is the Lagrangian's negated Hessian in D."""

    root: Matrix
    power: Vector  # R⁻¹ times that gradient
    energy: Vector  # the same, less its part along `power`
    along: Real  # the size of that part
    slack: Real


@compiled
def duality_gap(slopes: Slopes, dual: Dual) -> Real:
    return trace(dual.z) + dual.mu * trace(slopes.energy)


@compiled
def within(slopes: Slopes, mu: Real, distance: Real) -> Mask:
    """Whether the tangent at S proves that C(S) is within `distance` of the optimum."""
    gamma, power, energy = slopes
    start = mark(gamma)
    proved = is_definite(trace(gamma) + distance, power, real(-1), mix(real(1), gamma, mu, energy))
    release(gamma, start)
    return proved


@compiled
def newton_system(root: Matrix, slopes: Slopes, lanes: Mask, lapack: int) -> tuple[_System, Mask]:
    """Factor the Lagrangian's negated Hessian in place. Return also where it has a factor."""
    solved = factorize_system(root, lanes, lapack)
    p, e = forward(root, functional(slopes.power)), forward(root, functional(slopes.energy))
    along = inner(e, p) / norm2(p)
    return _System(root, p, mix(real(1), e, -along, p), along, trace(slopes.energy)), solved


@compiled
def next_move(system: _System, slopes: Slopes, dual: Dual, least_gap: Real, lanes: Mask) -> Move:
    z, mu, lam = dual
    n, gap = z.rows, duality_gap(slopes, dual)
    pull = mix(real(1), mix(real(1), slopes.gamma, mu, slopes.energy), -lam, slopes.power)

    # A step that aims at τ = 0 would miss by the products of its changes. Their size chooses τ,
    # and they correct the real step. ΔZ is -Z (I + D), up to its Hermitian part.
    d, _, d_mu, d_slack, _ = _direction(system, pull, mu, real(0))
    miss = hermitian_product(z + hermitian_product(z, d), d)
    left = minimum(2 * sqrt(norm2(miss) + d_mu * d_mu * d_slack * d_slack) / gap, 1)
    # The gap bounds the true one only while the multipliers keep up. Otherwise τ must wait.
    reduction = maximum(left * left, where(within(slopes, mu, _LAG * gap), _FASTEST, 0.5))
    tau, trust = maximum(reduction * gap, least_gap) / (n + 1), 1 - left * left
    aim = shift(scaled(trust, miss), tau)
    d, d_lam, d_mu, d_slack, curvature = _direction(
        system, pull + aim, mu, tau - trust * d_mu * d_slack
    )
    d_z = aim - (z + hermitian_product(z, d))

    margin, full = maximum(minimum((n + 1) * tau / gap, 0.1), _FASTEST), where(lanes, 1, 0)
    step = longest_step(identity(z, n, n), d, d_slack / system.slack, margin, full)
    dual_step = longest_step(z, d_z, d_mu / mu, margin, full)
    z = mix(real(1), z, dual_step, d_z)
    return Move(d, step, Dual(z, mu + dual_step * d_mu, lam + dual_step * d_lam), tau, curvature)


@compiled
def _direction(
    system: _System, residual: Matrix, mu: Real, aim: Real
) -> tuple[Matrix, Real, Real, Real, Real]:
    """D, Δλ, Δμ, the slack's change and the curvature, towards μ slack = aim."""
    root, p, e, e_along, slack = system
    r = forward(root, functional(residual))
    # Tr(power D) = 0 fixes Δλ; the linearised product of μ and the slack then fixes Δμ.
    r_along = inner(r, p) / norm2(p)
    r = mix(real(1), r, -r_along, p)
    d_mu = (aim / mu - slack - inner(e, r)) / (slack / mu + norm2(e))
    x = mix(real(1), r, d_mu, e)
    d = hermitian_from(backward(root, x), residual.rows)
    return d, r_along + d_mu * e_along, d_mu, inner(e, x), norm2(x)
