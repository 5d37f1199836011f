"""Tasks on a Dask scheduler, wherever its workers are."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from importlib import metadata
from typing import Any

import dask
from distributed import Client, KilledWorker

from pipeline._clusters import logs
from pipeline._clusters.pool import WorkerDied
from pipeline._study.task import Outcome, RunError, Task
from pipeline._study.version import code_digest
from pipeline._work.isolation import describe

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS", "NUMBA", "NUMEXPR")
}
_POLL_SECONDS = 1.0
_SETTINGS = {
    # The driver retries, and knows better than Dask how to find the realization to blame.
    "distributed.scheduler.allowed-failures": 0,
    # A solve may hold Python's lock for long, and the worker's heartbeats with it.
    "distributed.scheduler.worker-ttl": "15 minutes",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.admin.low-level-log-length": 100,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class DaskPool:
    depth = 2  # The second task waits at the worker, which then never waits for the driver.

    def __init__(self, client: Client, timeout: float, advice: str = "", *, checked: bool = True):
        self.timeout, self.advice = timeout, advice
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._call = remote_call(code_digest() if checked else None)
        self._count, self._polled = 0, 0.0

    def workers(self) -> int:
        if not self._count or time.monotonic() - self._polled > _POLL_SECONDS:
            with self._connection():
                self._count = self._poll()
            self._polled = time.monotonic()
        return self._count

    def submit(self, task: Task) -> Future[Any]:
        # As bytes, so that the scheduler needs no secure-swipt to pass the task on.
        with self._connection():
            return self._executor.submit(self._call, pickle.dumps(task, pickle.HIGHEST_PROTOCOL))

    def outcome(self, future: Future[Any]) -> Outcome:
        try:
            return pickle.loads(future.result())
        except KilledWorker:
            raise WorkerDied from None
        except CancelledError:
            raise RunError("The scheduler was lost or restarted.") from None
        except Exception as error:
            raise RunError(describe(error)) from None

    def _poll(self) -> int:
        return len(self._client.nthreads())

    @contextmanager
    def _connection(self) -> Iterator[None]:
        if self._client.status != "running":
            raise RunError("The scheduler was lost.")
        try:
            yield
        except OSError as error:
            raise RunError(f"The scheduler was lost: {error}") from None


def remote_call(digest: str | None) -> Callable[..., bytes]:
    """A closure travels as code, so it can run on a worker that lacks this package and say so."""
    version = "unknown"
    with suppress(metadata.PackageNotFoundError):
        version = metadata.version("secure-swipt")

    def solve_batch(payload: bytes = b"") -> bytes:
        import socket
        import sys

        where = f"The worker on {socket.gethostname()} ({sys.executable})"
        fix = f"Install the driver's secure-swipt ({version}) there, and restart the workers."
        try:
            from pipeline._study.version import code_digest
            from pipeline._work import worker
        except ImportError as error:
            raise ValueError(f"{where} lacks secure-swipt: {error}. {fix}") from None
        if digest is not None and code_digest() != digest:
            raise ValueError(
                f"{where} has another version of secure-swipt: its code is "
                f"{code_digest()}, and the driver's is {digest}. {fix}"
            )
        return worker.run_pickled(payload) if payload else b""

    return solve_batch


def configure(stack: ExitStack, more: dict[str, Any] | None = None) -> None:
    """Set Dask up, and turn its messages from the terminal to the run's log."""
    stack.enter_context(dask.config.set(_SETTINGS | (more or {})))
    stack.enter_context(logs.diverted(*logs.OF_DASK))


def closing(stack: ExitStack, resource: Any) -> Any:
    """By then the results are stored, so a failure to shut down politely is only logged."""

    def close() -> None:
        try:
            resource.close(timeout=60)
        except Exception as error:
            logging.getLogger("pipeline").warning("While closing the cluster: %r", error)

    stack.callback(close)
    return resource
