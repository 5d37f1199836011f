"""The rate after each iteration, from each initial point, against the optimum."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pipeline._reporting import wording
from pipeline._reporting.figures.arrangement import Layout
from pipeline._reporting.figures.canvas import Caption, Frame, line_style, new_figure
from pipeline._reporting.figures.curves import RATE_LABEL
from solvers import Status
from solvers._internal import WITH_DESIGN

MAX_STARTS = 50
_SEARCHED_REALIZATIONS = 1000
_LEVEL_DASHES = (":", "--", "-.")


def convergence_figure(
    results: xr.Dataset, summary: xr.Dataset, layout: Layout, caption: Caption
) -> Figure:
    """One realization: the first that has a design. An optimum is drawn as a level."""
    draw = results.isel(start=slice(MAX_STARTS), missing_dims="ignore")
    draw = draw.isel(realization=_first_with_design(draw))
    runs = [[_runs(draw.isel(p | c.selection)) for c in layout.curves] for p in layout.panels]
    iterates = [
        any(run.size > 1 for panel in runs for run in panel[n]) for n in range(len(runs[0]))
    ]
    styles = _styles(iterates)
    legend = [(curve.label, style) for curve, style in zip(layout.curves, styles, strict=True)]
    notes = [
        f"Realization {int(draw['realization'])}. Each run starts at a marker and ends at a bar. "
        "Rates are signed.",
        *wording.troubles(summary),
        *wording.feasibility(summary),
        *wording.unfinished(summary),
        *layout.notes,
    ]
    if results.sizes.get("start", 0) > MAX_STARTS:
        notes.append(f"Shown for the first {MAX_STARTS} initial points.")
    figure, panels = new_figure(Frame(caption, legend, notes, layout.panel_titles))
    for panel, [axes] in zip(runs, panels, strict=True):
        _draw_panel(axes, panel, styles)
    return figure


def _first_with_design(results: xr.Dataset) -> int:
    status = results["status"].isel(realization=slice(_SEARCHED_REALIZATIONS))
    designs = np.isin(status.transpose("realization", ...).to_numpy(), WITH_DESIGN)
    return int(designs.reshape(len(designs), -1).any(axis=1).argmax())


def _runs(cells: xr.Dataset) -> list[NDArray]:
    """Each start's history; just the final rate for a global optimum or a direct method."""
    status = cells["status"].to_numpy().ravel()
    rates = cells["secrecy_rate"].to_numpy().ravel()
    histories = cells["rate_history"].to_numpy().reshape(status.size, -1)
    runs = []
    for index in np.flatnonzero(np.isin(status, WITH_DESIGN)):
        history = histories[index][np.isfinite(histories[index])]
        is_level = status[index] == Status.OPTIMAL or history.size < 2
        runs.append(rates[index : index + 1] if is_level else history)
    return runs


def _styles(iterates: list[bool]) -> list[dict[str, Any]]:
    styles = []
    for index, iterating in enumerate(iterates):
        earlier = iterates[:index].count(iterating)
        if iterating:
            styles.append(line_style(earlier) | {"color": line_style(earlier + 2)["color"]})
        else:
            colour = line_style(earlier)["color"]
            styles.append({"color": colour, "linestyle": _LEVEL_DASHES[earlier % 3], "zorder": 3})
    return styles


def _draw_panel(axes: Axes, panel: list[list[NDArray]], styles: list[dict[str, Any]]) -> None:
    longest = max((run.size for runs in panel for run in runs), default=1)
    last = max(longest, 10)
    for runs, style in zip(panel, styles, strict=True):
        for run in runs:
            if run.size > 1:
                axes.plot(run, markevery=[0], linewidth=0.8, **style)
                axes.scatter(run.size - 1, run[-1], 36, style["color"], marker="|", linewidths=0.8)
        for level in {float(run[0]) for run in runs if run.size == 1}:
            axes.plot([0, last], [level, level], **style)
    axes.set_xscale("symlog", linthresh=1, linscale=0.4)
    ticks = [0, *(10**power for power in range(len(str(last))))]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xlim(-0.2, 1.1 * last)
    axes.set_xlabel("Iteration")
    axes.set_ylabel(RATE_LABEL)
