"""A predictor-corrector step towards Σ y_i slopes_i + Z = 0, Z S = τI and y_i slack_i = τ."""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.covariance.iterate import (
    ConvexProgram,
    Linearised,
    PathPoint,
    combined,
    eavesdroppers,
    pencil_of,
    pencils_at,
    signals,
    square,
)
from solvers._engines.shared.blocks import longest_step
from solvers._engines.shared.pencil import curvature_terms, put_curvature, rate_of
from solvers._lanes.algebra import (
    assign,
    hermitian_product,
    identity,
    inner,
    mix,
    norm2,
    paste,
    rows,
    scaled,
    shift,
    trace,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import (
    Mask,
    Real,
    add_product,
    any_lane,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.storage import Matrix, Vector, as_real, block, empty_real, mark, release
from solvers._lanes.symmetric import backward, forward, solve_rows
from solvers._lanes.systems import (
    factorize_system,
    functional,
    hermitian_form,
    hermitian_from,
    put_functional,
)
from solvers._lanes.triangular import (
    cholesky,
    log_det_ratio,
)

_MAX_HALVINGS = 20
_FASTEST = 0.003  # the least share of the duality gap that a step aims to leave
_GIVE = 1e-14  # of an equality, so that two which say the same leave the system regular


class _System(NamedTuple):
    """Newton's equations, with D eliminated. R R^T is the Lagrangian's negated Hessian in D."""

    root: Matrix  # R
    slopes: Matrix  # R⁻¹ times each constraint's gradient, as rows
    schur: Matrix  # the factor of slopes slopes^T + diag(slack / y)
    ones: Vector  # its inverse times the indicator of the eavesdroppers
    solved: Mask


class _Direction(NamedTuple):
    d: Matrix  # S becomes L (I + D) L^H
    d_z: Matrix
    d_slack: Vector
    d_y: Vector
    curvature: Real  # along D


@compiled
def duality_gap(point: PathPoint) -> Real:
    return trace(point.z) + inner(point.y, point.slack)


@compiled
def advance(
    program: ConvexProgram, point: PathPoint, here: Linearised, least_tau: Real, lanes: Mask
) -> Real:
    """Take one step in `lanes`, aiming no lower than `least_tau`. Return its length, or 0."""
    _, z, _, slack, y = point
    n, gap = z.rows, duality_gap(point)
    system = _system(program, point, here, lanes)
    full = where(lanes & system.solved, 1, 0)

    # How far a step that aims at τ = 0 would get chooses τ, and its products correct the next.
    aims = zeros(y, y.rows, 1)
    affine = _direction(point, here, system, zeros(z, n, n), aims)
    primal, dual = _longest_steps(point, affine, real(0.05), full)
    left = 1 - minimum(primal, dual)
    tau = maximum(maximum(left * left, _FASTEST) * gap / (n + y.rows), least_tau)
    trust = primal * dual
    aim = shift(scaled(-trust, hermitian_product(affine.d_z, affine.d)), tau)
    for i in range(y.rows):
        aims[i] = tau - trust * affine.d_y[i] * affine.d_slack[i]
    move = _direction(point, here, system, aim, aims)

    margin = maximum(minimum((n + y.rows) * tau / gap, 0.05), _FASTEST)
    primal, dual = _longest_steps(point, move, margin, full)
    step, factor = _line_search(program, point, here, move, tau, primal)
    dual = where(step < primal, minimum(step, dual), dual)
    assign(z, factor.H @ mix(real(1), z, dual, move.d_z) @ factor, step > 0)
    assign(y, mix(real(1), y, dual, move.d_y), step > 0)
    assign(slack, mix(real(1), slack, step, move.d_slack), step > 0)
    return minimum(step, dual)


@compiled
def _system(program: ConvexProgram, point: PathPoint, here: Linearised, lanes: Mask) -> _System:
    _, z, pencils, slack, y = point
    n, count, streams = z.rows, eavesdroppers(program), signals(program)
    gamma = combined(here.slopes, rows(y, 0, count))
    left, right = curvature_terms(mix(real(2), gamma, real(1), z), count * streams)
    for k in range(count):
        top, at = k * streams * n, pencil_of(program, pencils, k)
        put_curvature(rows(left, top, left.rows), rows(right, top, left.rows), at, streams, y[k])
    root = hermitian_form(left, right)
    for i in range(root.rows):
        root[i, i] *= 1 + 4e-15  # rounding must not make it indefinite
    solved = factorize_system(root, lanes, program.lapack)

    slopes, ones = empty_real(z, y.rows, n * n), empty_real(z, y.rows, 1)
    for i in range(y.rows):
        put_functional(_row(slopes, i), square(here.slopes, i))
        ones[i] = real(1.0 if i < count else 0.0)
    solve_rows(root, slopes)
    schur = _schur_factor(slopes, slack, y)
    return _System(root, slopes, schur, forward(schur, ones), solved)


@compiled
def _row(a: Matrix, i: int) -> Vector:
    """A view."""
    return as_real(rows(a, i, i + 1), a.columns, 1)


@compiled
def _schur_factor(slopes: Matrix, slack: Vector, y: Vector) -> Matrix:
    """By Gram and Schmidt's method. Near the edge of feasibility the slopes are almost dependent,
    and their products would lose what tells them apart."""
    size, factor = slopes.columns, empty_real(y, y.rows, y.rows)
    start, q = mark(y), zeros(y, y.rows, size + y.rows)
    paste(q, 0, 0, slopes)
    for i in range(y.rows):
        q[i, size + i] = sqrt(where(slack[i] > 0, slack[i] / y[i], _GIVE))
        q_i = block(q, i, 0, 1, size + i + 1)
        length = sqrt(norm2(q_i))
        factor[i, i], inverse = length, 1 / length
        for j in range(i + 1, y.rows):
            factor[j, i] = inner(q_i, block(q, j, 0, 1, q_i.columns)) * inverse
            share = -factor[j, i] * inverse
            for a in range(q_i.columns):
                q[j, a] = add_product(q[j, a], share, q[i, a])
    release(y, start)
    return factor


@compiled
def _direction(
    point: PathPoint, here: Linearised, system: _System, aim: Matrix, aims: Vector
) -> _Direction:
    """Towards Z S = aim and y_i slack_i = aims_i, with t such that the weights keep their sum."""
    _, z, _, slack, y = point
    n, side = z.rows, empty_real(z, y.rows, 1)
    x = forward(system.root, functional(here.pull + aim))
    for i in range(y.rows):
        wanted = where(slack[i] > 0, aims[i] / y[i], 0)
        side[i] = wanted - here.values[i] - inner(_row(system.slopes, i), x)
    side = forward(system.schur, side)
    along = inner(side, system.ones) / norm2(system.ones)
    d_y = backward(system.schur, mix(real(1), side, -along, system.ones))

    d_slack = empty_real(z, y.rows, 1)
    for i in range(y.rows):
        d_slack[i] = where(slack[i] > 0, (aims[i] - slack[i] * d_y[i]) / y[i] - slack[i], 0)
        for a in range(x.rows):
            x[a] = add_product(x[a], d_y[i], system.slopes[i, a])
    d = hermitian_from(backward(system.root, x), n)
    d_z = aim - (z + hermitian_product(z, d))
    return _Direction(d, d_z, d_slack, d_y, norm2(x))


@compiled
def _longest_steps(
    point: PathPoint, move: _Direction, margin: Real, full: Real
) -> tuple[Real, Real]:
    """For S and the slacks, and for Z and the multipliers."""
    _, z, _, slack, y = point
    slacks = multipliers = real(0)  # the least relative change
    for i in range(y.rows):
        slacks = minimum(where(slack[i] > 0, move.d_slack[i] / slack[i], 0), slacks)
        multipliers = minimum(where(slack[i] > 0, move.d_y[i] / y[i], 0), multipliers)
    primal = longest_step(identity(z, z.rows, z.rows), move.d, slacks, margin, full)
    return primal, longest_step(z, move.d_z, multipliers, margin, full)


@compiled
def _line_search(
    program: ConvexProgram,
    point: PathPoint,
    here: Linearised,
    move: _Direction,
    tau: Real,
    step: Real,
) -> tuple[Real, Matrix]:
    """Move S along D while the Lagrangian rises. Return the step, or 0, and I + step D's root.

    The Lagrangian's slope along D is the curvature, so it rises while the barrier and the C_k fall
    below their tangents by less than that.
    """
    root, _, pencils, _, y = point
    unit, taken = identity(root, root.rows, root.rows), identity(root, root.rows, root.rows)
    searching, start = step > 0, mark(root)
    for _ in range(_MAX_HALVINGS):
        release(root, start)
        factor, _ = cholesky(mix(real(1), unit, step, move.d))
        trial = root @ factor
        at, rounding = pencils_at(program, trial)
        loss = tau * (step * trace(move.d) - log_det_ratio(factor, unit))
        for k in range(eavesdroppers(program)):
            tangent = here.rate + here.values[k] + step * inner(square(here.slopes, k), move.d)
            loss += y[k] * (tangent - rate_of(pencil_of(program, at, k), signals(program)))
        accepted = searching & (
            loss <= 0.99 * step * move.curvature + rounding * minimum(here.rate + tau, 1)
        )
        assign(root, trial, accepted)
        assign(taken, factor, accepted)
        assign(pencils.excess, at.excess, accepted)
        assign(pencils.c, at.c, accepted)
        searching &= ~accepted
        if not any_lane(searching):
            break
        step = where(searching, 0.5 * step, step)
    return where(searching, 0, step), taken
