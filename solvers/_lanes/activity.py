"""What this process is busy with: loading a kernel, or a call of a user's function.

A sweep observes both, to bound and name slow calls and to keep compiling out of its timings.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

LOADING = "loading"
_LOCK_SECONDS = 600
_LEASE_SECONDS = 10.0

Observer = Callable[[Any], None]
_observer: ContextVar[Observer | None] = ContextVar("observer", default=None)
_current: ContextVar[Any] = ContextVar("current", default=None)
_loading_seconds = 0.0


class Posed(NamedTuple):
    batch: Any


def loading_seconds() -> float:
    """The time that this process has spent in compiling kernels or reading them from the cache."""
    return _loading_seconds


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
    global _loading_seconds
    began = time.perf_counter()
    with _doing(LOADING), ExitStack() as stack:
        if lock:
            with suppress(OSError):  # Without the lock, the only loss is some compiling twice.
                stack.callback(_acquired(lock).release)
        yield
    _loading_seconds += time.perf_counter() - began


def _acquired(path: Path) -> Any:
    """The system's lock, or where there is none, one that lapses when its holder is gone."""
    from filelock import FileLock, SoftFileLease, Timeout

    lock: Any = FileLock(path, fallback_to_soft=False)
    try:
        lock.acquire(_LOCK_SECONDS)
    except Timeout:
        raise
    except (OSError, NotImplementedError):
        lock = SoftFileLease(path.with_suffix(".lease"), lease_duration=_LEASE_SECONDS)
        lock.acquire(_LOCK_SECONDS)
    return lock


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
