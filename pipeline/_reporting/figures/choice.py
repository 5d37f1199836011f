"""Chooses the figure for some sweeps, and the table that it draws."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import replace

import xarray as xr
from matplotlib.figure import Figure

from pipeline._reporting.figures.arrangement import MAX_PANELS, arrange
from pipeline._reporting.figures.bars import bars_figure
from pipeline._reporting.figures.beam import beam_figure
from pipeline._reporting.figures.canvas import Caption, paper_style
from pipeline._reporting.figures.convergence import convergence_figure
from pipeline._reporting.figures.curves import curves_figure
from pipeline._reporting.figures.heat_map import heat_map_figure
from pipeline._reporting.figures.probabilities import probability_figure
from pipeline._reporting.figures.scales import energy_scale, grid_scale
from pipeline._reporting.figures.styles import DASHES
from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.beams import beam_pattern
from pipeline._reporting.statistics.blockwise import grid_dims
from pipeline._reporting.statistics.distributions import DISTRIBUTIONS
from pipeline._reporting.statistics.joining import Sweeps, joined_label
from pipeline._reporting.statistics.means import as_average
from pipeline._reporting.statistics.quantities import average
from pipeline._reporting.vocabulary import literal
from pipeline._study.figure import DERIVED, FigureSettings, energy_key, obstacle
from pipeline._study.figure_labels import names_in, stray_labels
from pipeline._study.schema import USER


def plot(
    results: xr.Dataset | Mapping[str, xr.Dataset],
    kind: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    threshold: float | None = None,
    curves: str | None = None,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
    notes: bool = True,
    journal: bool | None = None,
) -> Figure:
    """A figure of a sweep, sized for a column or a page of a two-column paper.

    An argument that is left as None takes its value from the sweep's own `figure` settings.

    Args:
        results: A sweep's dataset or a selection from one, or several by name for one figure.
        kind: `auto` for `y` against `x`, or bars if nothing is swept; `heatmap` for `y` over two
            keys; `outage` or `cdf` against the rate; `rate_energy` for a swept harvesting target;
            `convergence` for one with `store.history`; `beam` for one with `store.matrices`.
        x: The swept key on the horizontal axis. By default, the one with the most values.
        y: What is averaged, as for `average`. By default, what the sweep's goal optimises.
        threshold: For `y="outage"`, the secrecy rate in bit/s/Hz below which there is one.
        curves: A swept key with up to six values, which become curves instead of panels.
        labels: Your own names for solvers, keys, `y` and sweeps. `$...$` in them is mathematics.
        title: The title, or "" for none.
        notes: Whether to print the rules and caveats in small type beneath the figure.
        journal: True leaves out the title and the small print, and letters the panels.

    Returns:
        A matplotlib `Figure`. Its attribute `caption` is the text of the title and the notes.

    >>> import pipeline
    >>> from pipeline import analysis
    >>> results = pipeline.run(solvers=["capacity", "gsvd"], grid={"n_tx": [4, 8]},
    ...                        realizations=20, cluster="inline")  # doctest: +ELLIPSIS
    Sweep custom: 2 grid points, 2 solvers, 20 realizations...
    >>> figure = analysis.plot(results, y="leaked_rate", labels={"capacity": "Optimum"})
    >>> figure.axes[0].get_ylabel()
    'Leaked rate (bit/s/Hz)'
    >>> figure.savefig("leaked.pdf")
    """
    sweeps = Sweeps.of(results)
    choices = {"kind": kind, "x": x, "y": y, "threshold": threshold, "curves": curves}
    asked = FigureSettings.parse(choices | {"labels": labels, "title": title, "journal": journal})
    for sentence in unknown_labels(sweeps.datasets, asked.labels):
        warnings.warn(sentence, stacklevel=2)
    settings = settled(sweeps, asked)
    return draw(sweeps, figure_table(sweeps, settings), settings, notes)


def unknown_labels(sweeps: Mapping[str, xr.Dataset], labels: Mapping[str, str]) -> list[str]:
    """A sentence on each label that names nothing in any of these sweeps."""
    known = [*sweeps]
    for sweep, results in sweeps.items():
        attributes = recorded.attributes(results)
        solvers = [*recorded.solver_labels(results), *attributes.solvers]
        known += [*solvers, *(joined_label(sweep, label) for label in solvers)]
        known += [*map(str, results.variables), *names_in(attributes.config)]
    return stray_labels(labels, known)


def own_settings(results: xr.Dataset) -> FigureSettings:
    """The sweep's own, less what its results, or a selection from them, do not allow."""
    own = FigureSettings.parse(recorded.attributes(results).config.get("figure"))
    keys = recorded.axis_keys(results)
    keys += [USER] * (own.y in recorded.user_variables(results))
    if own.x not in keys:
        own = replace(own, x=None)
    if own.curves not in keys or results[own.curves].size > len(DASHES):
        own = replace(own, curves=None)
    stored = (own.y or "").partition(".")[0].removesuffix("_dbm")
    if own.y not in (None, *DERIVED, *results.data_vars) and stored not in results:
        own = replace(own, y=None, title=None)
    if own.kind is None or _obstacle(results, own.kind):
        own = replace(own, kind="auto", title=None if own.kind else own.title)
    return own


