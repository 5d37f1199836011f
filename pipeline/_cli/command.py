"""The sweep command, from its options to its exit status. Imports wait until they are needed."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pipeline._cli.arguments import parse
from pipeline._clusters import logs
from pipeline._clusters.signals import Interrupted, interruptible
from pipeline._input.shell import command_line, python_command

if TYPE_CHECKING:
    from pipeline._cli.session import Session
    from pipeline._cli.watchdog import Watchdog
    from pipeline._config.settings import Settings

SOME_FAILED, REFUSED, STOPPED = 1, 2, 3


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
        command = python_command("pipeline", *kept, "recompute=[]")
        return (
            "What was finished is stored, and recompute would discard it again. "
            f"Continue with: {command}"
        )


def main(arguments: Sequence[str]) -> int:
    return execute(parse(arguments, "python -m pipeline"))


def execute(options: argparse.Namespace, watchdog: Watchdog | None = None) -> int:
    given = _Invocation(options.prog, options.arguments, watchdog)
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
