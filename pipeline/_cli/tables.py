"""A report in the terminal: its tables, what qualifies their numbers, and its files."""

import math
from collections.abc import Callable

import pandas as pd
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipeline._cli.terminal import say
from pipeline._input.shell import command_line
from pipeline._reporting import caveats, wording
from pipeline._reporting.exports.writers import as_rows
from pipeline._reporting.making import Report
from pipeline._reporting.statistics.distributions import round_levels
from pipeline._reporting.vocabulary import value_of

MAX_ROWS = 200
_PRINTED_LEVELS = 10
_UNLIMITED_WIDTH = 10_000

Columns = dict[str, tuple[str, Callable[..., str]]]

_fixed = "{:.3f}".format
_digits = "{:.4g}".format
_count = "{:,}".format


def _distance(value: float) -> str:
    return f"{value:.3f}" if value >= 0.01 else f"{value:.0e}" if value else "0"


_COLUMNS: Columns = {
    "mean_rate": ("mean\nrate", _fixed),
    "mean_difference": ("difference", _digits),
    "half_width": ("95%\n+/-", _fixed),
    "average": ("mean", _digits),
    "probability": ("probability", wording.probability),
    "low": ("95% from", wording.probability),
    "high": ("to", wording.probability),
    "n_events": ("events", _count),
    "n_trials": ("of", _count),
    "n_pairs": ("pairs", _count),
    "n_samples": ("count", _count),
}
_SUMMARY: Columns = {
    "n_designs": ("count", _count),
    "feasible_share": ("feasible", wording.percent),
    "mean_distance": ("mean\ngap", _distance),
    "worst_distance": ("worst\ngap", _distance),
    "mean_shortfall": ("short-\nfall", _distance),
    "mean_solve_time": ("time per\nsolve", wording.duration),
}


def print_report(console: Console, report: Report) -> None:
    _print_summary(console, report.tables["summary"])
    for stem, table in report.tables.items():
        if stem not in ("summary", "beam"):
            console.print()
            is_whole = stem == "outage" and report.request.thresholds
            _print_table(console, table if is_whole else _abridged(table), f"{stem}.csv")
    if report.written:
        say(console, f"Written to {report.destination}: {', '.join(report.written)}")
    if report.removed:
        say(console, f"Removed, as the results have changed since: {', '.join(report.removed)}")
    if report.narrowing:
        folder = str(report.source.folders[0])
        command = command_line(["python", "-m", "pipeline.report", folder, *report.narrowing])
        say(console, "The report also covers what earlier commands asked for in this folder.")
        say(console, f"For the latest command alone: {command}")


def _print_summary(console: Console, summary: xr.Dataset) -> None:
    _print_table(console, summary, "summary.csv")
    if summary["mean_distance"].notnull().any():
        say(console, "A gap is the distance to the certified upper bound, in bit/s/Hz.", "dim")
    if "mean_shortfall" in _columns(summary):
        meaning = "The shortfall is the part of the mean gap that is the solver's own, where known."
        say(console, meaning, "dim")
    for sentence in caveats.remarks(summary, str):
        say(console, sentence)
    if not (summary["n_failed"].any() or summary["n_unconverged"].any()):
        say(console, "No solve failed or stopped at the iteration limit.")
    for sentence in caveats.warnings(summary, str):
        say(console, sentence, "yellow")
    if not caveats.unfinished(summary):
        say(console, caveats.completeness(summary))


def _print_table(console: Console, table: xr.Dataset, file_name: str) -> None:
    """Any table of the analysis, and the rules behind its numbers."""
    rows = as_rows(table)
    rows = rows[rows["n_solved"] + rows["n_pending"] > 0]
    grid = _grid(console, table, rows.head(MAX_ROWS))
    if _width(console, grid) > console.width:
        grid.padding = (0, 0, 0, 0)
    # A narrow terminal must wrap the lines rather than have digits cut off.
    grid.width = _width(console, grid)
    say(console, table.attrs["title"], "bold")
    for line in console.render_lines(grid, console.options.update_width(grid.width), pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text, soft_wrap=True)
    if len(rows) > MAX_ROWS:
        say(console, f"The other {len(rows) - MAX_ROWS:,} rows are in {file_name}.")
    console.print(Text(table.attrs["rules"], "dim"))


def _grid(console: Console, table: xr.Dataset, rows: pd.DataFrame) -> Table:
    keys = [k for k in rows.columns if k not in table.data_vars and "follows" not in table[k].attrs]
    columns, records = _columns(table), rows.to_dict("records")
    notes = [caveats.row_note(table, row) for row in records]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for key in keys:
        grid.add_column(_text(console, key), justify="left" if key == "solver" else "right")
    for heading, _ in columns.values():
        grid.add_column(heading, justify="right")
    if any(notes):
        grid.add_column("notes")
    for row, note in zip(records, notes, strict=True):
        cells = [row[key] if key == "solver" else value_of(key, row[key]) for key in keys]
        cells += ["-" if math.isnan(row[n]) else show(row[n]) for n, (_, show) in columns.items()]
        grid.add_row(*(_text(console, cell) for cell in (*cells, *[note] * any(notes))))
    return grid


def _columns(table: xr.Dataset) -> Columns:
    columns = {name: column for name, column in _COLUMNS.items() if name in table}
    if "mean_difference" in table:
        columns["half_width"] = ("95% +/-", "{:.3g}".format)
    if "average" in table and table.attrs["quantity"] != "outage":
        columns |= {"low": ("95% from", _digits), "high": ("to", _digits)}
    elif "average" in table:
        columns["average"] = _COLUMNS["probability"]
    if "mean_rate" not in table:
        return columns
    columns |= _SUMMARY
    if table["n_designs"].max() == 1:
        # Single solves have no interval, and no sampling error to hide their digits.
        columns["mean_rate"] = ("rate", "{:.6f}".format)
        del columns["half_width"]
    if table["mean_shortfall"].isnull().all() or not caveats.gap_causes(table, str):
        del columns["mean_shortfall"]
    if table["mean_distance"].isnull().all():
        del columns["mean_distance"], columns["worst_distance"]
    return columns


def _abridged(table: xr.Dataset) -> xr.Dataset:
    """A distribution at a few round rates; its files hold them all."""
    if (dim := table.attrs.get("along")) is None:
        return table
    marks = round_levels(float(table[dim].max()), _PRINTED_LEVELS)
    return table.isel({dim: table[dim].isin(marks).to_numpy()})


def _width(console: Console, grid: Table) -> int:
    return console.measure(grid, options=console.options.update_width(_UNLIMITED_WIDTH)).maximum


def _text(console: Console, text: str) -> Text:
    encoded = wording.printable(text).encode(console.encoding, "replace")
    return Text(encoded.decode(console.encoding))