def settled(sweeps: Sweeps, asked: FigureSettings) -> FigureSettings:
    """What to draw, or ValueError if the results do not allow it."""
    own = own_settings(sweeps.first)
    settings = asked.over(own if len(sweeps.datasets) == 1 else replace(own, title=None))
    for results in sweeps.datasets.values():
        if reason := _obstacle(results, str(settings.kind)):
            raise ValueError(reason)
        settings.check(
            recorded.axis_keys(results),
            recorded.drawable(results),
            recorded.receivers(results),
        )
    return settings


def drawn_quantity(sweeps: Sweeps, settings: FigureSettings) -> str:
    """A region's curves count infeasible draws as 0, so that all points rest on the same ones."""
    if settings.kind == "rate_energy":
        return "ergodic_rate"
    return settings.y or recorded.answer(sweeps.first)


def figure_table(sweeps: Sweeps, settings: FigureSettings) -> xr.Dataset:
    """The numbers in the figure."""
    name = drawn_quantity(sweeps, settings)
    if settings.kind in DISTRIBUTIONS:
        return sweeps.distribution(DISTRIBUTIONS[settings.kind])
    if settings.kind == "beam":
        return sweeps.table(beam_pattern)
    if settings.kind == "convergence" or name == "secrecy_rate":
        return as_average(sweeps.summary)
    return sweeps.table(lambda results: average(results, name, settings.threshold))


def draw(sweeps: Sweeps, table: xr.Dataset, settings: FigureSettings, notes: bool) -> Figure:
    is_journal = bool(settings.journal)
    table = labelled(table, settings.labels).assign_attrs(for_journal=is_journal)
    caption = Caption(settings.title or "", notes and not is_journal, is_journal)
    with paper_style():
        if settings.kind == "convergence":
            plan = arrange(table, ["start"], settings.curves, values_as_curves=False)
            return convergence_figure(plan, sweeps.by_label(), caption)
        if settings.kind in ("outage", "cdf", "beam"):
            plan = arrange(table, (), settings.curves)
            return (beam_figure if settings.kind == "beam" else probability_figure)(plan, caption)
        if settings.kind == "heatmap":
            return _heat_map(table, settings, caption)
        return _averages(table, settings, caption)


def labelled(table: xr.Dataset, labels: Mapping[str, str]) -> xr.Dataset:
    return table.assign_attrs(labels=json.dumps(recorded.described(table, "labels") | dict(labels)))


def _averages(table: xr.Dataset, settings: FigureSettings, caption: Caption) -> Figure:
    is_region = settings.kind == "rate_energy"
    free = _by_length(table, settings.curves)
    key = energy_key(recorded.axis_keys(table)) if is_region else settings.x
    key = key or next(iter(free or _by_length(table)), None)
    if key is None:
        return bars_figure(arrange(table), caption)
    table, dim = table.sortby(key), str(table[key].dims[0])
    plan = arrange(
        table, [dim], None if settings.curves == key and not settings.x else settings.curves
    )
    moving = [other for other in recorded.swept_along(table, dim) if other != key]
    notes = [literal(f"{other} moves with {key}.") for other in moving]
    scale = (energy_scale if is_region else grid_scale)(key, table[key].to_numpy(), plan.names)
    return curves_figure(replace(plan, notes=plan.notes + notes), scale, caption, region=is_region)


def _heat_map(table: xr.Dataset, settings: FigureSettings, caption: Caption) -> Figure:
    x = settings.x or _by_length(table)[0]
    y = _by_length(table, x)[0]
    most = max(MAX_PANELS // len(recorded.solver_labels(table)), 1)
    dims = [str(table[x].dims[0]), y]
    plan = arrange(table.sortby(x), dims, values_as_curves=False, most_panels=most)
    return heat_map_figure(plan, x, y, caption)


def _by_length(data: xr.Dataset, taken: str | None = None) -> list[str]:
    """The axes with several values, but for that of the key `taken`, the longest first."""
    spared = data[taken].dims if taken in data.coords else ()
    dims = [dim for dim in grid_dims(data) if data.sizes[dim] > 1 and dim not in spared]
    last = ("start", data.attrs.get("repeated_along"))
    return sorted(dims, key=lambda dim: (dim in last, data[dim].dtype == bool, -data.sizes[dim]))


def _obstacle(results: xr.Dataset, kind: str) -> str:
    variables = [str(name) for name in results.data_vars]
    return obstacle(kind, recorded.axis_keys(results), variables, len(_by_length(results)))
