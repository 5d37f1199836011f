"""A flat batch of problems on other channels, given as `Problem._stacked` stacks them."""

from __future__ import annotations

from itertools import accumulate

import numpy as np

from solvers._model.checks import check_snr
from solvers._model.problem import Problem


def posed_on(flat: Problem, rows: np.ndarray) -> Problem:
    """An unchecked copy with the channels `rows`, (count, antennas of all links, n_tx)."""
    links = np.split(rows, list(accumulate(flat._heights[:-1])), axis=1)
    return flat._with_channels([np.ascontiguousarray(h) for h in links])


def checked_on(flat: Problem, rows: np.ndarray, name: str) -> Problem:
    """The same for finite channels that a caller made, which a refusal calls `name`."""
    posed = posed_on(flat, rows)
    for h in posed._channels:
        check_snr(name, h, posed.power_budget)
    return posed
