"""`python -m pipeline.report DIR [DIR ...]`: tables and figures from stored results.

It prints each sweep's table, and writes `summary.csv`, `.tex` and `.mat` and `figure.png` and
`.pdf` into its folder. `--help` lists the options, which select solvers and grid values, add
tables, and choose another figure:

    python -m pipeline.report DIR --solvers capacity ibcd --where n_tx=2..8 --output paper

The exit status is 0, or 2 if a folder or a request is refused. This module is only a command; the
same tables and figures are functions of `pipeline.analysis`.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rich.console import Console

from pipeline._cli.terminal import say
from pipeline._input.shell import unquoted
from pipeline._reporting import make_report
from pipeline._reporting.request import Request
from pipeline._study.figure import KINDS, FigureSettings

__all__: list[str] = []

# Shortenings that argparse took for one flag, before another began with the same letters.
_SHORTENINGS = {"--t": "--title", "--c": "--curves"}


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Print a sweep's table, and write it (CSV, LaTeX, .mat) and its figure "
        "(PNG, PDF). The sweep may be unfinished or running.",
    )
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="a run's folder")
    add("--together", action="store_true", help="one report of all the folders; needs --output")
    add("--output", type=Path, metavar="FOLDER", help="write here instead of into DIR")
    add = parser.add_argument_group("selection").add_argument
    add("--solvers", metavar="LABEL", help="only these solvers, in this order", **many)
    add("--where", metavar="KEY=V1,V2", help="only these values of a key; A..B is a range", **many)
    add("--common", action="store_true", help="leave out draws in which only some have a design")
    add = parser.add_argument_group("further tables").add_argument
    add("--difference", nargs=2, metavar=("A", "B"), help="solver A's rate less B's, paired")
    add("--outage", nargs="+", type=float, metavar="RATE", help="outage at these bit/s/Hz")
    add = parser.add_argument_group("figure").add_argument
    add("--figure", choices=KINDS, help="draw this kind of figure instead of the sweep's own")
    add("--x", metavar="KEY", help="the swept key on the horizontal axis")
    add("--y", metavar="NAME", help="a stored variable or metric, outage or ergodic_rate")
    add("--threshold", type=float, metavar="RATE", help="the bit/s/Hz of --y outage")
    add("--curves", metavar="KEY", help="a curve for each of this key's values, and no panels")
    add("--label", metavar="NAME=TEXT", help="rename a solver, a key or a folder", **many)
    add("--title", help="the figure's title; '' for none")
    add("--no-notes", action="store_true", help="leave out the small print under the figure")
    add("--journal", action="store_true", default=None, help="no title and no small print")
    return parser


def _main(arguments: Sequence[str] | None = None, prog: str = "python -m pipeline.report") -> int:
    parser = _parser(prog)
    words = unquoted(sys.argv[1:] if arguments is None else arguments)
    options = parser.parse_args([_SHORTENINGS.get(word, word) for word in words])
    names = [folder.resolve().name for folder in options.folders]
    if options.together and not options.output:
        parser.error("--together needs a folder for its files, as in --output comparison")
    if options.output and len(set(names)) < len(names):
        parser.error("two runs have the same folder name: rename one, or report them separately")
    console, errors = Console(), Console(stderr=True)
    try:
        request = _request(options)
        if request.figure.labels:
            from pipeline._reporting.making import check_labels

            check_labels(options.folders, request.figure.labels)
    except ValueError as error:
        say(errors, f"Error: {error}")
        return 2
    status = 0
    for folders in [options.folders] if options.together else [[f] for f in options.folders]:
        if len(folders) < len(names):
            console.print()
            say(console, str(folders[0]), "bold")
            own = options.output and options.output / folders[0].resolve().name
            request = replace(request, output=own)
        if complaint := _report(folders, console, request):
            say(errors, f"Error: {complaint}")
            status = 2
    return status


def _request(options: argparse.Namespace) -> Request:
    figure = {name: getattr(options, name) for name in ("x", "y", "curves", "title", "journal")}
    threshold = options.threshold
    if threshold is None and options.y == "outage" and len(options.outage or ()) == 1:
        threshold = options.outage[0]
    labels = dict(_assignment("--label", "NAME=TEXT", text) for text in options.label)
    where: dict[str, tuple[str, ...]] = {}
    for key, values in (_assignment("--where", "KEY=V1,V2", text) for text in options.where):
        where[key] = (*where.get(key, ()), *values.strip("[]").split(","))
    return Request(
        figure=FigureSettings.parse(
            figure | {"kind": options.figure, "threshold": threshold, "labels": labels}
        ),
        notes=not options.no_notes,
        solvers=tuple(options.solvers),
        where=where,
        common=options.common,
        difference=options.difference,
        thresholds=options.outage,
        output=options.output,
    )


def _assignment(flag: str, form: str, text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (name and sign and value):
        raise ValueError(f"{flag} takes {form}, not {text!r}. Name the folders before any flag.")
    return name.strip(), value


def _report(folders: list[Path], console: Console, request: Request) -> str:
    """Write one report, and return what went wrong, if anything."""
    from pipeline._cli.tables import print_report

    try:
        report = make_report(folders, request)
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
