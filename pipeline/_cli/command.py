"""`python -m pipeline`: the arguments, and the exit status. Imports wait until they are needed."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._clusters import logs
from pipeline._clusters.signals import Interrupted, interruptible
from pipeline._input.shell import command_line, unquoted

if TYPE_CHECKING:
    from pipeline._cli.session import Session
    from pipeline._cli.watchdog import Watchdog
    from pipeline._config.settings import Settings

SOME_FAILED, REFUSED, STOPPED = 1, 2, 3
SUBCOMMANDS = ("report", "verify")
_EXAMPLES = """\
examples:
  %(prog)s                                    list the sweeps
  %(prog)s +sweep=antennas                    run, resume or extend one
  %(prog)s +sweep=power realizations=1000 "solvers=[capacity,newton]"
  %(prog)s +sweep=power "grid.power_dbm=range(10,41,5)" precision=0.1
  %(prog)s +sweep=my_sweep.yaml cluster=slurm cluster.workers=64
  %(prog)s +sweep=outage dry_run=true         solves, size and time only
  %(prog)s --multirun +sweep=power,harvest    one after the other
  %(prog)s report DIR                         tables and figures from stored results
  %(prog)s verify DIR                         check stored results

exit status: 0 done, 1 done with failed solves, 2 refused, 3 stopped by a fault
see also: %(prog)s report --help, %(prog)s verify --help, docs/configuration.md"""


@dataclass
class _Invocation:
    """The command as it was given, and how to continue it if it is cut short."""

    prog: str
    arguments: list[str]
    watchdog: Watchdog | None
    session: Session | None = None
    recomputes: bool = False

    def interrupted(self) -> str:
        return f"Interrupted. {self.advice()}"

    def advice(self, *, foreseen: bool = False) -> str:
        has_discarded = self.session is not None and self.session.has_discarded
        if not self.recomputes or not (has_discarded or foreseen):
            return "What was finished is stored, and the same command continues from there."
        kept = [word for word in self.arguments if not word.lstrip("+").startswith("recompute=")]
        command = f"{self.prog} {command_line([*kept, 'recompute=[]'])}"
        return (
            "What was finished is stored, and recompute would discard it again. "
            f"Continue with: {command}"
        )


def main(
    arguments: Sequence[str] | None = None,
    prog: str = "python -m pipeline",
    watchdog: Watchdog | None = None,
) -> int:
    arguments = unquoted(sys.argv[1:] if arguments is None else arguments)
    options = _parser(prog).parse_intermixed_args(arguments)
    given = _Invocation(prog, arguments, watchdog)
    if watchdog:
        watchdog.farewell = given.interrupted
    try:
        with interruptible():
            return _run(options, given)
    except ValueError as error:
        return _complain(f"Error: {error}", REFUSED)
    except KeyboardInterrupt as error:
        number = error.number if isinstance(error, Interrupted) else 2
        return _complain(given.interrupted(), 128 + number)


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Run a Monte-Carlo sweep of secrecy-rate solvers, and write its dataset, "
        "table and figure.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="+sweep=NAME, and settings to change")
    add("-m", "--multirun", action="store_true", help="run once for each value of KEY=A,B")
    add("-c", "--cfg", choices=["job"], help="print the configuration instead of running it")
    add("-cd", "--config-dir", type=Path, metavar="DIR", help="look for sweeps here too")
    return parser


def _run(options: argparse.Namespace, given: _Invocation) -> int:
    from pipeline._config.compose import compose_runs, preset_titles

    folders = [options.config_dir] if options.config_dir else []
    runs = compose_runs(options.overrides, multirun=options.multirun, folders=folders)
    if options.cfg:
        import yaml

        print(yaml.safe_dump_all([run.config for run in runs], sort_keys=False), end="")
        return 0
    if not all(run.has_sweep or run.raw.get("solvers") for run in runs):
        lines = [f"  {name:<20}{title}" for name, title in preset_titles().items()]
        own = "or run your own file with +sweep=path/to/file.yaml"
        text = "\n".join([f"Name a sweep, as in: {given.prog} +sweep=antennas", *lines, own])
        encoding = sys.stdout.encoding or "utf-8"
        print(text.replace("–", "-").encode(encoding, "replace").decode(encoding))
        return REFUSED

    from pipeline._config.settings import parse_settings

    with _quiet_libraries():
        return _run_all([parse_settings(run) for run in runs], given)


def _run_all(sweeps: list[Settings], given: _Invocation) -> int:
    from rich.console import Console

    from pipeline._cli.session import Session
    from pipeline._study.task import RunError

    command = f"{given.prog} {command_line(given.arguments)}"
    given.session = session = Session(Console(highlight=False), command)
    given.recomputes = any(settings.recompute for settings in sweeps)
    if given.watchdog and any(settings.cluster.kind == "inline" for settings in sweeps):
        given.watchdog.watch_from_outside(f"Interrupted. {given.advice(foreseen=True)}")
    try:
        return SOME_FAILED if session.run(sweeps) else 0
    except RunError as error:
        return _complain(f"Error: {error}\n{given.advice()}", STOPPED)
    except OSError as error:
        folder = (session.current or sweeps[0]).output
        fix = "Make room on the disk. " if "space" in str(error) or "uota" in str(error) else ""
        return _complain(
            f"Error: cannot write to {folder}: {error}\n{fix}{given.advice()}", STOPPED
        )


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Warnings and log messages go to the run's log while there is one, and else nowhere."""
    logging.captureWarnings(True)
    try:
        with logs.diverted(logs.OURS, "root"):
            yield
    finally:
        logging.captureWarnings(False)


def _complain(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
