"""One sweep, from its settings to a store that holds every cell they ask for."""

import logging
import shutil
import threading
import time
from itertools import pairwise

import numpy as np
from rich.console import Console

from pipeline._cli import announce
from pipeline._cli.terminal import Meter, counted, duration, say, size
from pipeline._clusters.pools import Pools
from pipeline._config.settings import Settings
from pipeline._reporting import preload, write_report
from pipeline._run.batches import Backlog, Batcher
from pipeline._run.driver import Driver
from pipeline._run.precision import Intervals, checkpoints
from pipeline._store import folder, records
from pipeline._store.build import build
from pipeline._store.store import UNSOLVED, Store
from pipeline._study.task import Job
from solvers import Status

log = logging.getLogger("pipeline")


def run_sweep(
    settings: Settings, arguments: list[str], pools: Pools, console: Console, *, is_last: bool
) -> int:
    """Run, resume or extend the sweep, and return how many of its solves have failed."""
    folder.check_free(settings.output)
    with folder.locked(settings.output):
        old = Store.open(settings.output, writable=True)
        if old is not None:
            records.check_continues(settings, old)
        folder.record_invocation(settings.output, arguments, records.versions())
        with folder.logged(settings.output):
            announce.plan(console, settings)
            sweep = Sweep(settings, _prepare_store(settings, old, console), console)
            sweep.complete(pools)
            failed = sum(sweep.count([Status.FAILED]).values())
            if is_last:
                pools.close()
            if report := write_report(settings.output):
                from pipeline._cli.tables import print_report

                print_report(console, report)
            announce.results(console, settings, sweep.store.layout, failed)
    return failed


def _prepare_store(settings: Settings, old: Store | None, console: Console) -> Store:
    layout = announce.layout(settings, old)
    attributes = records.attributes(settings, old)
    if old is not None and (updates := records.updates(old)):
        say(console, f"Warning: this folder was begun with {updates}.", "yellow")
    kept = [
        label for label in (old.layout.labels if old else ()) if label not in settings.recompute
    ]
    if old is not None and layout == old.layout and len(kept) == len(layout.labels):
        store = old
        store.annotate(attributes)
    else:
        if layout.nbytes > (free := shutil.disk_usage(settings.output).free):
            needed = f"{size(layout.nbytes)}, and {size(free)} are free"
            say(console, f"Warning: the store may grow to {needed}.", "yellow")
        store = build(settings.output, layout, attributes, old, settings.recompute)
        folder.keep_failures(settings.output, kept)
    folder.write_config(settings.output, settings.config)
    return store


class Sweep:
    """The cells that the settings ask for, in a store that may hold others too."""

    def __init__(self, settings: Settings, store: Store, console: Console) -> None:
        self.settings, self.store, self._console = settings, store, console
        self._points = store.layout.mask(settings.grid)
        jobs = (Job(solver, settings.matrices, settings.history) for solver in settings.solvers)
        backlogs = {store.layout.labels.index(job.solver.label): Backlog(job) for job in jobs}
        self._batcher = Batcher(settings.study, store.layout.grid, backlogs)
        self._meter = Meter(console, backlogs, is_cap=settings.precision is not None)
        self._driver: Driver | None = None
        self._preload = threading.Thread(target=preload, name="imports for the report")

    def count(
        self, codes: list[Status], points: np.ndarray | None = None, span: range | None = None
    ) -> dict[int, int]:
        """For each solver, the cells that have one of the codes."""
        points = self._points if points is None else points
        span = range(self.settings.realizations) if span is None else span
        return {
            solver: self.store.count(codes, solver, points, span.start, span.stop)
            for solver in self._batcher.backlogs
        }

    def complete(self, pools: Pools) -> None:
        began = time.monotonic()
        with self._meter.running():
            if self.settings.precision is None:
                self._solve(pools, self._points, range(self.settings.realizations))
            else:
                self._solve_to_precision(pools, self.settings.precision)
        if self._preload.is_alive():
            self._preload.join()
        if self._driver is None:
            say(self._console, "Nothing to compute: every solve is already stored.")
            return
        solves, seconds = counted(self._meter.done, "solve"), time.monotonic() - began
        say(self._console, f"Computed {solves} in {duration(seconds)}.")
        busy = sum(backlog.seconds for backlog in self._batcher.backlogs.values())
        log.info(
            "Workers spent %.2f of %.2f s in channels and solvers.",
            busy,
            self._driver.worker_seconds,
        )

    def _solve_to_precision(self, pools: Pools, precision: float) -> None:
        cap, active = self.settings.realizations, self._points
        intervals = Intervals(self.store, list(self._batcher.backlogs))
        for start, stop in pairwise([0, *checkpoints(cap)]):
            self._solve(pools, active, range(start, stop))
            intervals.add(active, start, stop)
            stopped = np.asarray(active & intervals.within(precision))
            self._relabel(Status.PENDING, Status.SKIPPED, stopped, range(stop, cap))
            if self._driver is not None:
                for solver, count in self.count(list(UNSOLVED), stopped, range(stop, cap)).items():
                    self._meter.left[solver] -= count
            active = np.asarray(active & ~stopped)
            if not active.any():
                return
        points = counted(int(active.sum()), "grid point")
        say(self._console, f"Warning: {points} reached the cap before the precision.", "yellow")

    def _solve(self, pools: Pools, points: np.ndarray, span: range) -> None:
        missing = self.count(list(UNSOLVED), points, span)
        if not any(missing.values()):
            return
        for solver, backlog in self._batcher.backlogs.items():
            cells = self.store.missing(solver, points, span.start, span.stop)
            backlog.refill(cells, missing[solver])
        if self._driver is None:
            rest = range(span.start, self.settings.realizations)
            self._meter.left = self.count(list(UNSOLVED), points, rest) if rest != span else missing
            self._driver = self._start(pools, points, rest)
        self._driver.drain()

    def _start(self, pools: Pools, points: np.ndarray, rest: range) -> Driver:
        # Until they are solved, a report must count them as missing.
        self._relabel(Status.SKIPPED, Status.PENDING, points, rest)
        announce.work(self._console, self.settings, sum(self._meter.left.values()))
        pool = pools.get(self.settings.cluster)
        log.info("Started the cluster.")
        if self.settings.cluster.kind != "inline":
            self._preload.start()
        return Driver(self.settings.output, self.store, self._batcher, pool, self._meter)

    def _relabel(self, old: Status, new: Status, points: np.ndarray, span: range) -> None:
        for solver in self._batcher.backlogs:
            self.store.relabel(old, new, solver, points, span.start, span.stop)
