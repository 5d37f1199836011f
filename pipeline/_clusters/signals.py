"""Ctrl-C and the signals that end a job: all stop the run, but never in the middle of a write."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_held: list[list[int]] = []


class Interrupted(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.number = number


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise Interrupted on a signal. Under nohup, a closed terminal stays ignored."""
    before = {number: signal.getsignal(number) for number in _SIGNALS}
    for number, handler in before.items():
        if handler != signal.SIG_IGN or number.name != "SIGHUP":
            signal.signal(number, _handle)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put a signal off until the end of the block."""
    _held.append([])
    try:
        yield
    finally:
        arrived = _held.pop()
    if arrived:
        _handle(arrived[0], None)


def _handle(number: int, frame: Any) -> None:
    if not _held:
        raise Interrupted(number)
    _held[-1].append(number)
