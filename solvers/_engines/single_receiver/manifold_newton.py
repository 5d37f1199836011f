"""A local optimum without artificial noise: Newton's method on the manifold of feasible beams.

A point is x = (V, t, s), stored as complex numbers with t + i s last. A run ends where the KKT
residual, in the norm of the Newton system, is below the tolerance, and where that system needs
no damping: the second condition fails at a saddle, and so at a collapsed stream.
"""

from __future__ import annotations

import numpy as np

from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.shared.pencil import pencil
from solvers._engines.single_receiver.energy import er_channel
from solvers._engines.single_receiver.manifold import cone, onto_manifold, with_slack
from solvers._engines.single_receiver.newton_system import (
    escape_step,
    factorized,
    model_at,
    rate_at,
)
from solvers._lanes.algebra import (
    assign,
    columns,
    identity,
    norm2,
    stacked,
    weighted_norm2,
    zeros,
)
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import (
    LANES,
    Real,
    abs2,
    any_lane,
    mask,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
from solvers._lanes.storage import (
    Matrix,
    Vector,
    as_complex,
    as_real,
    empty,
    empty_real,
    mark,
    release,
    workspace,
)
from solvers._lanes.symmetric import backward, forward
from solvers._lanes.transfer import (
    group_from,
    load,
    load_into,
    load_number,
    load_vector,
    refill,
    store,
    store_number,
    store_scalar,
)
from solvers._model.reduction import Reduced

RANDOM, USEFUL_STREAMS, ALL_STREAMS = range(3)  # the kinds of start


@Kernel
def maximise_on_manifold(
    memory: np.ndarray, batch: Reduced, aim: int, stop: Stop, points: np.ndarray, progress: Progress
) -> None:
    """Overwrite `points`, which hold random beams. Those only perturb an aimed start."""
    (all_h_ir, all_gains, targets, n_er), (tolerance, max_iterations, lapack) = batch, stop
    count, n_ir, n = all_h_ir.shape
    streams, size = (points.shape[1] - 1) // n, 2 * points.shape[1]
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        gains, target = load_vector(space, all_gains, items), load_number(targets, items)
        point = load(space, points, items)
        if aim != RANDOM:
            h = stacked(load(space, all_h_ir, items), er_channel(space, gains, n_er))
            _aim(as_complex(point, n, streams), h, n_ir, gains, target, aim == ALL_STREAMS)
        x = with_slack(cone(gains, target, streams), as_real(point, size, 1))
        store(points, as_complex(x, size // 2, 1), items, live)

    space = workspace(memory)
    h_ir, h_er = empty(space, n_ir, n), zeros(space, min(n_er, n), n)
    g, x = empty_real(space, size, 1), empty_real(space, size, 1)
    items = rate = damping = iteration = scale = snr = stalls = real(0)
    free, live, taken, loaded = mask(True), mask(False), 0, mark(space)
    while True:
        release(space, loaded)
        if any_lane(free):
            items, live, taken = refill(items, free, live, taken, count)
            if not any_lane(live):
                return
            load_into(h_ir, all_h_ir, items, free)
            load_into(as_complex(x, size // 2, 1), points, items, free)
            gains = load_vector(space, all_gains, items)
            assign(h_er, er_channel(space, gains, n_er), free)
            assign(g, cone(gains, load_number(targets, items), streams), free)
            rate = rate_at(h_ir, h_er, as_complex(x, n, streams))
            snr = norm2(h_ir) + norm2(h_er)
            scale = minimum(snr, 1) + 1e-6  # of the rate's changes
            damping = where(free, 0.3 * scale, damping)
            iteration, stalls = where(free, 0, iteration), where(free, 0, stalls)

        model, asked = model_at(h_ir, h_er, g, x, streams), damping
        system, damping = factorized(model, scale, damping, live, lapack)
        half_step = forward(system, model.tangent.gradient)
        predicted, undamped = norm2(half_step), 1e-6 * scale + 1e-14 * snr
        stationary = predicted <= tolerance * tolerance

        if progress.history.shape[1]:
            store_number(progress.history, iteration, rate, items, live)
        converged = stationary & (damping <= undamped)
        free = live & (converged | (iteration >= max_iterations))
        if any_lane(free):
            store(points, as_complex(x, size // 2, 1), items, free)
            store_scalar(progress.iterations, iteration, items, free)
            store_scalar(progress.converged, where(converged, 1, 0), items, free)

        step = backward(system, half_step)
        stalls = where(stationary & (damping > asked), stalls + 1, 0)
        saddle = live & (stalls >= 2)
        if any_lane(saddle):
            assign(step, escape_step(system, model.tangent.metric), saddle)
        trial = onto_manifold(g, x + step)
        trial_rate = rate_at(h_ir, h_er, as_complex(trial, n, streams))
        gain = trial_rate - rate + 1e-15 * sqrt(1 + snr)  # with the benefit of rounding
        accepted = gain >= where(saddle, -1, 0.01 * predicted)
        assign(x, trial, accepted)
        rate, iteration = where(accepted, trial_rate, rate), iteration + 1
        damping = maximum(_next_damping(damping, gain, predicted), 0.01 * undamped)
        damping = where(stationary & ~saddle, 0.5 * undamped, damping)


@compiled
def _next_damping(damping: Real, gain: Real, predicted: Real) -> Real:
    """After a good step it falls as fast as the gradient, which makes convergence quadratic."""
    lowered = minimum(0.2 * damping, sqrt(predicted * damping))
    return where(gain >= 0.75 * predicted, lowered, where(gain >= 0.25 * predicted, 1, 4) * damping)


@compiled
def _aim(v: Matrix, h: Matrix, n_ir: int, gains: Vector, target: Real, use_all: bool) -> None:
    """Move random beams close to the top generalised eigenvectors of I + A and I + B."""
    n, streams = v.rows, v.columns
    at = pencil(h, n_ir, identity(h, n, n))
    useful = real(0)
    for k in range(streams):
        useful += where((at.excess[k] > 0) | use_all, 1, 0)
    for k in range(streams):
        # A stream that the ER hears better starts below the noise: above it, the rate is flat.
        weight = where(useful > k, 1 / sqrt(useful * norm2(columns(at.c, k, k + 1))), 0.1)
        for i in range(n):
            v[i, k] = weight * at.c[i, k] + 0.01 / sqrt(1 + gains[i]) * v[i, k]
    # The weakest useful stream carries the missing energy, so that the others stay hidden.
    missing = maximum(target - weighted_norm2(gains, v), 0) / (gains[0] + 1e-290)
    for k in range(streams):
        carries = abs(maximum(useful - 1, 0) - k) < 0.5
        v[0, k] *= where(carries, sqrt(1 + missing / abs2(v[0, k])), 1)
