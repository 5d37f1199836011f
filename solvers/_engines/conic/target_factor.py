"""The largest common factor t of the targets: a semidefinite program, by interior points.

    maximise t   with   Tr(A_j S) ≥ t for the targets,   Tr(A_j S) ≤ 1 for the ceilings,   S ⪰ 0.

Multipliers y ≥ 0 whose sum over the targets is 1, and with Z = Σ signs_j y_j A_j ⪰ 0, prove that t
is at most their sum over the ceilings. Both sides have an interior whatever the targets are, and
every iterate is feasible. Steps are scaled by the factor L of S, so that S is the identity.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._engines.shared.blocks import block_inner, definite_step, per_row, positive_step
from solvers._lanes.algebra import (
    assign,
    columns,
    copy,
    gram,
    identity,
    inner,
    mix,
    scale_rows,
    scaled,
    shift,
    trace,
    zeros,
)
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import (
    LANES,
    Mask,
    Real,
    any_lane,
    dot,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release, workspace
from solvers._lanes.transfer import group_from, load, store, store_scalar, store_vector
from solvers._lanes.triangular import (
    cholesky,
    factorize,
    root_of_identity_plus,
    solve_lower,
    solve_upper,
)

if TYPE_CHECKING:
    from solvers._model.rows import Rows

_MAX_STEPS = 120
_LEAST_GAP = 1e-14
_PACE = 0.03  # what remains of the duality gap after a full step


class Found(NamedTuple):
    beams: np.ndarray  # a factor of the best S, scaled until it touches a ceiling
    multipliers: np.ndarray  # the best y
    factor: np.ndarray  # the t of that S
    bound: np.ndarray  # what that y proves


class _Program(NamedTuple):
    h: Matrix  # A_j = h_j^H h_j; the first block is the identity
    edges: np.ndarray
    signs: np.ndarray


class _Iterate(NamedTuple):
    """Steps overwrite these."""

    root: Matrix  # L
    slack: Vector
    y: Vector


@Kernel
def raise_targets(memory: np.ndarray, constraints: Rows, surely: float, found: Found) -> None:
    """Stop once t is well above 1, or is proved to be below 1 - `surely`."""
    for first in range(0, len(constraints.h), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(constraints.h))
        program = _Program(load(space, constraints.h, items), constraints.edges, constraints.signs)
        point, factor, bound = _start(program), real(0), real(np.inf)
        reduction, searching, start = real(0.3), live, mark(space)
        for _ in range(_MAX_STEPS):
            release(space, start)
            g = program.h @ point.root
            least, fullest = _extremes(block_inner(g, g, constraints.edges), constraints.signs)
            better = searching & (least / fullest > factor)
            store(found.beams, scaled(1 / sqrt(fullest), point.root), items, better)
            factor = where(better, least / fullest, factor)

            z = g.H @ scale_rows(per_row(point.y, constraints.edges, constraints.signs), g)
            z_root, definite = cholesky(z)
            on_ceilings = _sum_where(point.y, constraints.signs, 1)
            proved = on_ceilings / _sum_where(point.y, constraints.signs, -1)
            better = searching & definite & (proved < bound)
            store_vector(found.multipliers, point.y, items, better)
            bound = where(better, proved, bound)

            gap = trace(z) + inner(point.y, point.slack)
            roomy = factor - 1 > minimum(0.2 * (bound - 1), 0.5)
            searching &= definite & ~roomy & (bound >= 1 - surely) & (gap > _LEAST_GAP)
            if not any_lane(searching):
                break
            tau = reduction * gap / (z.rows + point.y.rows)
            step = _advance(program, point, g, (z, z_root), tau, searching)
            searching &= step > 0
            reduction = _PACE + (1 - _PACE) * (1 - step) * (1 - step)
        store_scalar(found.factor, factor, items, live)
        store_scalar(found.bound, bound, items, live)


@compiled
def _extremes(energies: Vector, signs: np.ndarray) -> tuple[Real, Real]:
    """The least energy among the targets, and the largest among the ceilings."""
    least, fullest = real(np.inf), real(0)
    for j in range(len(signs)):
        if signs[j] < 0:
            least = minimum(energies[j], least)
        else:
            fullest = maximum(energies[j], fullest)
    return least, fullest


@compiled
def _sum_where(v: Vector, signs: np.ndarray, sign: int) -> Real:
    total = real(0)
    for j in range(len(signs)):
        if signs[j] == sign:
            total += v[j]
    return total


@compiled
def _start(program: _Program) -> _Iterate:
    """S is a multiple of the inverse of the ceilings' sum, and Z is close to a multiple of that."""
    h, edges, signs = program
    n, y = h.columns, empty_real(h, len(signs), 1)
    for j in range(len(signs)):
        y[j] = real(1.0 if j > 0 and signs[j] > 0 else 0.0)
    ceilings = scale_rows(per_row(y, edges, signs), h)
    root = solve_upper(root_of_identity_plus(copy(ceilings.H)), identity(h, n, n))
    g = h @ root
    slack = block_inner(g, g, edges)
    least, fullest = _extremes(slack, signs)
    pull = real(0)
    for j in range(len(signs)):
        if signs[j] < 0:
            y[j] = 1 / (slack[j] - 0.5 * least)
            pull += y[j] * slack[j]
        slack[j] = signs[j] * (
            (1 if signs[j] > 0 else 0.25 * least / fullest) - 0.5 * slack[j] / fullest
        )
    for j in range(len(signs)):
        if signs[j] > 0:
            y[j] = 1.5 * pull
    y = scaled(1 / _sum_where(y, signs, -1), y)
    return _Iterate(scaled(sqrt(0.5 / fullest), root), slack, y)


