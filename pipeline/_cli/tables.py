"""Tables for the terminal."""

import math
from collections.abc import Callable

import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipeline._cli.terminal import say
from pipeline._reporting import wording
from pipeline._reporting.exports.writers import as_rows
from pipeline._reporting.making import Report
from pipeline._reporting.statistics.distributions import round_levels

MAX_ROWS = 200
_PRINTED_LEVELS = 10
_UNLIMITED_WIDTH = 10_000

_fixed = "{:.3f}".format
_small = "{:.3g}".format
_count = "{:,}".format


def _distance(value: float) -> str:
    return f"{value:.3f}" if value >= 0.01 else f"{value:.0e}"


_COLUMNS: dict[str, tuple[str, Callable[..., str]]] = {
    "mean_rate": ("mean\nrate", _fixed),
    "mean_difference": ("difference", "{:.4g}".format),
    "half_width": ("95%\n+/-", _fixed),
    "probability": ("probability", wording.probability),
    "low": ("95% from", wording.probability),
    "high": ("to", wording.probability),
    "n_events": ("events", _count),
    "n_trials": ("of", _count),
    "n_pairs": ("pairs", _count),
    "n_designs": ("count", _count),
    "feasible_share": ("feasible", wording.percent),
    "mean_distance": ("mean\ngap", _distance),
    "worst_distance": ("worst\ngap", _distance),
    "mean_solve_time": ("time a\nsolve", wording.duration),
    "n_failed": ("failed", _count),
    "n_unconverged": ("uncon-\nverged", _count),
    "n_not_applicable": ("n/a", _count),
    "n_missed_energy": ("missed\nenergy", _count),
    "n_pending": ("pending", _count),
}
_ONLY_IF_ANY = (
    "mean_distance",
    "worst_distance",
    "n_failed",
    "n_unconverged",
    "n_not_applicable",
    "n_missed_energy",
    "n_pending",
)


def print_report(console: Console, report: Report) -> None:
    print_summary(console, report.tables["summary"])
    for name, table in report.tables.items():
        if name != "summary":
            console.print()
            is_whole = name == "difference" or (name == "outage" and report.request.thresholds)
            print_table(console, table if is_whole else _abridged(table), f"{name}.csv")
    if report.written:
        names = ", ".join(path.name for path in report.written)
        say(console, f"Written to {report.figure_stem.parent}: {names}")


def print_table(console: Console, table: xr.Dataset, file_name: str) -> None:
    """Print any table of the analysis, and the rules behind its numbers."""
    rows = as_rows(table)
    keys = [key for key in rows.columns if key not in table.data_vars]
    names = [n for n in _COLUMNS if n in table and (n not in _ONLY_IF_ANY or rows[n].any())]
    columns = {name: _COLUMNS[name] for name in names}
    if "mean_difference" in table:
        columns["half_width"] = ("95% +/-", _small)
    elif "mean_rate" in table and table["n_designs"].max() == 1:
        # Single solves have no interval, and no sampling error to hide their digits.
        columns["mean_rate"] = ("rate", "{:.6f}".format)
        del columns["half_width"]
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    for key in keys:
        grid.add_column(_text(console, key), justify="left" if key == "solver" else "right")
    for heading, _ in columns.values():
        grid.add_column(heading, justify="right")
    for row in rows.head(MAX_ROWS).to_dict("records"):
        labels = [row[key] if key == "solver" else wording.grid_value(row[key]) for key in keys]
        cells = ["-" if math.isnan(row[n]) else show(row[n]) for n, (_, show) in columns.items()]
        grid.add_row(*(_text(console, cell) for cell in (*labels, *cells)))
    if _width(console, grid) > console.width:
        grid.padding = (0, 0, 0, 0)
    # A narrow terminal must wrap the lines rather than have digits cut off.
    grid.width = _width(console, grid)
    say(console, table.attrs["title"], "bold")
    console.print(grid, crop=False)
    if len(rows) > MAX_ROWS:
        say(console, f"The other {len(rows) - MAX_ROWS:,} rows are in {file_name}.")
    console.print(Text(table.attrs["rules"], "dim"))


def print_summary(console: Console, summary: xr.Dataset) -> None:
    print_table(console, summary, "summary.csv")
    if summary["mean_distance"].notnull().any():
        say(console, "A gap is the distance to the certified upper bound, in bit/s/Hz.", "dim")
    for sentence in wording.troubles(summary, named=str):
        say(console, sentence, "yellow")
    if not (summary["n_failed"].any() or summary["n_unconverged"].any()):
        say(console, "No solve failed or stopped at the iteration limit.")
    say(console, wording.completeness(summary), "yellow" if summary["n_pending"].any() else "")


def _abridged(table: xr.Dataset) -> xr.Dataset:
    """A distribution at a few round rates; its files hold them all."""
    for dim in {"threshold", "rate"} & set(table.dims):
        marks = round_levels(float(table[dim].max()), _PRINTED_LEVELS)
        table = table.isel({dim: table[dim].isin(marks).to_numpy()})
    return table


def _width(console: Console, grid: Table) -> int:
    return console.measure(grid, options=console.options.update_width(_UNLIMITED_WIDTH)).maximum


def _text(console: Console, text: str) -> Text:
    encoded = wording.printable(text).encode(console.encoding, "replace")
    return Text(encoded.decode(console.encoding))
