"""Limited-memory BFGS over a whole batch at once.

Each call of the objective tries one point for every problem that is still moving, so no problem
waits for another's line search, and none depends on its batch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MEMORY = 10
SUFFICIENT_GAIN = 1e-4  # of the gain that the slope predicts
_PATIENCE = 2  # steps in a row whose predicted gain is below the tolerance


class Evaluation(NamedTuple):
    """An objective at some points. A value of -inf or NaN marks a point as out of bounds."""

    value: np.ndarray  # (count,)
    gradient: np.ndarray  # (count, unknowns)
    inverse_curvature: np.ndarray | float = 1.0  # a guess for each unknown, which preconditions


class Result(NamedTuple):
    """The best points, the evaluations that each took, and where the stopping rule was met."""

    x: np.ndarray
    evaluations: np.ndarray
    converged: np.ndarray


Objective = Callable[
    [np.ndarray, np.ndarray], Evaluation
]  # of points, and their places in the batch


@dataclass
class _Running:
    """The problems that are still moving."""

    places: np.ndarray
    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    inverse_curvature: np.ndarray
    scale: np.ndarray  # of `inverse_curvature`, from the latest curvature
    trust: np.ndarray  # the share of a full step to try
    idle: np.ndarray  # steps in a row whose predicted gain was too small
    pairs: list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # step, fall of gradient, 1 / product

    def __getitem__(self, keep: np.ndarray) -> _Running:
        arrays = {name: value[keep] for name, value in vars(self).items() if name != "pairs"}
        return _Running(**arrays, pairs=[(s[keep], y[keep], r[keep]) for s, y, r in self.pairs])


def maximise(
    objective: Objective,
    start: np.ndarray,
    *,
    tolerance: float,
    evaluations: np.ndarray | int,
    largest_step: float,
) -> Result:
    """Maximise from each row of `start`. No step moves an unknown by more than `largest_step`."""
    count = len(start)
    result = Result(start.copy(), np.ones(count, np.int64), np.zeros(count, bool))
    if not count:
        return result
    at = _begin(objective, start, largest_step)
    most = np.broadcast_to(evaluations, count)
    for used in range(1, most.max() + 1):
        step = _step(at, largest_step)
        at.idle = np.where(np.vecdot(step, at.gradient) > tolerance, 0, at.idle + 1)
        done = at.idle >= _PATIENCE
        result.x[at.places], result.evaluations[at.places] = at.x, used
        result.converged[at.places] = done
        done |= used >= most[at.places]
        if done.all():
            break
        if done.any():
            at, step = at[~done], step[~done]
        _try(objective, at, step)
    return result


def _begin(objective: Objective, start: np.ndarray, largest_step: float) -> _Running:
    places, ones = np.arange(len(start)), np.ones(len(start))
    value, gradient, inverse_curvature = objective(start, places)
    gradient = np.where(np.isfinite(value)[:, None], gradient, 0)
    inverse_curvature = np.where(
        np.isfinite(value)[:, None], inverse_curvature, np.ones_like(start)
    )
    longest = np.abs(inverse_curvature * gradient).max(axis=1)
    scale = largest_step / np.where(longest > 0, longest, 1)
    return _Running(
        places, start.copy(), value, gradient, inverse_curvature, scale, ones, 0 * places, []
    )


def _step(at: _Running, largest_step: float) -> np.ndarray:
    """The two-loop recursion, cut down to the largest step and to the share that is trusted."""
    step, shares = at.gradient.copy(), []
    for s, y, inverse in reversed(at.pairs):
        shares.append(inverse * np.vecdot(s, step))
        step -= shares[-1][:, None] * y
    step *= at.scale[:, None] * at.inverse_curvature
    for (s, y, inverse), share in zip(at.pairs, reversed(shares), strict=True):
        step += (share - inverse * np.vecdot(y, step))[:, None] * s
    return (
        step
        * (at.trust * largest_step / np.maximum(np.abs(step).max(axis=1), largest_step))[:, None]
    )


def _try(objective: Objective, at: _Running, step: np.ndarray) -> None:
    """Move where the step gains enough. Its curvature is worth keeping either way."""
    trial = at.x + step
    value, gradient, inverse_curvature = objective(trial, at.places)
    better = value > at.value + SUFFICIENT_GAIN * np.vecdot(step, at.gradient)
    fall = np.where(np.isfinite(value)[:, None], at.gradient - gradient, 0)
    for old, new in (
        (at.x, trial),
        (at.gradient, gradient),
        (at.inverse_curvature, inverse_curvature),
    ):
        np.copyto(old, new, where=better[:, None])
    at.value = np.where(better, value, at.value)
    at.trust = np.where(better, np.minimum(4 * at.trust, 1), 0.3 * at.trust)

    product, square = np.vecdot(step, fall), np.vecdot(fall, at.inverse_curvature * fall)
    curved = product > 1e-12 * np.sqrt(np.vecdot(step, step) * np.vecdot(fall, fall))
    with np.errstate(divide="ignore", invalid="ignore"):
        at.scale = np.where(curved, product / square, np.where(better, 3, 1) * at.scale)
        at.pairs = [*at.pairs[1 - _MEMORY :], (step, fall, np.where(curved, 1 / product, 0))]
