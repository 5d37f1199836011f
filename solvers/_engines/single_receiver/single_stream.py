"""The global optimum with one stream, through a one-dimensional dual of the paper's SDP.

One more coordinate, which neither receiver hears, holds the power that is left unused. The problem
is then to maximise u^H (I + A) u / u^H (I + B) u subject to u^H (B - E I) u ≥ 0, also where the
optimum is negative. With Γ = B / g and ε = E / g, for the largest gain g, its dual is

    minimise (1 + p (1 - ε) + q ε) / (1 + E)   with   p (I - Γ) + q Γ ⪰ A,   q ≤ g + p (1 + g).

For a ratio r = q / p and the diagonal D = I - Γ + r Γ, the least p is λ_max(H_I D⁻¹ H_I^H), which
has the order of the IR's antennas. Its eigenvector v gives the beam D⁻¹ H_I^H v. The optimal r is
the least at which that beam just meets the target, or at which the bound on q is reached.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.single_receiver.energy import balancing_weights, cancelling_phase
from solvers._lanes.algebra import (
    assign,
    columns,
    complex_inner,
    identity,
    mix,
    norm2,
    paste,
    rows,
    scale_rows,
    scaled,
    symmetric_gram,
    weighted_norm2,
    zeros,
)
from solvers._lanes.compiling import InlinedKernel, compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import (
    LANES,
    Real,
    any_lane,
    mask,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.spectral import diagonalize, sort_descending
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release, workspace
from solvers._lanes.transfer import group_from, load, load_number, load_vector, store, store_scalar
from solvers._model.reduction import Reduced

_MAX_TRIALS = 200
_RELATIVE_GAP = 1e-12
_STRIDE = 1e4  # the factor by which r moves while it is not bracketed
_TINY = 1e-290


class BestBeams(NamedTuple):
    beams: np.ndarray
    trials: np.ndarray
    gaps: np.ndarray


class _Pencil(NamedTuple):
    """With the further coordinate last."""

    h: Matrix  # H_I^H
    heard: Vector  # Γ
    unheard: Vector  # I - Γ
    surplus: Vector  # B - E I
    top: Real  # g
    target: Real


@InlinedKernel
def best_beam(memory: np.ndarray, batch: Reduced, found: BestBeams) -> None:
    count, n_ir, n = batch.h_ir.shape
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        gains, target = load_vector(space, batch.gains, items), load_number(batch.target, items)
        h, top = zeros(space, n + 1, n_ir), maximum(gains[0], _TINY)
        paste(h, 0, 0, load(space, batch.h_ir, items).H)
        heard, unheard = empty_real(h, n + 1, 1), empty_real(h, n + 1, 1)
        surplus = empty_real(h, n + 1, 1)
        for i in range(n + 1):
            gain = gains[i] if i < n else real(0)
            heard[i], unheard[i], surplus[i] = gain / top, (top - gain) / top, gain - target

        u, trials, gap = _minimise_dual(_Pencil(h, heard, unheard, surplus, top, target))

        store(found.beams, rows(u, 0, n), items, live)
        store_scalar(found.trials, trials, items, live)
        store_scalar(found.gaps, gap, items, live)


@compiled
def _minimise_dual(at: _Pencil) -> tuple[Matrix, Real, Real]:
    """The best u, the number of trials of r, and the gap that remains.

    The last beams with too little energy and with energy to spare combine to one that just meets
    the target: that is the rank reduction. They start as no power, and as the best energy beam.
    """
    size, top, target = at.h.rows, at.top, at.target
    short, spare, best = zeros(at.h, size, 1), identity(at.h, size, 1), identity(at.h, size, 1)
    short[size - 1, 0] = 1.0
    r, low, high, dual, trials = 1 + top, real(0), real(np.inf), real(np.inf), real(0)
    last_r = last_shortage = last_pressure = real(0)
    primal, searching, start = _quotient(at, best), mask(True), mark(best)
    for trial in range(_MAX_TRIALS):
        release(best, start)
        p, u = _beam(at, r)
        enough = weighted_norm2(at.surplus, u) >= 0
        # Both rise with r, almost in proportion, and the first to reach 1 marks the optimum.
        odds = weighted_norm2(at.unheard, u) / (weighted_norm2(at.heard, u) + _TINY)
        shortage, pressure = sqrt(odds * target / (top - target)), r * p / (top + p * (1 + top))
        below = enough & (pressure <= 1)
        assign(spare, u, enough)
        assign(short, u, ~enough)
        low, high = where(below, r, low), where(below, high, r)

        for feasible in (spare, _combination(short, spare, at.surplus)):
            value = _quotient(at, feasible)
            assign(best, feasible, searching & (value > primal))
            primal = where(searching, maximum(value, primal), primal)
        raised = maximum((r * p - top) / (1 + top), p)
        proved = (1 + (raised * (top - target) / top + r * p * (target / top))) / (1 + target)
        dual = where(searching, minimum(proved, dual), dual)
        trials += where(searching, 1, 0)
        searching &= (dual > primal * (1 + _RELATIVE_GAP)) & (high - low > 1e-15 * low)
        if not any_lane(searching):
            break

        secant = minimum(
            _reaching_one(r, shortage, last_r, last_shortage),
            _reaching_one(r, pressure, last_r, last_pressure),
        )
        halved = where(low > 0, minimum(sqrt(low * high), _STRIDE * low), high / _STRIDE)
        trusted = (secant > low) & (secant < high) & (trial < 8 or trial % 2 == 1)
        last_r, last_shortage, last_pressure = r, shortage, pressure
        r = where(searching, maximum(minimum(where(trusted, secant, halved), 1e80), 1e-80), r)
    return best, trials, log(dual / primal)


@compiled
def _beam(at: _Pencil, r: Real) -> tuple[Real, Matrix]:
    """The least p, and its beam of unit length."""
    inverse = empty_real(at.h, at.h.rows, 1)
    for i in range(inverse.rows):
        inverse[i] = 1 / (at.unheard[i] + r * at.heard[i])
    solved, vectors = scale_rows(inverse, at.h), identity(at.h, at.h.columns, at.h.columns)
    values = diagonalize(symmetric_gram(at.h, solved), vectors)
    sort_descending(values, vectors)
    u = solved @ columns(vectors, 0, 1)
    # An IR that hears nothing is best served by no power.
    u[u.rows - 1, 0] = where(norm2(u) > _TINY, 0, 1)
    return values[0], scaled(1 / sqrt(norm2(u)), u)


@compiled
def _quotient(at: _Pencil, u: Matrix) -> Real:
    """For u of unit length."""
    return (1 + norm2(at.h.H @ u)) / (1 + at.top * weighted_norm2(at.heard, u))


@compiled
def _reaching_one(r: Real, value: Real, last_r: Real, last_value: Real) -> Real:
    """Where the line through two points of a rising function reaches 1, or else infinity."""
    slope = (value - last_value) / (r - last_r)
    return where(slope > 0, r + (1 - value) / slope, np.inf)


@compiled
def _combination(short: Matrix, spare: Matrix, g: Vector) -> Matrix:
    """A unit combination with u^H G u = 0 in which the two do not cancel; `short` if that fits."""
    phase = cancelling_phase(complex_inner(scale_rows(g, short), spare))
    phase = where(real(phase * complex_inner(short, spare)) >= 0, phase, -phase)
    deficit = weighted_norm2(g, short)
    p, q = balancing_weights(deficit, real(0), weighted_norm2(g, spare))
    u = mix(where(deficit < 0, p, 1), short, where(deficit < 0, q, 0) * phase, spare)
    return scaled(1 / sqrt(norm2(u)), u)
