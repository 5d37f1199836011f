"""Chooses the realizations to check, in runs that can be read and solved as one batch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from pipeline._reporting.statistics.blockwise import blocks, table_shape
from pipeline._reporting.statistics.recorded import requested
from pipeline._store.store import UNSOLVED
from pipeline._study.grid import Index
from solvers import Status

_SAMPLED_RUN = 20


class Window(NamedTuple):
    """Realizations start to stop of every solver at one grid point."""

    point: Index
    start: int
    stop: int


class Census(NamedTuple):
    extents: np.ndarray  # at each grid point, one past the last realization with a result
    solves: int
    pending: int  # of those that a command asked for
    skipped: np.ndarray  # (*grid, solver): how many realizations are skipped
    first_skipped: np.ndarray  # and the first of them, where there are any


def take_census(results: xr.Dataset) -> Census:
    extents, solves, pending = np.zeros(table_shape(results)[:-1], int), 0, 0
    asked, count = requested(results), results.sizes["realization"]
    skipped, first = np.zeros(asked.shape, int), np.full(asked.shape, count)
    for block in blocks(results):
        stored = ~np.isin(block.status, UNSOLVED)
        ends = stored.any(axis=-2) * (block.data["realization"].to_numpy() + 1)
        extents[block.where] = np.maximum(extents[block.where], ends.max(axis=-1))
        solves += int(stored.sum())
        pending += int(((block.status == Status.PENDING) & block.is_within(asked)).sum())
        is_skipped = block.status == Status.SKIPPED
        skipped[block.where] += is_skipped.sum(axis=-1)
        indices = np.where(is_skipped, block.data["realization"].to_numpy(), count)
        first[block.where] = np.minimum(first[block.where], indices.min(axis=-1))
    return Census(extents, solves, pending, skipped, first)


def choose(extents: np.ndarray, sample: int | None, seed: int) -> Iterator[Window]:
    """`sample` realizations from anywhere in the grid; all if None, or if there are no more."""
    if sample is None or sample >= extents.sum():
        yield from (Window(point, 0, int(extents[point])) for point in np.ndindex(extents.shape))
        return
    runs = -(-extents.ravel() // _SAMPLED_RUN)
    ends = runs.cumsum()
    for run in np.random.default_rng(seed).choice(ends[-1], min(sample, ends[-1]), replace=False):
        place = np.searchsorted(ends, run, side="right")
        point = tuple(map(int, np.unravel_index(place, extents.shape)))
        start = int(run - ends[place] + runs[place]) * _SAMPLED_RUN
        stop = min(start + min(_SAMPLED_RUN, sample), int(extents[point]))
        yield Window(point, start, stop)
        if (sample := sample - (stop - start)) == 0:
            return
