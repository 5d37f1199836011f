"""Whatever makes a table's numbers mean less than their labels say, worded for every output."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pipeline._reporting.statistics.quantities import TIME_RULE
from pipeline._reporting.statistics.recorded import described, solver_labels
from pipeline._reporting.statistics.tally import COUNTS, NEGLIGIBLE_GAP
from pipeline._reporting.wording import counted, listed, percent, with_solver_dim
from pipeline._study.abilities import (
    CERTIFYING,
    DESIGNING_FOR_RADII,
    SINGLE_STREAM,
    WITHOUT_ARTIFICIAL_NOISE,
)
from solvers._internal import METHODS

NEARLY_ALL = 0.95  # From this feasible share on, the small print alone gives it.

Named = Callable[[str], str]
Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Caveat:
    count: str  # the table's variable
    mark: str  # beside a number in a LaTeX table
    brief: str  # after a count or a share, in a row or a legend
    full: str  # after a count, in a sentence


CAVEATS = (
    Caveat("n_failed", "f", "failed", "failed"),
    Caveat("n_unconverged", "i", "unconverged", "stopped at the iteration limit"),
    Caveat("n_not_applicable", "n", "not applicable", "not applicable"),
    Caveat("n_out_of_reach", "x", "out of reach", "infeasible where another solver has a design"),
    Caveat("n_repaired", "r", "repaired", "repaired after narrowly missing a constraint"),
    Caveat("n_stream_limited", "s", "stream-limited", "held below capacity by the stream limit"),
    Caveat("n_uncertified", "c", "uncertified", "not certified as the global optimum"),
    Caveat("n_missed_energy", "m", "missed target", "missed a target or a cap"),
    Caveat("n_missed_promise", "p", "missed promise", "fell below the promised rate"),
    Caveat("n_missed_rate", "t", "missed rate", "fell below the rate target"),
    Caveat("n_pending", "u", "pending", "still pending"),
)
_DROPPED = ("n_failed", "n_not_applicable", "n_out_of_reach")


def is_judged(table: xr.Dataset) -> bool:
    """False for a selection of variables without the counts."""
    return all(name in table for name in (*COUNTS, "stream_limit"))


def counts(table: xr.Dataset) -> xr.Dataset:
    """A table's counts, once for each grid point and solver."""
    along = {table.attrs.get(name, ""): 0 for name in ("along", "repeated_along")}
    table = with_solver_dim(table.isel(along, missing_dims="ignore"))
    return table[[*COUNTS, "stream_limit"]].transpose(..., "solver")


def of_row(row: Row) -> list[Caveat]:
    return [caveat for caveat in CAVEATS if row.get(caveat.count)]


def has_survivors(table: xr.Dataset, row: Any) -> Any:
    """Whether a number rests only on the solves that did not fail or drop out."""
    dropped = sum(row[name] for name in _DROPPED)
    return (dropped > 0) & (row["n_designs"] > 0) & (table.attrs.get("over") != "solves")


def row_note(table: xr.Dataset, row: Row) -> str:
    """The caveats of one grid point and solver, in a few words."""
    if not row["n_solved"] and not row["n_pending"]:
        return "not asked for"
    parts = [f"{row[caveat.count]:,} {caveat.brief}" for caveat in of_row(row)]
    return "; ".join(["survivors only"] * bool(has_survivors(table, row)) + parts)


