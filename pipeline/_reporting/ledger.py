"""Which of a folder's files are our tables and figures, and from which state of its store."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from pipeline._store.files import RESULTS, remove, write_file
from pipeline._study.figure import KINDS

LEDGER = ".report.json"
TABLE_SUFFIXES = (".csv", ".tex", ".mat")
FIGURE_SUFFIXES = (".png", ".pdf")
_UNKNOWN = "unknown"
_TABLES = ("summary", "difference", "outage", "cdf")


@dataclass(frozen=True)
class Ledger:
    state: str  # empty while a run is changing the store
    files: tuple[str, ...]
    withdrawn: tuple[str, ...] = ()

    @staticmethod
    def read(folder: Path) -> Ledger:
        """A folder may come from anyone, so only names that a report could have are believed."""
        try:
            content = json.loads((folder / LEDGER).read_bytes())
            files, gone = (
                tuple(filter(_is_report, content[key])) for key in ("files", "withdrawn")
            )
            return Ledger(str(content["state"]), files, gone)
        except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return Ledger(_UNKNOWN, _by_their_names(folder))

    def write(self, folder: Path) -> None:
        write_file(folder / LEDGER, json.dumps(asdict(self)).encode(), folder)


def enter(folder: Path, state: str, written: Iterable[str]) -> list[str]:
    """Record a report's files. Delete those of another state, and name all that are gone."""
    old, names = Ledger.read(folder), tuple(written)
    is_current = old.state in (state, _UNKNOWN)
    outdated = {name for name in old.files if not is_current} - {*names}
    # A figure that is drawn again may not be the one that its caption describes.
    captions = {str(Path(name).with_suffix(".txt")) for name in names} & {*old.files} - {*names}
    _delete(folder, outdated | captions)
    Ledger(state, tuple(sorted({*names, *old.files} - outdated - captions))).write(folder)
    return sorted({*outdated, *old.withdrawn} - {*names})


def withdraw(folder: Path) -> list[Path]:
    """Delete every report. The ledger keeps their names, for the next one to tell of."""
    old = Ledger.read(folder)
    found = [name for name in old.files if (folder / name).is_file()]
    _delete(folder, found)
    if old.state:
        Ledger("", (), (*old.withdrawn, *found)).write(folder)
    return [folder / name for name in found]


def _by_their_names(folder: Path) -> tuple[str, ...]:
    """The reports in a sweep's folder that was written before folders had a ledger."""
    keys = [path.parent.name for path in folder.glob(f"{RESULTS}/*/zarr.json")]
    figures = ["figure", *(f"figure-{name}" for name in (*KINDS, *keys))]
    usual = [stem + suffix for stem in _TABLES for suffix in TABLE_SUFFIXES]
    usual += [stem + suffix for stem in figures for suffix in FIGURE_SUFFIXES]
    return tuple(name for name in usual if keys and (folder / name).is_file())


def _delete(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        remove(folder / name)


def _is_report(name: str) -> bool:
    path = Path(name)
    has_our_form = name.startswith((*_TABLES, "beam", "figure")) and path.name == name
    return has_our_form and path.suffix in (*TABLE_SUFFIXES, *FIGURE_SUFFIXES, ".txt")
