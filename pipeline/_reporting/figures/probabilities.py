"""Figures of the outage probability and of the rate's distribution function."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from pipeline._reporting.figures.arrangement import Arrangement
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure

_MARKERS_PER_CURVE = 12


def probability_figure(plan: Arrangement, caption: Caption) -> Figure:
    """Curves in their confidence bands; outage on a logarithmic scale."""
    table, dim = plan.table, plan.table.attrs["along"]
    is_outage, levels = dim == "threshold", table[dim].to_numpy()
    figure, panels = new_figure(
        Surround(caption, plan.legend(), plan.small_print(), plan.panel_titles)
    )
    every = max(1, levels.size // _MARKERS_PER_CURVE)
    for selection, [axes] in zip(plan.panels, panels, strict=True):
        for index, curve in enumerate(plan.curves):
            row = table.isel(selection | curve.selection)
            seen = (
                row["probability"].where(row["n_events"] > 0) if is_outage else row["probability"]
            )
            stagger = index * every // len(plan.curves)
            axes.plot(levels, seen, markevery=(stagger, every), **curve.style)
            colour = curve.style["color"]
            axes.fill_between(levels, row["low"], row["high"], color=colour, alpha=0.2, lw=0)
        axes.set_xlim(levels[0], levels[-1])
        axes.set_xlabel(plan.names.key(dim))
        words = "Outage probability" if is_outage else "Cumulative probability"
        axes.set_ylabel(plan.names.quantity("outage" if is_outage else "cdf", words))
    shared = panels[0][0]
    if is_outage:
        least = table["probability"].to_numpy()[table["n_events"].to_numpy() > 0].min(initial=1)
        shared.set_ylim(10 ** np.floor(np.log10(0.9 * least)), 1.25)
        shared.set_yscale("log")
        shared.yaxis.set_minor_formatter(NullFormatter())
    else:
        shared.set_ylim(-0.02, 1.02)
    return figure
