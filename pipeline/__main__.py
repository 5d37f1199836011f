"""`python -m pipeline +sweep=NAME [KEY=VALUE ...]`: run, resume or extend a sweep."""

import sys

from pipeline._cli.process import run_as_process


def _script() -> int:
    """The console script."""
    return run_as_process("secure-swipt")


if __name__ == "__main__":
    sys.exit(run_as_process("python -m pipeline"))
