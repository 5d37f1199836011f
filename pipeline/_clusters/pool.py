"""What the driver needs of a cluster."""

import math
import os
from concurrent.futures import Future
from typing import Any, Protocol

from pipeline._config.cluster import Cluster
from pipeline._study.task import Outcome, RunError, Task
from pipeline._work import worker
from pipeline._work.isolation import describe


class WorkerDied(Exception):
    """The task's worker is gone, through the task's fault or not."""


class Pool(Protocol):
    depth: int  # tasks in flight for each worker
    timeout: float  # seconds to wait while there is no worker
    advice: str  # where to look when none came

    def workers(self) -> int: ...

    def submit(self, task: Task) -> Future[Any]: ...

    def outcome(self, future: Future[Any]) -> Outcome:
        """Raises WorkerDied, or RunError for a fault that another try would repeat."""


class InlinePool:
    """Computes each task at once, in this process."""

    depth = 1
    timeout = math.inf
    advice = ""

    def workers(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(worker.run(task))
        except (ValueError, OSError, MemoryError) as error:
            raise RunError(describe(error)) from None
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
