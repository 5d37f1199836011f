"""IBCD's subproblem, in which the energy constraint is replaced by its tangent.

With G = B X at the last iterate, the constraint is 2 Re Tr(G^H X) ≥ E + Tr(X^H B X), and the
solution is X = (M + λI)⁻¹ (N + μ G). In the eigenbasis of M, finding λ and μ takes four numbers
for each row: the eigenvalue σ, and the products ⟨N, N⟩, ⟨N, G⟩ and ⟨G, G⟩.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import columns, copy, gram, paste, rows, scale_rows, weighted_norm2
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import (
    Real,
    abs2,
    add_product,
    any_lane,
    dot,
    mask,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.spectral import diagonalize
from solvers._lanes.storage import Matrix, Vector, empty_real

_MAX_TRIALS = 200
_ROUNDING = 1e-14
_NULL_ROW = 1e-20  # a null vector is only as accurate as its gap to the next eigenvalue allows
_NULL_MULTIPLIER = 1e-7  # relative to M; a larger λ makes M + λI regular


class _Rows(NamedTuple):
    """One entry for each row of X in the eigenbasis of M."""

    sigma: Vector
    nn: Vector
    ng: Vector
    gg: Vector
    null_below: Vector  # the λ up to which the row is left at zero


@compiled
def _part(table: _Rows, start: int, stop: int) -> _Rows:
    """A view."""
    sigma, nn, ng, gg, null_below = table
    return _Rows(
        rows(sigma, start, stop),
        rows(nn, start, stop),
        rows(ng, start, stop),
        rows(gg, start, stop),
        rows(null_below, start, stop),
    )


@compiled
def _inverse(table: _Rows, i: int, lam: Real) -> Real:
    return where(lam <= table.null_below[i], 0, 1 / (table.sigma[i] + lam))


@compiled
def linearised_step(
    factors: tuple[Matrix, Matrix],
    linear: tuple[Matrix, Matrix],
    gains: Vector,
    target: Real,
    bases: tuple[Matrix, Matrix],
    lam: Real,
    x: Matrix,
) -> Real:
    """Overwrite X with the solution and `bases` with each M's eigenvectors. Return λ."""
    n, streams = x.rows, linear[0].columns
    noisy = x.columns > streams
    size = 2 * n if noisy else n
    blank = empty_real(x, size, 1)
    table = _Rows(blank, copy(blank), copy(blank), copy(blank), copy(blank))
    signal_rows, noise_rows = _part(table, 0, n), _part(table, n, size)

    sigma = diagonalize(gram(factors[0] @ bases[0]), bases[0])
    n_v, g_v = bases[0].H @ linear[0], bases[0].H @ scale_rows(gains, columns(x, 0, streams))
    _tabulate(signal_rows, sigma, n_v, g_v)
    n_e = linear[1]
    if noisy:
        sigma = diagonalize(gram(factors[1] @ bases[1]), bases[1])
        n_e = bases[1].H @ linear[1]  # the noise's N is also its G
        _tabulate(noise_rows, sigma, n_e, n_e)

    lam, mu = _multipliers(table, target + weighted_norm2(gains, x), lam)

    paste(x, 0, 0, bases[0] @ _minimiser(signal_rows, n_v, g_v, lam, mu))
    if noisy:
        paste(x, 0, streams, bases[1] @ _minimiser(noise_rows, n_e, n_e, lam, mu))
    return lam


