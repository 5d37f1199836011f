"""Computes in a child process, so that a crash or a hang costs only the realization behind it.

Dask sees only that a worker died while it held some tasks. A worker whose child dies knows which
cells it was solving, and that no wall-time limit or lost node was the cause.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import IO, Any

from pipeline._study.scenario import Scenario
from pipeline._study.task import Cells, Job, Result, RunError
from pipeline._work import processes
from pipeline._work.calls import ImportsAside, Mark, Note, Phase, Stopwatch, followed
from pipeline._work.compute import failed

_POLL_SECONDS = 0.05
_FROM_OUTSIDE = ("signal SIGKILL", "signal SIGTERM", "signal SIGHUP")


class _Lost(Exception):
    """The child is gone. `cells` hold the one to blame, unless it was killed from outside."""

    def __init__(self, reason: str, cells: Cells, *, is_from_outside: bool = False) -> None:
        super().__init__(reason)
        self.cells, self.is_from_outside = cells, is_from_outside


class Child:
    """One process, kept between calls and started again when it is lost."""

    def __init__(self, stopwatch: Stopwatch, cancelled: threading.Event | None = None) -> None:
        self._stopwatch, self._cancelled = stopwatch, cancelled or threading.Event()
        self._process: subprocess.Popen[bytes] | None = None
        self._answers = SimpleQueue[Any]()

    def compute(self, job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
        results: list[Result] = []
        waiting, spared = deque([cells]), set[Cells]()
        while waiting:
            part, began = waiting.popleft(), time.perf_counter()
            try:
                results += self._call(job, part, scenario)
            except _Lost as lost:
                blamed = lost.cells
                if len(blamed) > 1 or (lost.is_from_outside and blamed not in spared):
                    spared.add(blamed)
                    waiting.extendleft(part.split(1))
                    continue
                seconds = time.perf_counter() - began
                results.append(replace(failed(blamed, str(lost)), seconds=seconds))
                around = replace(part, stop=blamed.start), replace(part, start=blamed.stop)
                waiting.extend(filter(None, around))
        return sorted(results, key=lambda result: result.cells.start)

    def stop(self) -> int:
        process, self._process = self._process, None
        return processes.end(process) if process else 0

    def _call(self, job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
        if self._process is None or self._process.poll() is not None:
            try:
                self._start(cells)
            except _Lost as lost:
                raise RunError(f"A worker's Python process did not start. {lost}") from None
        request = job, cells, scenario.window(cells.start, cells.stop)
        answer = self._exchange(request, cells, job.timeout)
        if isinstance(answer, str):
            raise RunError(answer)
        return answer

    def _start(self, cells: Cells) -> None:
        self.stop()
        self._process, self._answers = processes.spawn(__name__, answers=True), SimpleQueue()
        arguments = self._process.stdout, self._answers
        threading.Thread(target=self._read, args=arguments, daemon=True).start()
        self._exchange(None, cells, None)

    def _read(self, pipe: IO[bytes], answers: SimpleQueue[Any]) -> None:
        with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                message = pickle.load(pipe)
                if not isinstance(message, Mark):
                    answers.put(message)
                elif answers is self._answers:
                    self._stopwatch.note(message)
        answers.put(None)

    def _exchange(self, request: object, cells: Cells, timeout: float | None) -> Any:
        assert self._process
        self._stopwatch.note(Mark(Phase.OTHER if request else Phase.STARTING, cells))
        try:
            processes.send(self._process, request)
            answer = self._wait(timeout)
        except BaseException:
            self.stop()
            raise
        if answer is None:
            raise self._crash(cells)
        return answer

    def _wait(self, timeout: float | None) -> Any:
        while not self._cancelled.is_set():
            with suppress(Empty):
                return self._answers.get(timeout=min(_POLL_SECONDS, (timeout or 1) / 4))
            if self._process is None or self._process.poll() is not None:
                return None  # A process of its own making may still hold the pipe.
            call = self._stopwatch.read()
            if timeout and call and call.mark.phase is Phase.SOLVING and call.seconds > timeout:
                reason = f"The call did not return within {timeout:g} s (solve_timeout)."
                raise _Lost(reason, call.mark.cells)
        raise RunError("The run was stopped.")

    def _crash(self, cells: Cells) -> _Lost:
        with suppress(subprocess.TimeoutExpired):
            assert self._process
            self._process.wait(1)
        cause = processes.exit_reason(self.stop())
        hint = " It may have run out of memory." if cause == _FROM_OUTSIDE[0] else ""
        reason = f"The process crashed with {cause}.{hint}"
        return _Lost(reason, cells, is_from_outside=cause in _FROM_OUTSIDE)


def serve() -> None:
    """The child's loop."""
    receive, answers = processes.listen(), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a solver prints must not get among the answers.

    def reply(message: object) -> None:
        try:
            answers.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            answers.flush()
        except OSError:
            os._exit(0)

    marks = ImportsAside(reply)
    sys.meta_path.insert(0, marks)
    while True:
        request = receive()
        reply(_answer(request, marks.note) if request else [])


def _answer(request: tuple[Job, Cells, Scenario], note: Note) -> list[Result] | str:
    try:
        return followed(*request, note)
    except Exception as error:
        return describe(error)
    finally:
        with suppress(OSError, ValueError):
            sys.stdout.flush()


def describe(error: BaseException) -> str:
    is_ours = isinstance(error, ValueError | RunError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"
