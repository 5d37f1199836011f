"""The bound that needs no search, for users and eavesdroppers with any antennas."""

from __future__ import annotations

import numpy as np

from solvers._model.frame import Frame
from solvers._model.rows import row_powers
from solvers._model.scoring import of_users


def bound_without_interference(frame: Frame) -> np.ndarray:
    """In nats. No user gets more than alone, and together they get no more than as one receiver.

    It ignores the eavesdroppers and all constraints but the budget, so it is seldom tight.
    """
    weights, together = of_users(frame.problem, "weight"), _water_filling(frame.h_ir)
    alone = np.stack([_water_filling(frame.users.block(k)) for k in range(weights.shape[1])], 1)
    if frame.problem.objective == "min":
        each = np.divide(alone, weights, out=np.full_like(alone, np.inf), where=weights > 0)
        bound = np.minimum(each.min(axis=1), together / weights.sum(axis=1))
    else:
        bound = np.minimum((weights * alone).sum(axis=1), together * weights.max(axis=1))
    return bound * (1 + 1e-12) + 1e-12  # for rounding, here and in the checker


def _water_filling(h: np.ndarray) -> np.ndarray:
    """The capacity of each channel at a budget of 1."""
    gains = np.maximum(row_powers(h) if h.shape[1] == 1 else np.linalg.svdvals(h) ** 2, 1e-100)
    level = ((1 + np.cumsum(1 / gains, axis=1)) / np.arange(1, gains.shape[1] + 1)).min(axis=1)
    return np.log(np.maximum(level[:, None] * gains, 1)).sum(axis=1)
