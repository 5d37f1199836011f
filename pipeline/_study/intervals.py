"""The 95% intervals behind every table, figure and stopping rule."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

CONFIDENCE = 0.95
_UPPER_QUANTILE = (1 + CONFIDENCE) / 2
_FEW_EVENTS = 3


def half_width(
    count: ArrayLike, total: ArrayLike, total_of_squares: ArrayLike
) -> NDArray[np.float64]:
    """Half-width of Student's interval for a mean; NaN with fewer than two samples."""
    from scipy.special import stdtrit

    n = np.asarray(count, dtype=float)
    n = np.where(n >= 2, n, np.nan)
    scatter = np.asarray(total_of_squares, dtype=float) - np.asarray(total, dtype=float) ** 2 / n
    variance = np.maximum(scatter, 0) / (n - 1)
    return stdtrit(n - 1, _UPPER_QUANTILE) * np.sqrt(variance / n)


def proportion_interval(
    events: ArrayLike, trials: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Lower and upper end of Wilson's interval for a probability; NaN with no trials."""
    n = np.asarray(trials, dtype=float)
    n = np.where(n > 0, n, np.nan)
    k = np.asarray(events, dtype=float)
    return _lower_end(k, n), 1 - _lower_end(n - k, n)


def _lower_end(k: NDArray[np.float64], n: NDArray[np.float64]) -> NDArray[np.float64]:
    from scipy.special import gammaincinv, ndtri

    z = ndtri(_UPPER_QUANTILE)
    wilson = (k + z**2 / 2 - z * np.sqrt(k * (n - k) / n + z**2 / 4)) / (n + z**2)
    # Wilson's end is too high after very few events, where coverage would fall to 84%.
    # The one-sided Poisson limit takes its place there.
    poisson = gammaincinv(np.clip(k, 1, _FEW_EVENTS), 1 - CONFIDENCE) / n
    lower = np.where(k <= _FEW_EVENTS, np.minimum(wilson, poisson), wilson)
    return np.where(k == 0, 0 * n, lower)
