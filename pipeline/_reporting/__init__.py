"""Tables and figures from a stored run. Importing this package loads nothing heavy."""

from __future__ import annotations

import importlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._reporting.request import Request

if TYPE_CHECKING:
    from pipeline._reporting.making import Report

_HEAVY_MODULES = (
    "pipeline._reporting.making",
    "matplotlib.backends.backend_pdf",
    "dask.array",  # xarray imports it on its first read
    "fontTools.subset",
    "scipy.io",
    "scipy.special",
)


def make_report(folder: Path, request: Request | None = None) -> Report:
    """The run's tables and figure, not yet written."""
    from pipeline import open_results
    from pipeline._reporting.making import report
    from pipeline._store.files import RESULTS, ReplacedError

    folder = folder.expanduser()
    folder = folder.parent if folder.name == RESULTS else folder
    # A running sweep swaps its store when an axis grows.
    with suppress(ReplacedError):
        return report(open_results(folder), folder, request or Request())
    return report(open_results(folder), folder, request or Request())


def write_report(folder: Path) -> Report:
    """Write the run's own tables and figure into its folder."""
    return make_report(folder).write()


def withdraw_reports(folder: Path) -> list[Path]:
    """Delete the run's tables and figures, before its store changes."""
    stems, suffixes = ("summary", "difference", "outage", "cdf"), ("csv", "tex", "mat")
    names = [f"{stem}.{suffix}" for stem in stems for suffix in suffixes]
    found = [
        path for name in (*names, "figure.png", "figure.pdf") if (path := folder / name).exists()
    ]
    for path in found:
        path.unlink()
    return found


def preload() -> None:
    """Import what a report needs, so that a background thread can do so ahead of time."""
    for name in _HEAVY_MODULES:
        importlib.import_module(name)
