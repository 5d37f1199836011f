"""The rule by which `precision` stops a grid point.

It is tested only at fixed counts of realizations, on stored values. So a point stops at the same
count however the work was shared out or interrupted.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline._store.store import Store
from pipeline._study.intervals import half_width
from solvers._internal import WITH_DESIGN

FIRST_CHECK = 50
MIN_DESIGNS = 30


def checkpoints(cap: int) -> Iterator[int]:
    """50, 60, 72 and so on, each a fifth more than the last, and then the cap."""
    count = FIRST_CHECK
    while count < cap:
        yield count
        count += count // 5
    yield cap


class Intervals:
    """Running sums of each solver's rates at each point, as the summary counts them."""

    def __init__(self, store: Store, solvers: Sequence[int]) -> None:
        self._store, self._solvers = store, solvers
        self._sums = np.zeros((3, len(solvers), *store.layout.grid.shape))
        half_width(0, 0, 0)  # Imports SciPy now, before another thread may be importing it too.

    def add(self, points: np.ndarray, start: int, stop: int) -> None:
        for row, solver in enumerate(self._solvers):
            for tile in self._store.tiles(solver, points, start, stop):
                design = self._store.having(WITH_DESIGN, points, tile)
                rate = np.where(design, np.maximum(self._store.read("secrecy_rate", tile), 0), 0)
                for power, term in enumerate((design, rate, rate**2)):
                    self._sums[power, row, ...][tile[:-2]] += term.sum(axis=(-2, -1))

    def within(self, precision: float) -> np.ndarray:
        """Where every interval is narrow enough. A solver with no design at all has none."""
        designs = self._sums[0]
        is_narrow = (designs >= MIN_DESIGNS) & (half_width(*self._sums) < precision)
        return (is_narrow | (designs == 0)).all(axis=0) & is_narrow.any(axis=0)
