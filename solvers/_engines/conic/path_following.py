"""The kernel: follow each program's central path until its bound is as good as was asked for."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.conic.cones import Cones, Layout, count_of, factor_of, slack_of
from solvers._engines.conic.logarithms import log_terms
from solvers._engines.conic.predictor_corrector import (
    Iterate,
    advance_cautiously,
    centred,
    infeasibility,
    linearised,
)
from solvers._lanes.algebra import assign, copy, inner, scaled
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, mask, maximum, real, where
from solvers._lanes.storage import Matrix, Vector, mark, release, workspace
from solvers._lanes.transfer import (
    how_many,
    load,
    load_number,
    load_vector,
    refill,
    store,
    store_scalar,
    store_vector,
)
from solvers._lanes.triangular import factorize

_MAX_STEPS, _MAX_PERSISTENT_STEPS = 80, 250
_PATIENCE = 8  # steps that do not lower the error: then rounding is in the way,
_ROUGH = 1e-5  # unless the constraints are still missed by this share of the bound
_LEAST_DAMPING, _LEAST_PERSISTENT_DAMPING = 1e-15, 1e-17
_MAX_RAISES = 200


class Programs(NamedTuple):
    rows: np.ndarray  # the stack of all the R
    weights: np.ndarray  # of the layout's entries
    costs: np.ndarray  # b
    start: np.ndarray  # y, with a last entry of 1 for the constant term
    cover: int  # the entry of the start that is raised until every S is definite


class Accuracy(NamedTuple):
    """A path ends once its error is within any of three allowances, or its bound is low enough."""

    cutoff: np.ndarray  # a bound below this is all that the caller wants to know
    absolute: np.ndarray
    relative: float  # a share of the bound
    undecided: float  # a share of the bound's distance from the cutoff
    persistent: bool  # for the last digits: take more steps, and try to do with less damping


class Ends(NamedTuple):
    multipliers: np.ndarray  # the y with the lowest bound
    bound: np.ndarray
    heard: np.ndarray  # the stack of the R L, where X = L L^H, at the iterate of least error
    error: np.ndarray  # its duality gap, and what the constraints that it misses are worth
    steps: np.ndarray


class _Lanes(NamedTuple):
    """The programs in hand. A new one overwrites its lane of each matrix."""

    cones: Cones
    b: Vector
    point: Iterate


@Kernel
def follow_paths(
    memory: np.ndarray, programs: Programs, layout: Layout, accuracy: Accuracy, ends: Ends
) -> None:
    space, count = workspace(memory), len(programs.costs)
    items, live, taken = refill(real(0), mask(True), mask(False), 0, count)
    cones, b, point = held = _begun(space, programs, layout, items)
    best_y, best_r = copy(point.y), copy(point.r)
    bound = least_error = real(np.inf)
    damping, idle, steps = real(_LEAST_DAMPING), real(0), real(0)
    cutoff, absolute = load_number(accuracy.cutoff, items), load_number(accuracy.absolute, items)
    most_steps = _MAX_PERSISTENT_STEPS if accuracy.persistent else _MAX_STEPS
    going, start = live, mark(space)
    while True:
        release(space, start)
        at = linearised(cones, point, damping)
        value, log_gap = log_terms(layout, point.y, point.x)
        value += inner(b, point.y)
        missed = log_gap + infeasibility(b, point, at)
        error = at.gap + missed
        lower = going & at.inside & (value < bound)
        closer = going & at.inside & ((error < least_error) | (value < bound - least_error))
        assign(best_y, point.y, lower)
        assign(best_r, point.r, closer)
        bound, least_error = where(lower, value, bound), where(closer, error, least_error)
        idle = where(closer | (missed > _ROUGH * abs(value)), 0, idle + 1)

        allowed = maximum(accuracy.relative * abs(value), absolute)
        allowed = maximum(accuracy.undecided * (value - cutoff), allowed)
        going &= at.inside & (error > allowed) & (value > cutoff)
        going &= (idle < _PATIENCE) & (steps < most_steps)
        if any_lane(going):
            advance_cautiously(cones, b, point, at, missed, going & at.solvable)
            if accuracy.persistent:
                damping = maximum(damping / 3, _LEAST_PERSISTENT_DAMPING)
            damping, steps = where(at.solvable, damping, 30 * damping), steps + where(going, 1, 0)

        # Taking on programs costs half a step, so it waits until some lanes are free.
        free = live & ~going
        if any_lane(going) and (taken >= count or how_many(free) < LANES // 3):
            continue
        store_vector(ends.multipliers, best_y, items, free)
        store(ends.heard, best_r, items, free)
        store_scalar(ends.bound, bound, items, free)
        store_scalar(ends.error, least_error, items, free)
        store_scalar(ends.steps, steps, items, free)
        if taken >= count:
            return
        release(space, start)
        items, live, taken = refill(items, free, going, taken, count)
        _take(held, _begun(space, programs, layout, items), free)
        assign(best_y, point.y, free)
        assign(best_r, point.r, free)
        bound, least_error = where(free, np.inf, bound), where(free, np.inf, least_error)
        damping = where(free, _LEAST_DAMPING, damping)
        going, idle, steps = live, where(free, 0, idle), where(free, 0, steps)
        cutoff = load_number(accuracy.cutoff, items)
        absolute = load_number(accuracy.absolute, items)


@compiled
def _begun(space: Matrix, programs: Programs, layout: Layout, items: Real) -> _Lanes:
    """Programs on their central paths, at a τ well above the terms of their objectives."""
    cones = Cones(layout, load_vector(space, programs.weights, items))
    r, b = load(space, programs.rows, items), load_vector(space, programs.costs, items)
    y = _inside(cones, r, load_vector(space, programs.start, items), programs.cover)
    size = real(0)
    for i in range(b.rows):
        size += abs(b[i] * y[i])
    return _Lanes(cones, b, centred(cones, r, y, 10 * size / b.rows))


@compiled
def _inside(cones: Cones, r: Matrix, y: Vector, cover: int) -> Vector:
    """`y`, with one entry raised until every S is definite with room to spare."""
    start = mark(y)
    for _ in range(_MAX_RAISES):
        definite = mask(True)
        for c in range(count_of(cones)):
            definite &= factorize(slack_of(cones, c, factor_of(cones, r, c), y))
            release(y, start)
        y[cover] *= where(definite, 1, 3)
        if not any_lane(~definite):
            break
    y[cover] *= 2
    return scaled(1 / y[y.rows - 1], y)


@compiled
def _take(held: _Lanes, new: _Lanes, lanes: Mask) -> None:
    assign(held.cones.weights, new.cones.weights, lanes)
    assign(held.b, new.b, lanes)
    assign(held.point.y, new.point.y, lanes)
    assign(held.point.r, new.point.r, lanes)
    assign(held.point.x, new.point.x, lanes)
