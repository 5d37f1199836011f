"""The subproblem of exact BCD and of the warm start, under the true energy constraint.

It has no duality gap: X = (M - μB + λI)⁻¹ N with M - μB + λI ⪰ 0. For each μ that is a
trust-region problem, whose energy grows with μ. Where the energy jumps over the target, the
solution is a combination of those on either side.
"""

from __future__ import annotations

import numpy as np

from solvers._engines.single_receiver.energy import balancing_weights, cancelling_phase
from solvers._lanes.algebra import (
    assign,
    columns,
    complex_inner,
    copy,
    gram,
    inner,
    mix,
    paste,
    row_inner,
    scale_rows,
    trace,
    weighted_norm2,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import (
    Real,
    abs2,
    any_lane,
    conj,
    mask,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.spectral import diagonalize
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release

_MAX_TRIALS = 300


@compiled
def exact_step(
    factors: tuple[Matrix, Matrix],
    linear: tuple[Matrix, Matrix],
    gains: Vector,
    target: Real,
    bases: tuple[Matrix, Matrix],
    mu: Real,
    x: Matrix,
) -> Real:
    """Overwrite the feasible X with the solution, and return μ. `bases` are warm starts."""
    target = minimum(target, (1 - 2e-14) * gains[0])  # or rounding could send μ to infinity
    short, low, high = zeros(x, x.rows, x.columns), real(-1), real(np.inf)
    typical_mu = trace(gram(factors[0])) / gains[0] + 1e-30
    searching, met, last_miss, start = mask(True), mask(False), real(np.inf), mark(x)
    for _ in range(_MAX_TRIALS):
        release(x, start)
        trial_bases = (copy(bases[0]), copy(bases[1]))
        trial, slope = _trust_region(factors, linear, gains, trial_bases, mu)
        assign(bases[0], trial_bases[0], searching)
        assign(bases[1], trial_bases[1], searching)

        surplus = weighted_norm2(gains, trial) - target
        hit = (abs(surplus) <= 4e-15 * target) | ((surplus >= 0) & (mu <= 0))
        enough = hit | (surplus >= 0)
        assign(x, trial, searching & enough)
        assign(short, trial, searching & ~enough)
        met |= searching & hit
        low, high = where(enough, low, mu), where(enough, mu, high)
        searching &= ~(hit | (high - low <= 1e-14 * low) | (high <= 1e-40 * typical_mu))
        if not any_lane(searching):
            break
        # Newton's method, pushed a little past the root so that the bracket closes.
        newton = maximum(mu - surplus / slope - where(enough, 2e-15, -2e-15) * mu, 0)
        ceiling = minimum(high, 16 * mu + typical_mu)
        inside = (newton > low) & (newton < ceiling) & (abs(surplus) < 0.7 * last_miss)
        last_miss = abs(surplus)
        fallback = where(low > 0, where(high < np.inf, 0.5 * (low + high), ceiling), ceiling / 4)
        mu = where(searching, where(inside, newton, where(low < 0, 0, fallback)), mu)
    assign(x, _combination(short, x, gains, target), ~met)
    return mu


@compiled
def _trust_region(
    factors: tuple[Matrix, Matrix],
    linear: tuple[Matrix, Matrix],
    gains: Vector,
    bases: tuple[Matrix, Matrix],
    mu: Real,
) -> tuple[Matrix, Real]:
    """The best X with ‖X‖ ≤ 1 for the quadratic term M - μB, and its energy's derivative in μ."""
    n, streams, width = gains.rows, linear[0].columns, linear[0].columns + linear[1].columns
    blocks = 2 if width > streams else 1
    # In the eigenbases the blocks stand apart: V above, V_E below and to the right.
    sigma, terms = empty_real(gains, blocks * n, 1), zeros(bases[0], blocks * n, width)
    basis = zeros(terms, n, blocks * n)
    for k in range(blocks):
        b = bases[k].H @ scale_rows(gains, bases[k])
        shifted = mix(real(1), gram(factors[k] @ bases[k]), -mu, b)
        paste(sigma, k * n, 0, diagonalize(shifted, bases[k]))
        paste(terms, k * n, k * streams, bases[k].H @ linear[k])
        paste(basis, 0, k * n, bases[k])
        # A trace of N in every row settles the case in which N misses the least eigenvector.
        for i in range(k * n, k * n + n):
            first = terms[i, k * streams]
            terms[i, k * streams] = where(abs2(first) < 1e-120, 1e-60, first)

    theta, on_sphere = _resolvent(sigma, row_inner(terms, terms))
    rotated = scale_rows(theta, terms)
    x = basis @ rotated

    pull = zeros(terms, blocks * n, width)  # B X
    for k in range(blocks):
        part = columns(x, k * streams, width if k else streams)
        paste(pull, k * n, k * streams, bases[k].H @ scale_rows(gains, part))
    coupling = inner(scale_rows(theta, rotated), pull)
    held_back = where(on_sphere, coupling * coupling / weighted_norm2(theta, rotated), 0)
    return x, 2 * (weighted_norm2(theta, pull) - held_back)


@compiled
def _resolvent(sigma: Vector, weights: Vector) -> tuple[Vector, Real]:
    """θ = 1 / (σ + λ) for the least λ ≥ max(0, -min σ) with Σ weights θ² ≤ 1, and where λ > 0.

    The unknown is λ's distance from that lower limit, which may be far below the rounding of λ.
    """
    least = top = total = real(0)
    for i in range(sigma.rows):
        least, top = minimum(sigma[i], least), maximum(abs(sigma[i]), top)
        total += weights[i]
    least = where(least > -1e-14 * top, 0, least)
    distance, gaps, theta = real(0), copy(sigma), copy(sigma)
    for i in range(sigma.rows):
        null = (least >= 0) & (sigma[i] <= 1e-14 * top) & (weights[i] <= 1e-20 * total + 1e-100)
        gaps[i] = where(null, np.inf, maximum(sigma[i] - least, 0))
        distance = maximum(sqrt(weights[i]) - gaps[i], distance)
    # From the left, Newton's method on 1 / ‖X‖ = 1 rises to the root without passing it.
    for _ in range(_MAX_TRIALS):
        power = descent = real(0)
        for i in range(sigma.rows):
            theta[i] = 1 / (gaps[i] + distance)
            power += weights[i] * theta[i] * theta[i]
            descent += weights[i] * theta[i] * theta[i] * theta[i]
        over = power > 1 + 2e-15
        if not any_lane(over):
            break
        distance = where(over, distance + (sqrt(power) - 1) * power / descent, distance)
    return theta, distance > 0


@compiled
def _combination(short: Matrix, spare: Matrix, gains: Vector, target: Real) -> Matrix:
    """The point of the complex line through two designs that meets the target within the budget.

    In (p X₁ + q ω X₂) / (p + q ω), the phase ω keeps the power below 1 for all p and q.
    """
    phase = cancelling_phase(complex_inner(short, spare) - 1)
    cross = real(phase * (complex_inner(scale_rows(gains, short), spare) - target))
    surplus = maximum(weighted_norm2(gains, spare) - target, 0)
    p, q = balancing_weights(minimum(weighted_norm2(gains, short) - target, 0), cross, surplus)
    total = p + q * phase
    inverse = conj(total) / abs2(total)
    return mix(p * inverse, short, q * phase * inverse, spare)
