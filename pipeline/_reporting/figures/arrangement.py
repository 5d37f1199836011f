"""Shares out the axes of a grid among a figure's curves and panels."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from pipeline._reporting import caveats
from pipeline._reporting.figures.styles import DASHES, Style, solver_styles, value_style, variant
from pipeline._reporting.statistics.blockwise import grid_dims
from pipeline._reporting.statistics.recorded import solver_labels, swept_along
from pipeline._reporting.vocabulary import Names, literal

MAX_PANELS = 12
MAX_CURVES = 8
_MOST_VARIANTS = 4
_DAGGER = "†"
_JOURNAL_TAG_LETTERS = 50  # for all curves together: about one line of the legend

Selection = dict[str, int]


@dataclass(frozen=True)
class Curve:
    label: str
    selection: Selection
    style: Style


@dataclass(frozen=True)
class Arrangement:
    """`table` holds the grid values that fit, and the selections index it."""

    table: xr.Dataset
    names: Names
    panels: list[Selection]
    panel_titles: list[list[str]]
    curves: list[Curve]
    notes: list[str]
    _tags: dict[tuple, str] = field(default_factory=dict, repr=False)  # each is worded once

    def tagged(self, curve: Curve, shown_elsewhere: tuple[str, ...] = ()) -> str:
        """A curve's name with its caveats, or with a dagger that points to them."""
        if not (tag := self._tag(curve, shown_elsewhere)):
            return curve.label
        return curve.label + (_DAGGER if self.footnotes(shown_elsewhere) else f" ({tag})")

    def footnotes(self, shown_elsewhere: tuple[str, ...] = ()) -> list[str]:
        """The caveats that would crowd a journal's figure, as sentences for its caption."""
        if not self.table.attrs["for_journal"]:
            return []
        tags = [(curve.label, self._tag(curve, shown_elsewhere)) for curve in self.curves]
        is_crowded = sum(len(tag) for _, tag in tags) > _JOURNAL_TAG_LETTERS
        return [f"{_DAGGER}{label}: {tag}." for label, tag in tags if tag and is_crowded]

    def _tag(self, curve: Curve, shown_elsewhere: tuple[str, ...]) -> str:
        key = (*curve.selection.items(), shown_elsewhere)
        if key not in self._tags:
            self._tags[key] = caveats.legend_tag(self.table.isel(curve.selection), shown_elsewhere)
        return self._tags[key]

    def legend(self, shown_elsewhere: tuple[str, ...] = ()) -> list[tuple[str, Style]]:
        return [(self.tagged(curve, shown_elsewhere), curve.style) for curve in self.curves]

    def small_print(
        self, shown_elsewhere: tuple[str, ...] = (), untagged: tuple[str, ...] = ()
    ) -> list[str]:
        """`untagged` are further counts that stand here, but not beside the curves' names."""
        table, named = self.table, self.names.solver
        return [
            table.attrs["rules"],
            caveats.sample_size(table),
            *caveats.warnings(table, named, shown_elsewhere),
            *(caveats.feasibility(table) if "n_infeasible" not in shown_elsewhere else ()),
            *caveats.remarks(table, named),
            *self.notes,
            *self.footnotes((*shown_elsewhere, *untagged)),
        ]


def arrange(
    table: xr.Dataset,
    drawn_along: Collection[str] = (),
    curve_key: str | None = None,
    *,
    values_as_curves: bool = True,
    most_panels: int = MAX_PANELS,
) -> Arrangement:
    """A curve for each solver and value of `curve_key`, and a panel for the other axes' points.

    With a single solver, a short axis becomes the curves unasked.
    """
    names, labels = Names.of(table), solver_labels(table)
    others = [dim for dim in grid_dims(table) if dim not in drawn_along]
    short = [dim for dim in others if 1 < table.sizes[dim] <= MAX_CURVES]
    curve_dim = short[0] if short and values_as_curves and len(labels) == 1 else None
    if curve_key is not None:
        curve_dim = _checked_curve_dim(table, curve_key, others)
    sizes = {dim: table.sizes[dim] for dim in others if dim != curve_dim}
    shown = _thinned(sizes, most_panels)
    kept = table.isel(shown)
    shape = [len(indices) for indices in shown.values()]
    panels = [dict(zip(shown, point, strict=True)) for point in np.ndindex(*shape)]
    notes = [
        f"Shown for {len(indices)} of the {sizes[dim]} values of {literal(dim)}."
        for dim, indices in shown.items()
        if len(indices) < sizes[dim]
    ]
    curves = _solver_curves(kept, names)
    if curve_dim is not None:
        notes += [f"Solver: {curves[0].label}."] * (len(curves) == 1)
        curves = _value_curves(kept, names, curves, curve_dim)
    titles = [_describe(kept, names, panel) for panel in panels]
    return Arrangement(kept, names, panels, titles, curves, notes)


def _checked_curve_dim(table: xr.Dataset, key: str, free: list[str]) -> str:
    dims = table[key].dims if key in table.coords else ()
    if len(dims) != 1 or dims[0] not in free:
        raise ValueError(f"The figure's curves must be one of the keys {free}, not {key!r}.")
    most = MAX_CURVES if len(solver_labels(table)) == 1 else len(DASHES)
    if table[key].size > most:
        raise ValueError(
            f"{key} has {table[key].size} values, and curves can tell {most} apart. "
            f"Select some with --where {key}=A,B"
        )
    return str(dims[0])


def _solver_curves(table: xr.Dataset, names: Names) -> list[Curve]:
    about = {label: names.solvers.get(label, {}) for label in solver_labels(table)}
    styles = solver_styles([record.get("label", label) for label, record in about.items()])
    sweeps = list(dict.fromkeys(record.get("sweep") for record in about.values()))
    curves = []
    for index, (label, record) in enumerate(about.items()):
        style = styles[record.get("label", label)]
        if len(sweeps) > 1:
            style = _one_of(style, sweeps.index(record["sweep"]), len(sweeps), len(styles))
        selection = {"solver": index} if "solver" in table.dims else {}
        curves.append(Curve(names.solver(label), selection, style))
    return curves


def _value_curves(table: xr.Dataset, names: Names, solvers: list[Curve], dim: str) -> list[Curve]:
    curves = []
    for solver in solvers:
        for index in range(table.sizes[dim]):
            label = ", ".join(_describe(table, names, {dim: index}))
            if len(solvers) > 1:
                is_state = table[dim].dtype == bool and dim not in names.labels
                label = f"{solver.label}, {label.lower() if is_state else label}"
            style = _one_of(solver.style, index, table.sizes[dim], len(solvers))
            curves.append(Curve(label, solver.selection | {dim: index}, style))
    return curves


def _one_of(style: Style, index: int, count: int, solvers: int) -> Style:
    """A solver's curves differ in their dashes, and in colour only if it is alone with many."""
    return value_style(index) if solvers == 1 and count > _MOST_VARIANTS else variant(style, index)


def _thinned(sizes: dict[str, int], most: int) -> dict[str, list[int]]:
    """Evenly spaced indices along each axis, few enough to make at most so many panels."""
    counts = {dim: min(size, most) for dim, size in sizes.items()}
    while math.prod(counts.values()) > most:
        counts[max(counts, key=counts.__getitem__)] -= 1
    return {
        dim: np.linspace(0, size - 1, counts[dim]).round().astype(int).tolist()
        for dim, size in sizes.items()
    }


def _describe(table: xr.Dataset, names: Names, point: Selection) -> list[str]:
    return [
        names.setting(key, table[key].to_numpy()[index].item())
        for dim, index in point.items()
        for key in swept_along(table, dim)
    ]
