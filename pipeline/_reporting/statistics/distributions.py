"""Secrecy outage probability and the distribution of the rate."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pipeline._reporting.statistics.blocks import as_table, blocks, table_shape
from pipeline._reporting.statistics.means import RATE_UNIT, ratio
from pipeline._study.intervals import proportion_interval

MAX_TABLE_CELLS = 20_000_000
OUTAGE_RULES = (
    "An outage is a rate below the threshold or a realization without a design, such as an "
    "infeasible one. Negative rates count as 0. Probabilities come with 95% confidence intervals."
)
CDF_RULES = (
    "The distribution is over the realizations that have a design, with negative rates counted "
    "as 0. Probabilities come with 95% confidence intervals."
)


def outage_probability(results: xr.Dataset, thresholds: ArrayLike | None = None) -> xr.Dataset:
    """The probability of a rate below each threshold (bit/s/Hz), or of no design at all.

    Returns `probability`, its 95% interval `low` to `high`, `n_events` and `n_trials` along the
    new dimension `threshold`. By default up to 200 round thresholds span the stored rates.
    """
    levels = _levels(results, thresholds, "threshold")
    below, designs, solved = _count(results, levels, side="left")
    table = _probabilities(results, below + solved - designs, solved, "threshold", levels)
    return table.assign_attrs(title="Secrecy outage probability", rules=OUTAGE_RULES)


def rate_cdf(results: xr.Dataset, rates: ArrayLike | None = None) -> xr.Dataset:
    """The probability that a design's rate is at most each of `rates` (bit/s/Hz).

    Returns the variables of `outage_probability` along the new dimension `rate`.
    """
    levels = _levels(results, rates, "rate")
    at_most, designs, _ = _count(results, levels, side="right")
    table = _probabilities(results, at_most, designs, "rate", levels)
    return table.assign_attrs(title="Distribution function of the secrecy rate", rules=CDF_RULES)


DISTRIBUTIONS: dict[str, Callable[..., xr.Dataset]] = {
    "outage": outage_probability,
    "cdf": rate_cdf,
}


def round_levels(highest: float, steps: int) -> NDArray[np.float64]:
    """From 0 to beyond `highest`, in at most about `steps` steps of 1, 2 or 5 times 10^k."""
    least = max(highest, 1e-6) / steps
    decade = 10 ** np.floor(np.log10(least))
    step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= least)
    return np.round(step * np.arange(int(highest / step + 1e-9) + 2), 12)


def _levels(results: xr.Dataset, given: ArrayLike | None, dim: str) -> NDArray[np.float64]:
    table_shape(results)
    if dim in results.coords:
        raise ValueError(f"The sweep has its own key {dim!r}: use results.rename({dim}='other').")
    if given is None:
        highest = max(block.rate().max() for block in blocks(results))
        return round_levels(float(highest) or 1.0, steps=198)
    complaint = f"{dim}s must be one or more finite rates in {RATE_UNIT}, not {given!r}."
    try:
        levels = np.unique(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise ValueError(complaint) from None
    if levels.size == 0 or not np.isfinite(levels).all():
        raise ValueError(complaint)
    return levels


def _count(
    results: xr.Dataset, levels: NDArray, side: Literal["left", "right"]
) -> tuple[NDArray, NDArray, NDArray]:
    """Designs under each level (`side="right"`: or on it), all designs, all solved cells."""
    shape = table_shape(results)
    if np.prod(shape) * levels.size > MAX_TABLE_CELLS:
        raise ValueError(
            f"{levels.size:,} rates for each of {np.prod(shape):,} grid points and solvers is past "
            f"the limit of {MAX_TABLE_CELLS:,} probabilities. Give fewer, or select grid points."
        )
    under = np.zeros((*shape, levels.size), dtype=int)
    designs, solved = np.zeros((2, *shape, 1), dtype=int)
    for block in blocks(results):
        ordered = np.sort(np.where(block.has_design, block.rate(), np.inf))
        under[block.where] += np.apply_along_axis(np.searchsorted, -1, ordered, levels, side)
        designs[block.where] += block.has_design.sum(axis=-1, keepdims=True)
        solved[block.where] += block.is_solved.sum(axis=-1, keepdims=True)
    return under, designs, solved


def _probabilities(
    results: xr.Dataset, events: NDArray, trials: NDArray, dim: str, levels: NDArray
) -> xr.Dataset:
    trials = np.broadcast_to(trials, events.shape).copy()
    low, high = proportion_interval(events, trials)
    values = {
        "probability": ratio(events, trials),
        "low": low,
        "high": high,
        "n_events": events,
        "n_trials": trials,
    }
    return as_table(results, values, dim).assign_coords({dim: (dim, levels, {"units": RATE_UNIT})})
