"""Computes in a child process, so that a crash is traced to the realization that caused it.

Dask sees only that a worker died while it held some tasks. A worker whose child dies knows which
cells it was solving, and that no wall-time limit or lost node was the cause.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace

from pipeline._study.scenario import Scenario
from pipeline._study.task import Cells, Job, Result, RunError
from pipeline._work.compute import compute, failed

_MAIN = (
    "import sys; sys.path[:] = sys.argv[1:]; from pipeline._work.isolation import serve; serve()"
)


class _Crash(Exception):
    def __init__(self, code: int) -> None:
        try:
            super().__init__(f"signal {signal.Signals(-code).name}")
        except ValueError:
            super().__init__(f"exit status {code}")
        self.is_from_outside = str(self) in ("signal SIGKILL", "signal SIGTERM", "signal SIGHUP")


class Child:
    """One process, kept between calls and started again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def compute(self, job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
        with suppress(_Crash):
            if len(cells) > 1:
                return self._call(job, cells, scenario)
        return [result for one in cells.split(1) for result in self._alone(job, one, scenario)]

    def _alone(self, job: Job, cell: Cells, scenario: Scenario) -> list[Result]:
        began = time.perf_counter()
        for is_last in (False, True):
            try:
                return self._call(job, cell, scenario)
            except _Crash as crash:
                reason = f"The process crashed with {crash}."
                if is_last or not crash.is_from_outside:
                    break
        return [replace(failed(cell, reason), seconds=time.perf_counter() - began)]

    def _call(self, job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
        if self._process is None or self._process.poll() is not None:
            self._start()
        answer = self._exchange((job, cells, scenario.window(cells.start, cells.stop)))
        if isinstance(answer, str):
            raise RunError(answer)
        return answer

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _MAIN, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        try:
            self._exchange(None)
        except _Crash as crash:
            raise RunError(f"A worker's Python process ended at its start with {crash}.") from None

    def _exchange(self, request: object) -> list[Result] | str:
        process = self._process
        assert process and process.stdin and process.stdout
        try:
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(OSError):
                process.stdin.close()
            process.stdout.close()
            raise _Crash(process.wait()) from None


def serve() -> None:
    """The child's loop. It ends with its parent, even in the middle of a solve."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a solver prints must not get among the answers.
    threading.Thread(target=_follow_parent, args=(os.getppid(),), daemon=True).start()
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            request = pickle.load(requests)
            pickle.dump(_answer(request), answers)
            answers.flush()
    os._exit(0)


def _answer(request: tuple[Job, Cells, Scenario] | None) -> list[Result] | str:
    try:
        return [] if request is None else compute(*request)
    except Exception as error:
        return describe(error)
    finally:
        sys.stdout.flush()


def describe(error: BaseException) -> str:
    is_ours = isinstance(error, ValueError | RunError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def _follow_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(0)
