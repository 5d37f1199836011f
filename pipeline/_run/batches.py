"""Cuts the missing cells into tasks that each take about the same time."""

import random
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from pipeline._run.costs import Costs
from pipeline._study.grid import Grid, Index
from pipeline._study.phase_settings import TUNED
from pipeline._study.scenario import Scenario, Study
from pipeline._study.store_layout import TILE_CELLS
from pipeline._study.task import Cells, Job, Outcome, Task

# Long tasks cost the driver less and keep the vector lanes fuller; short ones end a sweep evenly.
TASK_SECONDS, LONGEST_TASK_SECONDS = 1.0, 4.0
# With many workers tasks grow longer, so that the driver gets no more than this many a second.
TASKS_A_SECOND = 20
MAX_TASK_CELLS = 2**17
MAX_TASK_PIECES = 1000
MAX_TASK_BYTES = 2**24
MIN_HISTORY_CELLS = 128  # Few histories reach the iteration limit.
_GROWTH = 8
_FIRST_CELLS = 16
_SMALL_RECEIVERS = 8  # With more antennas than this, a single solve may take seconds.
_LATE = 3
_SHARES = 2  # A worker holds two tasks at a time.
_EFFICIENT_STEP = 256
_MAX_STEP = 8192
_SCOUTS = 16
# Sooner, scouts would only break up the batches of a sweep that is over at once.
_SCOUT_AFTER_SECONDS = 5.0

Missing = Callable[[np.ndarray], Iterator[Cells]]  # at the points that are marked true


@dataclass
class Backlog:
    """One solver's missing cells, and what its solves have cost so far."""

    job: Job
    costs: Costs
    total: int = 0  # in this round
    unsent: int = 0
    seconds: float = 0.0  # in this run
    recent_cost: float = 0.0
    largest: int = 0
    scouts: dict[Index, Cells] | None = None  # None until they are sent
    _missing: Missing = lambda points: iter(())
    _cells: Iterator[Cells] = field(default_factory=lambda: iter(()))
    _returned: deque[Cells] = field(default_factory=deque)
    _visited: set[Index] = field(default_factory=set)

    @property
    def is_users(self) -> bool:
        return self.job.solver.function is not None

    def refill(self, missing: Missing, points: np.ndarray, count: int) -> None:
        self._missing, self.total, self.unsent = missing, count, count
        self._cells = filter(None, map(self._after_scouts, missing(points)))

    def scout(self, size: int) -> None:
        """Send a few cells of points all over the grid ahead, to learn what those cost."""
        ahead = [tuple(point) for point in np.argwhere(self.costs.unmeasured).tolist()]
        ahead = [point for point in ahead if point not in self._visited]
        if len(ahead) > _SCOUTS:
            ahead = [*random.Random(0).sample(ahead[:-1], _SCOUTS - 1), ahead[-1]]
        self.scouts = {}
        for point in ahead:
            alone = np.zeros(self.costs.left.shape, bool)
            alone[point] = True
            if cells := next(self._missing(alone), None):
                self.scouts[point] = next(cells.split(size))
                self._returned.appendleft(self.scouts[point])

    def take(self, size: int) -> list[Cells]:
        taken: list[Cells] = []
        whole = size
        while size and self.unsent and len(taken) < MAX_TASK_PIECES:
            cells = self._returned.popleft() if self._returned else next(self._cells)
            if len(cells) > size and taken and whole >= TILE_CELLS:
                self._returned.appendleft(cells)  # A chunk that is cut in two is written twice.
                break
            if len(cells) > size:
                self._returned.appendleft(replace(cells, start=cells.start + size))
                cells = replace(cells, stop=cells.start + size)
            taken.append(cells)
            size -= len(cells)
            self.unsent -= len(cells)
        return taken

    def learn(self, outcome: Outcome) -> None:
        count = sum(len(result.cells) for result in outcome.results)
        seconds = sum(result.seconds for result in outcome.results)
        for result in outcome.results:
            self.costs.learn(result)
        self.seconds += seconds
        self.recent_cost, self.largest = seconds / count, max(self.largest, count)
        self._returned.extend(outcome.unfinished)
        self.unsent += sum(map(len, outcome.unfinished))

    def _after_scouts(self, cells: Cells) -> Cells:
        """A scout is the first of its point's missing cells. What is left may be empty."""
        if self.scouts is None:
            self._visited.add(cells.point)
        elif scout := self.scouts.get(cells.point):
            return replace(cells, start=min(max(cells.start, scout.stop), cells.stop))
        return cells

    def next_size(self, first: int, seconds: float, workers: int) -> int:
        """Start small, grow to the wanted duration, and share the end out among the workers."""
        if not self.largest:
            return 1 if self.is_users else first
        affordable = seconds / max(self.recent_cost, 1e-9)
        share = max(self.unsent / (_SHARES * workers), affordable / _GROWTH)
        # Tuning phases takes hundreds of calls, which cost about as much for one cell as for ten.
        least = first if self.job.solver.phases in TUNED and not self.is_users else 1
        return max(int(min(affordable, share, self.largest * _GROWTH, MAX_TASK_CELLS)), least)


