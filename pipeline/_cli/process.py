"""What the command may do only because the whole process is its own."""

import gc
import importlib
import io
import sys

from pipeline._cli.command import SUBCOMMANDS, main


def run_as_process(prog: str) -> int:
    gc.set_threshold(700, 10, 500)  # Full collections take a sixth of the imports' time.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A console's code page may lack a character.
    arguments = sys.argv[1:]
    if arguments[:1] and arguments[0] in SUBCOMMANDS:
        module = importlib.import_module(f"pipeline.{arguments[0]}")
        status = module._main(arguments[1:], prog=f"{prog} {arguments[0]}")
    else:
        status = main(arguments, prog)
    gc.freeze()  # Spares the user a last collection over every imported library.
    return status
