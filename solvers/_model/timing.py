"""The time that a method takes, without the loading of compiled code."""

from __future__ import annotations

import time

from solvers._lanes import activity


class Stopwatch:
    """Adds up the time spent inside `with`."""

    seconds = 0.0

    def __enter__(self) -> None:
        self._began = _now()

    def __exit__(self, *_: object) -> None:
        self.seconds += _now() - self._began


def _now() -> float:
    return time.perf_counter() - activity.loading_seconds()
