"""Follows a computation call by call, so that a slow call can be named and ended."""

import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from pipeline._study.scenario import Scenario
from pipeline._study.task import Cells, Job, Result
from pipeline._work.compute import compute
from solvers._internal import activity

_WORTH_REPEATING_SECONDS = 10.0


class Phase(Enum):
    STARTING = auto()  # a new process, which is no fault of the cells
    COMPILING = auto()
    SOLVING = auto()  # This is what `solve_timeout` bounds.
    OTHER = auto()  # imports, channels, scores and metrics


class Mark(NamedTuple):
    """What is being done from this moment on, and for which cells."""

    phase: Phase
    cells: Cells


@dataclass(frozen=True)
class Call:
    mark: Mark
    seconds: float  # so far


Note = Callable[[Mark], None]


class Stopwatch:
    """Keeps the latest mark, for another thread to read."""

    def __init__(self) -> None:
        self._latest: tuple[Mark, float] | None = None

    def note(self, mark: Mark | None) -> None:
        self._latest = mark and (mark, time.monotonic())

    def read(self) -> Call | None:
        latest = self._latest
        return latest and Call(latest[0], time.monotonic() - latest[1])


class ImportsAside:
    """Starts the clock again at each first import, which a function may put off until its call.

    Otherwise an import that outlasts the timeout would fail every call, each in a new process.
    """

    def __init__(self, note: Note) -> None:
        self._note, self._latest, self._seen = note, list[Mark](), set[str]()
        self._thread = threading.current_thread()

    def note(self, mark: Mark) -> None:
        self._latest = [mark]
        self._note(mark)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> None:
        if self._latest and name not in self._seen and threading.current_thread() is self._thread:
            self._seen.add(name)
            self._note(*self._latest)


def followed(job: Job, cells: Cells, scenario: Scenario, note: Note) -> list[Result]:
    """Compute the cells. Kernels are compiled as they are met, but in no solve's time."""
    note(Mark(Phase.OTHER, cells))
    began, compiling, modules = time.perf_counter(), activity.loading_seconds(), len(sys.modules)
    with activity.observed(_Observer(job, cells, note)):
        results = compute(job, cells, scenario)
        compiling = activity.loading_seconds() - compiling
        if not compiling and len(sys.modules) == modules:
            return results
        is_quick = time.perf_counter() - began - compiling < _WORTH_REPEATING_SECONDS
        if is_quick and job.solver.function is None:
            return compute(job, cells, scenario)
    net = max(1 - compiling / (time.perf_counter() - began), 0)
    return [replace(r, seconds=r.seconds * net, is_typical=not is_quick) for r in results]


class _Observer:
    """A user's function is called for each problem, and a built-in method for the whole batch."""

    def __init__(self, job: Job, cells: Cells, note: Note) -> None:
        self._is_users, self._cells, self._note = job.solver.function is not None, cells, note
        self._between = Phase.OTHER
        self._rows: dict[bytes, int | None] = {}

    def __call__(self, subject: Any) -> None:
        if isinstance(subject, activity.Posed):
            self._posed(subject.batch)
            subject = None
        if subject is None:
            self._note(Mark(self._between, self._cells))
        elif subject is activity.LOADING:
            self._note(Mark(Phase.COMPILING, self._cells))
        else:
            self._note(Mark(Phase.SOLVING, self._cells_of(subject)))

    def _posed(self, batch: Any) -> None:
        if not self._is_users:
            self._between = Phase.SOLVING
        elif len(batch.h_ir) == len(self._cells):
            for row, key in enumerate(map(_key, batch.h_ir, batch.h_er)):
                self._rows[key] = None if key in self._rows else row

    def _cells_of(self, problem: Any) -> Cells:
        """All of them, unless the problem's channels belong to just one."""
        row = self._rows.get(_key(problem.h_ir, problem.h_er))
        first = self._cells.start + (row or 0)
        return self._cells if row is None else replace(self._cells, start=first, stop=first + 1)


def _key(h_ir: Any, h_er: Any) -> bytes:
    return h_ir.tobytes() + h_er.tobytes()
