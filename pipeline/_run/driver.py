"""The loop that keeps the workers busy and stores what they return."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline._clusters.pool import Pool, WorkerDied
from pipeline._clusters.signals import raise_if_signalled, uninterrupted
from pipeline._run.batches import Batcher
from pipeline._run.events import Listener, Progress, Waiting
from pipeline._run.watch import Watch
from pipeline._store.folder import FAILURES, append_lines
from pipeline._store.store import Store
from pipeline._study.grid import describe_point
from pipeline._study.task import Outcome, Result, RunError, Task

MAX_DEATHS = 8
_TICK_SECONDS = 0.25
_PATIENCE_SECONDS = 3.0

log = logging.getLogger("pipeline")


@dataclass(frozen=True)
class Target:
    """Where results go."""

    folder: Path
    store: Store


class Driver:
    """Holds only the tasks in flight, so its memory does not grow with the sweep."""

    def __init__(self, target: Target, batcher: Batcher, pool: Pool, listen: Listener) -> None:
        self._target, self._batcher, self._pool, self._listen = target, batcher, pool, listen
        self._flying: dict[Future[Any], Task] = {}
        self._retries: deque[Task] = deque()
        self._last_worker = time.monotonic()
        self._watch = Watch(pool, batcher.backlogs, target.store.layout.grid, listen)
        self._reported = -math.inf
        self.done, self.worker_seconds = 0, 0.0

    def drain(self) -> None:
        """Return once every cell of the batcher's backlogs is stored."""
        self._last_worker = time.monotonic()
        try:
            with self._watch.running():
                while self._retries or self._flying or self._batcher.has_work:
                    self._turn()
        except KeyboardInterrupt:
            finished = (f for f in self._flying if f.done() and not f.cancelled())
            self._collect([future for future in finished if not future.exception()])
            raise

    def _turn(self) -> None:
        raise_if_signalled()
        began, workers = time.monotonic(), self._count_workers()
        self._report(workers)
        self._submit(workers)
        done = wait(self._flying, _TICK_SECONDS, FIRST_COMPLETED).done
        if done:
            self._collect(done)
        elif not self._flying:
            time.sleep(_TICK_SECONDS)
        self._watch.check(_TICK_SECONDS if workers and not done else 0.0)
        self.worker_seconds += workers * (time.monotonic() - began)

    def _report(self, workers: int) -> None:
        if time.monotonic() - self._reported < _TICK_SECONDS:
            return
        left = sum(int(backlog.costs.left.sum()) for backlog in self._batcher.backlogs.values())
        seconds = self._batcher.seconds_left() if workers and not self._watch.has_slow else None
        sharing = max(min(workers, left), 1)
        self._listen(Progress(self.done, left, workers, seconds and seconds / sharing))
        self._reported = time.monotonic() if self.done else -math.inf

    def _count_workers(self) -> int:
        workers, now = self._pool.workers(), time.monotonic()
        if workers:
            self._last_worker = now
        elif now - self._last_worker > self._pool.timeout:
            raise RunError(
                f"No worker came in {self._pool.timeout:g} s (cluster.timeout).{self._pool.advice}"
            )
        elif now - self._last_worker > min(_PATIENCE_SECONDS, self._pool.timeout / 2):
            self._listen(Waiting(now - self._last_worker, self._pool.timeout, self._pool.advice))
        return workers

    def _submit(self, workers: int) -> None:
        while len(self._flying) < workers * self._pool.depth:
            task = self._retries.popleft() if self._retries else self._batcher.next_task(workers)
            if task is None:
                return
            self._flying[self._pool.submit(task)] = task

    def _collect(self, futures: Iterable[Future[Any]]) -> None:
        """Store all that is ready in one go: the further behind, the fewer writes a result."""
        results: list[Result] = []
        fault = None
        with uninterrupted():
            for future in futures:
                task = self._flying.pop(future)
                try:
                    results += self._results(task, future)
                except RunError as error:
                    fault = error
            self._target.store.guard()
            if failures := [entry for result in results for entry in self._failures(result)]:
                append_lines(self._target.folder / FAILURES, failures)
            self._target.store.commit(results)
            self.done += sum(len(result.cells) for result in results)
        if fault:
            raise fault

    def _results(self, task: Task, future: Future[Any]) -> list[Result]:
        first = task.pieces[0][0]
        try:
            outcome: Outcome = self._pool.outcome(future)
        except WorkerDied:
            point = describe_point(self._target.store.layout.grid.point(first.point))
            what = ", ".join(filter(None, (task.job.solver.label, point, "from realization ")))
            log.warning("A worker died while it held %s%d.", what, first.start)
            if task.deaths + 1 >= MAX_DEATHS:
                raise RunError(
                    f"{MAX_DEATHS} workers in a row died on {what}{first.start}. "
                    "They may need more memory or a longer wall time."
                ) from None
            self._retries.append(replace(task, deaths=task.deaths + 1))
            return []
        self._batcher.backlogs[first.solver].learn(outcome)
        return outcome.results

    def _failures(self, result: Result) -> Iterable[dict[str, Any]]:
        layout = self._target.store.layout
        for reason, realizations in result.failures.items():
            point = layout.grid.point(result.cells.point)
            yield {
                "solver": layout.labels[result.cells.solver],
                "point": {key: value if value > -1e308 else None for key, value in point.items()},
                "realizations": realizations,
                "reason": reason,
            }
