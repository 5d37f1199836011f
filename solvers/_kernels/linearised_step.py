"""IBCD's subproblem, in which the energy constraint is replaced by its tangent.

With G = B X at the last iterate, the constraint is 2 Re Tr(G^H X) ≥ E + Tr(X^H B X), and the
solution is X = (M + λI)⁻¹ (N + μ G). In the eigenbasis of M, finding λ and μ takes four numbers
for each row: the eigenvalue σ, and the products ⟨N, N⟩, ⟨N, G⟩ and ⟨G, G⟩.
"""

from __future__ import annotations

import numpy as np

from solvers._lanes.algebra import columns, gram, paste, rows, scale_rows, weighted_norm2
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

_SIGMA, _NN, _NG, _GG = range(4)
_MAX_TRIALS = 200
_ROUNDING = 1e-14
_NULL_ROW = 1e-20  # a null vector is only as accurate as its gap to the next eigenvalue allows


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
    table = empty_real(x, 2 * n if noisy else n, 4)
    signal_rows, noise_rows = rows(table, 0, n), rows(table, n, table.rows)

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
def _tabulate(table: Matrix, sigma: Vector, n: Matrix, g: Matrix) -> None:
    """Fill in the four numbers of each row.

    N and G lie in the range of M. A row where all three are rounding errors gets σ = ∞, which
    zeroes it: so at λ = 0 a singular subproblem gets its solution of least norm.
    """
    top = all_nn = all_gg = real(0)
    for i in range(n.rows):
        nn = ng = gg = real(0)
        for j in range(n.columns):
            nn += abs2(n[i, j])
            ng += dot(n[i, j], g[i, j])
            gg += abs2(g[i, j])
        table[i, _NN], table[i, _NG], table[i, _GG] = nn, ng, gg
        top, all_nn, all_gg = maximum(sigma[i], top), all_nn + nn, all_gg + gg
    for i in range(n.rows):
        null = (
            (sigma[i] <= _ROUNDING * top)
            & (table[i, _NN] <= _NULL_ROW * all_nn)
            & (table[i, _GG] <= _NULL_ROW * all_gg)
        )
        table[i, _SIGMA] = where(null, np.inf, maximum(sigma[i], _ROUNDING**2 * top))


@compiled
def _minimiser(table: Matrix, n: Matrix, g: Matrix, lam: Real, mu: Real) -> Matrix:
    """(M + λI)⁻¹ (N + μ G), written over N."""
    for i in range(n.rows):
        theta = 1 / (table[i, _SIGMA] + lam)
        for j in range(n.columns):
            n[i, j] = theta * add_product(n[i, j], mu, g[i, j])
    return n


@compiled
def _multipliers(table: Matrix, level: Real, lam: Real) -> tuple[Real, Real]:
    """λ to full relative accuracy, by Newton's method on 1 / ‖X‖ = 1 inside a bracket, and μ."""
    # On the edge of feasibility, rounding alone could put the tangent out of the budget's reach.
    reach = real(0)
    for i in range(table.rows):
        reach += table[i, _GG]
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
        fallback = where(high < np.inf, 0.5 * (maximum(low, 0) + high), 2 * lam + table[0, _NN])
        settled = (abs(step) <= 1e-8 * lam) | (high - low <= 1e-15 * low)
        lam = where(searching, where(inside, newton, where(settled, lam, fallback)), lam)
    return lam, mu


@compiled
def _power(table: Matrix, level: Real, lam: Real) -> tuple[Real, Real, Real]:
    """‖X‖², minus half its derivative, and the μ that goes with λ."""
    ng_1 = gg_1 = nn_2 = ng_2 = gg_2 = nn_3 = ng_3 = gg_3 = real(0)
    for i in range(table.rows):
        theta = 1 / (table[i, _SIGMA] + lam)
        nn, ng, gg = theta * table[i, _NN], theta * table[i, _NG], theta * table[i, _GG]
        ng_1, gg_1 = ng_1 + ng, gg_1 + gg
        nn, ng, gg = theta * nn, theta * ng, theta * gg
        nn_2, ng_2, gg_2 = nn_2 + nn, ng_2 + ng, gg_2 + gg
        nn_3, ng_3, gg_3 = nn_3 + theta * nn, ng_3 + theta * ng, gg_3 + theta * gg
    active = (level > 2 * ng_1) & (gg_1 > 0)
    mu = where(active, (0.5 * level - ng_1) / gg_1, 0)
    coupling = ng_2 + mu * gg_2
    descent = nn_3 + mu * (2 * ng_3 + mu * gg_3) - where(active, coupling * coupling / gg_1, 0)
    return nn_2 + mu * (2 * ng_2 + mu * gg_2), descent, mu
