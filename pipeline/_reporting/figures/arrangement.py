"""Shares out the axes of a grid among a figure's curves and panels."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from pipeline._reporting import wording
from pipeline._reporting.figures.canvas import line_style
from pipeline._reporting.statistics.blocks import grid_dims
from pipeline._reporting.statistics.recorded import keys_along, solver_labels

MAX_PANELS = 12
MAX_CURVES = 8

Selection = dict[str, int]


@dataclass(frozen=True)
class Curve:
    label: str
    selection: Selection
    style: dict[str, Any]


@dataclass(frozen=True)
class Layout:
    """`shown` picks the grid values that fit; the selections index what it leaves."""

    shown: dict[str, list[int]]
    panels: list[Selection]
    panel_titles: list[list[str]]
    curves: list[Curve]
    notes: list[str]

    @property
    def legend(self) -> list[tuple[str, dict[str, Any]]]:
        return [(curve.label, curve.style) for curve in self.curves]


def varying_dims(data: xr.Dataset) -> list[str]:
    return [dim for dim in grid_dims(data) if data.sizes[dim] > 1]


def arrange(results: xr.Dataset, drawn_along: str | None, *, as_curves: bool = True) -> Layout:
    """A curve for each solver and a panel for each point of the other axes.

    With a single solver, a short axis becomes the curves instead.
    """
    others = [dim for dim in grid_dims(results) if dim != drawn_along]
    labels = solver_labels(results)
    short = [dim for dim in others if 1 < results.sizes[dim] <= MAX_CURVES]
    curve_dim = short[0] if short and as_curves and len(labels) == 1 else None
    shown = _thinned({dim: results.sizes[dim] for dim in others if dim != curve_dim})
    kept = results.isel(shown)
    shape = [len(indices) for indices in shown.values()]
    panels = [dict(zip(shown, point, strict=True)) for point in np.ndindex(*shape)]
    notes = [
        f"Shown for {len(indices)} of the {results.sizes[dim]} values of {dim}."
        for dim, indices in shown.items()
        if len(indices) < results.sizes[dim]
    ]
    solvers = [{"solver": index} if "solver" in kept.dims else {} for index in range(len(labels))]
    if curve_dim is None:
        named = list(zip(map(wording.solver_name, labels), solvers, strict=True))
    else:
        points = [{curve_dim: index} for index in range(results.sizes[curve_dim])]
        named = [(", ".join(_describe(kept, point)), point | solvers[0]) for point in points]
        notes.append(f"Solver: {wording.solver_name(labels[0])}.")
    curves = [Curve(label, where, line_style(n)) for n, (label, where) in enumerate(named)]
    return Layout(shown, panels, [_describe(kept, panel) for panel in panels], curves, notes)


def _thinned(sizes: dict[str, int]) -> dict[str, list[int]]:
    """Evenly spaced indices along each axis, few enough to make at most MAX_PANELS panels."""
    counts = {dim: min(size, MAX_PANELS) for dim, size in sizes.items()}
    while math.prod(counts.values()) > MAX_PANELS:
        counts[max(counts, key=counts.__getitem__)] -= 1
    return {
        dim: np.linspace(0, size - 1, counts[dim]).round().astype(int).tolist()
        for dim, size in sizes.items()
    }


def _describe(data: xr.Dataset, point: Selection) -> list[str]:
    return [
        wording.setting(key, float(data[key][index]))
        for dim, index in point.items()
        for key in keys_along(data, dim)
    ]
