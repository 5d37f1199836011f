"""What the driver needs of a cluster."""

import math
import os
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from pipeline._clusters.signals import raise_if_signalled
from pipeline._config.cluster import Cluster
from pipeline._study.task import Outcome, RunError, Task
from pipeline._work import worker
from pipeline._work.calls import Call
from pipeline._work.isolation import describe


class WorkerDied(Exception):
    """The task's worker is gone, through the task's fault or not."""


@dataclass(frozen=True)
class Survey:
    """What the workers are doing for this run."""

    calls: tuple[Call, ...] = ()
    paused: int = 0  # by Dask, near their memory limit
    silent: int = 0


class Pool(Protocol):
    depth: int  # tasks in flight for each worker
    timeout: float  # seconds to wait while there is no worker
    advice: str  # where to look when none came

    def workers(self) -> int: ...

    def survey(self) -> Survey:
        """May take some seconds, and is called from another thread."""

    def submit(self, task: Task) -> Future[Any]: ...

    def outcome(self, future: Future[Any]) -> Outcome:
        """Raises WorkerDied, or RunError for a fault that another try would repeat."""


class InlinePool:
    """Computes each task at once, in this process."""

    depth = 1
    timeout = math.inf
    advice = ""

    def __init__(self) -> None:
        self.desk = worker.Desk()

    def workers(self) -> int:
        return 1

    def survey(self) -> Survey:
        return Survey(tuple(filter(None, [self.desk.call()])))

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(worker.run(task, partial(self.desk.compute, apart=False)))
        except (ValueError, OSError, MemoryError) as error:
            raise RunError(describe(error)) from None
        raise_if_signalled()  # A solver may have caught the interrupt, and returned anything.
        return future

    def outcome(self, future: Future[Any]) -> Outcome:
        return future.result()


def expected_workers(cluster: Cluster) -> int | None:
    """None where only the scheduler knows."""
    if cluster.kind == "local":
        return cluster.workers or _cores()
    return 1 if cluster.kind == "inline" else cluster.workers


def _cores() -> int:
    from dask.system import cpu_count  # Heeds a container's or a job's share of the machine.

    return cpu_count() or os.cpu_count() or 1
