"""A primal-dual interior-point step for: maximise C(S) with Tr S = 1, Tr(G S) ≥ 0 and S ⪰ 0.

The central path has ∇C + Z + μG = λI, Z S = τI and μ Tr(G S) = τ. Everything is scaled by the
present factor L, so that S is the identity and Z stands for L^H Z L. In those coordinates the
Newton system is as well conditioned at 60 dBm as at 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._kernels.blocks import MARGIN, definite_step
from solvers._kernels.pencil import Pencil, curvature_of, gradient_of, pencil, rate_of
from solvers._lanes.algebra import (
    assign,
    columns,
    copy,
    gram,
    identity,
    inner,
    mix,
    norm2,
    scale_rows,
    scaled,
    shift,
    trace,
    weighted_norm2,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import (
    Mask,
    Real,
    any_lane,
    log,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release
from solvers._lanes.systems import factorize_system, hermitian_from, put_functional
from solvers._lanes.triangular import cholesky, log_det_ratio, solve_lower, solve_upper

_MAX_HALVINGS = 12
_LAG = 5  # how many duality gaps the true gap may be
_PACE = 0.05  # what remains of the duality gap after a full step


class Setting(NamedTuple):
    h: Matrix  # [H_I; H_E]
    n_ir: int
    g: Vector  # the diagonal of G
    streams: int
    lapack: int


class Iterate(NamedTuple):
    """Steps overwrite the matrices."""

    root: Matrix  # L
    z: Matrix
    at: Pencil
    numbers: Vector  # see below


# μ, λ, C(S), the τ to aim at, a shift of the Newton system, the last step's slope, and _PACE.
MU, LAM, RATE, TAU, DAMPING, DECREMENT, PACE = range(7)


@compiled
def centre(setting: Setting, least_tau: float) -> Iterate:
    """A diagonal start, with little power where G is negative."""
    h, n_ir, g, streams, _ = setting
    n, credit = g.rows, real(0)
    for i in range(n):
        credit += maximum(g[i], 0)
    root = zeros(h, n, n)
    for i in range(n):
        root[i, i] = sqrt(credit / maximum(-2 * n * g[i], credit))
    root = scaled(1 / sqrt(norm2(root)), root)
    at = pencil(h, n_ir, root)
    slope = trace(gradient_of(at, streams))
    tau = maximum(slope / n, least_tau)
    numbers = empty_real(h, 7, 1)
    numbers[MU], numbers[LAM] = tau / weighted_norm2(g, root), slope + (n + 1) * tau
    numbers[RATE], numbers[TAU] = rate_of(at, streams), 0.3 * tau
    numbers[DAMPING], numbers[DECREMENT], numbers[PACE] = 0, slope, _PACE
    return Iterate(root, scaled(tau, identity(h, n, n)), at, numbers)


@compiled
def _duality_gap(setting: Setting, point: Iterate) -> Real:
    return trace(point.z) + point.numbers[MU] * weighted_norm2(setting.g, point.root)


@compiled
def distance_left(setting: Setting, point: Iterate) -> Real:
    """An estimate of how far C(S) is from the optimum; only the certificate proves it."""
    return maximum(0.05 * point.numbers[DECREMENT], _duality_gap(setting, point))


@compiled
def resume(point: Iterate, lanes: Mask, astray: Mask, distance: Real) -> None:
    """Ask for another step in `lanes`. Those `astray` go back to the path, and follow it slower."""
    numbers = point.numbers
    numbers[DECREMENT] = where(lanes, np.inf, numbers[DECREMENT])
    numbers[TAU] = where(astray, 0.1 * minimum(distance, 1) / (point.root.rows + 1), numbers[TAU])
    numbers[PACE] = where(astray, minimum(4 * numbers[PACE], 0.5), numbers[PACE])


@compiled
def advance(setting: Setting, point: Iterate, lanes: Mask, least_tau: Real) -> None:
    """Take one step towards the central path, in `lanes`, and choose the next τ."""
    root, z, _, numbers = point
    d, d_lam, d_mu, decrement, solved = _direction(setting, point, lanes)
    mu, tau, slack = numbers[MU], numbers[TAU], weighted_norm2(setting.g, root)
    moving = lanes & solved

    product = z @ d
    d_z = shift(mix(real(-1), z, real(-0.5), product + copy(product.H)), tau)
    dual_step = definite_step(z, d_z, minimum(where(d_mu < 0, -(1 - MARGIN) * mu / d_mu, 1), 1))
    new_z = mix(real(1), z, dual_step, d_z)
    step = _line_search(setting, point, d, new_z, decrement, slack, moving)
    moving &= step > 0

    numbers[MU] = where(moving, mu + dual_step * d_mu, mu)
    numbers[LAM] += where(moving, dual_step * d_lam, 0)
    numbers[DECREMENT] = where(moving, decrement, numbers[DECREMENT])
    # Only a stream limit, which makes the problem nonconvex, or rounding leads to damping.
    damping = where(moving, numbers[DAMPING] / 4, maximum(8 * numbers[DAMPING], tau))
    numbers[DAMPING] = where(lanes, damping, numbers[DAMPING])
    shortest = minimum(step, dual_step)
    reduction = numbers[PACE] + (1 - numbers[PACE]) * (1 - shortest) * (1 - shortest)
    next_tau = maximum(reduction * _duality_gap(setting, point) / (root.rows + 1), least_tau)
    numbers[TAU] = where(moving, next_tau, tau)


@compiled
def _direction(
    setting: Setting, point: Iterate, lanes: Mask
) -> tuple[Matrix, Real, Real, Real, Mask]:
    """Newton's D, Δλ and Δμ, the barrier function's slope along D, and where they exist."""
    root, z, at, numbers = point
    mu, lam, tau, n = numbers[MU], numbers[LAM], numbers[TAU], root.rows
    gamma = gradient_of(at, setting.streams)
    power, energy = gram(root), root.H @ scale_rows(setting.g, root)
    pull = gamma + mix(mu, energy, -lam, power)
    # The gap bounds the true one only while -pull is nearly a dual slack. Otherwise τ must wait.
    gap = _duality_gap(setting, point)
    _, keeping_up = cholesky(mix(_LAG * gap, power, real(-1), pull))
    numbers[TAU] = tau = where(lanes & ~keeping_up, maximum(gap / (n + 1), tau), tau)
    residual = shift(pull, tau)
    leading = shift(mix(real(2), gamma, real(1), z), numbers[DAMPING])
    system = curvature_of(at, setting.streams, leading)
    solved = factorize_system(system, lanes, setting.lapack)

    sides = empty_real(root, n * n, 3)
    put_functional(sides, 0, residual)
    put_functional(sides, 1, power)
    put_functional(sides, 2, energy)
    sides = solve_lower(system, sides)
    r, p, e = columns(sides, 0, 1), columns(sides, 1, 2), columns(sides, 2, 3)
    # Tr(power D) = 0 fixes Δλ; the linearised μ Tr(G S) = τ then fixes Δμ.
    r_along, e_along = inner(r, p) / norm2(p), inner(e, p) / norm2(p)
    r, e = mix(real(1), r, -r_along, p), mix(real(1), e, -e_along, p)
    slack = trace(energy)
    d_mu = (tau / mu - slack - inner(e, r)) / (slack / mu + norm2(e))
    x = mix(real(1), r, d_mu, e)
    change = inner(e, x)
    decrement = norm2(x) + mu / slack * change * change
    d = hermitian_from(solve_upper(system, x), n)
    return d, r_along + d_mu * e_along, d_mu, decrement, solved


@compiled
def _line_search(
    setting: Setting,
    point: Iterate,
    d: Matrix,
    new_z: Matrix,
    slope: Real,
    slack: Real,
    lanes: Mask,
) -> Real:
    """Move along D as far as C(S) + τ log det S + τ log Tr(G S) rises. Return the step, or 0."""
    h, n_ir, g, streams, _ = setting
    root, z, at, numbers = point
    unit = identity(d, d.rows, d.rows)
    loss = -inner(root, scale_rows(g, root) @ d)
    step = where(loss > (1 - MARGIN) * slack, (1 - MARGIN) * slack / loss, 1)
    step = definite_step(unit, d, where(lanes, step, 0))
    rounding = 1e-15 * (1 + numbers[RATE] + sqrt(1 + norm2(h)) * minimum(numbers[RATE], 1))
    searching, start = lanes & (step > 0), mark(d)
    for _ in range(_MAX_HALVINGS):
        release(d, start)
        factor, _ = cholesky(mix(real(1), unit, step, d))
        factor = scaled(1 / sqrt(norm2(root @ factor)), factor)
        trial = root @ factor
        trial_at = pencil(h, n_ir, trial)
        rate = rate_of(trial_at, streams)
        barrier = log_det_ratio(factor, unit) + log(weighted_norm2(g, trial) / slack)
        gain = rate - numbers[RATE] + numbers[TAU] * barrier
        accepted = searching & (gain >= 0.01 * step * slope - rounding)
        assign(root, trial, accepted)
        assign(z, factor.H @ new_z @ factor, accepted)
        assign(at.excess, trial_at.excess, accepted)
        assign(at.heard, trial_at.heard, accepted)
        assign(at.c, trial_at.c, accepted)
        numbers[RATE] = where(accepted, rate, numbers[RATE])
        searching &= ~accepted
        if not any_lane(searching):
            break
        step = where(searching, 0.5 * step, step)
    return where(searching, 0, step)
