"""A report in the terminal: its tables, what qualifies their numbers, and its files."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd
import xarray as xr
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from pipeline._cli.terminal import say
from pipeline._input.shell import command_line
from pipeline._reporting import caveats, wording
from pipeline._reporting.exports.writers import as_rows
from pipeline._reporting.making import Report
from pipeline._reporting.statistics.distributions import round_levels
from pipeline._reporting.statistics.quantities import TIME_RULE
from pipeline._reporting.vocabulary import value_of
from pipeline._store.folder import report_command

MAX_ROWS = 200
_PRINTED_LEVELS = 10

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
    "mean_promised_rate": ("mean\npromise", _fixed),
    "mean_distance": ("mean\ngap", _distance),
    "worst_distance": ("worst\ngap", _distance),
    "mean_shortfall": ("short-\nfall", _distance),
    "mean_solve_time": ("time per\nsolve", wording.duration),
}


def print_report(console: Console, report: Report) -> None:
    # What the figure averages comes first. Under a goal, the rates only repeat their target.
    averages = [stem for stem in report.tables if stem.startswith("summary-")]
    for stem in averages:
        _print_table(console, report.tables[stem], report.file_name(stem, ".csv"))
        console.print()
    _print_summary(console, report.tables["summary"], report.file_name("summary", ".csv"))
    for stem, table in report.tables.items():
        if stem not in ("summary", "beam", *averages):
            console.print()
            is_whole = stem == "outage" and report.request.thresholds
            _print_table(
                console, table if is_whole else _abridged(table), report.file_name(stem, ".csv")
            )
    if report.written:
        say(console, f"Written to {report.destination}: {', '.join(report.written)}")
    if report.removed:
        say(console, f"Removed, as the results have changed since: {', '.join(report.removed)}")
    if report.narrowing:
        command = f"{report_command(report.source.folders[0])} {command_line(report.narrowing)}"
        say(console, "The report also covers what earlier commands asked for in this folder.")
        say(console, f"For the latest command alone: {command}")


def _print_summary(console: Console, summary: xr.Dataset, file_name: str) -> None:
    _print_table(console, summary, file_name)
    if summary["mean_distance"].notnull().any():
        which = " for these phases" if caveats.has_gap_for_phases(summary) else ""
        say(
            console,
            f"A gap is the distance to the certified upper bound{which}, in bit/s/Hz.",
            "dim",
        )
    if "mean_shortfall" in _columns(summary):
        meaning = "The shortfall is the part of the mean gap that is the solver's own, where known."
        say(console, meaning, "dim")
    if (summary["feasible_share"] < caveats.NEARLY_ALL).any():
        say(console, TIME_RULE, "dim")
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
    columns = _cells(table, rows.head(MAX_ROWS))
    widths = [max(map(cell_len, column)) for column in columns.values()]
    # A narrow terminal must wrap the lines rather than have digits cut off.
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= console.width else " "
    padded = [
        [_padded(cell, width, name in ("solver", "")) for cell in column]
        for (name, column), width in zip(columns.items(), widths, strict=True)
    ]
    upper, lower, *body = (gap.join(line).rstrip() for line in zip(*padded, strict=True))
    say(console, "\n".join(filter(None, [table.attrs["title"], upper, lower])), "bold")
    dash = "─" if console.encoding.startswith("utf") else "-"
    say(console, "\n".join([dash * min(cell_len(lower), console.width), *body]))
    if len(rows) > MAX_ROWS:
        say(console, f"The other {len(rows) - MAX_ROWS:,} rows are in {file_name}.")
    console.print(Text(table.attrs["rules"], "dim"))


def _cells(table: xr.Dataset, rows: pd.DataFrame) -> dict[str, list[str]]:
    """The text of each column, under a heading of two lines. That of the notes has no name."""
    columns = {}
    for key in rows.columns:
        if key not in table.data_vars and "follows" not in table[key].attrs:
            show = wording.printable if key == "solver" else partial(value_of, key)
            columns[key] = ["", wording.printable(key), *map(show, rows[key].tolist())]
    for name, (heading, number) in _columns(table).items():
        cells = ["-" if math.isnan(value) else number(value) for value in rows[name].tolist()]
        columns[name] = [*heading.rpartition("\n")[::2], *cells]
    if any(notes := [caveats.row_note(table, row) for row in rows.to_dict("records")]):
        columns[""] = ["", "notes", *notes]
    return columns


def _padded(text: str, width: int, is_left: bool) -> str:
    space = " " * (width - cell_len(text))
    return text + space if is_left else space + text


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
    columns |= {name: column for name, column in _SUMMARY.items() if name in table}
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
