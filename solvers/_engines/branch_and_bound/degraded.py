"""A further bound for a user whose channel is parallel to an eavesdropper's.

That is so with one transmit antenna, and for two lines of sight in one direction. If the
eavesdropper receives the share α < 1 of what the user does, the secrecy rate is at most

    ψ(x + s) - ψ(x),        ψ(p) = log p - log(1 - α + α p),

and ψ is concave. At a high SNR it is far straighter than either logarithm, whose chords would need
very many boxes to show that the two nearly cancel.
"""

from __future__ import annotations

import numpy as np

from solvers._model.rows import row_powers

SLACK = 0.01  # the share of the gap that channels which are not quite parallel may take up
_LEAST_RATIO, _MOST_RATIO = 1e-4, 1 - 1e-9  # a stronger eavesdropper is taken for a weaker one


def gain_ratio(h: np.ndarray, g: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """α for a user's and an eavesdropper's rows, or 0 unless they are parallel within `slack`."""
    with np.errstate(all="ignore"):
        ratio = row_powers(g) / row_powers(h)
        alpha = np.minimum(ratio, _MOST_RATIO)
        grams = [row.conj()[:, :, None] * row[:, None] for row in (h, g)]
        miss = alpha * np.linalg.norm(grams[0] - grams[1] / ratio[:, None, None], axis=(1, 2))
    rounding = 1e-14 * row_powers(h)
    return np.where((alpha >= _LEAST_RATIO) & (4 * (miss + rounding) <= slack), alpha, 0)


def advantage(alpha: np.ndarray, p: np.ndarray) -> np.ndarray:
    """ψ(p)."""
    return np.log(p / (1 - alpha + alpha * p))


def advantage_slope(alpha: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of the chord of ψ."""
    return np.log1p((1 - alpha) * (high - low) / (low * (1 - alpha + alpha * high))) / (high - low)