def legend_tag(table: xr.Dataset, shown_elsewhere: tuple[str, ...] = ()) -> str:
    """What must stand beside a curve's name, even in a figure without small print."""
    cells = counts(table)
    total = {name: int(cells[name].values.sum()) for name in COUNTS}
    parts = []
    if total["n_stream_limited"]:
        limits = set(cells["stream_limit"].values[cells["n_stream_limited"].values > 0].tolist())
        parts.append(
            f"at most {counted(limits.pop(), 'stream')}" if len(limits) == 1 else "stream-limited"
        )
    label = solver_labels(table)[0]
    about = described(table, "solvers").get(label, {})
    if total["n_estimated"] and about.get("method") in CERTIFYING:
        parts.append("for the estimate")
    if "radii" in table.attrs and about.get("method") in CERTIFYING:
        parts.append("nominal design")
    if about.get("phases") == "tuned" and about.get("label", label) in CERTIFYING:
        parts.append("locally tuned phases")
    if isinstance(bits := about.get("bits"), int) and about.get("label", label) in METHODS:
        parts.append(f"{bits}-bit phases")
    skipped = ("n_stream_limited", "n_pending", *shown_elsewhere)
    if table.attrs.get("over") == "solves":
        skipped += ("n_out_of_reach", "n_infeasible")
    for caveat in CAVEATS:
        if total[caveat.count] and caveat.count not in skipped:
            parts.append(f"{percent(total[caveat.count] / total['n_solved'])} {caveat.brief}")
    if "n_infeasible" not in skipped and (feasible_share(cells) < NEARLY_ALL).any():
        parts.append(f"{share_range(cells)} feasible")
    return ", ".join(parts + ["unfinished"] * bool(total["n_pending"]))


def warnings(table: xr.Dataset, named: Named, shown_elsewhere: tuple[str, ...] = ()) -> list[str]:
    """Sentences on the solves that a reader of the numbers must know of."""
    cells, sentences = counts(table), []
    survivors = has_survivors(table, {name: cells[name].values for name in COUNTS})
    for index, label in enumerate(solver_labels(cells)):
        total = {name: int(cells[name].values[..., index].sum()) for name in COUNTS}
        found = [c for c in of_row(total) if c.count not in ("n_pending", *shown_elsewhere)]
        if found:
            parts = ", ".join(f"{total[caveat.count]:,} {caveat.full}" for caveat in found)
            rest = " Its numbers cover only the survivors." * bool(survivors[..., index].any())
            sentences.append(
                f"{named(label)}: of {counted(total['n_solved'], 'solve')}, {parts}.{rest}"
            )
    designs = cells["n_designs"].values
    if (survivors & (designs < designs.max(axis=-1, keepdims=True))).any():
        sentences.append(
            "These rest on different realizations, so a solver that drops the hard ones looks "
            "better than it is. The report's option --common compares them on the same ones."
        )
    if cells["n_stream_limited"].values.any():
        sentences.append(_stream_advice(cells))
    if cells["n_uncertified"].values.any():
        best = "optimum" if _has_users(table) or "radii" in table.attrs else "capacity"
        sentences.append(
            f"An uncertified design is a local optimum at best: the {best} lies between its rate "
            f"and the upper bound{_widest_gap(table)}."
        )
    return sentences + unfinished(table)


