"""Chooses the figure for a dataset."""

from dataclasses import replace

import xarray as xr
from matplotlib.figure import Figure

from pipeline._reporting.figures.arrangement import arrange, varying_dims
from pipeline._reporting.figures.canvas import Caption, paper_style
from pipeline._reporting.figures.convergence import convergence_figure
from pipeline._reporting.figures.curves import bars_figure, curves_figure
from pipeline._reporting.figures.probabilities import probability_figure
from pipeline._reporting.figures.scales import energy_scale, grid_scale
from pipeline._reporting.request import Request
from pipeline._reporting.statistics.blocks import grid_dims, table_shape
from pipeline._reporting.statistics.distributions import DISTRIBUTIONS
from pipeline._reporting.statistics.means import summarize
from pipeline._reporting.statistics.recorded import configuration, keys_along
from pipeline._study.figure import KINDS


def plot(
    results: xr.Dataset,
    kind: str | None = None,
    *,
    x: str | None = None,
    title: str | None = None,
    notes: bool = True,
) -> Figure:
    """A matplotlib figure of `results`, sized for a column or a page of a two-column paper.

    `kind` is `auto` (mean rates), `convergence`, `outage`, `cdf` or `rate_energy`; kind and title
    default to the sweep's. `x` names the swept key along which `auto` draws, by default the one
    with the most values. The other keys become panels. `notes=False` leaves out the small print,
    for a figure whose caption says as much.
    """
    table_shape(results)
    request = Request(kind, x, title, notes)
    return draw(results, summarize(results), request)


def own_kind(results: xr.Dataset) -> str:
    """The kind that the sweep asks for, if its results allow it."""
    kind = _figure_setting(results, "kind") or "auto"
    return "auto" if _obstacle(results, kind) else kind


def checked_kind(results: xr.Dataset, request: Request) -> str:
    """The kind of figure to draw, or ValueError if the results do not allow the request."""
    x = request.x
    kind = request.kind or ("auto" if x else own_kind(results))
    if obstacle := _obstacle(results, kind):
        raise ValueError(obstacle)
    if x is not None and kind != "auto":
        raise ValueError(f"A figure of kind {kind} has its own x axis. Leave out x, or use auto.")
    if x is not None and x not in _swept_keys(results):
        raise ValueError(f"x must be a swept key, one of {_swept_keys(results)}, not {x!r}.")
    return kind


def draw(
    results: xr.Dataset,
    summary: xr.Dataset,
    request: Request,
    distribution: xr.Dataset | None = None,
) -> Figure:
    """`distribution` is the kind's table at its default levels, if the caller has it already."""
    kind, x, title = checked_kind(results, request), request.x, request.title
    if title is None:
        title = _figure_setting(results, "title") if kind == own_kind(results) and not x else ""
    caption = Caption(title, request.notes)
    with paper_style():
        if kind == "convergence":
            layout = arrange(results, "start", as_curves=False)
            shown = results.isel(layout.shown)
            return convergence_figure(shown, summary.isel(layout.shown), layout, caption)
        if kind in DISTRIBUTIONS:
            layout = arrange(results, None)
            if distribution is None:
                table = DISTRIBUTIONS[kind](results.isel(layout.shown))
            else:
                table = distribution.isel(layout.shown)
            return probability_figure(table, summary.isel(layout.shown), layout, caption)
        is_region = kind == "rate_energy"
        key = "harvest_dbm" if is_region else x or _longest_axis(results)
        return _means_figure(results, summary, key, caption, is_region)


def _means_figure(
    results: xr.Dataset, summary: xr.Dataset, key: str | None, caption: Caption, is_region: bool
) -> Figure:
    if key is None:
        return bars_figure(summary, arrange(results, None), caption)
    dim = str(results[key].dims[0])
    layout = arrange(results, dim)
    zipped = [f"{other} moves with {key}." for other in keys_along(results, dim) if other != key]
    layout = replace(layout, notes=[*layout.notes, *zipped])
    shown = summary.isel(layout.shown).sortby(key)
    values = shown[key].to_numpy()
    scale = energy_scale(values) if is_region else grid_scale(key, values)
    return curves_figure(shown, layout, scale, caption, shaded=is_region)


def _obstacle(results: xr.Dataset, kind: str) -> str:
    if kind not in KINDS:
        return f"The figure's kind must be one of {', '.join(KINDS)}, not {kind!r}."
    if kind == "convergence" and "rate_history" not in results:
        return "A convergence figure needs the rate's history. Run with store.history=true."
    if kind == "rate_energy" and "harvest_dbm" not in _swept_keys(results):
        return "A rate-energy figure needs several targets. Run with grid.harvest_dbm=[...]."
    return ""


def _swept_keys(results: xr.Dataset) -> list[str]:
    return [key for dim in grid_dims(results) for key in keys_along(results, dim)]


def _longest_axis(results: xr.Dataset) -> str | None:
    dims = varying_dims(results)
    return max(dims, key=lambda dim: (dim != "start", results.sizes[dim]), default=None)


def _figure_setting(results: xr.Dataset, name: str) -> str:
    return str((configuration(results).get("figure") or {}).get(name) or "")
