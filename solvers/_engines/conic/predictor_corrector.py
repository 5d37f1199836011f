"""A predictor-corrector step for: minimise b·y with e·y fixed and every cone's S ⪰ 0.

The S are kept definite, so every iterate proves a bound. Their multipliers X = L L^H meet
∇ Σ Tr(S X) = b + ξ e only in the end. Each R is held as R L, so that X is the identity and S stands
for L^H S L, which near the central path is a multiple of the identity at any power.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.conic.cones import (
    Cones,
    add_schur,
    add_slopes,
    count_of,
    factor_of,
    slack_of,
    square_of,
    squares,
)
from solvers._engines.conic.signs import add_at, add_curvature, aimed, picked, response
from solvers._engines.shared.blocks import MARGIN, positive_step
from solvers._lanes.algebra import (
    assign,
    copy,
    gram,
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
from solvers._lanes.numbers import Mask, Real, any_lane, conj, maximum, minimum, real, where
from solvers._lanes.storage import Matrix, Vector, block, mark, release
from solvers._lanes.triangular import cholesky, factorize, solve_lower, solve_upper

_MAX_BACKTRACKS = 40


class Program(NamedTuple):
    b: Vector
    e: Vector  # its last entry is not zero


class Iterate(NamedTuple):
    """Steps overwrite the matrices."""

    y: Vector  # the unknowns, and a last entry of 1 for the constant term
    r: Matrix  # the stack of the R L
    x: Vector  # the multipliers of the signs


class Tangent(NamedTuple):
    """The optimality conditions, linearised at an iterate."""

    s: Vector  # the signed unknowns
    slacks: Matrix
    inverses: Matrix
    system: Matrix  # the Schur complement's Cholesky factor
    slopes: Vector  # ∇ Σ Tr(S X)
    gap: Real
    inside: Mask  # every S is definite
    solvable: Mask


class _Pulls(NamedTuple):
    """What each X + ΔX + Herm(X ΔS S⁻¹) shall come to, and the Newton system's right-hand side."""

    squares: Matrix
    signs: Vector
    side: Vector


class _Direction(NamedTuple):
    y: Vector
    xi: Real
    s: Vector
    x: Vector
    slacks: Matrix
    multipliers: Matrix
    dual_step: Real
    primal_step: Real


@compiled
def centred(cones: Cones, r: Matrix, y: Vector, tau: Real) -> Iterate:
    """The iterate with X S = τ I. It overwrites `r`."""
    start = mark(r)
    for c in range(count_of(cones)):
        factor = factor_of(cones, r, c)
        root, _ = cholesky(scaled(1 / tau, slack_of(cones, c, factor, y)))
        paste(factor, 0, 0, copy(solve_lower(root, copy(factor.H)).H))
        release(r, start)
    s = picked(y, cones.layout.signed)
    return Iterate(y, r, aimed(tau, zeros(s, s.rows, 1), s, s))


@compiled
def linearised(cones: Cones, point: Iterate, damping: Real) -> Tangent:
    y, size = point.y, point.y.rows
    slacks, inverses = squares(cones, point.r), squares(cones, point.r)
    system, slopes = zeros(y, size, size), zeros(y, size, 1)
    signed = cones.layout.signed
    s = picked(y, signed)
    add_at(slopes, signed, point.x)
    gap, inside, start = inner(point.x, s), add_curvature(system, signed, point.x, s), mark(y)
    for c in range(count_of(cones)):
        r = factor_of(cones, point.r, c)
        slack, r_h = slack_of(cones, c, r, y), copy(r.H)
        root, definite = cholesky(slack)
        inverse_root = solve_lower(root, identity(r, r.columns, r.columns))
        paste(slacks, cones.layout.orders[c], 0, slack)
        paste(inverses, cones.layout.orders[c], 0, gram(inverse_root))
        add_schur(system, cones, c, gram(r_h), gram(solve_lower(root, r_h)))
        add_slopes(slopes, cones, c, r, r)
        gap, inside = gap + trace(slack), inside & definite
        release(y, start)
    system = block(system, 0, 0, size - 1, size - 1)
    for i in range(size - 1):
        system[i, i] *= 1 + damping
    return Tangent(s, slacks, inverses, system, slopes, gap, inside, factorize(system))


@compiled
def advance(
    cones: Cones, program: Program, ease: Vector, point: Iterate, at: Tangent, lanes: Mask
) -> Real:
    """Step towards the optimum in `lanes`, and return Δξ. The costs `b` gain τ times `ease`."""
    nothing = zeros(point.r, at.slacks.rows, at.slacks.columns), zeros(at.s, at.s.rows, 1)
    guess = _direction(
        cones, program.e, point, at, _Pulls(*nothing, scaled(real(-1), program.b)), lanes
    )
    tau = _next_tau(cones, point, at, guess)
    pulls = _corrected(cones, point, at, guess, tau, mix(real(1), program.b, tau, ease))
    d = _direction(cones, program.e, point, at, pulls, lanes)

    assign(point.x, mix(real(1), point.x, d.primal_step, d.x), lanes)
    assign(point.y, mix(real(1), point.y, d.dual_step, d.y), lanes)
    start = mark(ease)
    for c in range(count_of(cones)):
        r, change = factor_of(cones, point.r, c), square_of(cones, d.multipliers, c)
        root, _ = cholesky(shift(scaled(d.primal_step, change), real(1)))
        assign(r, r @ root, lanes)
        release(r, start)
    return where(lanes, d.primal_step * d.xi, 0)


