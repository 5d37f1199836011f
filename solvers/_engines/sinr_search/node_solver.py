"""The program at one value of t, in two forms.

To find the best design, minimise ρ with t Σ Tr Λ + ν·b = ρ: the dual of Charnes and Cooper's form.
To rule a given ρ out with the most room, minimise F = t Σ Tr Λ + ν·b - ρ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.conic.cones import Cones, Layout, count_of, factor_of
from solvers._engines.conic.predictor_corrector import (
    Costs,
    Iterate,
    advance,
    centred,
    infeasibility,
    linearised,
)
from solvers._lanes.algebra import (
    assign,
    copy,
    identity,
    inner,
    mix,
    norm2,
    paste,
    rows,
    scaled,
    stacked,
    zeros,
)
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, maximum, real, where
from solvers._lanes.storage import Matrix, Vector, empty, mark, release, workspace
from solvers._lanes.transfer import (
    group_from,
    load,
    load_number,
    load_vector,
    store,
    store_scalar,
    store_vector,
)

SIGNAL, NOISE = 0, 1  # the first two cones
_MAX_STEPS = 80
_PATIENCE = 4  # steps without progress, once the error is below _CLOSE
_CLOSE = 1e-5
_ROOM = 0.2  # the share of -F that may be left unused
_LEAST_DAMPING = 1e-15
# Constraints with no interior would drive their multipliers to infinity. Each is therefore eased
# by τ over a multiplier this many times the usual size, which is less than any slack it has.
_LARGE = 1e3


class Tasks(NamedTuple):
    channels: np.ndarray  # [h_I; the G_k; the budget's identity; the rows of other constraints]
    weights: np.ndarray  # of the layout's entries
    costs: np.ndarray  # F = costs·y
    is_eased: np.ndarray  # 1 for each ν but the budget's, else 0
    start: np.ndarray  # a y strictly inside the cones; ρ is its last unknown
    tau: np.ndarray
    goal: float  # the relative error at which to stop
    rho_is_free: bool
    budget_row: int  # where the identity begins in `channels`


class Answers(NamedTuple):
    y: np.ndarray
    roots: np.ndarray  # [L_W; L_Z], the factors of ξ W and ξ Z
    xi: np.ndarray
    error: np.ndarray


class _Task(NamedTuple):
    costs: Vector
    is_eased: Vector
    goal: float
    rho_is_free: bool
    budget_row: int


class _Answer(NamedTuple):
    y: Vector
    roots: Matrix
    xi: Real
    error: Real


@Kernel
def solve_nodes(memory: np.ndarray, tasks: Tasks, layout: Layout, answers: Answers) -> None:
    for first in range(0, len(tasks.tau), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(tasks.tau))
        cones = Cones(layout, load_vector(space, tasks.weights, items))
        r = _factors(cones, load(space, tasks.channels, items))
        start, tau = load_vector(space, tasks.start, items), load_number(tasks.tau, items)
        task = _Task(
            load_vector(space, tasks.costs, items),
            load_vector(space, tasks.is_eased, items),
            tasks.goal,
            tasks.rho_is_free,
            tasks.budget_row,
        )
        best = _solved(cones, task, centred(cones, r, start, tau), live)
        store_vector(answers.y, best.y, items, live)
        store(answers.roots, best.roots, items, live)
        store_scalar(answers.xi, best.xi, items, live)
        store_scalar(answers.error, best.error, items, live)


@compiled
def _solved(cones: Cones, task: _Task, point: Iterate, going: Mask) -> _Answer:
    """Follow the central path. Rounding can spoil its end, so the best iterate is kept."""
    (b, e), rho = _form(task.costs, task.rho_is_free), task.costs.rows - 1
    best = _Answer(copy(point.y), _roots(cones, point, task.budget_row), real(1), real(np.inf))
    xi, damping, idle, start = real(1), real(_LEAST_DAMPING), real(0), mark(b)
    for _ in range(_MAX_STEPS):
        release(b, start)
        at, costs = linearised(cones, point, damping), Costs(mix(real(1), b, xi, e), e)
        unit, roots = xi if task.rho_is_free else real(1), _roots(cones, point, task.budget_row)
        scale = 1 + point.y[rho]
        error = (at.gap + infeasibility(costs.b, point, at)) / scale
        better = going & at.inside & ((error < best.error) | (best.error > _CLOSE))
        best = _kept(best, _Answer(point.y, roots, unit, error), better)
        idle = where(better, 0, idle + 1)

        room = -_ROOM * inner(task.costs, point.y) / scale
        going &= at.inside & (error > maximum(room, task.goal)) & (idle < _PATIENCE)
        if not any_lane(going):
            break
        usual = scale * (abs(unit) + at.slopes[rho]) / (abs(unit) + norm2(roots))
        ease = scaled(1 / (_LARGE * usual), task.is_eased)
        xi += advance(cones, costs, ease, point, at, going & at.solvable)
        damping = where(at.solvable, damping, 30 * damping)
    return best


@compiled
def _kept(old: _Answer, new: _Answer, lanes: Mask) -> _Answer:
    """`old`, overwritten with `new` in `lanes`."""
    assign(old.y, new.y, lanes)
    assign(old.roots, new.roots, lanes)
    xi, error = where(lanes, new.xi, old.xi), where(lanes, new.error, old.error)
    return _Answer(old.y, old.roots, xi, error)


@compiled
def _form(costs: Vector, rho_is_free: bool) -> tuple[Vector, Vector]:
    """The objective, and the combination of the unknowns that stays as it starts."""
    rho = zeros(costs, costs.rows, 1)
    rho[costs.rows - 1] = 1
    return (rho, costs) if rho_is_free else (costs, rho)


@compiled
def _roots(cones: Cones, point: Iterate, first: int) -> Matrix:
    """The budget's rows of R are the identity, so those of R L are L."""
    signal, noise = factor_of(cones, point.r, SIGNAL), factor_of(cones, point.r, NOISE)
    last = first + signal.columns
    return stacked(rows(signal, first, last), rows(noise, first, last))


@compiled
def _factors(cones: Cones, channels: Matrix) -> Matrix:
    """The stack of all the R: `channels` for the signal and the noise, and identities."""
    stack = empty(channels, cones.layout.heights[-1], cones.layout.width)
    paste(stack, cones.layout.heights[SIGNAL], 0, channels)
    paste(stack, cones.layout.heights[NOISE], 0, channels)
    for c in range(NOISE + 1, count_of(cones)):
        order = cones.layout.orders[c + 1] - cones.layout.orders[c]
        paste(stack, cones.layout.heights[c], 0, identity(stack, order, order))
    return stack
