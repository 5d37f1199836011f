"""The paper's block coordinate descent: IBCD, AN-IBCD and exact BCD.

The unknown is X = [V, V_E]. Without artificial noise V_E has no columns, and AN-IBCD's equations
are IBCD's. With the best U and W for the present X put in, each of V and V_E has the cost

    Tr(V^H M V) - 2 Re Tr(N^H V),      M = F^H F.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.single_receiver.energy import er_channel
from solvers._engines.single_receiver.exact_step import exact_step
from solvers._engines.single_receiver.linearised_step import linearised_step
from solvers._engines.single_receiver.warm_step import NEGLIGIBLE, warm_step
from solvers._lanes.algebra import (
    assign,
    columns,
    copy,
    flush,
    identity,
    paste,
    rows,
    scale_columns,
    scale_rows,
    stacked,
    zeros,
)
from solvers._lanes.compiling import InlinedKernel, compiled
from solvers._lanes.numbers import Mask, Real, any_lane, mask, minimum, real, where
from solvers._lanes.storage import Matrix, Vector, empty, empty_real, mark, release, workspace
from solvers._lanes.transfer import (
    load_into,
    load_number,
    load_vector,
    refill,
    store,
    store_number,
    store_scalar,
)
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower
from solvers._model.reduction import Reduced

# Eigenvectors are carried from one iteration to the next, and slowly lose their orthogonality.
_ITERATIONS_BETWEEN_FRESH_BASES = 256
_MAX_MISSES = 8
_HIGHEST_SNR = 1e5  # past this gain, λ is seldom large enough beside M for `warm_step`
_COLD_ITERATIONS, _RESTING_ITERATIONS = 1, 6  # without `warm_step`: at first; after it failed


class _Guess(NamedTuple):
    """What a lane knows of its next λ."""

    lam: Real
    last: Real  # λ of the last iteration
    change: Real  # from the one before
    misses: Real  # of `warm_step` at this iterate; negative while it is to be left out


@InlinedKernel
def descend(
    memory: np.ndarray,
    batch: Reduced,
    streams: int,
    stop: Stop,
    exact: bool | None,
    designs: np.ndarray,
    progress: Progress,
) -> None:
    """Iterate from `designs` and overwrite them. With `exact` None the energy is linearised.

    A lane whose guess of λ was too far off stays at its iterate, and tries again in the next round.
    """
    count, n, width = designs.shape
    space = workspace(memory)
    h_ir, x = empty(space, batch.h_ir.shape[1], n), empty(space, n, width)
    h_er, gains = zeros(space, min(batch.n_er, n), n), empty_real(space, n, 1)
    unit = identity(space, n, n)
    bases = (copy(unit), copy(unit))
    items = target = mu = previous = iteration = age = real(0)
    guess = _Guess(real(0), real(0), real(0), real(0))
    free, moved, live, taken, loaded = mask(True), mask(True), mask(False), 0, mark(space)

    while True:
        release(space, loaded)
        if any_lane(free):
            items, live, taken = refill(items, free, live, taken, count)
            if not any_lane(live):
                return
            load_into(h_ir, batch.h_ir, items, free)
            load_into(x, designs, items, free)
            assign(gains, load_vector(space, batch.gains, items), free)
            assign(h_er, er_channel(space, gains, batch.n_er), free)
            target, mu, moved = load_number(batch.target, items), where(free, 0, mu), moved | free
            guess = _chosen(free, _Guess(real(0), real(0), real(0), real(-_COLD_ITERATIONS)), guess)
            previous, iteration = where(free, np.inf, previous), where(free, 0, iteration)
            age = where(free, np.inf, age)

        rate, factors, linear = _subproblem(h_ir, h_er, gains, x, streams)

        if progress.history.shape[1]:
            store_number(progress.history, iteration, rate, items, live)
        converged = moved & (abs(rate - previous) < stop.tolerance)
        free = live & (converged | (iteration >= stop.max_iterations))
        if any_lane(free):
            store(designs, x, items, free)
            store_scalar(progress.iterations, iteration, items, free)
            store_scalar(progress.converged, where(converged, 1, 0), items, free)

        lam, moved, failed, cold = guess.lam, mask(False), mask(False), live & ~free
        if exact is None:
            # At order 2, one rotation finds the eigenvectors.
            warm = cold & (guess.misses >= 0) & (lam > 0) & (gains[0] < _HIGHEST_SNR) & (n > 2)
            if any_lane(warm):
                lam, moved = warm_step(factors, linear, gains, target, lam, x, warm)
            failed = warm & ~moved & ~((lam > 0) & (guess.misses < _MAX_MISSES))
            cold &= ~warm | failed
        if any_lane(cold):
            stale = cold & (age >= _ITERATIONS_BETWEEN_FRESH_BASES)
            assign(bases[0], unit, stale)
            assign(bases[1], unit, stale)
            new, turned = copy(x), (copy(bases[0]), copy(bases[1]))
            if exact is None:
                found = linearised_step(factors, linear, gains, target, turned, guess.last, new)
                lam = where(cold, found, lam)
            else:
                mu = exact_step(factors, linear, gains, target, turned, mu, new)
            assign(x, flush(new, NEGLIGIBLE), cold)
            assign(bases[0], turned[0], cold)
            assign(bases[1], turned[1], cold)
            age = where(stale, 0, age + where(cold, 1, 0))
        moved |= cold
        guess = _next_guess(guess, lam, moved, failed)
        previous, iteration = rate, iteration + where(moved, 1, 0)


@compiled
def _next_guess(guess: _Guess, lam: Real, moved: Mask, failed: Mask) -> _Guess:
    """After a step, the parabola through the last three λ; after a miss, the corrected λ."""
    change = lam - guess.last
    ahead = 2 * change - guess.change
    rest = where(failed, -_RESTING_ITERATIONS, minimum(guess.misses + 1, 0))
    stepped = _Guess(where(abs(ahead) < 0.1 * lam, lam + ahead, lam), lam, change, rest)
    return _chosen(moved, stepped, _Guess(lam, guess.last, guess.change, guess.misses + 1))


@compiled
def _chosen(lanes: Mask, a: _Guess, b: _Guess) -> _Guess:
    return _Guess(
        where(lanes, a.lam, b.lam),
        where(lanes, a.last, b.last),
        where(lanes, a.change, b.change),
        where(lanes, a.misses, b.misses),
    )


@compiled
def _subproblem(
    h_ir: Matrix, h_er: Matrix, gains: Vector, x: Matrix, streams: int
) -> tuple[Real, tuple[Matrix, Matrix], tuple[Matrix, Matrix]]:
    """The rate at X, and F and N for V and for V_E. Each W is held as its Cholesky factor."""
    v, v_e = columns(x, 0, streams), columns(x, streams, x.columns)
    amplitudes = empty_real(x, h_er.rows, 1)  # H_E is diagonal
    for i in range(h_er.rows):
        amplitudes[i] = real(h_er[i, i])
    if v_e.columns:
        h_ir = solve_lower(root_of_identity_plus(h_ir @ v_e), h_ir)  # whitened against the noise
    at_ir, at_er = v.H @ h_ir.H, scale_rows(amplitudes, rows(x, 0, h_er.rows))
    w_1, inverse_w_3 = root_of_identity_plus(at_ir), root_of_identity_plus(at_er)
    rate = log_det_ratio(w_1, inverse_w_3)
    linear = at_ir @ h_ir  # (H_I^H U₁ W₁)^H
    factor = stacked(solve_lower(w_1, linear), solve_lower(inverse_w_3, h_er))
    if not v_e.columns:
        return rate, (factor, factor), (copy(linear.H), v_e)

    # U₂ W₂ = H_E V_E = Z, and U₂ W₂ U₂^H = Z Z^H (I + Z Z^H)⁻¹ = Z W₂⁻¹ Z^H.
    noise_at_er = copy(columns(at_er, streams, x.columns).H)
    w_2 = root_of_identity_plus(noise_at_er)
    rate += log_det_ratio(w_2, empty(x, 0, 0))
    noise_factor = zeros(x, factor.rows + v_e.columns, x.rows)
    paste(noise_factor, 0, 0, factor)
    paste(noise_factor, factor.rows, 0, scale_columns(solve_lower(w_2, noise_at_er), amplitudes))
    return rate, (factor, noise_factor), (copy(linear.H), scale_rows(gains, v_e))
