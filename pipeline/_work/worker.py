"""What a worker does with a task."""

import io
import pickle
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pipeline._study.scenario import Scenario
from pipeline._study.task import Cells, Job, Outcome, Result, RunError, Task
from pipeline._work.calls import Call, Stopwatch, followed
from pipeline._work.isolation import Child

Compute = Callable[[Job, Cells, Scenario], list[Result]]
_SHORT = 100


def run(task: Task, compute: Compute) -> Outcome:
    outcome, spent = Outcome([], []), 0.0
    for cells, scenario in task.pieces:
        for part in cells.split(task.step):
            if spent > task.seconds:
                outcome.unfinished.append(Cells(cells.point, cells.solver, part.start, cells.stop))
                break
            results = compute(task.job, part, scenario)
            spent += sum(result.seconds for result in results)
            outcome.results.extend(results)
    return outcome


class Desk:
    """One run's place on a worker, which may outlive the run and serve others too."""

    def __init__(self) -> None:
        self._stopwatch, self._closed = Stopwatch(), threading.Event()
        self._child = Child(self._stopwatch, self._closed)
        self._is_busy = False

    def compute(self, job: Job, cells: Cells, scenario: Scenario, *, apart: bool) -> list[Result]:
        self._is_busy = True
        try:
            if self._closed.is_set():
                raise RunError("The run was stopped.")
            if apart or job.timeout is not None:
                return self._child.compute(job, cells, scenario)
            return followed(job, cells, scenario, self._stopwatch.note)
        finally:
            self._is_busy = False
            self._stopwatch.note(None)
            if self._closed.is_set():
                self._child.stop()

    def call(self) -> Call | None:
        """What it is working on."""
        return self._stopwatch.read() if self._is_busy else None

    def close(self) -> None:
        """End the child, also in the middle of a call."""
        self._closed.set()
        if not self._is_busy:
            self._child.stop()


_desks: dict[str, Desk] = {}
_one_at_a_time = threading.Lock()  # A remote worker may have threads, and CVXPY allows none.


def desk(run_name: str) -> Desk:
    return _desks.setdefault(run_name, Desk())


def run_pickled(run_name: str, payload: bytes) -> bytes:
    """Users' code always runs in the child; ours only after it has lost a worker."""
    task: Task = pickle.loads(payload)
    is_users = task.job.runs_user_code(task.pieces[0][1])
    with _one_at_a_time:
        outcome = run(task, partial(desk(run_name).compute, apart=is_users or task.deaths > 0))
    _Packer(answer := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(outcome)
    return answer.getvalue()


class _Packer(pickle.Pickler):
    """Half of a result's arrays repeat one value, and the driver's time goes by the byte."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.ndim == 1 and len(value) > _SHORT:
            first = value[:1].tobytes()
            if value.tobytes() == first * len(value):
                return np.broadcast_to, (value[0], value.shape)
        return NotImplemented
