"""Figures of the mean rate: against a grid axis, as a rate-energy region, or as bars."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from pipeline._reporting import wording
from pipeline._reporting.figures.arrangement import Layout
from pipeline._reporting.figures.canvas import Caption, Frame, new_figure, plain
from pipeline._reporting.figures.scales import Scale

RATE_LABEL = "Secrecy rate (bit/s/Hz)"
_MOST_MARKERS = 16
_BAR_LETTERS = 18
_MOST_LABELLED_SHARES = 12


def curves_figure(
    summary: xr.Dataset, layout: Layout, scale: Scale, caption: Caption, *, shaded: bool
) -> Figure:
    """Means along `scale`, over strips for feasibility and missed targets where they matter."""
    needed = {
        _draw_feasible: (summary["n_infeasible"] > 0).any(),
        _draw_missed: (summary["n_missed_energy"] > 0).any(),
    }
    strips = [draw for draw, is_needed in needed.items() if is_needed]
    # The strip shows the missed targets, so the notes need not count them.
    notes = [*_notes(summary.drop_vars("n_missed_energy")), *layout.notes]
    if needed[_draw_missed]:
        notes.append("Designs are made for estimated channels and scored on the true ones.")
    figure, panels = new_figure(
        Frame(caption, layout.legend, notes, layout.panel_titles, len(strips))
    )
    for selection, stack in zip(layout.panels, panels, strict=True):
        panel = summary.isel(selection)
        for curve in layout.curves:
            _draw_mean(stack[0], scale, panel.isel(curve.selection), curve.style, shaded)
        for draw, axes in zip(strips, stack[1:], strict=True):
            draw(axes, scale, panel, layout)
        scale.apply(stack[0])
        stack[0].set_ylabel(RATE_LABEL)
        stack[-1].set_xlabel(plain(scale.label))
    panels[0][0].set_ylim(bottom=0)
    return figure


def bars_figure(summary: xr.Dataset, layout: Layout, caption: Caption) -> Figure:
    """A bar for each solver, for a sweep with nothing to draw along."""
    notes = [*_notes(summary), *wording.feasibility(summary)]
    margin = 0.2 + 0.06 * min(max(len(curve.label) for curve in layout.curves), _BAR_LETTERS)
    figure, [[axes]] = new_figure(Frame(caption, [], notes, layout.panel_titles, 0, margin))
    for place, curve in enumerate(layout.curves):
        row = summary.isel(layout.panels[0] | curve.selection)
        mean, spread = float(row["mean_rate"]), float(row["half_width"])
        axes.barh(place, np.nan_to_num(mean), 0.6, color="0.8", edgecolor="black", linewidth=0.6)
        axes.errorbar(mean, place, xerr=spread, color="black", capsize=2.5, elinewidth=0.8)
        end = (np.nan_to_num(mean) + np.nan_to_num(spread), place)
        text = "no design" if np.isnan(mean) else f"{mean:.2f}"
        axes.annotate(text, end, (4, 0), textcoords="offset points", va="center")
    axes.set_yticks(
        range(len(layout.curves)), [plain(c.label, _BAR_LETTERS) for c in layout.curves]
    )
    axes.set_ylim(len(layout.curves) - 0.3, -0.7)
    axes.set_xlim(0, 1.15 * max(axes.get_xlim()[1], 0.1))
    axes.set_xlabel(RATE_LABEL)
    axes.yaxis.grid(False)
    return figure


def _notes(summary: xr.Dataset) -> list[str]:
    return [summary.attrs["rules"], *wording.caveats(summary)]


def _draw_mean(
    axes: Axes, scale: Scale, row: xr.Dataset, style: dict[str, Any], shaded: bool
) -> None:
    mean, spread = row["mean_rate"].to_numpy(), row["half_width"].to_numpy()
    colour = style["color"]
    _draw_line(axes, scale, mean, style)
    banded = scale.joined & (mean.size > _MOST_MARKERS)
    if banded.any():
        low, high = (mean - spread)[banded], (mean + spread)[banded]
        axes.fill_between(scale.positions[banded], low, high, color=colour, alpha=0.2, lw=0)
    if not banded.all():
        x, y, error = scale.positions[~banded], mean[~banded], spread[~banded]
        axes.errorbar(x, y, error, fmt="none", ecolor=colour, elinewidth=0.6, capsize=1.5)
    if shaded:
        axes.fill_between(scale.positions, 0, mean, color=colour, alpha=0.07, lw=0)


def _draw_line(axes: Axes, scale: Scale, values: NDArray, style: dict[str, Any]) -> None:
    every = -(-values.size // _MOST_MARKERS)
    axes.plot(scale.positions[scale.joined], values[scale.joined], markevery=every, **style)
    if not scale.joined.all():
        (alone,) = axes.plot(scale.positions[~scale.joined], values[~scale.joined], **style)
        alone.set_linestyle("none")


def _draw_feasible(axes: Axes, scale: Scale, panel: xr.Dataset, layout: Layout) -> None:
    _label_strip(axes, "Feasible\n(%)")
    if any(set(curve.selection) - {"solver"} for curve in layout.curves):
        for curve in layout.curves:
            share = panel["feasible_share"].isel(curve.selection).to_numpy()
            _draw_line(axes, scale, 100 * share, curve.style | {"markersize": 3})
        return
    share = wording.pooled_feasible_share(panel).to_numpy()
    _draw_line(axes, scale, 100 * share, {"color": "0.35", "marker": ".", "markersize": 4})
    if share.size <= _MOST_LABELLED_SHARES:
        for x, value in zip(scale.positions[share < 1], share[share < 1], strict=True):
            text, offset = wording.percent(value).rstrip("%"), (0, -8 if value > 0.5 else 4)
            axes.annotate(
                text, (x, 100 * value), offset, textcoords="offset points", ha="center", size=6.5
            )


def _draw_missed(axes: Axes, scale: Scale, panel: xr.Dataset, layout: Layout) -> None:
    _label_strip(axes, "Missed\ntarget (%)")
    share = panel["n_missed_energy"] / panel["n_designs"].where(panel["n_designs"] > 0)
    for curve in layout.curves:
        values = 100 * share.isel(curve.selection).to_numpy()
        _draw_line(axes, scale, values, curve.style | {"markersize": 3})


def _label_strip(axes: Axes, label: str) -> None:
    axes.set_ylim(-12, 112)
    axes.set_yticks([0, 50, 100])
    axes.set_ylabel(label, size=7, labelpad=1, linespacing=1)
