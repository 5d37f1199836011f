"""Places grid values on a horizontal axis, those that have no place on a scale among them."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator
from numpy.typing import NDArray

from pipeline._reporting.wording import grid_value, key_name

_MAX_TICKS = 9
_LEAST_TICK_GAP = 0.07  # of the axis
_DETACHED_GAP = 0.18  # of the scale
_LOG_SPAN = 50


@dataclass(frozen=True)
class Scale:
    """Where each value goes. A value that is not `joined` stands beside the scale, alone."""

    label: str
    positions: NDArray[np.float64]
    joined: NDArray[np.bool_]
    ticks: dict[float, str]
    logarithmic: bool = False

    def apply(self, axes: Axes) -> None:
        if self.logarithmic:
            axes.set_xscale("log")
            axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xticks(list(self.ticks), [t.replace("-", "−") for t in self.ticks.values()])
        # Keeps points without a design on the axis.
        axes.update_datalim([(x, 0) for x in self.positions], updatey=False)


def grid_scale(key: str, values: NDArray) -> Scale:
    """Linear or logarithmic as the values are spaced; no target, or 0 on a log scale, detached."""
    values = np.asarray(values, dtype=float)
    logarithmic = _is_geometric(values)
    with np.errstate(divide="ignore"):
        along = np.log10(values) if logarithmic else values
    joined = np.isfinite(along)
    low, high = (along[joined].min(), along[joined].max()) if joined.any() else (0.0, 0.0)
    gap = _DETACHED_GAP * (high - low) or 1.0
    along = np.clip(along, low - gap, high + gap)
    positions = 10**along if logarithmic else along
    labelled = np.ones_like(joined) if _has_room(along) else ~joined
    ticks = {x: _tick(v) for x, v in zip(positions[labelled], values[labelled], strict=True)}
    if not labelled.all():
        whole = logarithmic or bool(np.all(values[joined] % 1 == 0))
        marks = round_ticks(low, high, whole)
        ticks |= {x: _tick(x) for x in (10**marks if logarithmic else marks)}
    return Scale(key_name(key), positions, joined, ticks, logarithmic)


def energy_scale(harvest_dbm: NDArray) -> Scale:
    """The harvesting target as a linear power, on which no target is 0."""
    milliwatts = 10 ** (np.asarray(harvest_dbm, dtype=float) / 10)
    unit, positions = ("mW", milliwatts) if milliwatts.max() >= 1 else ("µW", 1e3 * milliwatts)
    ticks = {x: _tick(x) for x in round_ticks(0, positions.max(), whole=False)}
    return Scale(f"Harvesting target ({unit})", positions, np.isfinite(positions), ticks)


def round_ticks(low: float, high: float, whole: bool) -> NDArray[np.float64]:
    locator = MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10])
    marks = np.asarray(locator.tick_values(low, high))
    slack = 1e-9 * (high - low)
    return marks[(marks >= low - slack) & (marks <= high + slack)]


def _tick(value: float) -> str:
    return f"{value:.4g}" if np.isfinite(value) else grid_value(value)


def _has_room(along: NDArray) -> bool:
    gaps = np.diff(np.sort(along))
    return along.size <= _MAX_TICKS and bool(np.all(gaps >= _LEAST_TICK_GAP * gaps.sum()))


def _is_geometric(values: NDArray) -> bool:
    positive = np.sort(values[np.isfinite(values) & (values > 0)])
    if values.min() < 0 or positive.size < 3 or positive[-1] < _LOG_SPAN * positive[0]:
        return False
    steps, factors = np.diff(positive), np.diff(np.log(positive))
    return bool(factors.std() / factors.mean() < steps.std() / steps.mean())
