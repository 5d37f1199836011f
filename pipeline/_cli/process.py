"""What the command may do only because the whole process is its own."""

import argparse
import gc
import importlib
import io
import sys
from pathlib import Path

from pipeline._cli.arguments import SUBCOMMANDS, parse


def run_as_process(prog: str) -> int:
    gc.set_threshold(700, 10, 500)  # Full collections take a sixth of the imports' time.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A console's code page may lack a character.
    # As under `python -m`, so that both forms find the same modules.
    if not {"", str(Path.cwd())} & set(sys.path):
        sys.path.append(str(Path.cwd()))
    arguments = sys.argv[1:]
    try:
        if arguments and arguments[0] in SUBCOMMANDS:
            status = _subcommand(prog, *arguments)
        else:
            status = _sweep(parse(arguments, prog))
    except KeyboardInterrupt:
        status = 130
    gc.freeze()  # Spares the user a last collection over every imported library.
    return status


def _subcommand(prog: str, name: str, *arguments: str) -> int:
    from pipeline._cli.watchdog import Watchdog

    Watchdog()
    return importlib.import_module(f"pipeline.{name}")._main(arguments, prog=f"{prog} {name}")


def _sweep(options: argparse.Namespace) -> int:
    from pipeline._cli.command import execute
    from pipeline._cli.watchdog import Watchdog

    watchdog = Watchdog()
    status = execute(options, watchdog)
    watchdog.farewell = None
    return status
