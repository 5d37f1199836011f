"""Verifies one run, reporting events on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pipeline._input.user_code import contained
from pipeline._store.stored_run import StoredRun
from pipeline._verification.design_rules import UNREAD
from pipeline._verification.evidence import Archive
from pipeline._verification.inspection import Findings, Inspection
from pipeline._verification.windows import Census, choose, take_census


@dataclass(frozen=True)
class Scope:
    """The first event. A problem is one realization at one grid point."""

    stored: int
    chosen: int
    has_matrices: bool


@dataclass(frozen=True)
class Advanced:
    problems: int


@dataclass(frozen=True)
class Verdict:
    scope: Scope
    census: Census
    findings: Findings
    unread: list[str]  # variables
    notes: list[str]
    is_outdated: bool  # made by another version


def audit(
    folder: Path,
    report: Callable[[Scope | Advanced], None],
    *,
    sample: int | None,
    seed: int = 0,
    run_code: bool = False,
) -> Verdict:
    """Check `sample` problems, or all if None. Raises ValueError if there is nothing to check."""
    archive = Archive(StoredRun.open(folder), run_code=run_code)
    results = archive.run.results
    census = take_census(results)
    if census.solves == 0:
        raise ValueError(f"{folder} has no results yet, so there is nothing to verify.")
    stored = int(census.extents.sum())
    scope = Scope(stored, min(stored, sample or stored), archive.has_matrices)
    report(scope)
    inspection = Inspection(archive)
    inspection.check_skipped(census)
    with contained():
        for window in choose(census.extents, sample, seed):
            for count in inspection.check(window):
                report(Advanced(count))
    unread = [name for name in (*UNREAD, *archive.metrics) if name in results]
    notes = sorted(archive.notes)
    return Verdict(scope, census, inspection.findings, unread, notes, archive.is_outdated)
