"""Tables and figures from a stored run. Importing this package loads nothing heavy."""

from __future__ import annotations

import importlib
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._reporting._request import Request

if TYPE_CHECKING:
    from rich.console import Console

_HEAVY_MODULES = (
    "pipeline._reporting._report",
    "matplotlib.backends.backend_pdf",
    "dask.array",  # xarray imports it on its first read
    "fontTools.subset",
    "scipy.io",
    "scipy.special",
)


def write_report(folder: Path, console: Console, request: Request | None = None) -> None:
    """Print the run's tables, and write them and its figure into its folder."""
    from pipeline import open_results
    from pipeline._reporting._report import report
    from pipeline._store.files import RESULTS, ReplacedError

    folder = folder.expanduser()
    folder = folder.parent if folder.name == RESULTS else folder
    # A running sweep swaps its store when an axis grows. Nothing is printed before all is read.
    with suppress(ReplacedError):
        return report(open_results(folder), folder, console, request or Request())
    report(open_results(folder), folder, console, request or Request())


def preload() -> None:
    """Import what a report needs, so that a background thread can do so ahead of time."""
    for name in _HEAVY_MODULES:
        importlib.import_module(name)
