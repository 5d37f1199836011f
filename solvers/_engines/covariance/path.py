"""Follow the central path until the multipliers prove the rate, then write the proof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.covariance.iterate import (
    ConvexProgram,
    Linearised,
    PathPoint,
    eavesdroppers,
    first_iterate,
    linearised,
    pair,
    signals,
    square,
)
from solvers._engines.covariance.path_step import advance, duality_gap
from solvers._engines.shared.bound import enhancement, tangent
from solvers._engines.shared.kernel_arguments import Stop
from solvers._engines.shared.pencil import pencil, signals_of, split
from solvers._lanes.algebra import inner, mix, paste, rows, scaled, trace, zeros
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, mask, maximum, minimum, real, where
from solvers._lanes.storage import empty, empty_real, mark, release, workspace
from solvers._lanes.transfer import (
    group_from,
    load,
    load_vector,
    store,
    store_number,
    store_scalar,
    store_vector,
)
from solvers._lanes.triangular import cholesky
from solvers._model.rows import Rows

_LEAST_GAP = 1e-13
_MISS = 1e-12  # of a constraint, relative
_PATIENCE = 60  # steps at the least duality gap: then rounding is in the way
_LAG = 30  # how many duality gaps the true gap may be


class Batch(NamedTuple):
    pairs: Rows  # [H_I; H_k] for each eavesdropper
    constraints: Rows
    equal: np.ndarray  # 1 for a constraint that must be met exactly, else 0
    starts: np.ndarray  # L
    n_ir: int


class PathEnd(NamedTuple):
    """Where a field is for each eavesdropper, they are stacked."""

    roots: np.ndarray  # L
    designs: np.ndarray  # [V, V_E] for each
    signals: np.ndarray  # the columns of each V
    enhancements: np.ndarray  # Y^H for each
    multipliers: np.ndarray  # the eavesdroppers' weights, then those of the constraints
    offsets: np.ndarray  # the weighted mean of the tangents is this plus Tr(∇ S)
    gradients: np.ndarray  # ∇
    iterations: np.ndarray
    converged: np.ndarray


@Kernel
def follow(memory: np.ndarray, batch: Batch, stop: Stop, end: PathEnd, history: np.ndarray) -> None:
    """A `history` with no columns is not kept."""
    count, goal = len(batch.starts), 0.5 * max(stop.tolerance, _LEAST_GAP)
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        pairs, constraints = (
            load(space, batch.pairs.h, items),
            load(space, batch.constraints.h, items),
        )
        edges, signs = batch.constraints.edges, batch.constraints.signs
        program = ConvexProgram(
            pairs, batch.pairs.edges, batch.n_ir, constraints, edges, signs, stop.lapack, goal
        )
        products = constraints.columns + eavesdroppers(program) + len(signs)
        root, equal = load(space, batch.starts, items), load_vector(space, batch.equal, items)
        point = first_iterate(program, root, equal, goal / products)

        iteration, moving, converged, start = real(0), live, mask(False), mark(space)
        step, waited = real(1), real(0)
        while True:
            release(space, start)
            here = linearised(program, point)
            if history.shape[1]:
                store_number(history, iteration, here.rate, items, live)
            gap = duality_gap(point)
            waited += where(gap <= goal, 1, 0)
            converged |= moving & (_proved(program, point, here, real(goal)) | (waited > _PATIENCE))
            moving &= ~converged & (iteration < stop.max_iterations)
            if not any_lane(moving):
                break
            # The duality gap bounds the true one only while the multipliers keep up with it.
            hold = where(_nearly_dual(program, point, here, _LAG * gap) & (step > 0.1), 0, gap)
            step = advance(program, point, here, maximum(hold, 0.2 * goal) / products, moving)
            moving &= step > 0
            iteration += where(moving, 1, 0)

        _write(program, point, end, items, live)
        store_scalar(end.iterations, iteration, items, live)
        store_scalar(end.converged, where(converged, 1, 0), items, live)


@compiled
def _nearly_dual(program: ConvexProgram, point: PathPoint, here: Linearised, extra: Real) -> Mask:
    """Whether Σ y_i slopes_i ⪯ 0 once the budget's multiplier is raised by `extra`."""
    budget = square(here.slopes, eavesdroppers(program))
    return cholesky(mix(real(-1), here.pull, -extra, budget))[1]


@compiled
def _proved(program: ConvexProgram, point: PathPoint, here: Linearised, goal: Real) -> Mask:
    """Whether the constraints are kept, and the tangents' bound is within `goal` of the rate."""
    least = real(0)
    for i in range(here.values.rows):
        least = minimum(where(point.slack[i] > 0, here.values[i], -abs(here.values[i])), least)
    spare = goal - inner(point.y, here.values) + trace(here.pull)
    valid = (least >= -_MISS) & (point.y[eavesdroppers(program)] + spare >= 0)
    return valid & _nearly_dual(program, point, here, spare)


@compiled
def _write(
    program: ConvexProgram, point: PathPoint, end: PathEnd, items: Real, lanes: Mask
) -> None:
    """The best design against each eavesdropper, and the certificate with its tangent."""
    root, n_ir, count = point.root, program.n_ir, eavesdroppers(program)
    n, most = root.rows, signals(program)
    designs, ys = empty(root, count * n, n), empty(root, 2 * count * most, n)
    streams, total = empty_real(root, count, 1), real(0)
    for k in range(count):
        total += point.y[k]
    y = scaled(1 / total, point.y)
    offsets, slope = real(0), zeros(root, n, n)
    for k in range(count):
        h = pair(program, k)
        at = pencil(h, n_ir, root)
        paste(designs, k * n, 0, split(at, h, n_ir, root))
        streams[k] = signals_of(at, most)
        enhanced = enhancement(at, h, n_ir)
        paste(ys, 2 * k * most, 0, enhanced)
        offset, gradient = tangent(rows(h, n_ir, h.rows), enhanced, root)
        offsets += y[k] * offset
        slope = mix(real(1), slope, y[k], gradient)
    store(end.roots, root, items, lanes)
    store(end.designs, designs, items, lanes)
    store_vector(end.signals, streams, items, lanes)
    store(end.enhancements, ys, items, lanes)
    store_vector(end.multipliers, y, items, lanes)
    store_scalar(end.offsets, offsets, items, lanes)
    store(end.gradients, slope, items, lanes)
