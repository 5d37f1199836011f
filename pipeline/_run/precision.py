"""The running sums on which `precision` decides whether a grid point may stop."""

from collections.abc import Sequence

import numpy as np

from pipeline._store.store import Store
from pipeline._study.intervals import half_width
from pipeline._study.stopping import is_precise
from solvers._internal import WITH_DESIGN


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
        return is_precise(self._sums, precision)
