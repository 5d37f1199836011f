"""Verifies one run, and says what came of it."""

from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from pipeline._cli.terminal import counted, say
from pipeline._store.stored_run import StoredRun
from pipeline._verification.evidence import Archive
from pipeline._verification.inspection import Findings, Inspection
from pipeline._verification.windows import Census, choose, take_census

VERIFIED, MISMATCH, UNCHECKED = 0, 1, 2
_LISTED_REASONS = 5


def verify(folder: Path, console: Console, sample: int | None, seed: int, run_code: bool) -> int:
    """Check `sample` realizations, or all if None, and return the exit status."""
    archive = Archive(StoredRun.open(folder), run_code=run_code)
    census = take_census(archive.run.results)
    if census.solves == 0:
        raise ValueError(f"{folder} has no results yet, so there is nothing to verify.")
    stored = int(census.extents.sum())
    total = min(stored, sample or stored)
    which = "all" if total == stored else f"a sample of {total:,} of the"
    how = "from the stored matrices" if archive.has_matrices else "by solving again"
    say(console, f"Checking {which} {counted(stored, 'problem')} in {folder}, {how}.")
    inspection = Inspection(archive)
    with Progress(console=console, transient=True, disable=not console.is_interactive) as bar:
        task = bar.add_task("Checking", total=total)
        for window in choose(census.extents, sample, seed):
            for count in inspection.check(window):
                bar.advance(task, count)
    _print_remarks(console, inspection.findings, archive, census)
    return _conclude(console, inspection.findings, census, is_sample=total < stored)


def _print_remarks(console: Console, findings: Findings, archive: Archive, census: Census) -> None:
    for line in findings.mismatches:
        say(console, line, "red")
    if more := findings.wrong - len(findings.mismatches):
        say(console, f"... and {more:,} more.", "red")
    if findings.wrong and not archive.has_matrices:
        say(
            console,
            "Solving again can end elsewhere on another machine, with other versions, or if a "
            "solver does not take its randomness from rng. store.matrices=true avoids that.",
        )
    for reason, count in findings.unchecked.most_common(_LISTED_REASONS):
        say(console, f"Could not check {counted(count, 'result')}: {reason}", "yellow")
    for note in archive.notes:
        say(console, note, "yellow")
    if findings.failed:
        say(console, f"Passed over {counted(findings.failed, 'failed solve')}.", "yellow")
    if census.pending:
        say(console, f"The sweep is unfinished: {census.pending:,} solves are pending.", "yellow")


def _conclude(console: Console, findings: Findings, census: Census, *, is_sample: bool) -> int:
    checked = f"{findings.checked:,} of {counted(census.solves, 'result')}"
    if findings.wrong:
        say(
            console,
            f"MISMATCH in {counted(findings.wrong, 'cell')}; checked {checked}.",
            "bold red",
        )
        return MISMATCH
    if findings.unchecked or not findings.checked:
        say(console, f"Incomplete: checked {checked}, with no mismatch among them.", "bold yellow")
        return UNCHECKED
    rest = " Add --all for the rest." if is_sample else ""
    certificates = counted(findings.certificates, "certificate")
    say(console, f"Verified {checked} and {certificates}: no mismatch.{rest}", "bold green")
    return VERIFIED
