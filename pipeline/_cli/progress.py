"""A run's events as the user sees them: a bar on a terminal, and elsewhere plain lines."""

import math
import threading
import time

from rich.console import Console
from rich.progress import BarColumn, TextColumn
from rich.progress import Progress as RichProgress

from pipeline._cli import announce
from pipeline._cli.terminal import duration, say, size
from pipeline._config.settings import Settings
from pipeline._reporting import preload
from pipeline._reporting.wording import counted
from pipeline._run import events

LINE_SECONDS = 10.0
_LONG_RUN_LINES = 30


class Lines:
    """For a log file: a line now and then, and fewer as the run goes on."""

    def __init__(self, console: Console) -> None:
        self._console, self._began, self._shown = console, time.monotonic(), -math.inf

    def show(self, line: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done and now - self._shown >= max(LINE_SECONDS, (now - self._began) / _LONG_RUN_LINES):
            self._shown = now
            say(self._console, line)

    def clear(self) -> None:
        pass


class Rewritten(Lines):
    """For a notebook, which knows a carriage return and no other way to move back."""

    _line = ""

    def show(self, line: str, done: int, total: int) -> None:
        if line != self._line and time.monotonic() - self._shown >= 1:
            print(f"\r{line:<{len(self._line)}}", end="", file=self._console.file, flush=True)
            self._line, self._shown = line, time.monotonic()

    def clear(self) -> None:
        if self._line:
            print(f"\r{' ' * len(self._line)}\r", end="", file=self._console.file, flush=True)
        self._line = ""


class Bar(Lines):
    def __init__(self, console: Console) -> None:
        self._bar = RichProgress(
            BarColumn(bar_width=20),
            TextColumn("{task.description}", markup=False),
            console=console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._task = self._bar.add_task("")

    def show(self, line: str, done: int, total: int) -> None:
        self._bar.update(self._task, description=line, completed=done, total=total)
        self._bar.start()
        self._bar.refresh()

    def clear(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


class Narrator:
    """The listener of one sweep. Notices of slow calls come from another thread."""

    def __init__(self, console: Console, settings: Settings, meter: Lines) -> None:
        self._console, self._settings, self._meter = console, settings, meter
        self._warned = -math.inf
        self._lock = threading.Lock()
        self._preload = threading.Thread(target=preload, name="imports for the report")

    def __call__(self, event: events.Event) -> None:
        with self._lock:
            self._tell(event)

    def finish(self) -> None:
        if self._preload.is_alive():
            self._preload.join()

    def _tell(self, event: events.Event) -> None:
        match event:
            case events.Progress():
                self._progress(event)
            case events.Accepted():
                announce.plan(self._console, self._settings)
            case events.Started(missing):
                announce.work(self._console, self._settings, missing)
            case events.Outdated(updates):
                advice = "`verify` names any results that this version corrects."
                self._say(f"Warning: this folder was begun with {updates}. {advice}", "yellow")
            case events.ShortOfSpace(needed, free):
                room = f"{size(needed)}, and {size(free)} are free"
                self._say(f"Warning: the store may grow to {room}.", "yellow")
            case events.Waiting(waited, limit, advice):
                self._waiting(waited, limit, advice)
            case events.Compiling():
                self._say("Compiling the solvers. Later runs find them compiled.")
            case events.Slow():
                self._say(_slow(event, self._settings), "yellow")

    def _progress(self, now: events.Progress) -> None:
        # The driver has little to do once the cluster is up.
        if self._preload.ident is None and self._settings.cluster.kind != "inline":
            self._preload.start()
        is_cap, total = self._settings.precision is not None, now.done + now.left
        rest = "time left unknown"
        if now.seconds_left is not None:
            rest = f"{'at most' if is_cap else 'about'} {duration(now.seconds_left)} left"
        line = (
            f"{now.done:,} of {'at most ' if is_cap else ''}{total:,} solves "
            f"({now.done * 100 // max(total, 1)}%), {counted(now.workers, 'worker')}, {rest}"
        )
        self._meter.show(line, now.done, total)

    def _waiting(self, waited: float, limit: float, advice: str) -> None:
        if time.monotonic() - self._warned > max(LINE_SECONDS, waited / 2):
            self._warned, rest = time.monotonic(), duration(limit - waited)
            why = advice if waited > LINE_SECONDS else ""
            self._say(f"Waiting for workers, for {rest} more at most (cluster.timeout).{why}")

    def _say(self, line: str, style: str = "") -> None:
        self._meter.clear()
        say(self._console, line, style)


def _slow(call: events.Slow, settings: Settings) -> str:
    first, last = call.realizations[0], call.realizations[-1]
    draws = f"realization {first}" if first == last else f"realizations {first} to {last}"
    where = f" at {call.point}" if call.point else ""
    others = "None of its solves has finished yet."
    if call.usual is not None:
        usual = duration(call.usual) if call.usual > 0.999 else f"{call.usual * 1e3:.3g} ms"
        others = f"Its other solves take {usual} each."
    fix = " To fail such a call and finish the rest, stop the run and add solve_timeout=SECONDS."
    return (
        f"Slow: {call.label} has been on {draws}{where} for {duration(call.seconds)}. {others}"
        + ("" if settings.solve_timeout else fix)
    )