@compiled
def _tabulate(table: _Rows, sigma: Vector, n: Matrix, g: Matrix) -> None:
    """N and G lie in the range of M. A row where all three are rounding errors is left at zero
    while λ is, so that a singular subproblem gets its solution of least norm. At a larger λ it
    must be kept: a stream that has faded to that size may grow again."""
    top = all_nn = all_gg = real(0)
    for i in range(n.rows):
        nn = ng = gg = real(0)
        for j in range(n.columns):
            nn += abs2(n[i, j])
            ng += dot(n[i, j], g[i, j])
            gg += abs2(g[i, j])
        table.nn[i], table.ng[i], table.gg[i] = nn, ng, gg
        top, all_nn, all_gg = maximum(sigma[i], top), all_nn + nn, all_gg + gg
    for i in range(n.rows):
        null = (
            (sigma[i] <= _ROUNDING * top)
            & (table.nn[i] <= _NULL_ROW * all_nn)
            & (table.gg[i] <= _NULL_ROW * all_gg)
        )
        table.sigma[i] = maximum(sigma[i], _ROUNDING**2 * top)
        table.null_below[i] = where(null, _NULL_MULTIPLIER * top, -1)


@compiled
def _minimiser(table: _Rows, n: Matrix, g: Matrix, lam: Real, mu: Real) -> Matrix:
    """(M + λI)⁻¹ (N + μ G), written over N."""
    for i in range(n.rows):
        theta = _inverse(table, i, lam)
        for j in range(n.columns):
            n[i, j] = theta * add_product(n[i, j], mu, g[i, j])
    return n


@compiled
def _multipliers(table: _Rows, level: Real, lam: Real) -> tuple[Real, Real]:
    """λ to full relative accuracy, by Newton's method on 1 / ‖X‖ = 1 inside a bracket, and μ."""
    # On the edge of feasibility, rounding alone could put the tangent out of the budget's reach.
    reach = real(0)
    for i in range(table.nn.rows):
        reach += table.gg[i]
    level = minimum(level, 2 * (1 - 4e-15) * sqrt(reach))
    low, high = real(-1), real(np.inf)  # low is negative until λ = 0 is ruled out
    searching, settled = mask(True), mask(False)
    for trial in range(_MAX_TRIALS):
        power, descent, mu = _power(table, level, lam)
        over = power > 1
        searching &= ~(settled | (abs(power - 1) <= 2e-15) | (~over & (lam <= 0)))
        if not any_lane(searching) or trial == _MAX_TRIALS - 1:
            break
        low, high = where(over, lam, low), where(over, high, lam)
        step = (sqrt(power) - 1) * power / descent
        newton = maximum(lam + step, 0)
        inside = (newton > low) & (newton < high)
        fallback = where(high < np.inf, 0.5 * (maximum(low, 0) + high), 2 * lam + table.nn[0])
        settled = (abs(step) <= 1e-8 * lam) | (high - low <= 1e-15 * low)
        lam = where(searching, where(inside, newton, where(settled, lam, fallback)), lam)
    return lam, mu


@compiled
def _power(table: _Rows, level: Real, lam: Real) -> tuple[Real, Real, Real]:
    """‖X‖², minus half its derivative, and the μ that goes with λ."""
    ng_1 = gg_1 = nn_2 = ng_2 = gg_2 = nn_3 = ng_3 = gg_3 = real(0)
    for i in range(table.nn.rows):
        theta = _inverse(table, i, lam)
        nn, ng, gg = theta * table.nn[i], theta * table.ng[i], theta * table.gg[i]
        ng_1, gg_1 = ng_1 + ng, gg_1 + gg
        nn, ng, gg = theta * nn, theta * ng, theta * gg
        nn_2, ng_2, gg_2 = nn_2 + nn, ng_2 + ng, gg_2 + gg
        nn_3, ng_3, gg_3 = nn_3 + theta * nn, ng_3 + theta * ng, gg_3 + theta * gg
    active = (level > 2 * ng_1) & (gg_1 > 0)
    mu = where(active, (0.5 * level - ng_1) / gg_1, 0)
    coupling = ng_2 + mu * gg_2
    descent = nn_3 + mu * (2 * ng_3 + mu * gg_3) - where(active, coupling * coupling / gg_1, 0)
    return nn_2 + mu * (2 * ng_2 + mu * gg_2), descent, mu
