"""One Newton step on F: truncated conjugate gradients, then a search along a bent line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.large.large_program import inner
from solvers._engines.large.merit import Merit
from solvers._engines.large.metric import Metric

_MAX_PRODUCTS = 100
_MAX_TRIALS = 12
_BENDS = 3


class Step(NamedTuple):
    merit: Merit  # where it ends
    radius: float  # of the next trust region, in the metric
    decrement: float  # the squared length of the gradient at its start, in the metric


class _Direction(NamedTuple):
    change: np.ndarray
    length: float
    slope: float  # the model of F falls by 2 α slope - α² curvature along α change
    curvature: float


def newton_step(merit: Merit, metric: Metric, radius: float, scale: float) -> Step:
    """`scale` is a typical change of F, beside which the decrement sets the accuracy."""
    direction, decrement = _direction(merit, metric, radius, scale)
    alpha = 1.0
    for _ in range(_MAX_TRIALS):
        trial = merit.moved(_bent(merit, metric, alpha * direction.change))
        predicted = alpha * (2 * direction.slope - alpha * direction.curvature)
        gained = merit.value - trial.value + merit.rounding
        if gained >= 0.05 * predicted:
            length = alpha * direction.length
            if alpha < 1:
                return Step(trial, length, decrement)
            wider = max(radius, 3 * length) if gained > predicted / 2 else radius
            return Step(trial, wider, decrement)
        alpha *= 0.4
    return Step(merit, alpha * direction.length, decrement)


def _direction(
    merit: Merit, metric: Metric, radius: float, scale: float
) -> tuple[_Direction, float]:
    """Steihaug and Toint's conjugate gradients, which stop at the edge of the trust region."""
    residual = -merit.gradient
    search = metric.solve(residual)
    decrement = size = inner(residual, search)
    goal = decrement * np.clip(np.sqrt(abs(decrement) / scale), 1e-6, 1e-2)
    # ⟨change, change⟩, ⟨change, search⟩ and ⟨search, search⟩ in the metric have recurrences.
    change, length2, along, search2 = np.zeros_like(search), 0.0, 0.0, size
    for _ in range(_MAX_PRODUCTS):
        if size <= max(goal, 0):
            break
        product = merit.hessian(search)
        curvature = inner(search, product)
        to_edge = (np.sqrt(along**2 + search2 * max(radius**2 - length2, 0)) - along) / search2
        at_edge = size >= to_edge * curvature
        alpha = to_edge if at_edge else size / curvature
        change, residual = change + alpha * search, residual - alpha * product
        length2 += alpha * (2 * along + alpha * search2)
        if at_edge:
            break
        steepest = metric.solve(residual)
        size, last = inner(residual, steepest), size
        beta = size / last
        search = steepest + beta * search
        along, search2 = beta * (along + alpha * search2), size + beta**2 * search2
    slope = -inner(merit.gradient, change)
    return _Direction(change, np.sqrt(length2), slope, slope - inner(residual, change)), decrement


def _bent(merit: Merit, metric: Metric, change: np.ndarray) -> np.ndarray:
    """The step, corrected so that the constraints change as their linear model predicts."""
    bend = np.zeros_like(change)
    for _ in range(_BENDS):
        better = -metric.correction(merit.constraints.loads(change + bend) / 2)
        if inner(better, better) > inner(change, change):
            break
        bend = better
    return change + bend