@compiled
def _corrected(
    cones: Cones, point: Iterate, at: Tangent, guess: _Direction, tau: Real, b: Vector
) -> _Pulls:
    """Towards X S = τ I, with the second-order term that the predictor left."""
    pulls, signs = squares(cones, point.r), aimed(tau, guess.x, guess.s, at.s)
    side = zeros(b, b.rows + 1, 1)
    add_at(side, cones.layout.signed, signs)
    start = mark(b)
    for c in range(count_of(cones)):
        r, inverse = factor_of(cones, point.r, c), square_of(cones, at.inverses, c)
        second = square_of(cones, guess.multipliers, c) @ square_of(cones, guess.slacks, c)
        pull = _less_hermitian(scaled(tau, inverse), second @ inverse)
        paste(pulls, cones.layout.orders[c], 0, pull)
        add_slopes(side, cones, c, r @ pull, r)
        release(r, start)
    return _Pulls(pulls, signs, rows(side, 0, b.rows) - b)


@compiled
def _direction(
    cones: Cones, fixed: Vector, point: Iterate, at: Tangent, pulls: _Pulls, lanes: Mask
) -> _Direction:
    """Newton's step that keeps `fixed`·y, and how far its dual and primal halves may go."""
    side, e = solve_lower(at.system, pulls.side), solve_lower(at.system, fixed)
    d_xi, d_y = inner(e, side) / norm2(e), zeros(e, e.rows + 1, 1)
    paste(d_y, 0, 0, solve_upper(at.system, mix(real(1), side, -d_xi, e)))
    d_y[e.rows - 1] -= inner(fixed, d_y) / fixed[e.rows - 1]  # what rounding has moved it by
    d_s = picked(d_y, cones.layout.signed)
    d_x = response(pulls.signs, point.x, d_s, at.s)
    dual_step = positive_step(at.s, d_s, where(lanes, 1, 0))
    primal_step = positive_step(point.x, d_x, where(lanes, 1, 0))
    slacks, multipliers = squares(cones, point.r), squares(cones, point.r)
    start = mark(e)
    for c in range(count_of(cones)):
        slack = slack_of(cones, c, factor_of(cones, point.r, c), d_y)
        x = _less_hermitian(
            square_of(cones, pulls.squares, c), slack @ square_of(cones, at.inverses, c)
        )
        paste(slacks, cones.layout.orders[c], 0, slack)
        paste(multipliers, cones.layout.orders[c], 0, shift(x, real(-1)))
        dual_step = _longest_step(square_of(cones, at.slacks, c), slack, dual_step)
        primal_step = _longest_step(identity(x, x.rows, x.rows), x, primal_step)
        release(e, start)
    return _Direction(d_y, d_xi, d_s, d_x, slacks, multipliers, dual_step, primal_step)


@compiled
def _next_tau(cones: Cones, point: Iterate, at: Tangent, guess: _Direction) -> Real:
    """Mehrotra's choice, from the duality gap that the predictor would leave."""
    signs = mix(real(1), point.x, guess.primal_step, guess.x)
    gap, start = inner(signs, mix(real(1), at.s, guess.dual_step, guess.s)), mark(at.slacks)
    for c in range(count_of(cones)):
        slack, change = square_of(cones, at.slacks, c), square_of(cones, guess.slacks, c)
        x = shift(scaled(guess.primal_step, square_of(cones, guess.multipliers, c)), real(1))
        gap += inner(x, mix(real(1), slack, guess.dual_step, change))
        release(x, start)
    share = minimum(gap / at.gap, 1)
    return maximum(share * share, MARGIN) * at.gap / (at.slacks.rows + at.s.rows)


@compiled
def _less_hermitian(a: Matrix, b: Matrix) -> Matrix:
    """A - (B + B^H) / 2."""
    c = copy(a)
    for i in range(a.rows):
        for j in range(a.columns):
            c[i, j] -= 0.5 * (b[i, j] + conj(b[j, i]))
    return c


@compiled
def _longest_step(a: Matrix, change: Matrix, step: Real) -> Real:
    """`step`, shortened until A + step change keeps its margin from the boundary.

    The first cuts are small, since a full step tends to miss by little.
    """
    for i in range(a.rows):
        room, fall = (1 - MARGIN) * real(a[i, i]), -real(change[i, i])
        step = where(step * fall > room, room / fall, step)
    cut, start = MARGIN, mark(a)
    for _ in range(_MAX_BACKTRACKS):
        outside = ~factorize(mix(real(1 - 0.5 * MARGIN), a, step, change)) & (step > 0)
        release(a, start)
        if not any_lane(outside):
            return step
        step, cut = where(outside, (1 - cut) * step, step), min(2 * cut, 0.3)
    return where(outside, 0, step)
