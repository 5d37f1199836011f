"""What this process is busy with: loading a kernel, or a call of a user's function.

A sweep observes both, to bound and name slow calls and to keep compiling out of its timings.
Where nothing observes, the logger "solvers" says once that there is compiling to wait for.
"""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

LOADING = "loading"
_LOCK_SECONDS = 600
_LEASE_SECONDS = 10.0
_SILENT_SECONDS = 3.0  # of waiting for another process, which is then taken to be compiling
_COMPILING = (
    "secure-swipt is compiling the solvers that this problem needs, which takes up to a minute. "
    "Later runs find them compiled."
)

Observer = Callable[[Any], None]
_observer: ContextVar[Observer | None] = ContextVar("observer", default=None)
_current: ContextVar[Any] = ContextVar("current", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_loading_seconds = _loaded_until = 0.0
_has_announced = False


class Abandoned(BaseException):
    """Nobody waits for this thread's result any more."""


class Posed(NamedTuple):
    batch: Any


def loading_seconds() -> float:
    """The time that this process has spent in compiling kernels or reading them from the cache."""
    return _loading_seconds


def announce_compiling() -> None:
    global _has_announced
    if not _has_announced and not is_observed():
        _has_announced = True
        logging.getLogger("solvers").warning(_COMPILING)


def abandon_on(event: threading.Event) -> None:
    """Once the event is set, this thread raises `Abandoned` in place of calling a kernel."""
    _abandoned.set(event)


def stop_if_abandoned() -> None:
    if (event := _abandoned.get()) and event.is_set():
        raise Abandoned


def is_observed() -> bool:
    """Whether this is a sweep's work."""
    return _observer.get() is not None


@contextmanager
def observed(observer: Observer) -> Iterator[None]:
    """At each change, call `observer` with LOADING, Posed, a user's problem, or None."""
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def posing(batch: Any) -> None:
    """The calls to come are for problems of this batch, so an observer can tell which."""
    if observer := _observer.get():
        observer(Posed(batch))


@contextmanager
def calling(problem: Any) -> Iterator[None]:
    """A user's function works on `problem`. What it calls in turn is part of the same call."""
    with _doing(problem) if _current.get() is None else ExitStack():
        yield


@contextmanager
def loading(lock: Path | None) -> Iterator[None]:
    """Of many workers that start together, one compiles and the others load its code."""
    global _loading_seconds, _loaded_until
    began = time.perf_counter()
    with _doing(LOADING), ExitStack() as stack:
        if lock:
            with suppress(OSError):  # Without the lock, the only loss is some compiling twice.
                stack.callback(_acquired(lock).release)
        yield
    # A time in which several threads were loading counts once.
    began, _loaded_until = max(began, _loaded_until), time.perf_counter()
    _loading_seconds += _loaded_until - began


def _acquired(path: Path) -> Any:
    """The system's lock, or where there is none, one that lapses when its holder is gone."""
    from filelock import FileLock, SoftFileLease, Timeout

    lock: Any = FileLock(path, fallback_to_soft=False)
    try:
        _wait_for(lock)
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        lock = SoftFileLease(path.with_suffix(".lease"), lease_duration=_LEASE_SECONDS)
        _wait_for(lock)
    return lock


def _wait_for(lock: Any) -> None:
    try:
        lock.acquire(_SILENT_SECONDS)
    except TimeoutError:
        announce_compiling()
        lock.acquire(_LOCK_SECONDS)


@contextmanager
def _doing(subject: Any) -> Iterator[None]:
    observer, token = _observer.get(), _current.set(subject)
    try:
        if observer:
            observer(subject)
        yield
    finally:
        _current.reset(token)
        if observer:
            observer(_current.get())