def remarks(table: xr.Dataset, named: Named) -> Iterator[str]:
    """Sentences on the problem that the numbers answer."""
    cells, solvers = counts(table), described(table, "solvers")
    methods = {label: solvers.get(label, {}).get("method") for label in solver_labels(cells)}
    if selection := table.attrs.get("selection"):
        yield f"Selected from the sweep: {selection}."
    infeasible = cells["n_infeasible"].values - cells["n_out_of_reach"].values
    is_users = np.array(["." in str(method) for method in methods.values()])
    if is_users.all() and infeasible.any():
        yield (
            "Infeasible also counts the realizations in which the user's function itself found no "
            "design. Run capacity beside it to tell those in which none exists."
        )
    # Wherever `capacity` has certified its designs or found the limit to bind, that is known.
    is_known = (cells["n_designs"].values > 0) & (cells["n_uncertified"].values == 0)
    is_known &= [method in CERTIFYING for method in methods.values()]
    is_limited = (cells["stream_limit"].values > 0) & (cells["n_designs"].values > 0)
    if (is_limited & ~is_known.any(axis=-1, keepdims=True)).any():
        yield (
            f"Designs have at most {_limits(cells)} (system.streams), fewer than the antennas "
            "allow, which may lower the rates."
        )
    if _has_users(table) and CERTIFYING.intersection(methods.values()):
        yield "The optimum is taken over linear beams with artificial noise."
    if (goal := table.attrs.get("goal")) == "mixed":
        yield "The sweeps differ in their goal."
    elif goal not in (None, "rate") and table.attrs["answer"] != table.attrs.get("quantity"):
        targets = table.attrs.get("targets", "rate target")
        yield f"Designs seek the {goal.replace('_', ' ')} at the {targets}, not the highest rate."
    if (raised := described(table, "raised_groups")) and raised != ["er"]:
        together = " together, in the ratio of their targets" * (len(raised) > 1)
        yield f"Designs raise the energy of the receivers {listed(raised)}{together}."
    if cells["n_estimated"].values.any():
        yield "Designs are made for estimated channels and scored on the true ones."
    if "radii" in table.attrs:
        yield from _on_radii(table, methods)
    if any(solvers.get(label, {}).get("phases") == "tuned" for label in solver_labels(cells)):
        yield "Tuned phases are a local optimum."
    if has_gap_for_phases(table):
        yield "With a surface, a bound and a gap hold only for these phases; others may do better."
    without = [
        named(label) for label, method in methods.items() if method in WITHOUT_ARTIFICIAL_NOISE
    ]
    unsaid = [name for name in without if "no AN" not in name]
    if causes := gap_causes(table, named):
        yield from causes.values()
    elif unsaid and len(without) < len(methods):
        yield f"Without artificial noise: {'; '.join(unsaid)}."


def _on_radii(table: xr.Dataset, methods: Mapping[str, Any]) -> Iterator[str]:
    if table.attrs.get("quantity", "").startswith("worst_case_"):
        yield "A worst-case value holds for all channels within the radii."
    else:
        yield "A nominal value is that of the channels as drawn, and is not guaranteed."
    if table["n_missed_energy"].any():
        yield "A target counts as missed if any channel within the radii misses it."
    is_robust = DESIGNING_FOR_RADII.intersection(methods.values())
    if is_robust and table.attrs.get("quantity") == "upper_bound":
        yield "worst_case bounds the worst-case rate, and any other solver the nominal rate."


def _has_users(table: xr.Dataset) -> bool:
    return any(about.get("has_users") for about in described(table, "solvers").values())


def has_gap_for_phases(table: xr.Dataset) -> bool:
    """Whether a table shows a bound or a gap that a surface's phases are part of."""
    has_phases = any(about.get("phases") for about in described(table, "solvers").values())
    if table.attrs.get("quantity") == "upper_bound":
        return has_phases
    is_shown = "mean_distance" in table and "quantity" not in table.attrs
    return has_phases and is_shown and bool(table["mean_distance"].notnull().any())


def gap_causes(summary: xr.Dataset, named: Named) -> dict[str, str]:
    """For each solver whose gap is not simply its own shortfall, what else is in it."""
    if not {"mean_distance", "mean_shortfall"} <= set(summary):
        return {}
    wanted = ("mean_distance", "mean_shortfall", "mean_artificial_noise_power")
    arrays = {name: _by_solver(summary, name) for name in wanted if name in summary}
    causes, may_be_loose = {}, bool(counts(summary)["n_uncertified"].values.any())
    for index, label in enumerate(solver_labels(summary)):
        row = {name: values[..., index] for name, values in arrays.items()}
        has_gap = row["mean_distance"] > NEGLIGIBLE_GAP
        shortfall = row["mean_shortfall"][has_gap]
        if np.allclose(shortfall, row["mean_distance"][has_gap]):
            continue
        subject, price = f"The gap of {named(label)}", _restrictions(summary, label, row)
        if not price:
            causes[label] = f"{subject} may come from a loose bound rather than from its designs."
        elif (shortfall == 0).all():
            exact = "and no shortfall: it solves its own problem exactly"
            causes[label] = f"{subject} is the price of {listed(price)}, {exact}."
        else:
            rest = "plus any shortfall from its own optimum"
            causes[label] = f"{subject} is the price of {listed(price)}, {rest}."
        if price and may_be_loose:
            causes[label] += " Part of it may come from a loose bound."
    return causes


