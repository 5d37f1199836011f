"""A figure's axes: grid values along one, also those that no scale holds, and averages up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator
from numpy.typing import NDArray

from pipeline._reporting.vocabulary import Names, value_of, wrapped

_MAX_TICKS = 9
_LEAST_TICK_GAP = 0.07  # of the axis
_DETACHED_GAP = 0.18  # of the scale
_LOG_SPAN = 50
_LABEL_LETTERS = 36
_MARKER_ROOM = 0.025  # of the axis
_PLAIN = (0.05, 1e4)  # the largest values whose ticks fit the margin in full


@dataclass(frozen=True)
class Scale:
    """Where each value goes. A value that is not `joined` stands beside the scale, alone."""

    label: str
    positions: NDArray[np.float64]
    joined: NDArray[np.bool_]
    ticks: dict[float, str]
    logarithmic: bool = False

    def at(self, present: NDArray[np.bool_]) -> Scale:
        """The scale with no place for the other values."""
        positions = np.where(present, self.positions, np.nan)
        return replace(self, positions=positions, joined=self.joined & present)

    def apply(self, axes: Axes) -> None:
        if self.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks(list(self.ticks), list(self.ticks.values()))
        # Keeps points without a design on the axis.
        axes.update_datalim([(x, 0) for x in self.positions], updatey=False)


def grid_scale(key: str, values: NDArray, names: Names) -> Scale:
    """Linear or logarithmic as the values are spaced; no target, or 0 on a log scale, detached."""
    if values.dtype == bool:
        places = values.astype(float)
        words = {float(value): tick_label(key, value) for value in values.tolist()}
        return Scale(names.key(key), places, np.zeros_like(values), words)
    values = np.asarray(values, dtype=float)
    logarithmic = _is_geometric(values)
    with np.errstate(divide="ignore"):
        along = np.log10(values) if logarithmic else values
    joined = np.isfinite(along)
    low, high = (along[joined].min(), along[joined].max()) if joined.any() else (0.0, 0.0)
    gap = _DETACHED_GAP * (high - low) or 1.0
    along = np.clip(along, low - gap, high + gap)
    positions = 10**along if logarithmic else along
    is_round = all(float(f"{value:.4g}") == value for value in values)
    labelled = np.ones_like(joined) if _has_room(along) and (is_round or low == high) else ~joined
    ticks = {
        x: tick_label(key, v) for x, v in zip(positions[labelled], values[labelled], strict=True)
    }
    if not labelled.all():
        whole = logarithmic or bool(np.all(values[joined] % 1 == 0))
        marks = round_ticks(low, high, whole)
        ticks |= {x: tick_label(key, x) for x in (10**marks if logarithmic else marks)}
    return Scale(names.key(key), positions, joined, ticks, logarithmic)


def energy_scale(key: str, harvest_dbm: NDArray, names: Names) -> Scale:
    """The harvesting target as a linear power, on which no target is 0."""
    milliwatts = 10 ** (np.asarray(harvest_dbm, dtype=float) / 10)
    unit, positions = ("mW", milliwatts) if milliwatts.max() >= 1 else ("µW", 1e3 * milliwatts)
    ticks = {x: tick_label(key, x) for x in round_ticks(0, positions.max(), whole=False)}
    return Scale(
        names.in_unit(key, unit, "harvest"),
        positions,
        np.isfinite(positions),
        ticks,
    )


def round_ticks(low: float, high: float, whole: bool) -> NDArray[np.float64]:
    locator = MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10])
    marks = np.asarray(locator.tick_values(low, high))
    slack = 1e-9 * (high - low)
    return marks[(marks >= low - slack) & (marks <= high + slack)]


def tick_label(key: str, value: float) -> str:
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return (f"{value:.5g}" if np.isfinite(value) else value_of(key, value)).replace("-", "−")


def axis_label(names: Names, table: xr.Dataset, letters: int = _LABEL_LETTERS) -> str:
    return wrapped(names.quantity(table.attrs["quantity"], table.attrs["title"]), letters)


def is_logarithmic(table: xr.Dataset) -> bool:
    """Outage is, and so is anything else but a rate or decibels that spans decades."""
    if table.attrs["quantity"] == "outage":
        return True
    values = table["average"].to_numpy()
    values = values[np.isfinite(values)]
    is_linear = table["average"].attrs.get("units") in ("bit/s/Hz", "dBm") or not values.size
    return not is_linear and 0 < _LOG_SPAN * values.min() < values.max()


def needs_factor(table: xr.Dataset) -> bool:
    """Whether the vertical axis has a power of ten written above it."""
    values = np.abs(table["average"].to_numpy())
    most = values[np.isfinite(values)].max(initial=0)
    return not (is_logarithmic(table) or most == 0 or _PLAIN[0] <= most < _PLAIN[1])


def fit_vertical(panels: Sequence[Axes], table: xr.Dataset) -> None:
    """The panels share this axis. Rates start at 0, unless that would leave half of it empty."""
    axes = panels[0]
    if is_logarithmic(table):
        seen = np.where(table["average"] > 0, table["average"], table["high"] / 1.5)
        seen = seen[np.isfinite(seen) & (seen > 0)]
        least, most = (seen.min(), seen.max()) if seen.size else (0.1, 1)
        top = 1.25 if table.attrs["quantity"] == "outage" else 2 * most
        axes.set_ylim(10 ** np.floor(np.log10(0.9 * least)), top)
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(NullFormatter())
        return
    low, high = axes.get_ylim()
    if table["average"].attrs.get("units") == "bit/s/Hz" and low < high / 2:
        touches = (table["average"] < _MARKER_ROOM * high).any()
        axes.set_ylim(bottom=-_MARKER_ROOM * high if touches else 0)
    elif (limits := widened(low, high)) != (low, high):
        axes.set_ylim(limits)
    if needs_factor(table):
        axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)


def widened(low: float, high: float) -> tuple[float, float]:
    """Rounding errors around a constant, such as a budget that is spent, must not fill a scale."""
    size = max(abs(low), abs(high))
    margin = 0.05 * size * (high - low < 1e-3 * size)
    return low - margin, high + margin


def _has_room(along: NDArray) -> bool:
    gaps = np.diff(np.sort(along))
    return along.size <= _MAX_TICKS and bool(np.all(gaps >= _LEAST_TICK_GAP * gaps.sum()))


def _is_geometric(values: NDArray) -> bool:
    positive = np.sort(values[np.isfinite(values) & (values > 0)])
    if values.min() < 0 or positive.size < 3:
        return False
    if positive[-1] < _LOG_SPAN * positive[0]:
        return positive.size > 4 and np.allclose(positive[1:], 2 * positive[:-1])
    steps, factors = np.diff(positive), np.diff(np.log(positive))
    return bool(factors.std() / factors.mean() < steps.std() / steps.mean())
