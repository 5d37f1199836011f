"""Asks the workers what they are doing, so that a run without progress says why."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pipeline._clusters.pool import Pool, Survey
from pipeline._run.batches import Backlog
from pipeline._run.events import Compiling, Listener, Slow, Waiting
from pipeline._study.grid import Grid, describe_point
from pipeline._study.task import Cells, RunError
from pipeline._work.calls import Call, Phase

SURVEY_SECONDS = 2.0
SLOW_SECONDS = 5.0
_SLOW_FACTOR = 10
_FIRST_CALL_FACTOR = 4  # With nothing to compare, a call may take this many times SLOW_SECONDS.
_NAMED_AT_ONCE = 3
_SURVEY_SHARE = 0.02  # of the time; many workers are asked less often


class Watch:
    """It has a thread of its own, since an inline run's driver is busy with the call itself."""

    def __init__(
        self, pool: Pool, backlogs: Mapping[int, Backlog], grid: Grid, listen: Listener
    ) -> None:
        self._pool, self._backlogs, self._grid, self._listen = pool, backlogs, grid, listen
        self._idle = 0.0  # Only the driver's own waits count, not its writes or a suspension.
        self._named: dict[Cells, float] = {}
        self._stall: RunError | None = None
        self._fault: Exception | None = None  # of the thread itself, such as a closed pipe
        self._has_seen_compiling = self.has_slow = False

    @contextmanager
    def running(self) -> Iterator[None]:
        stop, self._idle = threading.Event(), 0.0
        threading.Thread(target=self._loop, args=(stop,), name="watch", daemon=True).start()
        try:
            yield
        finally:
            stop.set()

    def check(self, in_vain: float) -> None:
        """Take the seconds that the driver has just waited without a result. Raises RunError."""
        self._idle, self._stall = (self._idle + in_vain, self._stall) if in_vain else (0.0, None)
        if fault := self._fault or self._stall:
            raise fault

    def _loop(self, stop: threading.Event) -> None:
        pause = SURVEY_SECONDS
        try:
            while not stop.wait(pause):
                began, survey = time.monotonic(), self._pool.survey()
                cost = 0 if survey.silent else time.monotonic() - began
                if survey.calls:
                    self._idle = 0.0
                pause = max(SURVEY_SECONDS, min(cost / _SURVEY_SHARE, 5 * SURVEY_SECONDS))
                if not stop.is_set():
                    self._name_slow(survey.calls)
                    self._explain_idle(survey)
        except Exception as error:
            self._fault = error

    def _name_slow(self, calls: tuple[Call, ...]) -> None:
        compiling = [call for call in calls if call.mark.phase is Phase.COMPILING]
        if not self._has_seen_compiling and any(call.seconds > 1 for call in compiling):
            self._has_seen_compiling = True
            self._listen(Compiling())
        slow = {c.mark.cells: c.seconds for c in calls if self._is_slow(c)}
        self._named = {cells: self._named.get(cells, 0.0) for cells in slow}
        due = [cells for cells, seconds in slow.items() if seconds > 3 * self._named[cells]]
        self._named |= {cells: slow[cells] for cells in due}
        for cells in due[:_NAMED_AT_ONCE]:
            backlog = self._backlogs[cells.solver]
            point, usual = self._grid.point(cells.point), backlog.costs.usual(cells.point)
            draws, label = range(cells.start, cells.stop), backlog.job.solver.label
            self._listen(Slow(label, describe_point(point), draws, slow[cells], usual))
        self.has_slow = bool(slow)

    def _is_slow(self, call: Call) -> bool:
        cells = call.mark.cells
        if call.mark.phase in (Phase.STARTING, Phase.COMPILING):
            return False
        usual = self._backlogs[cells.solver].costs.usual(cells.point)
        if usual is None:
            return call.seconds > _FIRST_CALL_FACTOR * SLOW_SECONDS
        return call.seconds > max(SLOW_SECONDS, _SLOW_FACTOR * usual * len(cells))

    def _explain_idle(self, survey: Survey) -> None:
        """A silent worker may be deep in a solve, so Dask is left to give up on it."""
        idle, limit = self._idle, self._pool.timeout
        why = " The workers are busy with other tasks."
        if survey.paused:
            why = (
                f" Dask has paused {survey.paused} of them near their memory limit. "
                "Start them with more memory, or with --memory-limit 0."
            )
        elif survey.silent:
            why, limit = f" {survey.silent} of them did not answer.", max(limit, idle + 60)
        if idle > limit:
            stall = f"No worker took up the work in {limit:g} s (cluster.timeout)."
            self._stall = RunError(stall + why)
        elif idle > 2 * SLOW_SECONDS:
            self._listen(Waiting(idle, limit, why))
