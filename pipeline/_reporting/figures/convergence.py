"""The rate after each iteration, from each initial point, against the optimum."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pipeline._reporting import caveats
from pipeline._reporting.figures.arrangement import Arrangement
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure
from pipeline._reporting.figures.styles import Style
from pipeline._reporting.statistics.blockwise import grid_dims
from pipeline._reporting.statistics.recorded import solver_labels
from pipeline._study.abilities import CERTIFYING
from solvers import Status
from solvers._internal import WITH_DESIGN

MAX_STARTS = 50
_SEARCHED_REALIZATIONS = 1000
_SHORT_RUN = 40  # iterations, up to which the scale is linear and each has a marker


def convergence_figure(
    plan: Arrangement, cells: Mapping[str, xr.Dataset], caption: Caption
) -> Figure:
    """One realization of each label's `cells`. An optimum is drawn as a level."""
    table, named = plan.table, plan.names.solver
    realization = _fullest_realization(cells)
    runs = [
        [_runs(plan, table.isel(panel | c.selection), cells, realization) for c in plan.curves]
        for panel in plan.panels
    ]
    iterates = [
        any(run.size > 1 for panel in runs for run in panel[n]) for n in range(len(runs[0]))
    ]
    # Many starts make a bundle of lines, which dashes blur.
    solid = {"linestyle": "-"} if sum(iterates) == 1 else {}
    styles = [
        curve.style | solid if it else curve.style
        for curve, it in zip(plan.curves, iterates, strict=True)
    ]
    legend = [
        (plan.tagged(curve, ("n_infeasible",)), style if it else _level(style))
        for curve, style, it in zip(plan.curves, styles, iterates, strict=True)
    ]
    notes = [
        f"Realization {realization}. Each run ends at a bar. Rates are signed.",
        *caveats.warnings(table, named),
        *caveats.feasibility(table),
        *caveats.remarks(table, named),
        *["Iterates are scored on the estimates."] * bool(table["n_estimated"].any()),
        *plan.notes,
        *plan.footnotes(("n_infeasible",)),
    ]
    if table.sizes.get("start", 0) > MAX_STARTS:
        notes.append(f"Shown for the first {MAX_STARTS} initial points.")
    figure, panels = new_figure(Surround(caption, legend, notes, plan.panel_titles))
    for panel, [axes] in zip(runs, panels, strict=True):
        _draw_panel(axes, panel, styles)
        axes.set_xlabel(plan.names.quantity("iteration", "Iteration"))
        axes.set_ylabel(plan.names.quantity("secrecy_rate", plan.table.attrs["title"]))
    return figure


def _fullest_realization(cells: Mapping[str, xr.Dataset]) -> int:
    """The first of those in which the most solves have a design."""
    designs = []
    for results in cells.values():
        status = results["status"].isel(realization=slice(_SEARCHED_REALIZATIONS))
        designs.append(status.isin(WITH_DESIGN).sum(grid_dims(results)).reset_coords(drop=True))
    return int(sum(designs[1:], designs[0]).idxmax())


def _runs(
    plan: Arrangement, row: xr.Dataset, cells: Mapping[str, xr.Dataset], realization: int
) -> list[NDArray]:
    """Each start's history; just the final rate for an optimum or a direct method."""
    if not row["n_designs"].any():
        return []
    [label] = solver_labels(row)
    point = {dim: row[dim].item() for dim in grid_dims(cells[label]) if dim != "start"}
    draw = cells[label].sel(point | {"realization": realization})
    draw = draw.isel(start=slice(MAX_STARTS), missing_dims="ignore")
    status, rates = (draw[name].to_numpy().ravel() for name in ("status", "secrecy_rate"))
    histories = draw["rate_history"].to_numpy().reshape(status.size, -1)
    is_reference = plan.names.solvers[label]["method"] in CERTIFYING
    runs = []
    for index in np.flatnonzero(np.isin(status, WITH_DESIGN)):
        known = np.flatnonzero(np.isfinite(histories[index]))
        is_level = is_reference or status[index] == Status.OPTIMAL or known.size < 2
        runs.append(rates[index : index + 1] if is_level else histories[index][: known[-1] + 1])
    return runs


def _level(style: Style) -> Style:
    dashes = "--" if style["linestyle"] == "-" else style["linestyle"]
    return {"color": style["color"], "linestyle": dashes, "zorder": 1.9}


def _draw_panel(axes: Axes, panel: list[list[NDArray]], styles: list[Style]) -> None:
    last = max([2, *(run.size - 1 for runs in panel for run in runs)])
    for runs, style in zip(panel, styles, strict=True):
        for run in runs:
            if run.size > 1:
                axes.plot(run, markevery=1 if last <= _SHORT_RUN else [0], linewidth=0.8, **style)
                axes.scatter(run.size - 1, run[-1], 64, style["color"], marker="|", linewidths=0.8)
        for level in {float(run[0]) for run in runs if run.size == 1}:
            axes.plot([0, last], [level, level], **_level(style))
    if last <= _SHORT_RUN:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        return
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    ticks = [0, *(10**power for power in range(len(str(last))))]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xlim(-0.2, 1.1 * last)
