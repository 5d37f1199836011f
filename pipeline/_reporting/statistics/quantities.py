"""What can stand on a figure's vertical axis, and its average at every grid point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import Block, grid_dims, table_shape
from pipeline._reporting.statistics.tally import Tally, ratio
from pipeline._store.receivers import receiver_names
from pipeline._study.figure import DERIVED, RECEIVED, FigureSettings, check_quantity
from pipeline._study.intervals import half_width, proportion_interval
from pipeline._study.schema import RATE_UNIT, USER, Variable

OUTAGE_RULES = (
    "An outage is a rate below the threshold or a realization without a design, such as an "
    "infeasible one. Negative rates count as 0. Probabilities come with 95% confidence intervals."
)
WITH_INTERVALS = ", and come with 95% confidence intervals"
_MEAN_RULES = f"Means are over the realizations that have a design{{}}{WITH_INTERVALS}."
_ERGODIC_RULES = (
    f"Means are over all realizations{WITH_INTERVALS}. A negative rate "
    "counts as 0, and so does a realization without a design, such as an infeasible one."
)
_UNKNOWN_WORST_CASE = " A design whose worst case has no exact value counts as not applicable."
# With bounded errors, these hold only for the channels as they were drawn.
_NOMINAL = (
    *("ir_rate", "leaked_rate", "harvested_power", "power_split"),
    *("user_secrecy_rate", "user_rate", "user_leaked_rate"),
)
TIME_RULE = "Times are means over all solves, the infeasible ones too, which are usually quick."


@dataclass(frozen=True)
class Quantity:
    words: str
    unit: str
    sample: Callable[[Block], NDArray]  # NaN in the cells that the average leaves out
    rules: str = _MEAN_RULES.format("")
    over: str = "designs"  # or "solves", so that no failure drops out
    interval: Literal["mean", "proportion", "none"] = "mean"
    user: int | None = None  # whose it is, if it is one user's


def average(results: xr.Dataset, y: str, threshold: float | None = None) -> xr.Dataset:
    """The mean of a stored variable or metric, or of a derived one, at every grid point.

    Args:
        results: A sweep's dataset from `pipeline.open_results` or `pipeline.run`, or a selection
            from one that keeps the dimension `realization`.
        y: A variable or metric with one number for each solve, such as `leaked_rate`. It is
            averaged over the realizations that have a design. A power's name with the ending
            `_dbm`, such as `transmit_power_dbm`, gives its mean in mW converted to dBm.
            `received_power.eves` is the least in that group, and `received_power.eves.0` one
            member's. `user_secrecy_rate.0` is the first user's, and `user_secrecy_rate` gives the
            table a dimension `user`; so for `user_rate`, `user_leaked_rate` and `power_split`.
            `ergodic_rate` and `outage` are over all solved realizations, with a rate of 0 and an
            outage for those that have no design.
        threshold: For `outage`, the secrecy rate in bit/s/Hz below which there is one.

    Returns:
        A dataset over the grid and `solver`, with `average` in the unit of `y`, its 95% confidence
        interval from `low` to `high`, `n_samples`, and counts such as `n_failed`.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> power = analysis.average(results, "transmit_power_dbm")
    >>> round(power.average.sel(n_tx=8, solver="capacity").item(), 1)
    20.0
    """
    table_shape(results)
    threshold = FigureSettings.parse({"threshold": threshold}).threshold
    check_quantity(y, threshold, recorded.drawable(results), recorded.receivers(results))
    if y in recorded.user_variables(results):
        return _for_each_user(results, y)
    chosen, tally = quantity(results, y, threshold), Tally(results)

    def terms(block: Block) -> Iterator[tuple[str, NDArray]]:
        sample = chosen.sample(block)
        known = np.where(np.isnan(sample), 0, sample)
        yield from {"count": ~np.isnan(sample), "sum": known, "squares": known**2}.items()

    with np.errstate(invalid="ignore", over="ignore"):  # A user's metric may be infinite.
        sums = tally.run(terms)
        values = _estimate(chosen, sums["count"], sums["sum"], sums["squares"])
    title = f"{chosen.words} ({chosen.unit})" if chosen.unit else chosen.words
    rules = as_applied(chosen.rules, values["high"])
    about = {"title": title, "rules": rules, "over": chosen.over, "quantity": y}
    if y == "worst_case_rate" and tally.has_radii:
        unknown = sums["n_designs"] - sums["count"]
        tally.count_as_not_applicable(unknown)
        about["rules"] += _UNKNOWN_WORST_CASE * bool(unknown.any())
    if chosen.user is not None:
        tally.forget(recorded.setting(results, "system.users") <= chosen.user)
    table = tally.table(values, None, **about)
    for variable in ("average", "low", "high"):
        table.variables[variable].attrs["units"] = chosen.unit or "1"
    return table


def _for_each_user(results: xr.Dataset, name: str) -> xr.Dataset:
    """With `user` as one more axis of the grid, which a figure makes into curves or panels."""
    users = range(results.sizes[USER])
    table = xr.concat([average(results, f"{name}.{user}") for user in users], USER, "all")
    title = table.attrs["title"].replace(" of user 0", " of each user")
    table = table.assign_coords({USER: list(users)}).transpose(*grid_dims(results), USER, ...)
    return table.assign_attrs(title=title, quantity=name, repeated_along=USER)


def quantity(results: xr.Dataset, name: str, threshold: float | None = None) -> Quantity:
    if name == "outage" and threshold is not None:
        words = f"Outage probability{recorded.of_the_rate(results)} at {threshold:g} {RATE_UNIT}"
        return Quantity(
            words, "", partial(_outage, threshold), OUTAGE_RULES, "solves", "proportion"
        )
    if name == "ergodic_rate":
        return Quantity(
            f"Ergodic {recorded.rate_name(results)}", RATE_UNIT, _ergodic, _ERGODIC_RULES, "solves"
        )
    head, dot, whose = name.partition(".")
    if head == RECEIVED and "receiver" in results.dims:
        return _received(results, whose or "er")
    if head in (*DERIVED, f"{RECEIVED}_dbm") and name not in results:
        power = quantity(results, head.removesuffix("_dbm") + dot + whose)
        return replace(power, unit="dBm", rules=f"{power.rules} Powers are averaged in mW.")
    variable = recorded.built_in_variables(results).get(head) or Variable(name, "1", "", title=name)
    words, user = _title(results, variable), int(whose) if dot else None
    unit = "" if variable.units in ("1", "count") else variable.units

    def sample(block: Block) -> NDArray:
        own = block if user is None else block.of_user(user)
        return np.maximum(own.of_designs(head), 0 if variable.is_signed_rate else -np.inf)

    rules = _MEAN_RULES.format(", with negative rates counted as 0" * variable.is_signed_rate)
    if name == "solve_time":
        rules = f"{TIME_RULE} Whole batches were timed, so there is no interval."
        return Quantity(words, unit, _time, rules, "solves", "none")
    words += "" if user is None else f" of user {user}"
    interval: Any = "proportion" if variable.is_flag else "mean"
    return Quantity(words, unit, sample, rules, interval=interval, user=user)


def _title(results: xr.Dataset, variable: Variable) -> str:
    name, words = variable.name, variable.title or variable.long_name.capitalize()
    if name == "secrecy_rate":
        return recorded.rate_name(results).capitalize()
    if name == "worst_case_rate" and variable.is_signed_rate:
        return f"Worst-case {recorded.objective_name(results)}"
    if name == "harvested_power" and (recorded.on_grid(results, "receivers", 1) > 1).any():
        words = "Least harvested power"
    if name in ("ir_rate", "leaked_rate") and (recorded.setting(results, "system.users") > 1).any():
        words = f"{words}, summed over the users"
    return _marked_nominal(results, words) if name in _NOMINAL else words


def _marked_nominal(results: xr.Dataset, words: str) -> str:
    return f"Nominal {words.lower()}" if recorded.has_radii(results) else words


def _received(results: xr.Dataset, whose: str) -> Quantity:
    """The RF input of one receiver, or the least among a group's."""
    chosen = [name for name in recorded.receivers(results) if f"{name}.".startswith(f"{whose}.")]

    def sample(block: Block) -> NDArray:
        powers = block.data[RECEIVED].where(receiver_names(block.data).isin(chosen)).variable
        cells = powers.set_dims([*grid_dims(block.data), "solver", "realization", "receiver"])
        return np.where(block.has_design, np.fmin.reduce(cells.to_numpy(), axis=-1), np.nan)

    words = _marked_nominal(
        results, ("Least received" if len(chosen) > 1 else "Received") + " power"
    )
    return Quantity(f"{words}, {'ER' if whose == 'er' else whose}", "mW", sample)


