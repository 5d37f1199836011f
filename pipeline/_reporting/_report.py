"""One run's report: the tables in the terminal, and the files."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure
from rich.console import Console

from pipeline._cli.terminal import say
from pipeline._reporting._canvas import save
from pipeline._reporting._distributions import DISTRIBUTIONS, outage_probability, round_levels
from pipeline._reporting._exports import export
from pipeline._reporting._figures import checked_kind, draw, own_kind
from pipeline._reporting._means import paired_difference, summarize
from pipeline._reporting._request import Request
from pipeline._reporting._terminal import print_summary, print_table

_PRINTED_LEVELS = 10
_SUFFIXES = (".csv", ".tex", ".mat")


def report(results: xr.Dataset, folder: Path, console: Console, request: Request) -> None:
    kind = checked_kind(results, request)
    tables = _tables(results, kind, request)
    has_own_levels = kind == "outage" and request.thresholds
    figure = draw(results, tables["summary"], request, None if has_own_levels else tables.get(kind))
    destination = request.output or folder
    is_own = kind == own_kind(results) and request.x is None
    stem = "figure" if is_own else f"figure-{request.x or kind}"
    # A closed pipe must not cost the files, nor a read-only folder the printed tables.
    try:
        written = _write(tables, figure, destination / stem)
    finally:
        _print(console, tables, request)
    say(console, f"Written to {destination}: {', '.join(path.name for path in written)}")


def _write(tables: dict[str, xr.Dataset], figure: Figure, figure_stem: Path) -> list[Path]:
    figure_stem.parent.mkdir(parents=True, exist_ok=True)
    written = save(figure, figure_stem)
    for name, table in tables.items():
        for suffix in _SUFFIXES:
            written.append(figure_stem.with_name(name + suffix))
            export(table, written[-1])
    return written


def _print(console: Console, tables: dict[str, xr.Dataset], request: Request) -> None:
    print_summary(console, tables["summary"])
    for name, table in tables.items():
        if name != "summary":
            console.print()
            is_whole = name == "difference" or (name == "outage" and request.thresholds)
            print_table(console, table if is_whole else _abridged(table), f"{name}.csv")


def _tables(results: xr.Dataset, kind: str, request: Request) -> dict[str, xr.Dataset]:
    tables = {}
    if request.difference:
        tables["difference"] = paired_difference(results, *request.difference)
    if request.thresholds:
        tables["outage"] = outage_probability(results, request.thresholds)
    if kind in DISTRIBUTIONS and kind not in tables:
        tables[kind] = DISTRIBUTIONS[kind](results)
    return {"summary": summarize(results), **tables}


def _abridged(table: xr.Dataset) -> xr.Dataset:
    """A distribution at a few round rates; its files hold them all."""
    for dim in {"threshold", "rate"} & set(table.dims):
        marks = round_levels(float(table[dim].max()), _PRINTED_LEVELS)
        table = table.isel({dim: table[dim].isin(marks).to_numpy()})
    return table
