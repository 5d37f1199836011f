"""Which of a folder's files are our tables and figures, and from which state of its store."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._store.files import RESULTS, remove, write_file
from pipeline._study.figure import KINDS

if TYPE_CHECKING:
    import xarray as xr

LEDGER = ".report.json"
TABLE_SUFFIXES = (".csv", ".tex", ".mat")
FIGURE_SUFFIXES = (".png", ".pdf")
_TABLES = ("summary", "difference", "outage", "cdf")


@dataclass(frozen=True)
class Ledger:
    state: str = ""
    files: tuple[str, ...] = ()

    @staticmethod
    def read(folder: Path) -> Ledger:
        """A folder may come from anyone, so only names that a report could have are believed."""
        try:
            content = json.loads((folder / LEDGER).read_bytes())
            return Ledger(str(content["state"]), tuple(filter(_is_report, content["files"])))
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return Ledger()

    def write(self, folder: Path) -> None:
        content = {"state": self.state, "files": sorted(set(self.files))}
        write_file(folder / LEDGER, json.dumps(content).encode(), folder)


def state_of(results: xr.Dataset) -> str:
    """A digest that differs whenever a number in a report could. The status must be `frozen`."""
    digest = hashlib.sha256(results["status"].to_numpy().data)
    for dim in results["status"].dims[:-1]:
        digest.update(repr(results[dim].to_numpy().tolist()).encode())
    for name in ("solver_settings", "metric_settings"):
        digest.update(results.attrs.get(name, "").encode())
    return digest.hexdigest()


def enter(folder: Path, state: str, written: Iterable[str]) -> list[str]:
    """Record a report's files. Delete those made from another state, and return their names."""
    old, names = Ledger.read(folder), tuple(written)
    outdated = [] if old.state == state else [name for name in old.files if name not in names]
    _delete(folder, outdated)
    Ledger(state, (*names, *(name for name in old.files if name not in outdated))).write(folder)
    return outdated


def withdraw(folder: Path) -> list[Path]:
    """Delete every report, also one that was written before folders had a ledger."""
    keys = [path.parent.name for path in folder.glob(f"{RESULTS}/*/zarr.json")]
    figures = ["figure", *(f"figure-{name}" for name in (*KINDS, *keys))]
    usual = [stem + suffix for stem in _TABLES for suffix in TABLE_SUFFIXES]
    usual += [stem + suffix for stem in figures for suffix in FIGURE_SUFFIXES]
    listed = Ledger.read(folder).files
    found = [name for name in dict.fromkeys((*listed, *usual)) if (folder / name).is_file()]
    if found:
        Ledger("", (*listed, *found)).write(folder)
        _delete(folder, found)
    return [folder / name for name in found]


def _delete(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        remove(folder / name)


def _is_report(name: str) -> bool:
    path = Path(name)
    has_our_form = name.startswith((*_TABLES, "beam", "figure")) and path.name == name
    return has_our_form and path.suffix in (*TABLE_SUFFIXES, *FIGURE_SUFFIXES, ".txt")
