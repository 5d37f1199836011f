"""A predictor-corrector step for: minimise b·y with every cone's S ⪰ 0, and e·y fixed.

The S are kept definite, so every iterate proves a bound. Their multipliers X = L L^H meet
∇ Σ Tr(S X) = b + ξ e only in the end. Each R is held as R L, so that X is the identity and S stands
for L^H S L, which near the central path is a multiple of the identity at any power. The objective
may also have the terms of `logarithms`.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.conic.cones import (
    Cones,
    add_schur,
    add_slopes,
    count_of,
    factor_of,
    put_slack,
    slack_of,
    square_of,
    squares,
)
from solvers._engines.conic.hermitian import (
    multiply_by_factor,
    over_factor,
    product_after,
    subtract_hermitian_part,
)
from solvers._engines.conic.logarithms import (
    add_argument_growth,
    add_log_curvature,
    add_log_pulls,
    add_log_weights,
    plain_signs,
)
from solvers._engines.conic.signs import add_at, add_curvature, aimed, picked, response
from solvers._engines.shared.blocks import MARGIN, positive_step
from solvers._lanes.algebra import (
    assign,
    copy,
    identity,
    inner,
    mix,
    norm2,
    paste,
    put_symmetric_gram,
    rows,
    scaled,
    shift,
    trace,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, any_lane, maximum, minimum, real, where
from solvers._lanes.storage import Matrix, Vector, block, mark, release
from solvers._lanes.symmetric import backward, factorize_real, forward
from solvers._lanes.triangular import factorize, is_definite

_MAX_BACKTRACKS = 40
_KEPT_GAP, _MOST_GROWTH = 0.3, 10.0  # of the duality gap: beside what is missed, and in a step


class Costs(NamedTuple):
    b: Vector
    e: Vector  # its last entry is not zero; it has no rows if nothing is fixed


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
    unit: Matrix  # the identity of the largest order
    system: Matrix  # the Schur complement's Cholesky factor
    slopes: Vector  # ∇ Σ Tr(S X)
    gap: Real  # of duality, without the logarithms' part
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
        root = scaled(1 / tau, slack_of(cones, c, factor, y))
        factorize(root)
        paste(factor, 0, 0, over_factor(factor, root))
        release(r, start)
    s = picked(y, cones.layout.signed)
    x = aimed(tau, zeros(s, s.rows, 1), s, s)
    add_log_weights(x, cones.layout, y)
    return Iterate(y, r, x)


@compiled
def linearised(cones: Cones, point: Iterate, damping: Real) -> Tangent:
    y, size = point.y, point.y.rows
    slacks, inverses = squares(cones, point.r), squares(cones, point.r)
    system, slopes = zeros(y, size, size), zeros(y, size, 1)
    signed, unit = cones.layout.signed, identity(point.r, slacks.columns, slacks.columns)
    s = picked(y, signed)
    add_at(slopes, signed, point.x)
    add_log_curvature(system, slopes, cones.layout, y, point.x)
    gap = inner(plain_signs(cones.layout, point.x), plain_signs(cones.layout, s))
    inside, start = add_curvature(system, signed, point.x, s), mark(y)
    for c in range(count_of(cones)):
        r, slack = factor_of(cones, point.r, c), square_of(cones, slacks, c)
        put_slack(slack, cones, c, r, y)
        root = copy(slack)
        gap, inside = gap + trace(slack), inside & factorize(root)
        inverse_root = over_factor(block(unit, 0, 0, r.columns, r.columns), root)
        put_symmetric_gram(square_of(cones, inverses, c), inverse_root.H, inverse_root.H)
        add_schur(system, cones, c, r, over_factor(r, root))
        add_slopes(slopes, cones, c, r, r)
        release(y, start)
    system = block(system, 0, 0, size - 1, size - 1)
    for i in range(size - 1):
        system[i, i] *= 1 + damping
    return Tangent(s, slacks, inverses, unit, system, slopes, gap, inside, factorize_real(system))


@compiled
def infeasibility(b: Vector, point: Iterate, at: Tangent) -> Real:
    """What the constraints that the X still miss are worth, at their multipliers y."""
    total = real(0)
    for i in range(b.rows):
        total += abs(point.y[i] * (at.slopes[i] - b[i]))
    return total


@compiled
def advance(
    cones: Cones, costs: Costs, ease: Vector, point: Iterate, at: Tangent, lanes: Mask
) -> Real:
    """Step towards the optimum in `lanes`, and return Δξ. The costs `b` gain τ times `ease`."""
    guess = _predicted(cones, costs, point, at, lanes)
    tau = _next_tau(cones, point, at, guess)
    pulls = _corrected(cones, point, at, guess, (tau, real(1)), mix(real(1), costs.b, tau, ease))
    d = _direction(cones, costs.e, point, at, pulls, lanes)
    _move(cones, point, d, (d.primal_step, d.dual_step), lanes)
    return where(lanes, d.primal_step * d.xi, 0)


@compiled
def advance_cautiously(
    cones: Cones, b: Vector, point: Iterate, at: Tangent, missed: Real, lanes: Mask
) -> None:
    """The same with nothing fixed, where the X may miss their constraints by much, or always.

    Three things would jam such a path against a boundary: a duality gap that closes ahead of what
    is `missed`, the second-order term of a predictor that gets nowhere, and short steps that go
    nearly all the way to the boundary.
    """
    costs = Costs(b, rows(b, 0, 0))
    guess = _predicted(cones, costs, point, at, lanes)
    products = at.slacks.rows + plain_signs(cones.layout, at.s).rows
    least_tau = minimum(_KEPT_GAP * missed, _MOST_GROWTH * at.gap) / products
    tau = maximum(_next_tau(cones, point, at, guess), least_tau)
    aim = tau, minimum(guess.primal_step, guess.dual_step)
    d = _direction(cones, costs.e, point, at, _corrected(cones, point, at, guess, aim, b), lanes)
    primal, dual = d.primal_step, d.dual_step
    _move(cones, point, d, (primal * (0.8 + 0.2 * primal), dual * (0.8 + 0.2 * dual)), lanes)


@compiled
def _predicted(cones: Cones, costs: Costs, point: Iterate, at: Tangent, lanes: Mask) -> _Direction:
    """The direction that aims at τ = 0."""
    nothing = zeros(point.r, at.slacks.rows, at.slacks.columns), zeros(at.s, at.s.rows, 1)
    pulls = _Pulls(*nothing, scaled(real(-1), costs.b))
    return _direction(cones, costs.e, point, at, pulls, lanes)


@compiled
def _move(
    cones: Cones, point: Iterate, d: _Direction, steps: tuple[Real, Real], lanes: Mask
) -> None:
    """Overwrite the iterate, with one step for the X and one for y."""
    primal, dual = steps
    assign(point.x, mix(real(1), point.x, primal, d.x), lanes)
    assign(point.y, mix(real(1), point.y, dual, d.y), lanes)
    start = mark(d.y)
    for c in range(count_of(cones)):
        r, change = factor_of(cones, point.r, c), square_of(cones, d.multipliers, c)
        root = shift(scaled(primal, change), real(1))
        factorize(root)
        multiply_by_factor(r, root, lanes)
        release(r, start)


@compiled
def _corrected(
    cones: Cones, point: Iterate, at: Tangent, guess: _Direction, aim: tuple[Real, Real], b: Vector
) -> _Pulls:
    """Towards X S = τ I, with a share of the second-order term that the predictor left."""
    tau, share = aim
    pulls, signs = squares(cones, point.r), aimed(tau, scaled(share, guess.x), guess.s, at.s)
    side = zeros(b, b.rows + 1, 1)
    add_at(side, cones.layout.signed, signs)
    start = mark(b)
    for c in range(count_of(cones)):
        r, inverse = factor_of(cones, point.r, c), square_of(cones, at.inverses, c)
        d_x, pull = (
            scaled(share, square_of(cones, guess.multipliers, c)),
            square_of(cones, pulls, c),
        )
        paste(pull, 0, 0, scaled(tau, inverse))
        subtract_hermitian_part(pull, d_x @ square_of(cones, guess.slacks, c), inverse)
        add_slopes(side, cones, c, r @ pull, r)
        release(r, start)
    return _Pulls(pulls, signs, rows(side, 0, b.rows) - b)


@compiled
def _direction(
    cones: Cones, fixed: Vector, point: Iterate, at: Tangent, pulls: _Pulls, lanes: Mask
) -> _Direction:
    """Newton's step that keeps `fixed`·y, and how far its dual and primal halves may go.

    It overwrites the pulls.
    """
    add_log_pulls(pulls.signs, pulls.side, cones.layout, point.y, point.x)
    d_y, d_xi = _change_of_unknowns(at.system, pulls.side, fixed)
    d_s = picked(d_y, cones.layout.signed)
    d_x = response(pulls.signs, point.x, d_s, at.s)
    add_argument_growth(d_x, cones.layout, point.y, d_y)
    dual_step = positive_step(at.s, d_s, where(lanes, 1, 0))
    primal_step = positive_step(point.x, d_x, where(lanes, 1, 0))
    slacks = squares(cones, point.r)
    for c in range(count_of(cones)):
        slack, x = square_of(cones, slacks, c), square_of(cones, pulls.squares, c)
        put_slack(slack, cones, c, factor_of(cones, point.r, c), d_y)
        subtract_hermitian_part(shift(x, real(-1)), slack, square_of(cones, at.inverses, c))
        dual_step = _longest_step(square_of(cones, at.slacks, c), slack, dual_step)
        primal_step = _longest_step(block(at.unit, 0, 0, x.rows, x.rows), x, primal_step)
    return _Direction(d_y, d_xi, d_s, d_x, slacks, pulls.squares, dual_step, primal_step)


@compiled
def _change_of_unknowns(system: Matrix, side: Vector, fixed: Vector) -> tuple[Vector, Real]:
    """Δy, with a last entry of 0 for the constant term, and Δξ."""
    side, d_y, d_xi = forward(system, side), zeros(side, side.rows + 1, 1), real(0)
    if fixed.rows:
        e = forward(system, fixed)
        d_xi = inner(e, side) / norm2(e)
        side = mix(real(1), side, -d_xi, e)
    paste(d_y, 0, 0, backward(system, side))
    if fixed.rows:  # take back what rounding has moved e·y by
        d_y[fixed.rows - 1] -= inner(fixed, d_y) / fixed[fixed.rows - 1]
    return d_y, d_xi


@compiled
def _next_tau(cones: Cones, point: Iterate, at: Tangent, guess: _Direction) -> Real:
    """Mehrotra's choice, from the duality gap that the predictor would leave."""
    signs = plain_signs(cones.layout, mix(real(1), point.x, guess.primal_step, guess.x))
    gap = inner(signs, plain_signs(cones.layout, mix(real(1), at.s, guess.dual_step, guess.s)))
    for c in range(count_of(cones)):
        slack, change = square_of(cones, at.slacks, c), square_of(cones, guess.slacks, c)
        d_x = square_of(cones, guess.multipliers, c)
        gap += product_after(slack, change, d_x, guess.dual_step, guess.primal_step)
    share = minimum(gap / at.gap, 1)
    return maximum(share * share, MARGIN) * at.gap / (at.slacks.rows + signs.rows)


@compiled
def _longest_step(a: Matrix, change: Matrix, step: Real) -> Real:
    """`step`, shortened until A + step change keeps its margin from the boundary.

    The first cuts are small, since a full step tends to miss by little.
    """
    for i in range(a.rows):
        room, fall = (1 - MARGIN) * real(a[i, i]), -real(change[i, i])
        step = where(step * fall > room, room / fall, step)
    if a.rows == 1:
        return step
    cut = MARGIN
    for _ in range(_MAX_BACKTRACKS):
        outside = ~is_definite(real(1 - 0.5 * MARGIN), a, step, change) & (step > 0)
        if not any_lane(outside):
            return step
        step, cut = where(outside, (1 - cut) * step, step), min(2 * cut, 0.3)
    return where(outside, 0, step)
