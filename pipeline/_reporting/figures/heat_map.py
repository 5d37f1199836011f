"""An average over two axes of the grid, in a panel for each solver."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from pipeline._reporting import caveats
from pipeline._reporting.caveats import NEARLY_ALL
from pipeline._reporting.figures.arrangement import Arrangement
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure
from pipeline._reporting.figures.scales import (
    axis_label,
    is_logarithmic,
    needs_factor,
    tick_label,
    widened,
)
from pipeline._reporting.figures.styles import STAR, SURVIVORS, Style
from pipeline._reporting.vocabulary import wrapped
from pipeline._reporting.wording import percent

_COLOURS = "viridis"  # It gets lighter steadily, so it also reads in greyscale.
_DARK = 0.55  # of the colour scale
_MOST_TICKS = 8
_MOST_LABELLED = 8  # cells along either axis
_BAR_ROOM, _BAR_GAP, _BAR_WIDTH = 0.62, 0.06, 0.1  # inches
_LONG_TICKS = 0.15  # inches more, for signs and decimals
_BLANK: tuple[str, Style] = "No result", {"hatch": None, "fill": False, "lw": 0.5}
_HATCHED = f"Under {percent(NEARLY_ALL)} of the realizations have a design"


def heat_map_figure(plan: Arrangement, x: str, y: str, caption: Caption) -> Figure:
    """Cells are equally wide whatever the values' spacing. Thin samples are hatched."""
    table = plan.table.transpose(plan.table[y].dims[0], plan.table[x].dims[0], ...)
    maps = [(curve, place) for place in range(len(plan.panels)) for curve in plan.curves]
    titles = [
        [*plan.panel_titles[place], plan.tagged(curve, ("n_infeasible",))] for curve, place in maps
    ]
    legend = [(_HATCHED, {"hatch": "////", "fill": False, "lw": 0.5})] * bool(_is_thin(table).any())
    legend += [_BLANK] * bool(table["average"].isnull().any())
    legend += [SURVIVORS] * bool(caveats.has_survivors(table, table).any())
    room = _BAR_ROOM + _LONG_TICKS * (table["average"].attrs.get("units") != "bit/s/Hz")
    frame = Surround(
        caption, legend, plan.small_print(untagged=("n_infeasible",)), titles, right_margin=room
    )
    figure, panels = new_figure(frame)
    norm = _norm(table)
    for (curve, place), [axes] in zip(maps, panels, strict=True):
        _draw_cells(axes, table.isel(plan.panels[place] | curve.selection), norm)
        for axis, key in ((axes.xaxis, x), (axes.yaxis, y)):
            values = table[key].to_numpy().tolist()
            ticks = range(0, len(values), -(-len(values) // _MOST_TICKS))
            axis.set_ticks(ticks, [tick_label(key, values[tick]) for tick in ticks])
            axis.set_label_text(wrapped(plan.names.key(key), 34))
        span = axes.get_position().width * figure.get_figwidth()
        bar = axes.inset_axes((1 + _BAR_GAP / span, 0, _BAR_WIDTH / span, 1))
        figure.colorbar(
            ScalarMappable(norm, _COLOURS), bar, label=axis_label(plan.names, table, 42)
        )
        bar.tick_params(direction="out", length=2, pad=1.5, labelsize=7.5)
        if needs_factor(table):
            bar.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
            bar.yaxis.set_offset_position("left")
    return figure


def _is_thin(table: xr.Dataset) -> xr.DataArray:
    is_over_designs = table.attrs["over"] == "designs"
    has_few = table["n_designs"] < NEARLY_ALL * table["n_solved"]
    return has_few & (table["n_designs"] > 0) & is_over_designs


def _norm(table: xr.Dataset) -> Normalize:
    values = table["average"].to_numpy()
    values = values[np.isfinite(values)]
    if is_logarithmic(table) and (values > 0).all() and values.size:
        return LogNorm(values.min(), values.max())
    return Normalize(*widened(values.min(), values.max())) if values.size else Normalize(0, 1)


def _draw_cells(axes: Axes, cells: xr.Dataset, norm: Normalize) -> None:
    values = np.ma.masked_invalid(cells["average"].to_numpy())
    edges = [np.arange(size + 1) - 0.5 for size in values.shape[::-1]]
    colours = axes.pcolormesh(*edges, values, norm=norm, cmap=_COLOURS, lw=0.2, ec="face")
    axes.grid(False)
    axes.tick_params(direction="out", length=2)
    is_dark = np.ma.filled(norm(values) < _DARK, True)
    is_thin, survivors = _is_thin(cells).to_numpy(), caveats.has_survivors(cells, cells).to_numpy()
    for ink, inked in (("white", is_dark), ("black", ~is_dark)):
        if (hatched := is_thin & inked).any():
            marked = np.ma.masked_where(~hatched, hatched)
            axes.pcolor(*edges, marked, hatch="////", facecolor="none", ec=(ink, 0.5), lw=0)
        if (starred := survivors & inked).any():
            rows, columns = np.nonzero(starred)
            axes.scatter(columns + 0.3, rows + 0.3, 10, ink, marker=STAR, lw=0.5)
    if max(values.shape) <= _MOST_LABELLED:
        for (row, column), value in np.ma.ndenumerate(values):
            text, ink = f"{value:#.3g}".rstrip("."), "white" if is_dark[row, column] else "black"
            box = {"fc": colours.to_rgba(value), "lw": 0, "pad": 0.5}
            axes.text(column, row, text, color=ink, size=6, ha="center", va="center", bbox=box)
