"""Newton steps, while μ falls and ρ rises, until the KKT conditions hold and no damping is needed.

Rotating the columns of V_E, or of V where there is no noise, changes no rate and no energy. Each
step is taken in coordinates in which those columns are diagonal, and leaves the rotations out.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._engines.local.damped_step import Point, first_trial, newton_at, searched
from solvers._engines.local.derivatives import Blocks, Setting, values_at
from solvers._engines.local.stages import (
    Goal,
    Stage,
    first_stage,
    next_stage,
    penalty_of,
    verdict_on,
)
from solvers._lanes.algebra import assign, columns, copy, flush, gram, norm2, paste, rows, scaled
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, maximum, minimum, real, sqrt, where
from solvers._lanes.spectral import diagonalize, orthonormal_basis, sort_descending
from solvers._lanes.storage import Matrix, Vector, mark, release, workspace
from solvers._lanes.transfer import (
    group_from,
    load,
    load_number,
    load_vector,
    store,
    store_scalar,
    store_vector,
)
from solvers._lanes.trapezoids import unpacked

if TYPE_CHECKING:
    from solvers._model.rows import Rows


class Task(NamedTuple):
    receivers: Rows  # the IR, then the eavesdroppers
    limits: Rows
    streams: int
    tolerance: float
    loudness: float  # before the last stage, the IR's SNR and the others' are at most this / μ
    lapack: int


class State(NamedTuple):
    """All that one step hands to the next, with a row for each problem."""

    beams: np.ndarray
    leak: np.ndarray  # t
    multipliers: np.ndarray
    anchors: np.ndarray
    mu: np.ndarray
    rho: np.ndarray  # of the limits
    damping: np.ndarray
    refused: np.ndarray  # 1 if the last system was indefinite
    iterations: np.ndarray
    converged: np.ndarray  # 1 or 0


class _Course(NamedTuple):
    setting: Setting
    goal: Goal
    loudness: float


@Kernel
def climb(memory: np.ndarray, task: Task, steps: int, state: State) -> None:
    """Take up to `steps` more steps. Before the first, `state` needs only its beams and μ."""
    for first in range(0, len(state.beams), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(state.beams))
        (x, t, y), anchors, stage = _loaded(space, state, items)
        course, iterations = _course(task, x, items), load_number(state.iterations, items)
        if not any_lane(iterations > 0):
            t, stage = _begin(course, x, y, stage.mu), first_stage(stage.mu)
            paste(anchors, 0, 0, y)
        going, start = live, mark(space)
        for _ in range(steps):
            release(space, start)
            t, stage, done = _advance(course, Point(x, t, y), anchors, stage, going)
            going &= ~done
            iterations += where(going, 1, 0)
            if not any_lane(going):
                break
        _store(state, (Point(x, t, y), anchors, stage), items, live)
        store_scalar(state.iterations, iterations, items, live)
        store_scalar(state.converged, where(going, 0, 1), items, live)


@compiled
def _loaded(space: Matrix, state: State, items: Real) -> tuple[Point, Vector, Stage]:
    x, t = load(space, state.beams, items), load_number(state.leak, items)
    y, anchors = load_vector(x, state.multipliers, items), load_vector(x, state.anchors, items)
    mu, rho = load_number(state.mu, items), load_number(state.rho, items)
    damping, refused = load_number(state.damping, items), load_number(state.refused, items)
    return Point(x, t, y), anchors, Stage(mu, rho, damping, refused > 0)


@compiled
def _store(state: State, values: tuple[Point, Vector, Stage], items: Real, lanes: Mask) -> None:
    point, anchors, stage = values
    store(state.beams, point.x, items, lanes)
    store_scalar(state.leak, point.t, items, lanes)
    store_vector(state.multipliers, point.y, items, lanes)
    store_vector(state.anchors, anchors, items, lanes)
    store_scalar(state.mu, stage.mu, items, lanes)
    store_scalar(state.rho, stage.rho, items, lanes)
    store_scalar(state.damping, stage.damping, items, lanes)
    store_scalar(state.refused, where(stage.refused, 1, 0), items, lanes)


@compiled
def _course(task: Task, x: Matrix, items: Real) -> _Course:
    receivers = Blocks(load(x, task.receivers.h, items), task.receivers.edges, task.receivers.signs)
    limits = Blocks(load(x, task.limits.h, items), task.limits.edges, task.limits.signs)
    snr, count = norm2(receivers.h), len(receivers.signs) + len(limits.signs)
    unit = minimum(norm2(rows(receivers.h, 0, receivers.edges[1])) + 1e-3 * snr + 1e-6, 1)
    rounding = 1e-13 * (1 / unit + 0.1 * sqrt(snr))
    mu = maximum(0.1 * task.tolerance / count, rounding)
    full = task.streams if x.columns > task.streams else 0
    setting = Setting(receivers, limits, task.streams, full, unit, task.lapack)
    return _Course(setting, Goal(mu, 3 * count * mu), task.loudness)


@compiled
def _begin(course: _Course, x: Matrix, y: Vector, mu: Real) -> Real:
    """Overwrite the multipliers, and return t."""
    setting, x, _ = _prepared(course, x, mu)
    c, eavesdroppers = values_at(setting, x, real(0)).constraints, len(setting.receivers.signs) - 1
    leak = real(0)
    for j in range(eavesdroppers):
        leak, y[j] = maximum(c[j], leak), 1 / eavesdroppers
    for j in range(eavesdroppers, c.rows):
        y[j] = (1 if j == eavesdroppers else 0.1) / maximum(-c[j], 1)
    return leak + eavesdroppers * mu


@compiled
def _advance(
    course: _Course, given: Point, anchors: Vector, stage: Stage, lanes: Mask
) -> tuple[Real, Stage, Mask]:
    """Overwrite X, y and the anchors. Return t, the next stage, and who needed no step."""
    setting, x, basis = _prepared(course, given.x, stage.mu)
    point, eavesdroppers = Point(x, given.t, given.y), len(setting.receivers.signs) - 1
    penalty = penalty_of(stage, anchors, eavesdroppers)
    newton = newton_at(setting, point, penalty, stage.damping, lanes)
    verdict = verdict_on(newton, point.y, stage, course.goal, eavesdroppers)
    moving = newton.definite & ~verdict.done

    trial = first_trial(setting, point, penalty, newton, verdict.saddle)
    move = searched(setting, point, penalty, newton, trial, moving)
    # Unused beams fall ever faster, and subnormal numbers are slow.
    assign(given.x, flush(basis @ (x + unpacked(move.step, x, setting.full)), 1e-40), moving)
    for j in range(anchors.rows):
        given.y[j] = where(moving, maximum(newton.multipliers[j], 0.05 * given.y[j]), given.y[j])
    assign(anchors, given.y, verdict.onward)
    t = given.t + move.step[move.step.rows - 1]
    return t, next_stage(stage, course.goal, verdict, newton, move), verdict.done


@compiled
def _prepared(course: _Course, x: Matrix, mu: Real) -> tuple[Setting, Matrix, Matrix]:
    """The problem of this stage and the design in the coordinates of a step, and their basis."""
    (receivers, limits, streams, full, unit, lapack), x = course.setting, copy(x)
    free = columns(x, full, x.columns)
    sort_descending(diagonalize(gram(free), free), free)
    basis = orthonormal_basis(free, x.rows)
    receivers = Blocks(receivers.h @ basis, receivers.edges, receivers.signs)
    n_ir, most = receivers.edges[1], where(mu > course.goal.mu, course.loudness / mu, np.inf)
    for h in (rows(receivers.h, 0, n_ir), rows(receivers.h, n_ir, receivers.h.rows)):
        paste(h, 0, 0, scaled(sqrt(minimum(most / norm2(h), 1)), h))
    limits = Blocks(limits.h @ basis, limits.edges, limits.signs)
    return Setting(receivers, limits, streams, full, unit, lapack), basis.H @ x, basis
