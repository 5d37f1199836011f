"""Secrecy outage probability and the distribution of the rate."""

from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import Block, blocks, table_shape
from pipeline._reporting.statistics.quantities import OUTAGE_RULES
from pipeline._reporting.statistics.tally import Tally, Terms, ratio
from pipeline._study.intervals import proportion_interval
from pipeline._study.schema import RATE_UNIT

MAX_TABLE_CELLS = 20_000_000
CDF_RULES = (
    "The distribution is over the realizations that have a design, with negative rates counted "
    "as 0. Probabilities come with 95% confidence intervals."
)


def outage_probability(results: xr.Dataset, thresholds: ArrayLike | None = None) -> xr.Dataset:
    """The secrecy outage probability: that of a rate below a threshold, or of no design at all.

    Args:
        results: A sweep's dataset from `pipeline.open_results` or `pipeline.run`, or a selection
            from one that keeps the dimension `realization`.
        thresholds: One or more rates in bit/s/Hz. By default, up to 200 round ones that span the
            stored rates.

    Returns:
        A dataset over the grid, `solver` and `threshold`, with `probability`, its 95% confidence
        interval from `low` to `high`, and the `n_events` outages in `n_trials` solves.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> outage = analysis.outage_probability(results, [1, 30])
    >>> outage.probability.sel(n_tx=8, solver="capacity").values.tolist()
    [0.0, 1.0]
    """
    levels = _levels(results, thresholds, "threshold")
    tally, below = _count(results, levels, side="left")
    solved, designs = (tally.sums[name][..., None] for name in ("n_solved", "n_designs"))
    table = _probabilities(tally, below + solved - designs, solved, "threshold", levels)
    whose = recorded.of_the_rate(results)
    title = f"Outage probability{whose}" if whose else "Secrecy outage probability"
    return table.assign_attrs(title=title, rules=OUTAGE_RULES, over="solves")


def rate_cdf(results: xr.Dataset, rates: ArrayLike | None = None) -> xr.Dataset:
    """The distribution function (CDF) of the secrecy rate, over the realizations with a design.

    Args:
        results: A sweep's dataset from `pipeline.open_results` or `pipeline.run`, or a selection
            from one that keeps the dimension `realization`.
        rates: One or more rates in bit/s/Hz. By default, up to 200 round ones that span the stored
            rates.

    Returns:
        A dataset over the grid, `solver` and `rate`, with the `probability` of at most that rate,
        its 95% confidence interval from `low` to `high`, and `n_events` of `n_trials` designs.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> cdf = analysis.rate_cdf(results.sel(n_tx=8), [1, 30])
    >>> cdf.n_events.sel(solver="gsvd").values.tolist()
    [0, 20]
    """
    levels = _levels(results, rates, "rate")
    tally, at_most = _count(results, levels, side="right")
    table = _probabilities(tally, at_most, tally.sums["n_designs"][..., None], "rate", levels)
    return table.assign_attrs(
        title=f"Distribution function of the {table.attrs['rate_name']}", rules=CDF_RULES
    )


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


def spanning_levels(sweeps: Iterable[xr.Dataset]) -> NDArray[np.float64]:
    """Up to 200 round rates, from 0 to beyond the highest one stored."""
    highest = max(block.rate().max() for results in sweeps for block in blocks(results))
    return round_levels(float(highest) or 1.0, steps=198)


def check_size(results: xr.Dataset, count: int, what: str) -> None:
    if (rows := np.prod(table_shape(results))) * count > MAX_TABLE_CELLS:
        raise ValueError(
            f"{count:,} {what} for each of {rows:,} grid points and solvers is past the limit of "
            f"{MAX_TABLE_CELLS:,} entries. Give fewer, or select grid points."
        )


def _levels(results: xr.Dataset, given: ArrayLike | None, dim: str) -> NDArray[np.float64]:
    table_shape(results)
    if dim in results.coords:
        raise ValueError(f"The sweep has its own key {dim!r}: use results.rename({dim}='other').")
    if given is None:
        return spanning_levels([results])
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
) -> tuple[Tally, NDArray]:
    """The counts, and the designs under each level (`side="right"`: or on it)."""
    check_size(results, levels.size, "rates")
    tally = Tally(results)
    under = np.zeros((*tally.shape, levels.size), dtype=int)

    def add(block: Block) -> Terms:
        ordered = np.sort(np.where(block.has_design, block.rate(), np.inf))
        under[block.where] += np.apply_along_axis(np.searchsorted, -1, ordered, levels, side)
        return ()

    tally.run(add)
    return tally, under


def _probabilities(
    tally: Tally, events: NDArray, trials: NDArray, dim: str, levels: NDArray
) -> xr.Dataset:
    events, trials = events.astype(int), np.broadcast_to(trials, events.shape).astype(int)
    low, high = proportion_interval(events, trials)
    values = {
        "probability": ratio(events, trials),
        "low": low,
        "high": high,
        "n_events": events,
        "n_trials": trials,
    }
    return tally.table(values, dim).assign_coords({dim: (dim, levels, {"units": RATE_UNIT})})
