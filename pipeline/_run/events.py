"""What a run tells its listener. The top layer turns these values into words."""

from collections.abc import Callable
from dataclasses import dataclass


class Event:
    pass


@dataclass(frozen=True)
class Accepted(Event):
    """The folder is locked, and the settings agree with what it holds."""


@dataclass(frozen=True)
class Outdated(Event):
    """The folder was begun with other versions of the code."""

    updates: str


@dataclass(frozen=True)
class ShortOfSpace(Event):
    needed: int  # bytes
    free: int


@dataclass(frozen=True)
class Started(Event):
    missing: int  # solves; with `precision`, the most that can be needed


@dataclass(frozen=True)
class Waiting(Event):
    """There is no worker, or none that works on this run."""

    waited: float  # seconds
    limit: float
    advice: str


@dataclass(frozen=True)
class Progress(Event):
    done: int
    left: int
    workers: int
    seconds_left: float | None


@dataclass(frozen=True)
class Compiling(Event):
    """A worker compiles a solver, or waits for another that does."""


@dataclass(frozen=True)
class Slow(Event):
    """A call that is still running has taken far longer than the others."""

    label: str
    point: str
    realizations: range
    seconds: float
    usual: float | None  # None until a solve has finished


Listener = Callable[[Event], None]