def all_notes(table: xr.Dataset, named: Named) -> list[str]:
    """Every sentence that a file of the table must carry."""
    return [
        *warnings(table, named),
        *remarks(table, named),
        *(feasibility(table) if "feasible_share" not in table else ()),
        *[TIME_RULE] * bool("mean_solve_time" in table and table["n_infeasible"].any()),
        *([] if unfinished(table) else [completeness(table)]),
    ]


def completeness(table: xr.Dataset) -> str:
    cells = counts(table)
    solved, pending, skipped = (
        int(cells[f"n_{n}"].sum()) for n in ("solved", "pending", "skipped")
    )
    if pending:
        done = f"{solved:,} of {solved + pending:,} solves are done"
        return f"Unfinished: {done} ({percent(solved / (solved + pending))})."
    spared = f"; {skipped:,} more were not needed for the precision" if skipped else ""
    part = " for this selection" if table.attrs.get("selection") else ""
    return f"Complete{part}: {counted(solved, 'solve')}{spared}."


def unfinished(table: xr.Dataset) -> list[str]:
    return [completeness(table)] if table["n_pending"].values.any() else []


def sample_size(table: xr.Dataset) -> str:
    cells = counts(table)
    solved = cells["n_solved"].values[(cells["n_solved"] + cells["n_pending"]).values > 0]
    least, most = (int(solved.min()), int(solved.max())) if solved.size else (0, 0)
    return f"{f'{least:,} to ' * (least < most)}{counted(most, 'realization')} per point."


def feasible_share(table: xr.Dataset) -> xr.DataArray:
    return 1 - table["n_infeasible"] / table["n_solved"].where(table["n_solved"] > 0)


def feasibility(table: xr.Dataset) -> list[str]:
    """A sentence on the feasible share, unless that is 100% everywhere."""
    return [f"Feasible: {share_range(table)}."] if table["n_infeasible"].values.any() else []


def share_range(table: xr.Dataset) -> str:
    share = feasible_share(counts(table))
    least, most = percent(float(share.min())), percent(float(share.max()))
    return least if least == most else f"{least} to {most}"


def _by_solver(table: xr.Dataset, name: str) -> np.ndarray:
    variable = table.variables[name]
    return variable.set_dims([*(dim for dim in variable.dims if dim != "solver"), "solver"]).values


def _stream_advice(cells: xr.Dataset) -> str:
    binds = f"The limit of {_limits(cells)} (system.streams) binds: more would do better."
    is_swept = "streams" in cells.coords and "follows" not in cells["streams"].attrs
    return binds if is_swept else f"{binds} Raise it, or lift it with system.streams=null."


def _widest_gap(table: xr.Dataset) -> str:
    if "mean_distance" not in table or "radii" in table.attrs:
        return ""
    gaps = table["mean_distance"].where(table["n_uncertified"] > 0).to_numpy()
    if np.isnan(gaps).all():
        return ""
    return f", whose means are at most {np.nanmax(gaps):.2g} bit/s/Hz apart"


def _limits(cells: xr.Dataset) -> str:
    limits = cells["stream_limit"].values[cells["stream_limit"].values > 0]
    least, most = int(limits.min()), int(limits.max())
    return f"{f'{least} to ' * (least < most)}{counted(most, 'stream')}"


def _restrictions(summary: xr.Dataset, label: str, row: Row) -> list[str]:
    method = described(summary, "solvers").get(label, {}).get("method")
    noise = np.asarray(row.get("mean_artificial_noise_power", np.nan))
    sends_none = "." in str(method) and (noise == 0).any()
    found = ["sending no artificial noise"] * bool(method in WITHOUT_ARTIFICIAL_NOISE or sends_none)
    if method in SINGLE_STREAM:
        return [*found, "using one stream"]
    if is_judged(summary) and summary["n_stream_limited"].values.any():
        found.append("the stream limit")
    return found
