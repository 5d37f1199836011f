"""One run's report: its tables and its figure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from pipeline._reporting import wording
from pipeline._reporting.exports.writers import export
from pipeline._reporting.figures.canvas import save
from pipeline._reporting.figures.choice import checked_kind, draw, own_kind
from pipeline._reporting.request import Request
from pipeline._reporting.statistics.distributions import DISTRIBUTIONS, outage_probability
from pipeline._reporting.statistics.means import paired_difference, summarize

_SUFFIXES = (".csv", ".tex", ".mat")


@dataclass(frozen=True)
class Report:
    request: Request
    tables: dict[str, xr.Dataset]
    figure: Figure
    figure_stem: Path
    written: tuple[Path, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(wording.troubles(self.tables["summary"], named=str))

    def write(self) -> Report:
        self.figure_stem.parent.mkdir(parents=True, exist_ok=True)
        written = save(self.figure, self.figure_stem)
        for name, table in self.tables.items():
            for suffix in _SUFFIXES:
                written.append(self.figure_stem.with_name(name + suffix))
                export(table, written[-1])
        return replace(self, written=tuple(written))


def report(results: xr.Dataset, folder: Path, request: Request) -> Report:
    kind = checked_kind(results, request)
    tables = _tables(results, kind, request)
    has_own_levels = kind == "outage" and request.thresholds
    figure = draw(results, tables["summary"], request, None if has_own_levels else tables.get(kind))
    is_own = kind == own_kind(results) and request.x is None
    stem = "figure" if is_own else f"figure-{request.x or kind}"
    return Report(request, tables, figure, (request.output or folder) / stem)


def _tables(results: xr.Dataset, kind: str, request: Request) -> dict[str, xr.Dataset]:
    tables = {}
    if request.difference:
        tables["difference"] = paired_difference(results, *request.difference)
    if request.thresholds:
        tables["outage"] = outage_probability(results, request.thresholds)
    if kind in DISTRIBUTIONS and kind not in tables:
        tables[kind] = DISTRIBUTIONS[kind](results)
    return {"summary": summarize(results), **tables}
