"""`python -m pipeline`: the arguments, and the exit status. Imports wait until they are needed."""

from __future__ import annotations

import argparse
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline._clusters.signals import Interrupted, interruptible

if TYPE_CHECKING:
    from pipeline._config.settings import Settings

SOME_FAILED, REFUSED, STOPPED = 1, 2, 3
_RESUME = "What was finished is stored, and the same command continues from there."
_EXAMPLES = """\
examples:
  python -m pipeline                                    list the sweeps
  python -m pipeline +sweep=antennas                    run, resume or extend one
  python -m pipeline +sweep=power realizations=1000 'solvers=[capacity,newton]'
  python -m pipeline +sweep=power 'grid.power_dbm=range(10,41,5)' precision=0.1
  python -m pipeline +sweep=my_sweep.yaml cluster=slurm cluster.workers=64
  python -m pipeline +sweep=outage dry_run=true         solves, size and time only
  python -m pipeline --multirun +sweep=power,harvest    one after the other

exit status: 0 done, 1 done with failed solves, 2 refused, 3 stopped by a fault
see also: python -m pipeline.report, python -m pipeline.verify, docs/configuration.md"""


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    options = _parser().parse_intermixed_args(arguments)
    try:
        with interruptible():
            return _run(options, arguments)
    except ValueError as error:
        return _complain(f"Error: {error}", REFUSED)
    except KeyboardInterrupt as error:
        number = error.number if isinstance(error, Interrupted) else 2
        return _complain(f"Interrupted. {_RESUME}", 128 + number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pipeline",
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


def _run(options: argparse.Namespace, arguments: list[str]) -> int:
    from pipeline._config.compose import compose_runs, preset_titles

    folders = [options.config_dir] if options.config_dir else []
    runs = compose_runs(options.overrides, multirun=options.multirun, folders=folders)
    if options.cfg:
        import yaml

        print(yaml.safe_dump_all([run.config for run in runs], sort_keys=False), end="")
        return 0
    if not all(run.has_sweep or run.config.get("solvers") for run in runs):
        lines = [f"  {name:<20}{title}" for name, title in preset_titles().items()]
        own = "or run your own file with +sweep=path/to/file.yaml"
        print("Name a sweep, as in: python -m pipeline +sweep=antennas", *lines, own, sep="\n")
        return REFUSED

    from pipeline._config.settings import parse_settings

    with _quiet_libraries():
        return _run_all([parse_settings(run) for run in runs], arguments)


def _run_all(sweeps: list[Settings], arguments: list[str]) -> int:
    from rich.console import Console

    from pipeline._cli.announce import dry_run
    from pipeline._clusters.pools import pools
    from pipeline._run.sweep import run_sweep
    from pipeline._study.task import RunError

    console, failed = Console(highlight=False), 0
    try:
        with pools() as opened:
            for settings in sweeps:
                if settings is not sweeps[0]:
                    console.print()
                if settings.dry_run:
                    dry_run(console, settings)
                else:
                    is_last = settings is sweeps[-1]
                    failed += run_sweep(settings, arguments, opened, console, is_last=is_last)
    except RunError as error:
        return _complain(f"Error: {error}\n{_RESUME}", STOPPED)
    except OSError as error:
        fix = "Make room on the disk. " if "space" in str(error) or "uota" in str(error) else ""
        return _complain(
            f"Error: cannot write to {settings.output}: {error}\n{fix}{_RESUME}", STOPPED
        )
    return SOME_FAILED if failed else 0


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Warnings and log messages go to the run's log while there is one, and else nowhere."""
    root, silence = logging.getLogger(), logging.NullHandler()
    root.addHandler(silence)
    logging.getLogger("pipeline").setLevel(logging.INFO)
    logging.captureWarnings(True)
    logging.raiseExceptions = False  # On a full disk, the log is the least of the losses.
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.removeHandler(silence)


def _complain(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
