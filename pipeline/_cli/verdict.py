"""What `verify` prints."""

from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from pipeline._cli.terminal import say
from pipeline._reporting.wording import counted
from pipeline._store.records import recompute_argument
from pipeline._verification.audit import Advanced, Scope, Verdict, audit

VERIFIED, MISMATCH, UNCHECKED = 0, 1, 2
_LISTED_REASONS = 5


def verify(folder: Path, console: Console, sample: int | None, seed: int, run_code: bool) -> int:
    """Check `sample` problems, or all if None, and return the exit status."""
    with Progress(console=console, transient=True, disable=not console.is_interactive) as bar:
        task = bar.add_task("Checking", total=None)

        def report(event: Scope | Advanced) -> None:
            if isinstance(event, Advanced):
                bar.advance(task, event.problems)
            else:
                say(console, _opening(folder, event))
                bar.update(task, total=event.chosen)

        verdict = audit(folder, report, sample=sample, seed=seed, run_code=run_code)
    _print_mismatches(console, verdict)
    _print_omissions(console, verdict)
    _print_outdated(console, verdict)
    return _conclude(console, verdict)


def _opening(folder: Path, scope: Scope) -> str:
    every = "all" if scope.stored > 1 else "the"
    which = every if scope.chosen == scope.stored else f"a sample of {scope.chosen:,} of the"
    how = "from the stored matrices" if scope.has_matrices else "by solving again"
    return f"Checking {which} {counted(scope.stored, 'problem')} in {folder}, {how}."


def _print_mismatches(console: Console, verdict: Verdict) -> None:
    findings = verdict.findings
    for line in findings.mismatches:
        say(console, line, "red")
    if more := findings.wrong - len(findings.mismatches):
        say(console, f"... and {more:,} more.", "red")
    if findings.wrong and not verdict.scope.has_matrices:
        say(
            console,
            "Solving again can end elsewhere on another machine, with other versions, or if a "
            "solver does not take its randomness from rng. store.matrices=true avoids that.",
        )


def _print_omissions(console: Console, verdict: Verdict) -> None:
    findings, pending = verdict.findings, verdict.census.pending
    for reason, count in findings.unchecked.most_common(_LISTED_REASONS):
        say(console, f"Could not check {counted(count, 'result')}: {reason}", "yellow")
    for note in verdict.notes:
        say(console, note, "yellow")
    if findings.failed:
        say(console, f"Passed over {counted(findings.failed, 'failed solve')}.", "yellow")
    if findings.failed and verdict.is_outdated:
        say(
            console,
            "Before version 0.3.0, a function's own INFEASIBLE or NOT_APPLICABLE was stored as a "
            "failure. If yours gives these, add its label to recompute.",
        )
    if pending:
        say(console, f"The sweep is unfinished: {pending:,} solves are pending.", "yellow")
    if verdict.is_outdated and not verdict.scope.has_matrices:
        say(
            console,
            "Another version made these results, so they were compared only as closely as each "
            "solver's tolerance fixes them.",
        )
    say(console, f"Not checked: the variables {', '.join(verdict.unread)}.")
    for text, count in findings.unproved.most_common():
        say(console, f"Not checked in {counted(count, 'result')}: {text}.")


def _print_outdated(console: Console, verdict: Verdict) -> None:
    outdated = verdict.findings.outdated
    for (label, cause), found in outdated.items():
        results = counted(found.count, "result")
        say(console, f"Compute {results} of {label} again, because {cause}:", "yellow")
        for cell in found.cells:
            say(console, f"  {cell}")
        if more := found.count - len(found.cells):
            say(console, f"  ... and {more:,} more.")
    if labels := list(dict.fromkeys(label for label, _ in outdated)):
        say(
            console, f"To do so, add {recompute_argument(labels)} to the sweep's command.", "yellow"
        )


def _conclude(console: Console, verdict: Verdict) -> int:
    findings, scope = verdict.findings, verdict.scope
    checked = f"{findings.checked:,} of {counted(verdict.census.solves, 'result')}"
    if findings.wrong:
        cells = counted(findings.wrong, "cell")
        say(console, f"MISMATCH in {cells}; checked {checked}.", "bold red")
        return MISMATCH
    if findings.unchecked or not findings.checked:
        say(console, f"Incomplete: checked {checked}, with no mismatch among them.", "bold yellow")
        return UNCHECKED
    rest = " Add --all for the rest." if scope.chosen < scope.stored else ""
    certificates = counted(findings.certificates, "certificate")
    if outdated := sum(found.count for found in findings.outdated.values()):
        rest = f" But {outdated:,} of them should be computed again.{rest}"
    say(console, f"Verified {checked} and {certificates}: no mismatch.{rest}", "bold green")
    return VERIFIED
