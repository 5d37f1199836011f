"""A predictor-corrector step for: minimise b·y with e·y fixed and every cone's S ⪰ 0.

The S are kept definite, so every iterate proves a bound. Their multipliers X = L L^H meet
∇ Σ Tr(S X) = b + ξ e only in the end. Each R is held as R L, so that X is the identity and S stands
for L^H S L, which near the central path is a multiple of the identity at any power.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._kernels.chain.cones import (
    Cones,
    add_schur,
    add_slopes,
    count_of,
    factor_of,
    slack_of,
    square_of,
    squares,
)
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
from solvers._lanes.numbers import Mask, Real, any_lane, conj, mask, maximum, minimum, real, where
from solvers._lanes.storage import Matrix, Vector, block, mark, release
from solvers._lanes.triangular import cholesky, factorize, solve_lower, solve_upper

_MARGIN = 0.02  # the share of the way to the boundary that a step leaves
_MAX_BACKTRACKS = 40


class Program(NamedTuple):
    b: Vector
    e: Vector  # its last entry is not zero


class Iterate(NamedTuple):
    """Steps overwrite the matrices."""

    y: Vector  # the unknowns, and a last entry of 1 for the constant term
    r: Matrix  # the stack of the R L


class Tangent(NamedTuple):
    """The optimality conditions, linearised at an iterate."""

    slacks: Matrix
    inverses: Matrix
    system: Matrix  # the Schur complement's Cholesky factor
    slopes: Vector  # ∇ Σ Tr(S X)
    gap: Real
    inside: Mask  # every S is definite
    solvable: Mask


class _Direction(NamedTuple):
    y: Vector
    xi: Real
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
    return Iterate(y, r)


@compiled
def linearised(cones: Cones, point: Iterate, damping: Real) -> Tangent:
    y, size = point.y, point.y.rows
    slacks, inverses = squares(cones, point.r), squares(cones, point.r)
    system, slopes = zeros(y, size, size), zeros(y, size, 1)
    gap, inside, start = real(0), mask(True), mark(y)
    for c in range(count_of(cones)):
        r = factor_of(cones, point.r, c)
        slack, r_h = slack_of(cones, c, r, y), copy(r.H)
        root, definite = cholesky(slack)
        inverse_root = solve_lower(root, identity(r, r.columns, r.columns))
        paste(slacks, cones.orders[c], 0, slack)
        paste(inverses, cones.orders[c], 0, gram(inverse_root))
        add_schur(system, cones, c, gram(r_h), gram(solve_lower(root, r_h)))
        add_slopes(slopes, cones, c, r, r)
        gap, inside = gap + trace(slack), inside & definite
        release(y, start)
    system = block(system, 0, 0, size - 1, size - 1)
    for i in range(size - 1):
        system[i, i] *= 1 + damping
    return Tangent(slacks, inverses, system, slopes, gap, inside, factorize(system))


@compiled
def advance(
    cones: Cones, program: Program, ease: Vector, point: Iterate, at: Tangent, lanes: Mask
) -> Real:
    """Step towards the optimum in `lanes`, and return Δξ. The costs `b` gain τ times `ease`."""
    pulls = zeros(point.r, cones.orders[-1], cones.width)
    guess = _direction(cones, program, point, at, pulls, scaled(real(-1), program.b), lanes)
    tau = _next_tau(cones, at, guess)
    side, start = zeros(ease, ease.rows + 1, 1), mark(ease)
    for c in range(count_of(cones)):
        r, inverse = factor_of(cones, point.r, c), square_of(cones, at.inverses, c)
        second = square_of(cones, guess.multipliers, c) @ square_of(cones, guess.slacks, c)
        pull = _less_hermitian(scaled(tau, inverse), second @ inverse)
        paste(pulls, cones.orders[c], 0, pull)
        add_slopes(side, cones, c, r @ pull, r)
        release(r, start)
    side = rows(side, 0, ease.rows) - mix(real(1), program.b, tau, ease)
    d = _direction(cones, program, point, at, pulls, side, lanes)

    assign(point.y, mix(real(1), point.y, d.dual_step, d.y), lanes)
    start = mark(ease)
    for c in range(count_of(cones)):
        r, change = factor_of(cones, point.r, c), square_of(cones, d.multipliers, c)
        root, _ = cholesky(shift(scaled(d.primal_step, change), real(1)))
        assign(r, r @ root, lanes)
        release(r, start)
    return where(lanes, d.primal_step * d.xi, 0)


@compiled
def _direction(
    cones: Cones,
    program: Program,
    point: Iterate,
    at: Tangent,
    pulls: Matrix,
    side: Vector,
    lanes: Mask,
) -> _Direction:
    """Newton's step for X + ΔX + Herm(ΔS S⁻¹) = `pulls`, and how far each half of it may go."""
    side, e = solve_lower(at.system, side), solve_lower(at.system, program.e)
    d_xi, d_y = inner(e, side) / norm2(e), zeros(e, e.rows + 1, 1)
    paste(d_y, 0, 0, solve_upper(at.system, mix(real(1), side, -d_xi, e)))
    d_y[e.rows - 1] -= inner(program.e, d_y) / program.e[e.rows - 1]  # rounding must not move e·y
    slacks, multipliers = squares(cones, pulls), squares(cones, pulls)
    dual_step = primal_step = where(lanes, 1, 0)
    start = mark(e)
    for c in range(count_of(cones)):
        d_s = slack_of(cones, c, factor_of(cones, point.r, c), d_y)
        d_x = _less_hermitian(square_of(cones, pulls, c), d_s @ square_of(cones, at.inverses, c))
        paste(slacks, cones.orders[c], 0, d_s)
        paste(multipliers, cones.orders[c], 0, shift(d_x, real(-1)))
        dual_step = _longest_step(square_of(cones, at.slacks, c), d_s, dual_step)
        primal_step = _longest_step(identity(d_x, d_x.rows, d_x.rows), d_x, primal_step)
        release(e, start)
    return _Direction(d_y, d_xi, slacks, multipliers, dual_step, primal_step)


@compiled
def _next_tau(cones: Cones, at: Tangent, guess: _Direction) -> Real:
    """Mehrotra's choice, from the duality gap that the predictor would leave."""
    gap, start = real(0), mark(at.slacks)
    for c in range(count_of(cones)):
        slack, change = square_of(cones, at.slacks, c), square_of(cones, guess.slacks, c)
        x = shift(scaled(guess.primal_step, square_of(cones, guess.multipliers, c)), real(1))
        gap += inner(x, mix(real(1), slack, guess.dual_step, change))
        release(x, start)
    share = minimum(gap / at.gap, 1)
    return maximum(share * share, _MARGIN) * at.gap / cones.orders[-1]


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
    """`step`, shortened until A + step change keeps its margin from the boundary."""
    for i in range(a.rows):
        room, fall = (1 - _MARGIN) * real(a[i, i]), -real(change[i, i])
        step = where(step * fall > room, room / fall, step)
    if a.rows == 1:
        return step
    cut, start = _MARGIN, mark(a)
    for _ in range(_MAX_BACKTRACKS):
        outside = ~factorize(mix(real(1 - 0.5 * _MARGIN), a, step, change)) & (step > 0)
        release(a, start)
        if not any_lane(outside):
            return step
        step, cut = where(outside, (1 - cut) * step, step), min(2 * cut, 0.3)
    return where(outside, 0, step)
