"""The paper's problem with artificial noise: follow the central path, then prove where it ends.

A round tries one point in every lane. A lane whose point is refused halves its step, and one
that has finished takes the next problem, so that none waits for the others.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.shared.bound import enhancement, proved_bound
from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.shared.pencil import (
    curvature_of,
    gradient_of,
    pencil,
    pencil_to,
    rate_of,
    signals_of,
    split,
)
from solvers._engines.single_receiver.energy import er_channel
from solvers._engines.single_receiver.interior_point import (
    Dual,
    Slopes,
    duality_gap,
    newton_system,
    next_move,
    within,
)
from solvers._lanes.algebra import (
    assign,
    copy,
    gram,
    identity,
    inner,
    mix,
    norm2,
    rows,
    scale_rows,
    scaled,
    shift,
    stacked,
    symmetric_gram,
    trace,
    zeros,
)
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Real, any_lane, mask, maximum, minimum, real, sqrt, where
from solvers._lanes.storage import Matrix, Vector, empty_real, mark, release, workspace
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
from solvers._lanes.triangular import cholesky, log_det_ratio
from solvers._model.reduction import Reduced

_EPSILON = float(np.finfo(float).eps)
_LEAST_GAP = 1e-13
_SHORTEST = 2e-4  # share of a step
_PATIENCE = 12  # steps without gain at the least duality gap: then rounding is in the way


class End(NamedTuple):
    roots: np.ndarray  # L
    multipliers: np.ndarray
    designs: np.ndarray  # [V, V_E]
    signals: np.ndarray  # the columns of V
    enhancements: np.ndarray  # Y^H
    bounds: np.ndarray


class Streams(NamedTuple):
    """A limit on the path makes the problem nonconvex, and its end a local optimum."""

    on_the_path: int
    in_the_design: int


@Kernel
def maximise(
    memory: np.ndarray, batch: Reduced, streams: Streams, stop: Stop, end: End, progress: Progress
) -> None:
    _follow(workspace(memory), batch, streams.on_the_path, stop, end, progress)
    count, n_ir, _ = batch.h_ir.shape
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        gains, target = load_vector(space, batch.gains, items), load_number(batch.target, items)
        h_er, root = er_channel(space, gains, batch.n_er), load(space, end.roots, items)
        h, root = stacked(load(space, batch.h_ir, items), h_er), scaled(1 / sqrt(norm2(root)), root)
        at = pencil(h, n_ir, root)
        y = enhancement(at, h, n_ir)
        mu = where(gains[gains.rows - 1] < target, load_number(end.multipliers, items), 0)
        store(end.roots, root, items, live)
        store_scalar(end.multipliers, mu, items, live)
        store(end.designs, split(at, h, n_ir, root), items, live)
        store_scalar(end.signals, signals_of(at, streams.in_the_design), items, live)
        store(end.enhancements, y, items, live)
        # What rounding, here and in the dense certificate, can take from the bound or add to it.
        allowance = _EPSILON * (4 * (gains[0] + norm2(y)) + 64 * mu * gains[0] + 64)
        bound = proved_bound(h_er, y, root, _surplus(gains, target), mu) + allowance
        store_scalar(end.bounds, bound, items, live)


@compiled
def _follow(
    space: Matrix, batch: Reduced, streams: int, stop: Stop, end: End, progress: Progress
) -> None:
    (count, n_ir, n), goal = batch.h_ir.shape, 0.5 * max(stop.tolerance, _LEAST_GAP)
    h, g = zeros(space, n_ir + min(batch.n_er, n), n), empty_real(space, n, 1)
    unit, root, z, d = identity(h, n, n), zeros(h, n, n), zeros(h, n, n), zeros(h, n, n)
    items = mu = lam = tau = step = damping = iteration = waited = real(0)
    rate = slope = curvature = real(0)  # at `root`, along D
    free, live, taken, loaded = mask(True), mask(False), 0, mark(space)
    while True:
        release(space, loaded)
        if any_lane(free):
            items, live, taken = refill(items, free, live, taken, count)
            if not any_lane(live):
                return
            load_into(rows(h, 0, n_ir), batch.h_ir, items, free)
            gains = load_vector(space, batch.gains, items)
            assign(rows(h, n_ir, h.rows), er_channel(space, gains, batch.n_er), free)
            assign(g, _surplus(gains, load_number(batch.target, items)), free)
            assign(root, _centre(h, g), free)
            assign(d, unit, free)
            step, damping = where(free, 0, step), where(free, 0, damping)
            iteration, waited = where(free, 0, iteration), where(free, 0, waited)
            release(space, loaded)

        # The Lagrangian rises while C and the barrier fall below their tangents by less than
        # its slope.
        factor, _ = cholesky(mix(real(1), unit, step, d))
        trial = root @ factor
        at, rounding = pencil_to(goal, h, n_ir, trial)
        new_rate = rate_of(at, streams)
        barrier = step * trace(d) - log_det_ratio(factor, unit)
        loss = rate + step * slope - new_rate + tau * barrier
        moved = (loss <= 0.99 * step * curvature + rounding * minimum(rate, 1)) | (step <= 0)
        assign(root, trial, moved)
        assign(z, symmetric_gram(factor, z @ factor), moved)
        waited = where(moved & (new_rate > rate + 0.1 * goal), 0, waited)
        rate = where(moved, new_rate, rate)
        slopes = Slopes(
            gradient_of(at, streams), gram(root), symmetric_gram(root, scale_rows(g, root))
        )
        if any_lane(free):
            tau = where(free, maximum(trace(slopes.gamma) / n, 0.01 * goal), tau)
            assign(z, scaled(tau, unit), free)
            mu = where(free, tau / trace(slopes.energy), mu)
            lam = where(free, trace(slopes.gamma) + (n + 1) * tau, lam)

        if progress.history.shape[1]:
            store_number(progress.history, iteration, rate, items, live)
        dual = Dual(z, mu, lam)
        waited += where(moved & (duality_gap(slopes, dual) <= goal), 1, 0)
        converged = within(slopes, mu, real(goal)) | (waited > _PATIENCE)
        free = live & moved & (converged | (iteration >= stop.max_iterations))
        if any_lane(free):
            store(end.roots, root, items, free)
            store_scalar(end.multipliers, mu, items, free)
            store_scalar(progress.iterations, iteration, items, free)
            store_scalar(progress.converged, where(converged, 1, 0), items, free)

        moving = live & moved & ~free
        leading = shift(mix(real(2), slopes.gamma, real(1), z), damping)
        system, solved = newton_system(
            curvature_of(at, streams, leading), slopes, moving, stop.lapack
        )
        move = next_move(system, slopes, dual, real(0.5 * goal), moving & solved)
        # Only a stream limit, which makes the problem nonconvex, or rounding leads to damping.
        stuck = (moving & ~(move.step > 0)) | (~moved & (step < _SHORTEST))
        damping = where(stuck, maximum(8 * damping, tau), where(moving, damping / 4, damping))
        iteration += where(moving, 1, 0)
        moving &= ~stuck
        assign(d, move.d, moving)
        assign(z, move.dual.z, moving)
        step = where(moving, move.step, where(moved | stuck, 0, 0.5 * step))
        mu, lam = where(moving, move.dual.mu, mu), where(moving, move.dual.lam, lam)
        tau, curvature = where(moving, move.tau, tau), where(moving, move.curvature, curvature)
        slope = where(moving, inner(slopes.gamma, move.d), slope)


@compiled
def _surplus(gains: Vector, target: Real) -> Vector:
    """G's diagonal. Where every direction harvests enough, G = I limits nothing."""
    binding, g = gains[gains.rows - 1] < target, copy(gains)
    for i in range(g.rows):
        g[i] = where(binding, gains[i] - target, 1)
    return g


@compiled
def _centre(like: Matrix, g: Vector) -> Matrix:
    """A diagonal start, with little power where G is negative."""
    n, credit = g.rows, real(0)
    for i in range(n):
        credit += maximum(g[i], 0)
    root = zeros(like, n, n)
    for i in range(n):
        root[i, i] = sqrt(credit / maximum(-n * g[i], credit))
    return scaled(1 / sqrt(norm2(root)), root)
