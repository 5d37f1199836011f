"""The summary of a sweep, and paired differences."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import Block, table_shape
from pipeline._reporting.statistics.quantities import quantity
from pipeline._reporting.statistics.tally import COUNTS, NEGLIGIBLE_GAP, RATE_UNIT, Tally, ratio
from pipeline._study.intervals import half_width
from solvers import Status
from solvers._internal import METHODS

WITHOUT_NOISE = ("newton", "ibcd", "bcd", "sdr_single", "sdr_full")
_REQUIRED = ("upper_bound", "harvested_power", "iterations", "solve_time")
_NOT_AVERAGED = ("secrecy_rate", "upper_bound", "repaired", "missed_target")
_IN_RATE_UNITS = (
    *("mean_rate", "mean_difference", "half_width", "ergodic_rate"),
    *("mean_distance", "worst_distance", "mean_shortfall"),
)


def summarize(results: xr.Dataset) -> xr.Dataset:
    """The statistics of every grid point and solver, over the realizations solved so far.

    `mean_rate` and its 95% `half_width` are over the `n_designs` realizations that have a design,
    with negative rates counted as 0. `mean_distance` and `worst_distance` are to the least upper
    bound that any solver in `results` proved for the same realization.
    docs/reference/analysis.md lists every variable.
    """
    tally = Tally(results)
    _check_complete(results)
    averaged = [name for name in recorded.cell_variables(results) if name not in _NOT_AVERAGED]
    quantities = {
        name: quantity(results, name) for name in dict.fromkeys((*_REQUIRED[1:], *averaged))
    }
    worst = np.full(tally.shape, np.nan)

    def terms(block: Block) -> Iterator[tuple[str, NDArray]]:
        distance = tally.distance(block)
        worst[block.where] = np.fmax(worst[block.where], np.fmax.reduce(distance, axis=-1))
        yield from {"rate": block.rate(), "rate_squared": block.rate() ** 2}.items()
        samples = {f"stored {name}": stored.sample(block) for name, stored in quantities.items()}
        samples |= {"distance": distance, "shortfall": _shortfall(tally, block, distance)}
        for name, sample in samples.items():
            yield name, np.where(np.isnan(sample), 0, sample)
            yield f"n {name}", ~np.isnan(sample)

    sums = tally.run(terms)
    designs, solved = sums["n_designs"], sums["n_solved"]
    means = {name: ratio(sums[f"stored {name}"], sums[f"n stored {name}"]) for name in quantities}
    values = {
        "mean_rate": ratio(sums["rate"], designs),
        "half_width": half_width(designs, sums["rate"], sums["rate_squared"]),
        "n_designs": designs.astype(int),
        "feasible_share": ratio(solved - sums["n_infeasible"], solved),
        "mean_distance": ratio(sums["distance"], sums["n distance"]),
        "worst_distance": worst,
        **{f"mean_{name}": means.pop(name) for name in _REQUIRED[1:]},
        **{name: sums[name].astype(int) for name in COUNTS},
        "mean_shortfall": ratio(sums["shortfall"], designs * (sums["n shortfall"] == designs)),
        "ergodic_rate": ratio(sums["rate"], solved),
    }
    units = {"mean_harvested_power": "mW", "mean_solve_time": "s"}
    for name, mean in means.items():
        column = f"mean_metric_{name}" if f"mean_{name}" in values else f"mean_{name}"
        values[column], units[column] = mean, quantities[name].unit
    rules = quantity(results, "secrecy_rate").rules
    table = tally.table(values, title=f"Mean secrecy rate ({RATE_UNIT})", rules=rules)
    return _with_units(table, units)


def paired_difference(results: xr.Dataset, first: str, second: str) -> xr.Dataset:
    """The mean of `first`'s rate less `second`'s on the same channels, at every grid point.

    Returns `mean_difference`, its 95% `half_width` and `n_pairs`, the number of realizations in
    which both have a design. Negative rates count as 0. The counts cover both solvers' solves.
    """
    table_shape(results)
    labels = recorded.solver_labels(results)
    for label in (first, second):
        if label not in labels:
            raise ValueError(f"No solver is labelled {label!r}. Choose from {labels}.")
    pair = results if "solver" in results.dims else results.expand_dims("solver")
    tally = Tally(pair.isel(solver=list(dict.fromkeys(map(labels.index, (first, second))))))

    def terms(block: Block) -> Iterator[tuple[str, Any]]:
        both, rate = block.has_design.all(axis=-2, keepdims=True), block.rate()
        difference = np.where(both, rate[..., :1, :] - rate[..., -1:, :], 0)
        yield from {"pairs": both, "sum": difference, "squares": difference**2}.items()

    sums = tally.run(terms)
    for name in COUNTS:
        sums[name][...] = sums[name].sum(axis=-1, keepdims=True)
    values = {
        "mean_difference": ratio(sums["sum"], sums["pairs"]),
        "half_width": half_width(sums["pairs"], sums["sum"], sums["squares"]),
        "n_pairs": sums["pairs"].astype(int),
    }
    rules = (
        "Differences are taken on the same channels, over the realizations in which both solvers "
        "have a design, with negative rates counted as 0, and come with 95% confidence intervals."
    )
    title, label = f"Mean difference in secrecy rate ({RATE_UNIT})", f"{first} - {second}"
    table = tally.table(values, title=title, rules=rules).isel(solver=0).assign_coords(solver=label)
    phases = [record["phases"] for record in tally.records.values()]
    about = {
        "method": label,
        "pair": [first, second],
        "phases": "tuned" if "tuned" in phases else None,
    }
    return _with_units(table.assign_attrs(solvers=json.dumps({label: about})), {})


def as_average(summary: xr.Dataset) -> xr.Dataset:
    """The mean rates as `average` gives them, with the mean `bound` and `promise` beside them."""
    mean, spread = summary["mean_rate"], summary["half_width"]
    table = summary[[*COUNTS, "stream_limit", "mean_distance"]].assign(
        average=mean.assign_attrs(units=RATE_UNIT),
        low=mean - spread,
        high=mean + spread,
        bound=mean + summary["mean_distance"],
        promise=summary.get("mean_promised_rate", mean * np.nan),
    )
    return table.assign_attrs(
        title=f"Secrecy rate ({RATE_UNIT})", quantity="secrecy_rate", over="designs"
    )


def _check_complete(results: xr.Dataset) -> None:
    needed = _REQUIRED if recorded.goal(results) == "rate" else _REQUIRED[1:]
    for name in needed:
        if name not in results:
            raise ValueError(f"The dataset lacks the variable {name!r}. Keep it in the selection.")
    system = recorded.record(results, "config").get("system", {})
    if "harvest_dbm" not in results.coords and "harvest_dbm" not in system:
        raise ValueError(
            "The dataset no longer says what its harvest_dbm is. "
            "Keep its attributes, and select without drop=True."
        )


def _shortfall(tally: Tally, block: Block, distance: NDArray) -> NDArray[np.float64]:
    """How far each design is from the optimum of its solver's own problem, where that is known.

    The bound is that optimum only if some design reaches it, and the solver may send noise.
    """
    is_own = ~tally.has_method(*METHODS)
    is_restricted = tally.has_method(*WITHOUT_NOISE)
    if is_own.any():
        is_restricted = is_restricted | is_own & (block.of_designs("artificial_noise_power") == 0)
    is_tight = tally.among_peers(distance) <= NEGLIGIBLE_GAP
    known = np.where((is_tight & ~is_restricted) | (distance <= NEGLIGIBLE_GAP), distance, np.nan)
    is_exact = tally.has_method(*WITHOUT_NOISE) & (block.status == Status.OPTIMAL)
    return np.where(is_exact & ~np.isnan(distance), 0, known)


def _with_units(table: xr.Dataset, units: dict[str, str]) -> xr.Dataset:
    for name in map(str, table.data_vars):
        table.variables[name].attrs["units"] = (
            RATE_UNIT if name in _IN_RATE_UNITS else units.get(name) or "1"
        )
    return table
