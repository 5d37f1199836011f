"""What the command may do only because the whole process is its own."""

import gc
import importlib
import io
import sys
from pathlib import Path

from pipeline._cli.command import SUBCOMMANDS, main
from pipeline._cli.watchdog import Watchdog


def run_as_process(prog: str) -> int:
    gc.set_threshold(700, 10, 500)  # Full collections take a sixth of the imports' time.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A console's code page may lack a character.
    # As under `python -m`, so that both forms find the same modules.
    if not {"", str(Path.cwd())} & set(sys.path):
        sys.path.append(str(Path.cwd()))
    arguments, watchdog = sys.argv[1:], Watchdog()
    if arguments[:1] and arguments[0] in SUBCOMMANDS:
        module = importlib.import_module(f"pipeline.{arguments[0]}")
        try:
            status = module._main(arguments[1:], prog=f"{prog} {arguments[0]}")
        except KeyboardInterrupt:
            status = 130
    else:
        status = main(arguments, prog, watchdog)
    watchdog.farewell = None
    gc.freeze()  # Spares the user a last collection over every imported library.
    return status
