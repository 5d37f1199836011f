"""`python -m pipeline.verify DIR`: check stored results without trusting the solvers.

It rebuilds the sweep's problems, takes the stored designs or solves again, and checks the rates,
the constraints and the certificates in plain NumPy.

    --all         checks every result
    --sample N    checks every solver on N problems, by default 1,000
    --seed SEED   chooses that sample
    --run-code    runs the user's functions that DIR names, also outside the current folder

The exit status is 0 if all that was checked holds, 1 for a mismatch, and 2 if some results could
not be checked. This module is only a command.
"""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from rich.console import Console

from pipeline._cli.terminal import say
from pipeline._input.shell import unquoted

__all__: list[str] = []

_SAMPLE = 1000
_REFUSED, _INTERRUPTED = 2, 130


def _parser(prog: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=prog,
        description="Rebuild a sweep's problems, and check its rates, constraints and bounds in "
        "plain NumPy. Solves again where matrices were not stored.",
        epilog="Exit status: 0 verified, 1 a mismatch, 2 something could not be checked.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--all", action="store_true", help="check every result")
    extent.add_argument(
        "--sample",
        type=int,
        default=_SAMPLE,
        metavar="N",
        help="check every solver on N problems (default %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the sample")
    parser.add_argument(
        "--run-code",
        action="store_true",
        help="run the functions that DIR names, also outside the current folder",
    )
    return parser


def _main(arguments: Sequence[str] | None = None, prog: str = "python -m pipeline.verify") -> int:
    parser = _parser(prog)
    options = parser.parse_args(unquoted(sys.argv[1:] if arguments is None else arguments))
    if options.sample < 1 or options.seed < 0:
        parser.error("--sample must be 1 or more, and --seed 0 or more")
    # Imported only now, so that --help and a usage error are quick.
    from pipeline._cli.verdict import verify

    sample = None if options.all else options.sample
    try:
        return verify(options.folder, Console(), sample, options.seed, options.run_code)
    except (ValueError, OSError) as error:
        say(Console(stderr=True), f"Error: {error}")
        return _REFUSED
    except KeyboardInterrupt:
        return _INTERRUPTED


if __name__ == "__main__":
    sys.exit(_main())
