"""`python -m pipeline.report DIR [DIR ...]`: tables and figures from stored results."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from pipeline._cli.terminal import say
from pipeline._reporting import make_report
from pipeline._reporting.request import Request
from pipeline._study.figure import KINDS

__all__: list[str] = []


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Print a sweep's table, and write it (CSV, LaTeX, .mat) and its figure "
        "(PNG, PDF). The sweep may be unfinished or running.",
    )
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="a run's folder")
    add("--difference", nargs=2, metavar=("A", "B"), help="add solver A's rate less B's, paired")
    add("--outage", nargs="+", type=float, metavar="RATE", help="add outage at these bit/s/Hz")
    add("--figure", choices=KINDS, help="draw this kind of figure instead of the sweep's own")
    add("--x", metavar="KEY", help="the swept key on the horizontal axis")
    add("--title", help="the figure's title; '' for none")
    add("--no-notes", action="store_true", help="leave out the small print under the figure")
    add("--output", type=Path, metavar="FOLDER", help="write here instead of into DIR")
    return parser


def _main(arguments: Sequence[str] | None = None, prog: str = "python -m pipeline.report") -> int:
    parser = _parser(prog)
    options = parser.parse_args(arguments)
    names = [folder.resolve().name for folder in options.folders]
    if options.output and len(set(names)) < len(names):
        parser.error("two runs have the same folder name: give each its own --output")
    request = Request(
        kind=options.figure,
        x=options.x,
        title=options.title,
        notes=not options.no_notes,
        difference=options.difference,
        thresholds=options.outage,
        output=options.output,
    )
    console, errors = Console(), Console(stderr=True)
    status = 0
    for folder, name in zip(options.folders, names, strict=True):
        if len(names) > 1:
            console.print()
            say(console, str(folder), "bold")
            request = replace(request, output=options.output and options.output / name)
        if complaint := _report(folder, console, request):
            say(errors, f"Error: {complaint}")
            status = 2
    return status


def _report(folder: Path, console: Console, request: Request) -> str:
    """Write one report, and return what went wrong, if anything."""
    from pipeline._cli.tables import print_report

    try:
        report = make_report(folder, request)
        # A closed pipe must not cost the files, nor a read-only folder the printed tables.
        try:
            report = report.write()
        finally:
            print_report(console, report)
    except ValueError as error:
        return str(error)
    except OSError as error:
        return f"{error}. If the folder cannot be written, name another with --output."
    return ""


if __name__ == "__main__":
    try:
        sys.exit(_main())
    except KeyboardInterrupt:
        sys.exit(130)
