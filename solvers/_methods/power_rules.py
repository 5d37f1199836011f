"""How a baseline shares its power between fixed beams. In this module the power budget is 1."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

_LARGEST_EXPONENT = 300.0  # far beyond any SNR, and far from overflow


class PowerRule(NamedTuple):
    """The beams' powers, (count, beams), as a function of a level with which each of them rises."""

    powers: Callable[[np.ndarray], np.ndarray]
    too_high: np.ndarray  # (count,), a level at which the powers are past the budget

    def highest(self, fits: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The powers at the highest level that fits."""
        # Positive floats are ordered like their bit patterns, so 63 halvings reach the last digit.
        low, high = np.zeros(len(self.too_high), np.int64), self.too_high.view(np.int64)
        for _ in range(63):
            middle = low + (high - low) // 2
            fitting = fits(self.powers(middle.view(float)))
            low, high = np.where(fitting, middle, low), np.where(fitting, high, middle)
        return self.powers(low.view(float))


def water_filling(
    heard: np.ndarray, leaked: np.ndarray, weights: np.ndarray | float = 1.0
) -> PowerRule:
    """The most of Σ weight (log(1 + heard p) - log(1 + leaked p)) for the power spent.

    Beams in use have equal slopes, weight (heard / (1 + heard p) - leaked / (1 + leaked p)).
    """
    slopes, total = weights * (heard - leaked), np.where(heard > 0, heard + leaked, 1)
    steepest = slopes.max(axis=1, keepdims=True)
    relative = slopes / np.where(steepest > 0, steepest, 1)

    def powers(level: np.ndarray) -> np.ndarray:
        """Solve the quadratic for the common slope steepest / (1 + level)."""
        k = np.maximum(relative * level[:, None] - (1 - relative), 0) / total
        return 2 * k / (1 + np.sqrt(1 + 4 * k * leaked * (heard / total)))

    return PowerRule(powers, 2 * (heard + leaked + heard * leaked).max(axis=1))


def equal_powers(used: np.ndarray) -> PowerRule:
    return PowerRule(lambda level: level[:, None] * used, np.full(len(used), 2.0))


def equal_rates(heard: Sequence[np.ndarray], weights: np.ndarray) -> PowerRule:
    """Each user's rate is its weight times the level, with water-filling over its own beams.

    `heard` has each user's gains, strongest first, and `weights` is (count, users).
    """
    shares = weights / weights.max(axis=1, keepdims=True)
    gains = [np.where(g > 0, g, 1) for g in heard]
    # The logarithm of each gain over the user's best, and -inf for a beam that is not to be used.
    below = [
        np.where(h > 0, np.log(g / g[:, :1]), -np.inf) for h, g in zip(heard, gains, strict=True)
    ]

    def powers(level: np.ndarray) -> np.ndarray:
        parts = []
        for share, gain, lag in zip(shares.T, gains, below, strict=True):
            # With m beams in use, the best carries (rate - Σ lag) / m nats. Take the least over m.
            in_use = np.arange(1, lag.shape[1] + 1)
            best = (((share * level)[:, None] - lag.cumsum(axis=1)) / in_use).min(axis=1)
            rates = np.minimum(best, _LARGEST_EXPONENT)[:, None] + lag
            parts.append(np.expm1(np.maximum(rates, 0)) / gain)
        return np.concatenate(parts, axis=1)

    return PowerRule(powers, np.full(len(weights), 1e100))
