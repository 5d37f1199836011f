"""Tasks on a Dask scheduler, wherever its workers are."""

import asyncio
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, KilledWorker, Scheduler, SpecCluster

import solvers
from pipeline._clusters import logs
from pipeline._clusters.pool import Survey, WorkerDied
from pipeline._clusters.signals import uninterrupted
from pipeline._study.task import Outcome, RunError, Task
from pipeline._study.version import code_digest
from pipeline._work.isolation import describe

LOOPBACK = "127.0.0.1"
_ANSWER_SECONDS = 3.0
_POLL_SECONDS = 1.0
SETTINGS = {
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
        self._name = uuid.uuid4().hex
        self._call = remote_call(code_digest() if checked else None, self._name)
        self._count, self._polled = 0, 0.0

    def workers(self) -> int:
        if not self._count or time.monotonic() - self._polled > _POLL_SECONDS:
            with self._connection():
                self._count = self._poll()
            self._polled = time.monotonic()
        return self._count

    def survey(self) -> Survey:
        name = self._name

        def look(dask_worker: Any) -> tuple[Any, bool]:
            from pipeline._work.worker import desk

            return pickle.dumps(desk(name).call()), dask_worker.status.name == "paused"

        answers = self._ask_all(look)
        heard = [answer for answer in answers if isinstance(answer, tuple | list)]
        calls = tuple(filter(None, (pickle.loads(call) for call, _ in heard)))
        return Survey(calls, sum(paused for _, paused in heard), len(answers) - len(heard))

    def withdraw(self) -> None:
        """Leave nothing of this run on workers that outlive it, not even a call that hangs."""
        name = self._name

        def clear() -> None:
            from pipeline._work.worker import desk

            desk(name).close()

        if self._client.status == "running":
            with suppress(Exception):
                self._executor.shutdown(wait=False)
            self._ask_all(clear)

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

    def _ask_all(self, question: Callable[..., Any]) -> list[Any]:
        """Each worker's answer or error. One that is frozen does not hold up the others."""

        async def ask_one(address: str) -> Any:
            return (await self._client.run(question, workers=[address]))[address]

        async def ask() -> list[Any]:
            addresses = await asyncio.wait_for(self._client.nthreads(), _ANSWER_SECONDS)
            asked = (asyncio.wait_for(ask_one(address), _ANSWER_SECONDS) for address in addresses)
            return await asyncio.gather(*asked, return_exceptions=True)

        try:
            return self._client.sync(ask, callback_timeout=3 * _ANSWER_SECONDS)
        except Exception as error:
            return [error]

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


def remote_call(digest: str | None, run_name: str = "") -> Callable[..., bytes]:
    """A closure travels as code, so it can run on a worker that lacks this package and say so."""
    version = solvers.__version__

    def solve_batch(payload: bytes = b"") -> bytes:
        import socket
        import sys

        where = f"The worker on {socket.gethostname()} ({sys.executable})"
        fix = f"Install the driver's secure-swipt ({version}) there, and restart the workers."
        try:
            from pipeline._study.version import code_digest
            from pipeline._work import worker
        except ImportError as error:
            for name in ("pipeline", "solvers"):
                file = getattr(sys.modules.get(name), "__file__", None) or ""
                if file.endswith(f"{name}.py"):
                    raise ValueError(
                        f"{where} imports {file} in place of secure-swipt's package `{name}`. "
                        "Rename that file, or start the workers in another folder."
                    ) from None
            raise ValueError(f"{where} lacks secure-swipt: {error}. {fix}") from None
        if digest is not None and code_digest() != digest:
            raise ValueError(
                f"{where} has another version of secure-swipt: its code is "
                f"{code_digest()}, and the driver's is {digest}. {fix}"
            )
        return worker.run_pickled(run_name, payload) if payload else b""

    return solve_batch


def configure(stack: ExitStack) -> None:
    """Set Dask up, and turn its messages from the terminal to the run's log."""
    stack.enter_context(dask.config.set(SETTINGS))
    stack.enter_context(logs.diverted(*logs.OF_DASK))


def start_scheduler(stack: ExitStack, security: Any = None, **where: Any) -> Client:
    """A scheduler on a thread of this process, and a client of it."""
    options = {
        "protocol": "tls://" if security else "tcp://",
        "security": security,
        "port": 0,
        "dashboard": False,
        # An HTTP server starts in any case, and by default on every interface.
        "dashboard_address": f"{LOOPBACK}:0",
    }
    with uninterrupted():
        try:
            scheduler = {"cls": Scheduler, "options": options | where}
            cluster = closing(stack, SpecCluster(scheduler=scheduler, security=security))
            return closing(stack, Client(cluster, set_as_default=False, direct_to_workers=True))
        except (RuntimeError, ValueError, OSError) as error:
            raise RunError(f"The scheduler did not start: {error}") from None


def closing(stack: ExitStack, resource: Any) -> Any:
    """By then the results are stored, so a failure to shut down politely is only logged."""

    def close() -> None:
        try:
            resource.close(timeout=5)
        except Exception as error:
            logging.getLogger("pipeline").warning("While closing the cluster: %r", error)

    stack.callback(close)
    return resource
