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
_SUFFICIENT = 1e-4  # of the gain that the slope predicts
_PATIENCE = 2  # steps in a row that promise less than the tolerance


class Height(NamedTuple):
    """An objective at some points. A value of -inf or NaN marks a point as out of bounds."""

    value: np.ndarray  # (count,)
    gradient: np.ndarray  # (count, unknowns)
    reach: np.ndarray | float = 1.0  # a guess at the inverse curvature of each unknown


class Summit(NamedTuple):
    x: np.ndarray
    evaluations: np.ndarray
    converged: np.ndarray


Objective = Callable[[np.ndarray, np.ndarray], Height]  # of points, and their places in the batch


@dataclass
class _Climbers:
    """The problems that are still moving."""

    places: np.ndarray
    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    reach: np.ndarray
    scale: np.ndarray  # of `reach`, from the latest curvature
    trust: np.ndarray  # the share of a full step to try
    idle: np.ndarray  # steps in a row that promised too little
    pairs: list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # step, fall of gradient, 1 / product

    def __getitem__(self, keep: np.ndarray) -> _Climbers:
        arrays = {name: value[keep] for name, value in vars(self).items() if name != "pairs"}
        return _Climbers(**arrays, pairs=[(s[keep], y[keep], r[keep]) for s, y, r in self.pairs])


def ascend(
    objective: Objective, start: np.ndarray, *, tolerance: float, evaluations: int, stride: float
) -> Summit:
    """Climb from each row of `start`, moving no unknown by more than `stride` in a step."""
    count = len(start)
    summit = Summit(start.copy(), np.ones(count, np.int64), np.zeros(count, bool))
    if not count:
        return summit
    at = _begin(objective, start, stride)
    for used in range(1, evaluations + 1):
        step = _step(at, stride)
        at.idle = np.where(np.vecdot(step, at.gradient) > tolerance, 0, at.idle + 1)
        done = at.idle >= _PATIENCE
        summit.x[at.places], summit.evaluations[at.places] = at.x, used
        summit.converged[at.places] = done
        if done.all() or used == evaluations:
            break
        if done.any():
            at, step = at[~done], step[~done]
        _try(objective, at, step)
    return summit


def _begin(objective: Objective, start: np.ndarray, stride: float) -> _Climbers:
    places, ones = np.arange(len(start)), np.ones(len(start))
    value, gradient, reach = objective(start, places)
    gradient = np.where(np.isfinite(value)[:, None], gradient, 0)
    reach = np.where(np.isfinite(value)[:, None], reach, np.ones_like(start))
    longest = np.abs(reach * gradient).max(axis=1)
    scale = stride / np.where(longest > 0, longest, 1)
    return _Climbers(places, start.copy(), value, gradient, reach, scale, ones, 0 * places, [])


def _step(at: _Climbers, stride: float) -> np.ndarray:
    """The two-loop recursion, cut down to the stride and to the trust."""
    step, shares = at.gradient.copy(), []
    for s, y, inverse in reversed(at.pairs):
        shares.append(inverse * np.vecdot(s, step))
        step -= shares[-1][:, None] * y
    step *= at.scale[:, None] * at.reach
    for (s, y, inverse), share in zip(at.pairs, reversed(shares), strict=True):
        step += (share - inverse * np.vecdot(y, step))[:, None] * s
    return step * (at.trust * stride / np.maximum(np.abs(step).max(axis=1), stride))[:, None]


def _try(objective: Objective, at: _Climbers, step: np.ndarray) -> None:
    """Move where the step gains enough. Its curvature is worth keeping either way."""
    trial = at.x + step
    value, gradient, reach = objective(trial, at.places)
    better = value > at.value + _SUFFICIENT * np.vecdot(step, at.gradient)
    fall = np.where(np.isfinite(value)[:, None], at.gradient - gradient, 0)
    for old, new in ((at.x, trial), (at.gradient, gradient), (at.reach, reach)):
        np.copyto(old, new, where=better[:, None])
    at.value = np.where(better, value, at.value)
    at.trust = np.where(better, np.minimum(4 * at.trust, 1), 0.3 * at.trust)

    product, square = np.vecdot(step, fall), np.vecdot(fall, at.reach * fall)
    curved = product > 1e-12 * np.sqrt(np.vecdot(step, step) * np.vecdot(fall, fall))
    with np.errstate(divide="ignore", invalid="ignore"):
        at.scale = np.where(curved, product / square, np.where(better, 3, 1) * at.scale)
        at.pairs = [*at.pairs[1 - _MEMORY :], (step, fall, np.where(curved, 1 / product, 0))]
