"""What the user sees before and during a run."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

if TYPE_CHECKING:
    from pipeline._run.batches import Backlog

LINE_SECONDS = 10.0
_LONG_RUN_LINES = 30
_SLOW_START = 8.0  # seconds

log = logging.getLogger("pipeline")


def say(console: Console, line: str, style: str = "") -> None:
    """Print a line as it is, with no markup and no break inside a path, and log it."""
    log.info("%s", line)
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in line)
    shown = shown.encode(console.encoding, "replace").decode(console.encoding)
    console.print(Text(shown, style), soft_wrap=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def size(count: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count / 1e3:,.1f} kB"


class Meter:
    """A progress bar on a terminal, and elsewhere a plain line now and then."""

    def __init__(self, console: Console, backlogs: Mapping[int, Backlog], *, is_cap: bool) -> None:
        self.left: dict[int, int] = {}
        self.done = 0
        self._console, self._backlogs, self._is_cap = console, backlogs, is_cap
        self._bar = Progress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("Starting")
        self._began, self._has_explained = time.monotonic(), False
        self._shown = self._warned = -float("inf")

    @contextmanager
    def running(self) -> Iterator[None]:
        if not self._console.is_interactive:
            yield
            return
        with self._bar:
            yield

    def advance(self, solver: int, count: int) -> None:
        self.left[solver] -= count
        self.done += count

    def show(self, workers: int) -> None:
        now, total = time.monotonic(), self.done + sum(self.left.values())
        if (
            workers
            and not self.done
            and not self._has_explained
            and now - self._began > _SLOW_START
        ):
            self._has_explained = True
            say(self._console, "No result yet. A first run compiles the solvers, once.")
        is_bar = self._console.is_interactive
        gap = 0.1 if is_bar else max(LINE_SECONDS, (now - self._began) / _LONG_RUN_LINES)
        if now - self._shown < gap or not (is_bar or self.done):
            return
        self._shown = now
        most = "at most " if self._is_cap else ""
        line = (
            f"{self.done:,} of {most}{total:,} solves ({self.done * 100 // max(total, 1)}%), "
            f"{counted(workers, 'worker')}, {self._time_left(workers)}"
        )
        if is_bar:
            self._bar.update(self._task, description=line, completed=self.done, total=total)
            self._bar.refresh()
        else:
            say(self._console, line)

    def waiting(self, waited: float, limit: float) -> None:
        self._has_explained = True
        if time.monotonic() - self._warned > max(LINE_SECONDS, waited / 2):
            self._warned = time.monotonic()
            rest = duration(limit - waited)
            say(self._console, f"Waiting for workers, for {rest} more at most (cluster.timeout).")

    def _time_left(self, workers: int) -> str:
        """Solvers differ in cost a thousandfold, so each one's cells are priced apart."""
        left = [(self._backlogs[solver], count) for solver, count in self.left.items() if count]
        if not workers or not all(backlog.solved for backlog, _ in left):
            return "time left unknown"
        seconds = sum(count * backlog.seconds / backlog.solved for backlog, count in left) / workers
        return f"{'at most' if self._is_cap else 'about'} {duration(seconds)} left"
