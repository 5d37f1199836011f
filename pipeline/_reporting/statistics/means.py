"""Means with their intervals, counts by status, distances to the bound, paired differences."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics.blocks import Block, as_table, blocks, table_shape
from pipeline._reporting.statistics.recorded import harvest_target_mw, solver_labels
from pipeline._study.intervals import half_width
from solvers import Status

RATE_UNIT = "bit/s/Hz"
MEAN_RULES = (
    "Means are over the realizations that have a design, with negative rates counted as 0, "
    "and come with 95% confidence intervals."
)
# Wider than the scorer's 1e-8, because a steep harvester magnifies rounding in its input.
ENERGY_SLACK = 1e-6

_COUNTED = {
    "n_infeasible": Status.INFEASIBLE,
    "n_not_applicable": Status.NOT_APPLICABLE,
    "n_failed": Status.FAILED,
    "n_unconverged": Status.ITERATION_LIMIT,
    "n_pending": Status.PENDING,
    "n_skipped": Status.SKIPPED,
}
_UNITS = {
    "mean_rate": RATE_UNIT,
    "mean_difference": RATE_UNIT,
    "half_width": RATE_UNIT,
    "mean_distance": RATE_UNIT,
    "worst_distance": RATE_UNIT,
    "mean_harvested_power": "mW",
    "mean_solve_time": "s",
}


def summarize(results: xr.Dataset) -> xr.Dataset:
    """The statistics of every grid point and solver, over the realizations solved so far.

    `mean_rate` and its 95% `half_width` are over the `n_designs` realizations that have a design,
    with negative rates counted as 0. `mean_distance` and `worst_distance` are to the least upper
    bound that any solver in `results` proved for the same realization. docs/analysis.md lists
    every variable.
    """
    shape = table_shape(results)
    target = harvest_target_mw(results)[..., None, None]
    sums: dict[str, NDArray] = defaultdict(lambda: np.zeros(shape))
    worst = np.full(shape, np.nan)
    for block in blocks(results):
        rate = block.rate()
        distance = _distance(block, rate)
        worst[block.where] = np.fmax(worst[block.where], np.fmax.reduce(distance, axis=-1))
        for name, term in _terms(block, rate, distance, target[block.where]):
            sums[name][block.where] += term.sum(axis=-1)
    designs, solved = sums["n_designs"], sums["n_solved"]
    values = {
        "mean_rate": ratio(sums["rate"], designs),
        "half_width": half_width(designs, sums["rate"], sums["rate_squared"]),
        "n_designs": designs.astype(int),
        "feasible_share": ratio(solved - sums["n_infeasible"], solved),
        "mean_distance": ratio(sums["distance"], sums["n_bounded"]),
        "worst_distance": worst,
        "mean_harvested_power": ratio(sums["harvested"], designs),
        "mean_iterations": ratio(sums["iterations"], designs),
        "mean_solve_time": ratio(sums["time"], sums["n_timed"]),
        **{name: sums[name].astype(int) for name in ("n_solved", "n_missed_energy", *_COUNTED)},
    }
    return _described(as_table(results, values), "Mean secrecy rate", MEAN_RULES)


def paired_difference(results: xr.Dataset, first: str, second: str) -> xr.Dataset:
    """The mean of `first`'s rate less `second`'s on the same channels, at every grid point.

    Returns `mean_difference`, its 95% `half_width` and `n_pairs`, the number of realizations in
    which both have a design. Negative rates count as 0.
    """
    *grid, _ = table_shape(results)
    labels = solver_labels(results)
    for label in (first, second):
        if label not in labels:
            raise ValueError(f"No solver is labelled {label!r}. Choose from {labels}.")
    pair = results.isel(solver=[labels.index(first), labels.index(second)], missing_dims="ignore")
    sums = np.zeros((3, *grid, 1))
    for block in blocks(pair):
        both, rate = block.has_design.all(axis=-2, keepdims=True), block.rate()
        difference = np.where(both, rate[..., :1, :] - rate[..., -1:, :], 0)
        for total, term in zip(sums, (both, difference, difference**2), strict=True):
            total[block.where] += term.sum(axis=-1)
    values = {
        "mean_difference": ratio(sums[1], sums[0]),
        "half_width": half_width(*sums),
        "n_pairs": sums[0].astype(int),
    }
    table = as_table(pair.isel(solver=0, missing_dims="ignore"), values)
    rules = (
        "Differences are taken on the same channels, over the realizations in which both solvers "
        "have a design, with negative rates counted as 0, and come with 95% confidence intervals."
    )
    table = table.assign_coords(solver=f"{first} - {second}")
    return _described(table, "Mean difference in secrecy rate", rules)


def ratio(total: NDArray, count: NDArray) -> NDArray[np.float64]:
    """`total / count`, and NaN where nothing was counted."""
    return total / np.where(count > 0, count, np.nan)


def _distance(block: Block, rate: NDArray) -> NDArray[np.float64]:
    """How far each design is below its realization's bound; NaN without design or bound."""
    bounds = np.where(block.has_design, block.read("upper_bound"), np.nan)
    bound = np.fmin.reduce(bounds, axis=-2, keepdims=True)
    return np.where(block.has_design & np.isfinite(bound), bound - rate, np.nan)


def _terms(
    block: Block, rate: NDArray, distance: NDArray, target_mw: NDArray
) -> Iterator[tuple[str, NDArray]]:
    """What each cell adds to each sum."""
    design = block.has_design
    yield "n_solved", block.is_solved
    yield "n_designs", design
    for name, status in _COUNTED.items():
        yield name, block.status == status
    yield "rate", rate
    yield "rate_squared", rate**2
    yield "n_bounded", ~np.isnan(distance)
    yield "distance", np.nan_to_num(distance)
    harvested = np.where(design, block.read("harvested_power"), 0)
    yield "harvested", harvested
    yield "n_missed_energy", design & (harvested < target_mw * (1 - ENERGY_SLACK))
    yield "iterations", np.where(design, block.read("iterations"), 0)
    time = block.read("solve_time").astype(float)
    timed = block.is_solved & np.isfinite(time)
    yield "n_timed", timed
    yield "time", np.where(timed, time, 0)


def _described(table: xr.Dataset, title: str, rules: str) -> xr.Dataset:
    for name in table.data_vars:
        table[name].attrs["units"] = _UNITS.get(str(name), "1")
    return table.assign_attrs(title=f"{title} ({RATE_UNIT})", rules=rules)
