"""A bar for each solver, for a sweep with nothing to draw along."""

import numpy as np
from matplotlib.figure import Figure

from pipeline._reporting.figures.arrangement import Arrangement
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure
from pipeline._reporting.figures.scales import axis_label
from pipeline._reporting.figures.styles import open_end
from pipeline._reporting.vocabulary import wrapped

_LETTERS = 20
_LINE_HEIGHT = 0.19  # inches


def bars_figure(plan: Arrangement, caption: Caption) -> Figure:
    parts = [(c.label, plan.tagged(c).removeprefix(c.label).strip()) for c in plan.curves]
    if plan.footnotes():
        parts = [(plan.tagged(curve), "") for curve in plan.curves]
    labels = ["\n".join(wrapped(text, _LETTERS) for text in both if text) for both in parts]
    longest = max(len(line) for label in labels for line in label.splitlines())
    margin = 0.2 + 0.06 * min(longest, 1.5 * _LETTERS)
    height = _LINE_HEIGHT * len(labels) * max(len(label.splitlines()) for label in labels)
    notes = plan.small_print()
    frame = Surround(caption, [], notes, plan.panel_titles, left_margin=margin, least_height=height)
    figure, [[axes]] = new_figure(frame)
    for place, curve in enumerate(plan.curves):
        row = plan.table.isel(plan.panels[0] | curve.selection)
        mean, low, high = (float(row[name]) for name in ("average", "low", "high"))
        length, colour = mean if np.isfinite(mean) else 0, curve.style["color"]
        axes.barh(place, length, 0.6, color=(colour, 0.35), edgecolor=colour, linewidth=0.6)
        if np.isfinite([low, high]).all():
            errors = np.maximum([[mean - low], [high - mean]], 0)
            axes.errorbar(mean, place, xerr=errors, color="black", capsize=2.5, elinewidth=0.8)
        elif np.isfinite([mean, high]).all():  # In dBm, an interval that includes 0 mW is open.
            axes.annotate(
                "", (0, place), (high, place), ("axes fraction", "data"), "data", open_end("k")
            )
        text = "no design" if np.isnan(mean) else f"{mean:.4g}"
        end = max(length, high if np.isfinite(high) else 0, 0)
        axes.annotate(text, (end, place), (4, 0), textcoords="offset points", va="center", size=7.5)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.3, -0.7)
    left, right = axes.get_xlim()
    axes.set_xlim(min(left, 0), max(right, 0) + 0.2 * (right - left))
    axes.set_xlabel(axis_label(plan.names, plan.table, 2 * _LETTERS))
    axes.yaxis.grid(False)
    return figure
