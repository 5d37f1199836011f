"""Averages against a grid axis, over strips for feasibility and missed targets."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation
from numpy.typing import NDArray

from pipeline._reporting import caveats
from pipeline._reporting.figures.arrangement import Arrangement, Curve
from pipeline._reporting.figures.canvas import Caption, Surround, new_figure
from pipeline._reporting.figures.scales import Scale, axis_label, fit_vertical, needs_factor
from pipeline._reporting.figures.styles import STAR, SURVIVORS, Style, companion, open_end
from pipeline._reporting.vocabulary import wrapped
from pipeline._reporting.wording import percent, with_solver_dim

_MOST_MARKERS = 16
_MOST_LABELLED_SHARES = 12
_VISIBLE_GAP = 0.01  # of the highest rate
_POOLED: Style = {"color": "0.35", "marker": ".", "markersize": 4}
_REGION = "All realizations feasible", {"hatch": None, "color": "0.88"}
_CEILING = "No outage seen: 95% limit", {"marker": 11, "color": "0.3", "linestyle": "none"}


def curves_figure(plan: Arrangement, scale: Scale, caption: Caption, *, region: bool) -> Figure:
    """With `region`, the area is shaded as far as every realization meets the target."""
    table, strips = plan.table, []
    elsewhere: tuple[str, ...] = ()  # the counts that the strips show
    leaves_some_out = region or table.attrs["over"] == "designs"
    if leaves_some_out and (caveats.feasible_share(table) < caveats.NEARLY_ALL).any():
        strips, elsewhere = [_draw_feasible], ("n_infeasible", "n_out_of_reach")
    if table["n_missed_energy"].any():
        strips += [_draw_missed] * (table.attrs["quantity"] != "missed_target")
        elsewhere += ("n_missed_energy",)
    companions = list(_companions(plan))
    legend = plan.legend(elsewhere) + [(c.label, c.style) for _, c in companions]
    legend += [SURVIVORS] * bool(caveats.has_survivors(table, table).any()) + [_REGION] * region
    legend += [_CEILING] * bool(_is_unseen(table).any())
    frame = Surround(caption, legend, plan.small_print(elsewhere), plan.panel_titles, len(strips))
    figure, panels = new_figure(replace(frame, has_factor=needs_factor(table)))
    for selection, stack in zip(plan.panels, panels, strict=True):
        panel = table.isel(selection)
        for curve in plan.curves:
            _draw_average(stack[0], scale, panel.isel(curve.selection), curve.style, region)
        for name, curve in companions:
            row = panel.isel(curve.selection)
            _draw_line(stack[0], scale.at(_is_asked(row)), row[name].to_numpy(), curve.style)
        for draw, axes in zip(strips, stack[1:], strict=True):
            draw(axes, scale, panel, plan)
        scale.apply(stack[0])
        stack[0].set_ylabel(axis_label(plan.names, table))
        stack[-1].set_xlabel(wrapped(scale.label))
    fit_vertical([stack[0] for stack in panels], table)
    return figure


def _companions(plan: Arrangement) -> Iterator[tuple[str, Curve]]:
    """The bound over a capacity that does not reach it, and the rate that a design promises."""
    for curve in plan.curves if "bound" in plan.table else ():
        row, style = plan.table.isel(curve.selection), companion(curve.style)
        whose = f" for {curve.label}" * (row["n_solved"].size < plan.table["n_solved"].size)
        is_short = row["n_stream_limited"].any() or row["n_uncertified"].any()
        if is_short and (row["bound"] - row["average"] > _VISIBLE_GAP * row["average"].max()).any():
            words = (
                "Upper bound, any streams"
                if row["n_stream_limited"].any()
                else f"Upper bound{whose}"
            )
            yield "bound", Curve(words, curve.selection, style)
        if row["promise"].notnull().any():
            yield "promise", Curve(f"{curve.label}: promised rate", curve.selection, style)


def _is_asked(row: xr.Dataset) -> NDArray[np.bool_]:
    """A curve passes over the points at which no command asked for its solver."""
    return row["n_solved"].to_numpy() + row["n_pending"].to_numpy() > 0


def _is_unseen(table: xr.Dataset) -> NDArray[np.bool_]:
    """An outage probability of 0 has no place on its logarithmic scale."""
    return (table["average"].to_numpy() == 0) & (table.attrs["quantity"] == "outage")


def _draw_average(axes: Axes, scale: Scale, row: xr.Dataset, style: Style, region: bool) -> None:
    mean, low, high = (row[name].to_numpy() for name in ("average", "low", "high"))
    scale, colour = scale.at(_is_asked(row)), style["color"]
    x, is_bound = scale.positions, _is_unseen(row)
    mean = np.where(is_bound | np.isinf(mean), np.nan, mean)
    _draw_line(axes, scale, mean, style)
    banded = scale.joined & (scale.joined.sum() > _MOST_MARKERS)
    if banded.any():
        axes.fill_between(x[banded], low[banded], high[banded], color=colour, alpha=0.2, lw=0)
    # In dBm, an interval that includes 0 mW has no lower end.
    is_open = np.isneginf(low) & np.isfinite(x + mean + high)
    for place, top in zip(x[is_open], high[is_open], strict=True):
        axes.annotate(
            "", (place, 0), (place, top), ("data", "axes fraction"), "data", open_end(colour)
        )
        axes.scatter(place, top, 9, colour, marker="_", linewidths=0.8)
    if (barred := ~banded & ~is_open & np.isfinite(x)).any():
        errors = np.maximum([mean - low, high - mean], 0)[:, barred]
        errors[np.isinf(errors)] = np.nan
        axes.errorbar(
            x[barred], mean[barred], errors, fmt="none", ecolor=colour, elinewidth=0.6, capsize=1.5
        )
    if is_bound.any():
        _draw_ceilings(axes, x[is_bound], high[is_bound], colour)
    if (starred := caveats.has_survivors(row, row).to_numpy()).any():
        beside = axes.transData + ScaledTranslation(0.06, 0.06, axes.figure.dpi_scale_trans)
        axes.scatter(x[starred], mean[starred], 16, colour, marker=STAR, lw=0.6, transform=beside)
    if region:
        is_met = (row["n_designs"] == row["n_solved"]).to_numpy()
        axes.fill_between(x, 0, mean, is_met, color=colour, alpha=0.07, lw=0)


def _draw_ceilings(axes: Axes, x: NDArray, high: NDArray, colour: str) -> None:
    """Where no outage was seen, an arrow points down from the end of the interval."""
    axes.errorbar(
        x, high, 0.2 * high, uplims=True, fmt="none", color=colour, elinewidth=0.6, capsize=1.5
    )


def _draw_line(axes: Axes, scale: Scale, values: NDArray, style: Style) -> None:
    every = max(-(-int(scale.joined.sum()) // _MOST_MARKERS), 1)
    axes.plot(scale.positions[scale.joined], values[scale.joined], markevery=every, **style)
    if (apart := ~scale.joined & np.isfinite(scale.positions)).any():
        (alone,) = axes.plot(scale.positions[apart], values[apart], **style)
        alone.set_linestyle("none")


def _draw_feasible(axes: Axes, scale: Scale, panel: xr.Dataset, plan: Arrangement) -> None:
    _label_strip(axes, "Feasible\n(%)")
    if (
        panel["n_out_of_reach"].any()
        or any(set(c.selection) - {"solver"} for c in plan.curves)
        or plan.names.has_sweeps
    ):
        _draw_shares(axes, scale, panel, plan, caveats.feasible_share(panel))
        return
    pooled = with_solver_dim(panel[["n_infeasible", "n_solved", "n_pending"]]).sum("solver")
    share, scale = caveats.feasible_share(pooled).to_numpy(), scale.at(_is_asked(pooled))
    _draw_line(axes, scale, 100 * share, _POOLED)
    if share.size <= _MOST_LABELLED_SHARES:
        for x, value in zip(scale.positions[share < 1], share[share < 1], strict=True):
            text, offset = percent(value).rstrip("%"), (0, -8 if value > 0.5 else 4)
            axes.annotate(
                text, (x, 100 * value), offset, textcoords="offset points", ha="center", size=6.5
            )


def _draw_missed(axes: Axes, scale: Scale, panel: xr.Dataset, plan: Arrangement) -> None:
    _label_strip(axes, "Missed\ntarget (%)")
    share = panel["n_missed_energy"] / panel["n_designs"].where(panel["n_designs"] > 0)
    _draw_shares(axes, scale, panel, plan, share)


def _draw_shares(
    axes: Axes, scale: Scale, panel: xr.Dataset, plan: Arrangement, share: xr.DataArray
) -> None:
    """Curves with equal shares would hide each other, so one grey line stands for them."""
    alike = defaultdict(list)
    for curve in plan.curves:
        alike[share.isel(curve.selection).to_numpy().tobytes()].append(curve)
    for curve, *others in alike.values():
        style = curve.style | {"markersize": 3}
        if others:
            shared = all(other.style["linestyle"] == style["linestyle"] for other in others)
            style = _POOLED | {"linestyle": style["linestyle"] if shared else "-"}
        asked = scale.at(_is_asked(panel.isel(curve.selection)))
        _draw_line(axes, asked, 100 * share.isel(curve.selection).to_numpy(), style)


def _label_strip(axes: Axes, label: str) -> None:
    axes.set_ylim(-12, 112)
    axes.set_yticks([0, 50, 100])
    axes.set_ylabel(label, size=7, labelpad=1, linespacing=1)
