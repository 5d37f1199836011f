"""The rate after each iteration, recorded without knowing beforehand how many there will be."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

MAX_HISTORY_ENTRIES = 2**28  # 2 GB


def no_history(count: int) -> np.ndarray:
    return np.empty((count, 0))


def recorded(run: Callable[[np.ndarray], object], iterations: np.ndarray) -> np.ndarray:
    """Repeat a deterministic `run`, which took `iterations`, with room for its rates in nats."""
    shape = (len(iterations), int(iterations.max()) + 1)
    if shape[0] * shape[1] > MAX_HISTORY_ENTRIES:
        raise ValueError(
            f"history=True would keep {shape[0]} × {shape[1]} rates; the limit is "
            f"{MAX_HISTORY_ENTRIES}. Solve fewer problems at once, or lower max_iterations."
        )
    history = np.full(shape, np.nan)
    run(history)
    history /= np.log(2)
    return history
