"""Ctrl-C and the signals that end a job: all stop the run, but never in the middle of a write."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@dataclass
class _State:
    held: int = 0  # open `uninterrupted` blocks
    arrived: int | None = None
    is_put_off: bool = False


_state = _State()


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


@contextmanager
def interruptible(*, as_guest: bool = False) -> Iterator[None]:
    """Raise Interrupted on a signal. Under nohup, a closed terminal stays ignored.

    A guest in the user's program takes over Ctrl-C, and the signals that have no handler.
    """
    before = {number: signal.getsignal(number) for number in SIGNALS if _is_main_thread()}
    before = {number: old for number, old in before.items() if _may_take(number, old, as_guest)}
    for number in before:
        signal.signal(number, _handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if before:
            _state.arrived, _state.is_put_off = None, False


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a signal off until the end of the block."""
    step = int(_is_main_thread())
    _state.held += step
    try:
        yield
    finally:
        _state.held -= step
    if step and not _state.held and _state.is_put_off:
        _state.is_put_off = False
        raise_if_signalled()


def is_held() -> bool:
    return _state.held > 0


def raise_if_signalled() -> None:
    """Raise again what a bare `except` in a solver or a library may have swallowed."""
    if _state.arrived is not None and _is_main_thread():
        raise Interrupted(_state.arrived)


def _may_take(number: signal.Signals, handler: Any, as_guest: bool) -> bool:
    if as_guest:
        return handler == signal.SIG_DFL or (number == signal.SIGINT and callable(handler))
    return handler is not None and (handler != signal.SIG_IGN or number.name != "SIGHUP")


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _handle(number: int, frame: Any) -> None:
    _state.arrived, _state.is_put_off = _state.arrived or number, is_held()
    if not _state.is_put_off:
        raise Interrupted(number)
