"""Newton steps, while μ falls and ρ rises, until the KKT conditions hold and no damping is needed.

Rotating the columns of V_E, or of V where there is no noise, changes no rate and no energy. Each
step is taken in coordinates in which those columns are diagonal, and leaves the rotations out.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._kernels.local.model import Blocks, Setting, values_at
from solvers._kernels.local.penalty import Penalty
from solvers._kernels.local.step import Move, Newton, Point, first_trial, newton_at, searched
from solvers._lanes.algebra import assign, columns, copy, flush, gram, norm2, paste, rows
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, maximum, real, sqrt, where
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
    from solvers._model.limits import Rows

_STIFFNESS = 10.0  # the least ρ μ
_MOST_RHO = 1e13
_PACE = 0.1  # what remains of μ after a stage
_MISS = 1e-10  # of a limit, at the end


class Task(NamedTuple):
    receivers: Rows  # the IR, then the eavesdroppers
    limits: Rows
    streams: int
    tolerance: float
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


class _Stage(NamedTuple):
    mu: Real
    rho: Real
    damping: Real
    refused: Mask


class _Goal(NamedTuple):
    gap: Real  # in the unit of the rates
    mu: Real
    lapack: int


@Kernel
def climb(memory: np.ndarray, task: Task, steps: int, state: State) -> None:
    """Take up to `steps` more steps. Before the first, `state` needs only its beams and μ."""
    for first in range(0, len(state.beams), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(state.beams))
        x, t = load(space, state.beams, items), load_number(state.leak, items)
        y, anchors = (
            load_vector(space, state.multipliers, items),
            load_vector(space, state.anchors, items),
        )
        setting, goal = _loaded(task, x, items)
        iterations, refused = (
            load_number(state.iterations, items),
            load_number(state.refused, items),
        )
        mu, rho = load_number(state.mu, items), load_number(state.rho, items)
        stage = _Stage(mu, rho, load_number(state.damping, items), refused > 0)
        if not any_lane(iterations > 0):
            t, stage = _begin(setting, x, y, anchors, mu)
        going, start = live, mark(space)
        for _ in range(steps):
            release(space, start)
            t, stage, done = _advance(setting, goal, Point(x, t, y), anchors, stage, going)
            going &= ~done
            iterations += where(going, 1, 0)
            if not any_lane(going):
                break
        store(state.beams, x, items, live)
        store_vector(state.multipliers, y, items, live)
        store_vector(state.anchors, anchors, items, live)
        store_scalar(state.leak, t, items, live)
        store_scalar(state.mu, stage.mu, items, live)
        store_scalar(state.rho, stage.rho, items, live)
        store_scalar(state.damping, stage.damping, items, live)
        store_scalar(state.refused, where(stage.refused, 1, 0), items, live)
        store_scalar(state.iterations, iterations, items, live)
        store_scalar(state.converged, where(going, 0, 1), items, live)


@compiled
def _loaded(task: Task, x: Matrix, items: Real) -> tuple[Setting, _Goal]:
    receivers = Blocks(load(x, task.receivers.h, items), task.receivers.edges, task.receivers.signs)
    limits = Blocks(load(x, task.limits.h, items), task.limits.edges, task.limits.signs)
    snr = norm2(receivers.h)
    unit = norm2(rows(receivers.h, 0, receivers.edges[1])) + 1e-3 * snr + 1e-6
    unit = where(unit < 1, unit, 1)
    count = len(receivers.signs) + len(limits.signs)
    mu = maximum(0.1 * task.tolerance / count, 1e-13 * (1 / unit + 0.1 * sqrt(snr)))
    full = task.streams if x.columns > task.streams else 0
    return Setting(receivers, limits, task.streams, full, unit), _Goal(
        3 * count * mu, mu, task.lapack
    )


@compiled
def _begin(
    setting: Setting, x: Matrix, y: Vector, anchors: Vector, mu: Real
) -> tuple[Real, _Stage]:
    """Return t and the first stage, and overwrite the multipliers and their anchors."""
    c, count = values_at(setting, x, real(0)).constraints, len(setting.receivers.signs) - 1
    leak = real(0)
    for j in range(c.rows):
        if j < count:
            leak, y[j] = maximum(c[j], leak), 1 / count
        else:
            y[j] = (1 if j == count else 0.1) / maximum(-c[j], 1)
    paste(anchors, 0, 0, y)
    return leak + count * mu, _Stage(mu, _STIFFNESS / mu, real(0.3), mu < 0)


@compiled
def _advance(
    given: Setting, goal: _Goal, state: Point, anchors: Vector, stage: _Stage, lanes: Mask
) -> tuple[Real, _Stage, Mask]:
    """Overwrite X, y and the anchors. Return t, the next stage, and who had converged already."""
    setting, x, basis = _aligned(given, state.x)
    point, (mu, rho, damping, refused) = Point(x, state.t, state.y), stage
    count = len(given.receivers.signs) - 1
    penalty = Penalty(anchors, mu, copy(anchors))
    for j in range(anchors.rows):
        penalty.rho[j] = _STIFFNESS / mu if j < count else rho
    newton = newton_at(setting, point, penalty, damping, lanes, goal.lapack)

    undamped = 1e-5 + 1e-14 * rho  # rounding makes the system indefinite by less than this
    level = damping * newton.length < 3 * mu + 0.1 * undamped
    centred = newton.definite & (newton.promise < 2 * mu) & level
    miss, cost, gap = _residuals(newton.values.constraints, point.y, count)
    last, stiffest = mu <= goal.mu, rho >= _MOST_RHO
    met = (miss <= _MISS) & (gap <= goal.gap)
    done = centred & last & (damping <= undamped) & (met | stiffest)
    saddle = centred & refused & (damping > maximum(undamped, 10 * mu))
    moving = newton.definite & ~done

    trial = first_trial(setting, point, penalty, newton, saddle)
    move = searched(setting, point, penalty, newton, trial, moving)
    assign(state.x, flush(basis @ (x + unpacked(move.step, x, setting.full)), 1e-40), moving)
    for j in range(anchors.rows):
        state.y[j] = where(moving, maximum(newton.multipliers[j], 0.05 * state.y[j]), state.y[j])
    onward = centred & ~saddle & ~done
    assign(anchors, state.y, onward)
    # While a limit is missed by more than μ accounts for, ρ rises alone.
    stiffen = onward & ~stiffest & ((last & ~met) | (cost > 10 * mu))
    mu = where(onward & ~stiffen, maximum(_PACE * mu, goal.mu), mu)
    rho = where(
        stiffen,
        10 * rho,
        maximum(rho, where(_STIFFNESS / mu < _MOST_RHO, _STIFFNESS / mu, _MOST_RHO)),
    )
    damping = maximum(damping * _damping_factor(newton, move, refused), 0.1 * undamped)
    t = state.t + move.step[move.step.rows - 1]
    return t, _Stage(mu, rho, damping, ~newton.definite), done


@compiled
def _aligned(setting: Setting, x: Matrix) -> tuple[Setting, Matrix, Matrix]:
    """The same problem and design in the coordinates of a step, and their basis."""
    x = copy(x)
    free = columns(x, setting.full, x.columns)
    sort_descending(diagonalize(gram(free), free), free)
    basis, receivers, limits = orthonormal_basis(free, x.rows), setting.receivers, setting.limits
    receivers = Blocks(receivers.h @ basis, receivers.edges, receivers.signs)
    limits = Blocks(limits.h @ basis, limits.edges, limits.signs)
    return (
        Setting(receivers, limits, setting.streams, setting.full, setting.unit),
        basis.H @ x,
        basis,
    )


@compiled
def _residuals(c: Vector, y: Vector, first_limit: int) -> tuple[Real, Real, Real]:
    """The largest miss of a limit, the most rate that one of them buys, and the duality gap."""
    miss = cost = gap = real(0)
    for j in range(c.rows):
        gap += abs(y[j] * c[j])
        if j >= first_limit:
            miss, cost = maximum(c[j], miss), maximum(y[j] * c[j], cost)
    return miss, cost, gap


@compiled
def _damping_factor(newton: Newton, move: Move, refused: Mask) -> Real:
    good = where(move.quality > 0.25, where(refused, 0.5, 0.25), 1)
    cut = (move.share < 1) | (newton.length > 1.5)
    return where(~newton.definite | (move.share < 0.3), 4, where(cut, 1.5, good))
