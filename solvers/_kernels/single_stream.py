"""The global optimum with one stream, through the one-dimensional dual of the paper's SDP.

One more coordinate, which neither receiver hears, holds the power that is left unused. The problem
is then to maximise u^H (I + A) u / u^H (I + B) u subject to u^H (B - E I) u ≥ 0, also where the
optimum is negative. After whitening by I + B it reads: maximise u^H T u over unit vectors with
u^H G u ≥ 0. Its value is the least λ_max(T + μ G) over μ ≥ 0, a convex function of μ.
"""

from __future__ import annotations

import numpy as np

from solvers._kernels.constraints import balancing_weights, cancelling_phase
from solvers._lanes.algebra import (
    assign,
    columns,
    complex_inner,
    gram,
    identity,
    mix,
    norm2,
    paste,
    rows,
    scale_columns,
    scale_rows,
    scaled,
    weighted_norm2,
    zeros,
)
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import (
    LANES,
    Real,
    abs2,
    any_lane,
    log,
    mask,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.spectral import diagonalize, sort_descending
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release, workspace
from solvers._lanes.transfer import group_from, load, load_number, load_vector, store, store_number

_MAX_TRIALS = 200
_RELATIVE_GAP = 1e-12


@Kernel
def best_beam(
    memory: np.ndarray,
    all_h_ir: np.ndarray,
    all_gains: np.ndarray,
    targets: np.ndarray,
    beams: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """Write the beams. An outcome is (trials, duality gap)."""
    count, n, _ = beams.shape
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        gains, target = load_vector(space, all_gains, items), load_number(targets, items)
        whitening, g = empty_real(space, n + 1, 1), empty_real(space, n + 1, 1)
        for i in range(n + 1):
            gain = gains[i] if i < n else real(0)
            whitening[i], g[i] = 1 / sqrt(1 + gain), (gain - target) / (1 + gain)
        factor = zeros(space, all_h_ir.shape[1] + n + 1, n + 1)  # T = factor^H factor
        paste(factor, 0, 0, load(space, all_h_ir, items))
        paste(factor, all_h_ir.shape[1], 0, identity(space, n + 1, n + 1))

        u, trials, gap = _minimise_dual(scale_columns(factor, whitening), g)

        beam = scale_rows(whitening, u)
        store(beams, rows(scaled(1 / sqrt(norm2(beam)), beam), 0, n), items, live)
        store_number(outcomes, real(0), trials, items, live)
        store_number(outcomes, real(1), gap, items, live)


@compiled
def _minimise_dual(factor: Matrix, g: Vector) -> tuple[Matrix, Real, Real]:
    """The best u, the number of trials of μ, and the gap that remains.

    Each top eigenvector gives a tangent of the dual function. The last ones with a negative and a
    positive slope bracket the minimum, and combine to a feasible u: that is the rank reduction.
    """
    basis = identity(factor, g.rows, g.rows)
    short, spare, best = (
        zeros(factor, g.rows, 1),
        identity(factor, g.rows, 1),  # the best energy beam, for μ = ∞
        identity(factor, g.rows, 1),
    )
    mu = low = trials = real(0)
    high = dual = last_slope = real(np.inf)
    primal, searching, start = norm2(factor @ best), mask(True), mark(factor)
    for _ in range(_MAX_TRIALS):
        release(factor, start)
        shifted = mix(real(1), gram(factor @ basis), mu, basis.H @ scale_rows(g, basis))
        values = diagonalize(shifted, basis)
        sort_descending(values, basis)
        u = columns(basis, 0, 1)
        slope = weighted_norm2(g, u)
        enough = slope >= 0
        assign(spare, u, enough)
        assign(short, u, ~enough)
        low, high = where(enough, low, mu), where(enough, mu, high)

        feasible = _combination(short, spare, g)
        value = norm2(factor @ feasible) / norm2(feasible)
        assign(best, feasible, searching & (value > primal))
        primal = where(searching, maximum(value, primal), primal)
        dual = where(searching, minimum(norm2(factor @ u) + mu * slope, dual), dual)
        trials += where(searching, 1, 0)
        searching &= (dual > primal * (1 + _RELATIVE_GAP)) & (high - low > 1e-15 * low)
        if not any_lane(searching):
            break

        newton = mu - slope / _curvature(values, basis, g)
        crossing = (norm2(factor @ short) - norm2(factor @ spare)) / (
            weighted_norm2(g, spare) - weighted_norm2(g, short)
        )
        halved = where(high < np.inf, 0.5 * (low + high), 2 * low + 1)
        trial = where((crossing > low) & (crossing < high), crossing, halved)
        smooth = (newton > low) & (newton < high) & (abs(slope) < 0.3 * last_slope)
        mu, last_slope = where(searching, where(smooth, newton, trial), mu), abs(slope)
    return best, trials, log(dual / primal)


@compiled
def _curvature(values: Vector, basis: Matrix, g: Vector) -> Real:
    """The second derivative of the top eigenvalue in μ."""
    couplings, total = basis.H @ scale_rows(g, columns(basis, 0, 1)), real(0)
    for i in range(1, values.rows):
        total += 2 * abs2(couplings[i, 0]) / maximum(values[0] - values[i], 1e-100)
    return total


@compiled
def _combination(short: Matrix, spare: Matrix, g: Vector) -> Matrix:
    """A combination with u^H G u = 0 in which the two do not cancel; `spare` if `short` is 0."""
    phase = cancelling_phase(complex_inner(scale_rows(g, short), spare))
    phase = where(real(phase * complex_inner(short, spare)) >= 0, phase, -phase)
    deficit = weighted_norm2(g, short)
    p, q = balancing_weights(deficit, real(0), weighted_norm2(g, spare))
    return mix(where(deficit < 0, p, 0), short, where(deficit < 0, q, 1) * phase, spare)
