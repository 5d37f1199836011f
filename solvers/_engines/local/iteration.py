"""Newton steps, while μ falls and ρ rises, until the KKT conditions hold and no damping is needed.

Rotating the columns of a group changes no rate and no energy. Each step is taken in coordinates in
which the last group's columns are diagonal, and leaves their rotations out. Those of the other
groups have neither slope nor curvature at an optimum, so the least damping holds them still.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.local.damped_step import Point, first_trial, newton_at, searched
from solvers._engines.local.stages import (
    Goal,
    Stage,
    first_stage,
    next_stage,
    penalty_of,
    verdict_on,
)
from solvers._engines.local.term_table import NO_SPLIT, Table
from solvers._engines.local.values import Blocks, Setting, values_at
from solvers._engines.shared.blocks import block_inner
from solvers._lanes.algebra import assign, columns, copy, flush, gram, norm2, paste, rows, scaled
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import (
    LANES,
    Mask,
    Real,
    any_lane,
    maximum,
    minimum,
    real,
    sqrt,
    where,
)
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


class Task(NamedTuple):
    table: Table
    channels: Blocks  # the users', then the eavesdroppers'
    quadratics: Blocks  # the power budget first
    user_rows: int  # of the channels
    tolerance: float
    early_snr: float  # before the last stage, the users' SNR and the others' are at most this / μ
    lapack: int


class State(NamedTuple):
    """All that one step hands to the next, with a row for each problem."""

    beams: np.ndarray
    reals: np.ndarray
    multipliers: np.ndarray
    anchors: np.ndarray
    mu: np.ndarray
    rho: np.ndarray  # of the quadratic constraints
    damping: np.ndarray
    refused: np.ndarray  # 1 if the last system was indefinite
    iterations: np.ndarray
    converged: np.ndarray  # 1 or 0


class _Course(NamedTuple):
    setting: Setting
    goal: Goal
    user_rows: int
    early_snr: float


@Kernel
def take_steps(memory: np.ndarray, task: Task, steps: int, state: State) -> None:
    """Take up to `steps` more steps. Before the first, `state` has its beams and μ, and zeros."""
    for first in range(0, len(state.beams), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(state.beams))
        point, anchors, stage = _loaded(space, state, items)
        course, iterations = _course(task, space, items), load_number(state.iterations, items)
        start = mark(space)
        if not any_lane(iterations > 0):
            _begin(course, point, stage.mu)
            stage = first_stage(stage.mu)
            paste(anchors, 0, 0, point.y)
        going = live
        for _ in range(steps):
            release(space, start)
            stage, done = _advance(course, point, anchors, stage, going)
            going &= ~done
            iterations += where(going, 1, 0)
            if not any_lane(going):
                break
        _store(state, (point, anchors, stage), items, live)
        store_scalar(state.iterations, iterations, items, live)
        store_scalar(state.converged, where(going, 0, 1), items, live)


@compiled
def _loaded(space: Matrix, state: State, items: Real) -> tuple[Point, Vector, Stage]:
    x, reals = load(space, state.beams, items), load_vector(space, state.reals, items)
    y, anchors = load_vector(x, state.multipliers, items), load_vector(x, state.anchors, items)
    mu, rho = load_number(state.mu, items), load_number(state.rho, items)
    damping, refused = load_number(state.damping, items), load_number(state.refused, items)
    return Point(x, reals, y), anchors, Stage(mu, rho, damping, refused > 0)


@compiled
def _store(state: State, values: tuple[Point, Vector, Stage], items: Real, lanes: Mask) -> None:
    point, anchors, stage = values
    store(state.beams, point.x, items, lanes)
    store_vector(state.reals, point.reals, items, lanes)
    store_vector(state.multipliers, point.y, items, lanes)
    store_vector(state.anchors, anchors, items, lanes)
    store_scalar(state.mu, stage.mu, items, lanes)
    store_scalar(state.rho, stage.rho, items, lanes)
    store_scalar(state.damping, stage.damping, items, lanes)
    store_scalar(state.refused, where(stage.refused, 1, 0), items, lanes)


@compiled
def _course(task: Task, space: Matrix, items: Real) -> _Course:
    """At a low SNR, rates are counted in a unit that keeps them near 1."""
    layout, weights, constants, decoder_noise = task.table
    channels, quadratics = (
        _blocks(space, task.channels, items),
        _blocks(space, task.quadratics, items),
    )
    snr, count = norm2(channels.h), len(layout.linear) + len(quadratics.signs)
    unit = minimum(norm2(rows(channels.h, 0, task.user_rows)) + 1e-3 * snr + 1e-6, 1)
    rounding = 1e-13 * (1 / unit + 0.1 * sqrt(snr))
    mu = maximum(0.1 * task.tolerance / count, rounding)
    setting = Setting(
        layout,
        scaled(1 / unit, load_vector(space, weights, items)),
        scaled(1 / unit, load_vector(space, constants, items)),
        load_vector(space, decoder_noise, items),
        channels,
        quadratics,
        layout.groups[-2],
        task.lapack,
    )
    return _Course(setting, Goal(mu, 3 * count * mu), task.user_rows, task.early_snr)


@compiled
def _blocks(space: Matrix, given: Blocks, items: Real) -> Blocks:
    return Blocks(load(space, given.h, items), given.edges, given.signs)


@compiled
def _begin(course: _Course, point: Point, mu: Real) -> None:
    """Overwrite the real unknowns and the multipliers.

    A split leaves its target a little to spare. An unknown that is subtracted in some rows is a
    ceiling on them, and starts just above the highest.
    """
    (setting, x, _), reals, y = _prepared(course, point.x, mu), point.reals, point.y
    linear, splits = setting.layout.linear, setting.layout.splits
    heard, rate_rows = setting.quadratics.h @ x, len(linear) - 1
    energies = block_inner(heard, heard, setting.quadratics.edges)
    for j in range(len(splits)):
        if splits[j] != NO_SPLIT:
            reals[splits[j]] = -log(maximum((1 - mu) * energies[j] - 1, 0.1))
    c = values_at(setting, x, reals).constraints
    for r in range(reals.rows):
        highest, below = real(-np.inf), 0
        for i in range(rate_rows):
            if linear[i + 1, r] < 0:
                highest, below = maximum(c[i], highest), below + 1
        for i in range(rate_rows):
            if linear[i + 1, r] < 0:
                reals[r], y[i] = highest + below * mu, 1 / below
    for j in range(len(splits)):
        y[rate_rows + j] = (0.1 if j else 1) / maximum(-c[rate_rows + j], 1)
        if splits[j] != NO_SPLIT:
            y[rate_rows + j] = 1 / maximum(energies[j] * energies[j], 1)


@compiled
def _advance(
    course: _Course, given: Point, anchors: Vector, stage: Stage, lanes: Mask
) -> tuple[Stage, Mask]:
    """Overwrite the point and the anchors. Return the next stage, and who needed no step."""
    setting, x, basis = _prepared(course, given.x, stage.mu)
    point, rate_rows = Point(x, given.reals, given.y), len(setting.layout.linear) - 1
    penalty = penalty_of(stage, anchors, rate_rows)
    newton = newton_at(setting, point, penalty, stage.damping, lanes)
    verdict = verdict_on(newton, point.y, stage, course.goal, rate_rows)
    moving = newton.definite & ~verdict.done

    trial = first_trial(setting, point, penalty, newton, verdict.saddle)
    move = searched(setting, point, penalty, newton, trial, moving)
    # Unused beams fall ever faster, and subnormal numbers are slow.
    assign(given.x, flush(basis @ (x + unpacked(move.step, x, setting.full)), 1e-40), moving)
    in_x = move.step.rows - given.reals.rows
    assign(given.reals, given.reals + rows(move.step, in_x, move.step.rows), moving)
    for j in range(anchors.rows):
        given.y[j] = where(moving, maximum(newton.multipliers[j], 0.05 * given.y[j]), given.y[j])
    assign(anchors, given.y, verdict.onward)
    return next_stage(stage, course.goal, verdict, newton, move), verdict.done


@compiled
def _prepared(course: _Course, x: Matrix, mu: Real) -> tuple[Setting, Matrix, Matrix]:
    """The problem of this stage and the design in the coordinates of a step, and their basis."""
    layout, weights, constants, decoder_noise, channels, quadratics, full, lapack = course.setting
    x = copy(x)
    last_group = columns(x, full, x.columns)
    sort_descending(diagonalize(gram(last_group), last_group), last_group)
    basis = orthonormal_basis(last_group, x.rows)
    h, most_snr = channels.h @ basis, where(mu > course.goal.mu, course.early_snr / mu, np.inf)
    for part in (rows(h, 0, course.user_rows), rows(h, course.user_rows, h.rows)):
        paste(part, 0, 0, scaled(sqrt(minimum(most_snr / norm2(part), 1)), part))
    channels = Blocks(h, channels.edges, channels.signs)
    quadratics = Blocks(quadratics.h @ basis, quadratics.edges, quadratics.signs)
    setting = Setting(layout, weights, constants, decoder_noise, channels, quadratics, full, lapack)
    return setting, basis.H @ x, basis
