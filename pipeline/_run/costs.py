"""What one solver's solves cost at each grid point, and so how long the rest will take."""

import numpy as np

from pipeline._study.grid import Index
from pipeline._study.task import Result

_INSTANT = 1e-7  # seconds


class Costs:
    def __init__(self, shape: Index) -> None:
        self.left = np.zeros(shape, np.int64)
        self._solved, self._seconds = np.zeros(shape), np.zeros(shape)
        self._answered = np.zeros(shape, bool)

    @property
    def unmeasured(self) -> np.ndarray:
        """The points with work left and no timing yet."""
        return np.asarray((self.left > 0) & (self._solved == 0))

    def has_answered(self, point: Index) -> bool:
        return bool(self._answered[point] or not self.left[point])

    def learn(self, result: Result) -> None:
        point = result.cells.point
        self.left[point] -= len(result.cells)
        self._answered[point] = True
        if result.is_typical:
            self._solved[point] += len(result.cells)
            self._seconds[point] += result.seconds

    def usual(self, point: Index) -> float | None:
        """The mean time of a solve at this point, or failing that, anywhere."""
        for where in (point, ...):
            if solved := self._solved[where].sum():
                return float(self._seconds[where].sum() / solved)
        return None

    def seconds_left(self) -> float | None:
        """Points without a timing follow the trend of the logarithm along each axis."""
        measured = np.asarray(self._solved > 0)
        if not measured.any():
            return None if self.left.any() else 0.0
        costs = np.maximum(self._seconds[measured] / self._solved[measured], _INSTANT)
        known = float(costs @ self.left[measured])
        if not (unknown := self.unmeasured).any():
            return known
        places, logs = np.argwhere(measured), np.log(costs)
        centre = places.mean(axis=0)
        slopes = np.linalg.lstsq(places - centre, logs - logs.mean())[0]
        guesses = logs.mean() + (np.argwhere(unknown) - centre) @ slopes
        return known + float(np.exp(guesses.clip(logs.min(), logs.max())) @ self.left[unknown])
