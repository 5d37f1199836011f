"""Tables and figures from a stored run. Importing this package loads nothing heavy."""

from __future__ import annotations

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._reporting._request import Request

if TYPE_CHECKING:
    from rich.console import Console

_HEAVY_MODULES = (
    "pipeline._reporting._report",
    "matplotlib.backends.backend_pdf",
    "fontTools.subset",
    "scipy.io",
    "scipy.special",
)


def write_report(folder: Path, console: Console, request: Request | None = None) -> None:
    """Print the run's tables, and write them and its figure into its folder."""
    from pipeline import open_results
    from pipeline._reporting._report import report

    report(open_results(folder), Path(folder), console, request or Request())


def preload() -> None:
    """Import what a report needs, so that a background thread can do so ahead of time."""
    for name in _HEAVY_MODULES:
        importlib.import_module(name)