def as_applied(rules: str, intervals: NDArray) -> str:
    """The rules without their promise of intervals, where single draws leave none to give."""
    return rules.replace(WITH_INTERVALS, "") if np.isnan(intervals).all() else rules


def _estimate(chosen: Quantity, count: NDArray, total: NDArray, squares: NDArray) -> dict:
    mean = ratio(total, count)
    if chosen.interval == "proportion":
        low, high = proportion_interval(total, count)
    else:
        spread = half_width(count, total, squares) if chosen.interval == "mean" else np.nan
        low, high = mean - spread, mean + spread
    values = {"average": mean, "low": low, "high": high}
    if chosen.unit == "dBm":
        with np.errstate(divide="ignore"):
            values = {name: 10 * np.log10(np.maximum(mw, 0)) for name, mw in values.items()}
    return values | {"n_samples": count.astype(int)}


def _outage(threshold: float, block: Block) -> NDArray[np.float64]:
    return np.where(block.is_solved, ~block.has_design | (block.rate() < threshold), np.nan)


def _ergodic(block: Block) -> NDArray[np.float64]:
    return np.where(block.is_solved, block.rate(), np.nan)


def _time(block: Block) -> NDArray[np.float64]:
    return np.where(block.is_solved, block.read("solve_time"), np.nan)
