"""Figures of the outage probability and of the rate's distribution function."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from pipeline._reporting import wording
from pipeline._reporting.figures.arrangement import Layout
from pipeline._reporting.figures.canvas import Caption, Frame, new_figure

_MARKERS_A_CURVE = 12


def probability_figure(
    table: xr.Dataset, summary: xr.Dataset, layout: Layout, caption: Caption
) -> Figure:
    """Curves in their confidence bands; outage on a logarithmic scale."""
    is_outage = "threshold" in table.dims
    dim = "threshold" if is_outage else "rate"
    levels = table[dim].to_numpy()
    notes = [table.attrs["rules"], *wording.caveats(summary), *wording.feasibility(summary)]
    frame = Frame(caption, layout.legend, [*notes, *layout.notes], layout.panel_titles)
    figure, panels = new_figure(frame)
    every = max(1, levels.size // _MARKERS_A_CURVE)
    for selection, [axes] in zip(layout.panels, panels, strict=True):
        for index, curve in enumerate(layout.curves):
            row = table.isel(selection | curve.selection)
            seen = (
                row["probability"].where(row["n_events"] > 0) if is_outage else row["probability"]
            )
            stagger = index * every // len(layout.curves)
            axes.plot(levels, seen, markevery=(stagger, every), **curve.style)
            colour = curve.style["color"]
            axes.fill_between(levels, row["low"], row["high"], color=colour, alpha=0.2, lw=0)
        axes.set_xlim(levels[0], levels[-1])
        axes.set_xlabel(wording.key_name(dim))
        axes.set_ylabel("Outage probability" if is_outage else "Cumulative probability")
    shared = panels[0][0]
    if is_outage:
        least = table["probability"].to_numpy()[table["n_events"].to_numpy() > 0].min(initial=1)
        shared.set_ylim(10 ** np.floor(np.log10(0.9 * least)), 1.25)
        shared.set_yscale("log")
        shared.yaxis.set_minor_formatter(NullFormatter())
    else:
        shared.set_ylim(-0.02, 1.02)
    return figure
