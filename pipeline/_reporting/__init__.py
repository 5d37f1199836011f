"""Tables and figures from stored runs, as values. Importing this package loads nothing heavy."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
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


def make_report(folders: Sequence[Path], request: Request) -> Report:
    """The tables and the figure of these runs together, not yet written."""
    from pipeline._reporting.making import make

    return make(folders, request)


def write_report(folder: Path) -> Report:
    """Write a run's own tables and figure into its folder."""
    return make_report([folder], Request()).write()


def withdraw_reports(folder: Path) -> list[Path]:
    """Delete a run's tables and figures, before its store changes."""
    from pipeline._reporting.ledger import withdraw

    return withdraw(folder)


def preload() -> None:
    """Import what a report needs, so that a background thread can do so ahead of time."""
    for name in _HEAVY_MODULES:
        importlib.import_module(name)
