"""The summary of a sweep, and paired differences."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import Block, table_shape
from pipeline._reporting.statistics.quantities import WITH_INTERVALS, as_applied, quantity
from pipeline._reporting.statistics.tally import COUNTS, NEGLIGIBLE_GAP, Tally, ratio
from pipeline._study.abilities import WITHOUT_ARTIFICIAL_NOISE
from pipeline._study.intervals import half_width
from pipeline._study.schema import RATE_UNIT, VARIABLES
from solvers import Status
from solvers._internal import METHODS

_REQUIRED = ("upper_bound", "harvested_power", "iterations", "solve_time")
_NOT_AVERAGED = ("secrecy_rate", "upper_bound", *(n for n, v in VARIABLES.items() if v.is_flag))
_IN_RATE_UNITS = (
    *("mean_rate", "mean_difference", "half_width", "ergodic_rate"),
    *("mean_distance", "worst_distance", "mean_shortfall"),
)


def summarize(results: xr.Dataset) -> xr.Dataset:
    """The statistics of every grid point and solver, over the realizations solved so far.

    Args:
        results: A sweep's dataset from `pipeline.open_results` or `pipeline.run`, or a selection
            from one that keeps the dimension `realization`.

    Returns:
        A dataset over the grid and `solver`, with these variables.

        - `mean_rate`, in bit/s/Hz, and the `half_width` of its 95% confidence interval. They are
          over the `n_designs` realizations that have a design, with negative rates counted as 0.
        - `ergodic_rate`, the mean over all `n_solved` realizations, with 0 for those that have no
          design, and `feasible_share`, the share of them that are not infeasible.
        - `mean_distance` and `worst_distance`, in bit/s/Hz, to the least upper bound that a solver
          in `results` proved for the same realization, and `mean_shortfall`, the part of that
          distance that is the solver's own. They are NaN where they are not known.
        - `mean_NAME` for each other stored variable and metric, such as `mean_solve_time` in s.
        - Counts of the solves that qualify those numbers, such as `n_failed` and `n_pending`.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> summary = analysis.summarize(results)
    >>> summary.mean_rate.sel(n_tx=8).round(1).values.tolist()
    [15.2, 10.7]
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
    if "worst_case_rate" in means and recorded.has_radii(results):
        # A mean over only those designs whose worst case is known would pass for that of all.
        means["worst_case_rate"][sums["n stored worst_case_rate"] < designs] = np.nan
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
    units = {f"mean_{name}": quantities[name].unit for name in _REQUIRED[1:]}
    for name, mean in means.items():
        column = f"mean_metric_{name}" if f"mean_{name}" in values else f"mean_{name}"
        values[column], units[column] = mean, quantities[name].unit
    rules = as_applied(quantity(results, "secrecy_rate").rules, values["half_width"])
    table = tally.table(
        values, title=f"Mean {recorded.rate_name(results)} ({RATE_UNIT})", rules=rules
    )
    return _with_units(table, units)


def paired_difference(results: xr.Dataset, first: str, second: str) -> xr.Dataset:
    """The mean of one solver's secrecy rate less another's on the same channels.

    Args:
        results: A sweep's dataset from `pipeline.open_results` or `pipeline.run`, or a selection
            from one that keeps the dimension `realization`.
        first: The label of a solver.
        second: The label of the solver whose rates are subtracted.

    Returns:
        A dataset over the grid, with `mean_difference` in bit/s/Hz, the `half_width` of its 95%
        confidence interval, and `n_pairs`, the number of realizations in which both have a design.
        Negative rates count as 0. The counts, such as `n_failed`, cover both solvers' solves.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> gain = analysis.paired_difference(results, "capacity", "gsvd")
    >>> gain.mean_difference.round(1).values.tolist()
    [4.0, 4.5]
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
        f"have a design, with negative rates counted as 0{WITH_INTERVALS}."
    )
    rules = as_applied(rules, values["half_width"])
    title = f"Mean difference in {recorded.rate_name(results)} ({RATE_UNIT})"
    label = f"{first} - {second}"
    table = tally.table(values, title=title, rules=rules).isel(solver=0).assign_coords(solver=label)
    phases = [record["phases"] for record in tally.records.values()]
    about = {
        "method": label,
        "pair": [first, second],
        "phases": "tuned" if "tuned" in phases else None,
        "has_users": recorded.has_users(results),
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
    title = f"{summary.attrs['rate_name'].capitalize()} ({RATE_UNIT})"
    return table.assign_attrs(title=title, quantity="secrecy_rate", over="designs")


def _check_complete(results: xr.Dataset) -> None:
    needed = _REQUIRED if recorded.goal(results) == "rate" else _REQUIRED[1:]
    for name in needed:
        if name not in results:
            raise ValueError(f"The dataset lacks the variable {name!r}. Keep it in the selection.")
    system = recorded.attributes(results).config.get("system", {})
    if "harvest_dbm" not in results.coords and "harvest_dbm" not in system:
        raise ValueError(
            "The dataset no longer says what its harvest_dbm is. "
            "Keep its attributes, and select without drop=True."
        )


def _shortfall(tally: Tally, block: Block, distance: NDArray) -> NDArray[np.float64]:
    """How far each design is from the optimum of its solver's own problem, where that is known.

    The bound is that optimum only if some design reaches it, and the solver may send
    artificial noise.
    """
    is_own = ~tally.has_method(METHODS)
    is_restricted = tally.has_method(WITHOUT_ARTIFICIAL_NOISE)
    if is_own.any():
        is_restricted = is_restricted | is_own & (block.of_designs("artificial_noise_power") == 0)
    is_tight = tally.among_peers(distance) <= NEGLIGIBLE_GAP
    known = np.where((is_tight & ~is_restricted) | (distance <= NEGLIGIBLE_GAP), distance, np.nan)
    is_exact = tally.has_method(WITHOUT_ARTIFICIAL_NOISE) & (block.status == Status.OPTIMAL)
    return np.where(is_exact & ~np.isnan(distance), 0, known)


def _with_units(table: xr.Dataset, units: dict[str, str]) -> xr.Dataset:
    for name in map(str, table.data_vars):
        table.variables[name].attrs["units"] = (
            RATE_UNIT if name in _IN_RATE_UNITS else units.get(name) or "1"
        )
    return table