@compiled
def _advance(
    program: _Program,
    point: _Iterate,
    g: Matrix,
    dual: tuple[Matrix, Matrix],
    tau: Real,
    lanes: Mask,
) -> Real:
    """Step towards Z S = τI and y_j slack_j = τ, in `lanes`. `g` is h L. Return the step."""
    _, edges, signs = program
    (root, slack, y), (z, z_root) = point, dual
    unit = identity(z, z.rows, z.rows)
    inverse_root = solve_lower(z_root, unit)
    d_y, solved = _multipliers_step(program, point, g, g @ inverse_root.H, tau)
    d_z = g.H @ scale_rows(per_row(d_y, edges, signs), g)
    inverse = gram(inverse_root)
    product = d_z @ inverse
    d = shift(mix(tau, inverse, real(-0.5), product + copy(product.H)), real(-1))
    d_slack = empty_real(y, y.rows, 1)
    for j in range(y.rows):
        d_slack[j] = (tau - slack[j] * d_y[j]) / y[j] - slack[j]

    full = where(lanes & solved, 1, 0)
    step = definite_step(unit, d, positive_step(slack, d_slack, full))
    dual_step = definite_step(z, d_z, positive_step(y, d_y, full))
    assign(root, root @ cholesky(mix(real(1), unit, step, d))[0], step > 0)
    assign(slack, mix(real(1), slack, step, d_slack), step > 0)
    assign(y, mix(real(1), y, dual_step, d_y), dual_step > 0)
    return minimum(step, dual_step)


@compiled
def _multipliers_step(
    program: _Program, point: _Iterate, g: Matrix, whitened: Matrix, tau: Real
) -> tuple[Vector, Mask]:
    """Δy, from the system Tr(A_j A_k Z⁻¹). Its sum over the targets is zero, which fixes t."""
    _, edges, signs = program
    _, slack, y = point
    by_s, by_z = gram(g.H), gram(whitened.H)
    system, sides = zeros(y, y.rows, y.rows), empty_real(y, y.rows, 2)
    pushed, energies = block_inner(whitened, whitened, edges), block_inner(g, g, edges)
    least = _extremes(energies, signs)[0]
    for j in range(y.rows):
        for k in range(j + 1):
            for a in range(edges[j], edges[j + 1]):
                for b in range(edges[k], edges[k + 1]):
                    system[j, k] += signs[j] * signs[k] * dot(by_s[a, b], by_z[a, b])
        system[j, j] = system[j, j] * (1 + 2e-15) + slack[j] / y[j]
        level = real(1) if signs[j] > 0 else least
        sides[j, 0] = tau / y[j] + signs[j] * (tau * pushed[j] - level)
        sides[j, 1] = real(1.0 if signs[j] < 0 else 0.0)
    solved = factorize(system)
    sides = solve_lower(system, sides)
    r, ones = columns(sides, 0, 1), columns(sides, 1, 2)
    along = inner(r, ones) / inner(ones, ones)
    return solve_upper(system, mix(real(1), r, -along, ones)), solved
