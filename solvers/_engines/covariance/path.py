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
from solvers._lanes.algebra import assign, inner, mix, paste, rows, scaled, trace, zeros
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, mask, maximum, minimum, real, where
from solvers._lanes.storage import Matrix, Vector, empty, empty_real, mark, release, workspace
from solvers._lanes.transfer import (
    group_from,
    how_many,
    load,
    load_vector,
    refill,
    store,
    store_number,
    store_scalar,
    store_vector,
)
from solvers._lanes.triangular import is_definite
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
    _follow(workspace(memory), batch, stop, end, history)
    for first in range(0, len(batch.starts), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(batch.starts))
        root, y = load(space, end.roots, items), load_vector(space, end.multipliers, items)
        _write(_program(space, batch, stop, items), (root, y), end, items, live)


@compiled
def _follow(space: Matrix, batch: Batch, stop: Stop, end: PathEnd, history: np.ndarray) -> None:
    """Write where each path ends. A lane whose path has ended takes the next problem."""
    count = len(batch.starts)
    items, live, taken = refill(real(0), mask(True), mask(False), 0, count)
    program, point = _begun(space, batch, stop, items)
    goal, products = program.tolerance, point.root.rows + point.y.rows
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
        if any_lane(moving):
            # The duality gap bounds the true one only while the multipliers keep up with it.
            hold = where(_nearly_dual(program, point, here, _LAG * gap) & (step > 0.1), 0, gap)
            step = advance(program, point, here, maximum(hold, 0.2 * goal) / products, moving)
            moving &= step > 0
            iteration += where(moving, 1, 0)

        # Taking on problems costs a third of a step, so it waits until some lanes are free.
        free = live & ~moving
        if any_lane(moving) and (taken >= count or how_many(free) < LANES // 4):
            continue
        store(end.roots, point.root, items, free)
        store_vector(end.multipliers, point.y, items, free)
        store_scalar(end.iterations, iteration, items, free)
        store_scalar(end.converged, where(converged, 1, 0), items, free)
        if taken >= count:
            return
        release(space, start)
        items, live, taken = refill(items, free, moving, taken, count)
        _take((program, point), _begun(space, batch, stop, items), free)
        iteration, step = where(free, 0, iteration), where(free, 1, step)
        waited, moving, converged = where(free, 0, waited), live, converged & ~free


@compiled
def _program(space: Matrix, batch: Batch, stop: Stop, items: Real) -> ConvexProgram:
    pairs, (constraints, edges, signs) = batch.pairs, batch.constraints
    return ConvexProgram(
        load(space, pairs.h, items),
        pairs.edges,
        batch.n_ir,
        load(space, constraints, items),
        edges,
        signs,
        stop.lapack,
        0.5 * max(stop.tolerance, _LEAST_GAP),
    )


@compiled
def _begun(space: Matrix, batch: Batch, stop: Stop, items: Real) -> tuple[ConvexProgram, PathPoint]:
    program = _program(space, batch, stop, items)
    root, equal = load(space, batch.starts, items), load_vector(space, batch.equal, items)
    products = root.rows + eavesdroppers(program) + equal.rows
    return program, first_iterate(program, root, equal, program.tolerance / products)


@compiled
def _take(
    held: tuple[ConvexProgram, PathPoint], new: tuple[ConvexProgram, PathPoint], lanes: Mask
) -> None:
    (program, point), (new_program, new_point) = held, new
    assign(program.pairs, new_program.pairs, lanes)
    assign(program.constraints, new_program.constraints, lanes)
    assign(point.root, new_point.root, lanes)
    assign(point.z, new_point.z, lanes)
    assign(point.pencils.excess, new_point.pencils.excess, lanes)
    assign(point.pencils.c, new_point.pencils.c, lanes)
    assign(point.slack, new_point.slack, lanes)
    assign(point.y, new_point.y, lanes)


@compiled
def _nearly_dual(program: ConvexProgram, point: PathPoint, here: Linearised, extra: Real) -> Mask:
    """Whether Σ y_i slopes_i ⪯ 0 once the budget's multiplier is raised by `extra`."""
    budget = square(here.slopes, eavesdroppers(program))
    return is_definite(real(-1), here.pull, -extra, budget)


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
    program: ConvexProgram, point: tuple[Matrix, Vector], end: PathEnd, items: Real, lanes: Mask
) -> None:
    """The best design against each eavesdropper, and the certificate with its tangent."""
    (root, y), n_ir, count = point, program.n_ir, eavesdroppers(program)
    n, most = root.rows, signals(program)
    designs, ys = empty(root, count * n, n), empty(root, 2 * count * most, n)
    streams, total = empty_real(root, count, 1), real(0)
    for k in range(count):
        total += y[k]
    y = scaled(1 / total, y)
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
    store(end.designs, designs, items, lanes)
    store_vector(end.signals, streams, items, lanes)
    store(end.enhancements, ys, items, lanes)
    store_vector(end.multipliers, y, items, lanes)
    store_scalar(end.offsets, offsets, items, lanes)
    store(end.gradients, slope, items, lanes)
