"""One sweep, from its settings to a store that holds every cell they ask for."""

import logging
import time
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from pipeline._clusters.pools import Pools
from pipeline._config.settings import Settings
from pipeline._reporting import withdraw_reports
from pipeline._run.batches import Backlog, Batcher
from pipeline._run.costs import Costs
from pipeline._run.driver import Driver, Target
from pipeline._run.events import Listener, Started
from pipeline._run.precision import Intervals
from pipeline._store.store import UNSOLVED
from pipeline._study.stopping import checkpoints
from solvers import Status

log = logging.getLogger("pipeline")


@dataclass(frozen=True)
class Completion:
    computed: int
    seconds: float
    failed: int  # of all the solves that were asked for, stored ones included
    capped: int  # grid points that reached the cap on realizations before the precision


class Sweep:
    """The cells that the settings ask for, in a store that may hold others too."""

    def __init__(self, settings: Settings, target: Target, listen: Listener) -> None:
        self._settings, self._target, self._listen = settings, target, listen
        self._store, layout = target.store, target.store.layout
        self._points = layout.mask(settings.grid)
        self._backlogs = {
            layout.labels.index(solver.label): Backlog(
                settings.job(solver), Costs(layout.grid.shape)
            )
            for solver in settings.solvers
        }
        self._driver: Driver | None = None

    def complete(self, pools: Pools) -> Completion:
        began, capped, everything = time.monotonic(), 0, range(self._settings.realizations)
        if self._settings.precision is None:
            self._solve(pools, self._points, everything)
        else:
            capped = self._solve_to_precision(pools, self._settings.precision)
        seconds = time.monotonic() - began
        if self._driver is not None:
            busy = sum(backlog.seconds for backlog in self._backlogs.values())
            present = self._driver.worker_seconds
            log.info("Workers spent %.2f of %.2f s in channels and solvers.", busy, present)
        failed = sum(
            self._store.count([Status.FAILED], solver, self._points, 0, everything.stop)
            for solver in self._backlogs
        )
        return Completion(self._driver.done if self._driver else 0, seconds, failed, capped)

    def _solve_to_precision(self, pools: Pools, precision: float) -> int:
        cap, active = self._settings.realizations, self._points
        intervals = Intervals(self._store, list(self._backlogs))
        for start, stop in pairwise([0, *checkpoints(cap)]):
            self._solve(pools, active, range(start, stop))
            intervals.add(active, start, stop)
            stopped = np.asarray(active & intervals.within(precision))
            self._relabel(Status.PENDING, Status.SKIPPED, stopped, range(stop, cap))
            for backlog in self._backlogs.values():
                backlog.costs.left[stopped] = 0
            active = np.asarray(active & ~stopped)
            if not active.any():
                break
        return int(active.sum())

    def _solve(self, pools: Pools, points: np.ndarray, span: range) -> None:
        counts = {solver: self._unsolved(solver, points, span) for solver in self._backlogs}
        if not any(count.any() for count in counts.values()):
            return
        for solver, backlog in self._backlogs.items():
            missing = partial(self._store.missing, solver, start=span.start, stop=span.stop)
            backlog.refill(missing, points, int(counts[solver].sum()))
        if self._driver is None:
            later = range(span.stop, self._settings.realizations)
            for solver, backlog in self._backlogs.items():
                backlog.costs.left[...] = counts[solver] + self._unsolved(solver, points, later)
            self._driver = self._start(pools, points, range(span.start, later.stop))
        self._driver.drain()

    def _start(self, pools: Pools, points: np.ndarray, rest: range) -> Driver:
        self._store.guard()
        withdraw_reports(self._target.folder)
        # Until they are solved, a report must count them as missing.
        self._relabel(Status.SKIPPED, Status.PENDING, points, rest)
        self._listen(Started(sum(int(b.costs.left.sum()) for b in self._backlogs.values())))
        pool = pools.get(self._settings.cluster)
        log.info("Started the cluster.")
        batcher = Batcher(self._settings.study, self._store.layout.grid, self._backlogs)
        return Driver(self._target, batcher, pool, self._listen)

    def _unsolved(self, solver: int, points: np.ndarray, span: range) -> np.ndarray:
        """How many cells are still to solve at each grid point."""
        counts = np.zeros(points.shape, np.int64)
        for tile in self._store.tiles(solver, points, span.start, span.stop) if span else ():
            counts[tile[:-2]] += self._store.having(UNSOLVED, points, tile).sum(axis=(-2, -1))
        return counts

    def _relabel(self, old: Status, new: Status, points: np.ndarray, span: range) -> None:
        for solver in self._backlogs:
            self._store.relabel(old, new, solver, points, span.start, span.stop)