class Batcher:
    """Takes turns among the solvers, so that all advance, and compile, side by side."""

    def __init__(self, study: Study, grid: Grid, backlogs: dict[int, Backlog]) -> None:
        self.backlogs = backlogs
        self._scenario = lru_cache(MAX_TASK_PIECES)(lambda point: study.at(grid.point(point)))
        self._cell_bytes = _matrix_bytes(study, grid)
        receivers = sum(study.largest(grid)[key] for key in ("n_ir", "n_er"))
        self._first = _FIRST_CELLS if receivers <= _SMALL_RECEIVERS else 1

    @property
    def has_work(self) -> bool:
        return any(backlog.unsent for backlog in self.backlogs.values())

    def seconds_left(self) -> float | None:
        """In one worker's time. None while the dearer grid points may be still to come."""
        total = 0.0
        for backlog in self.backlogs.values():
            costs, seconds = backlog.costs, backlog.costs.seconds_left()
            awaited = backlog.scouts or ()
            is_early = backlog.scouts is None and costs.unmeasured.any()
            if seconds is None or is_early or not all(map(costs.has_answered, awaited)):
                return None
            total += seconds
        return total

    def next_task(self, workers: int) -> Task | None:
        waiting = [backlog for backlog in self.backlogs.values() if backlog.unsent]
        if not waiting:
            return None
        self._scout()
        backlog = max(waiting, key=lambda backlog: backlog.unsent / backlog.total)
        left = sum(backlog.unsent * backlog.recent_cost for backlog in waiting) / workers
        seconds = max(
            min(left / _GROWTH, LONGEST_TASK_SECONDS), TASK_SECONDS, workers / TASKS_A_SECOND
        )
        size = min(backlog.next_size(self._first, seconds, workers), self._most_cells(backlog.job))
        pieces = tuple((cells, self._window(cells)) for cells in backlog.take(size))
        return Task(backlog.job, pieces, self._step(backlog, size), _LATE * seconds)

    def _scout(self) -> None:
        is_long = sum(backlog.seconds for backlog in self.backlogs.values()) > _SCOUT_AFTER_SECONDS
        for backlog in self.backlogs.values():
            if backlog.scouts is None and (is_long or backlog.is_users):
                backlog.scout(1 if backlog.is_users else self._first)

    def _step(self, backlog: Backlog, size: int) -> int:
        """How many cells the worker solves in one call."""
        step = max(size // _GROWTH, 1 if backlog.is_users else _EFFICIENT_STEP)
        step = min(step, _MAX_STEP, max(MAX_TASK_BYTES // self._cell_bytes["channels"], 1))
        if backlog.job.timeout is not None:  # A batch that runs over is solved again one by one.
            step = min(step, int(backlog.job.timeout / _LATE / max(backlog.recent_cost, 1e-9)) + 1)
        return step

    def _window(self, cells: Cells) -> Scenario:
        return self._scenario(cells.point).window(cells.start, cells.stop)

    def _most_cells(self, job: Job) -> int:
        travelling = self._cell_bytes["sent"] + job.matrices * self._cell_bytes["matrices"]
        most = max(MAX_TASK_BYTES // max(travelling, 1), 1)
        if not job.history or job.solver.function is not None:
            return most
        longest = job.solver.record["options"].get("max_iterations", 0)
        if isinstance(longest, str):  # It follows the grid.
            return min(most, MIN_HISTORY_CELLS)
        return min(most, max(MAX_TASK_BYTES // (8 * (longest + 1)), MIN_HISTORY_CELLS))


def _matrix_bytes(study: Study, grid: Grid) -> dict[str, int]:
    """The most that one cell takes: its channels, those that a task carries, and its matrices."""
    most, given = study.largest(grid), study.source.sizes
    n_tx, receive = most["n_tx"], most["n_ir"] + most["n_er"]
    channels = 16 * (n_tx * receive + most["elements"] * (n_tx + receive))
    sent = 0
    if given:
        of_users = given.get("users", 1) * given["n_ir"]
        sent = 16 * given["n_tx"] * (of_users + given.get("receivers", 1) * given.get("n_er", 0))
    return {"channels": channels, "sent": sent, "matrices": channels + 4 * 16 * n_tx**2}
