"""Lines, counts, durations and sizes as the user reads them."""

import logging

from rich.console import Console
from rich.text import Text

log = logging.getLogger("pipeline")


def say(console: Console, line: str, style: str = "") -> None:
    """Print a line as it is, with no markup and no break inside a path, and log it."""
    log.info("%s", line)
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in line)
    shown = shown.encode(console.encoding, "replace").decode(console.encoding)
    console.print(Text(shown, style), soft_wrap=True)


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"


def size(count: float) -> str:
    for unit, length in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if count >= length:
            return f"{count / length:,.1f} {unit}"
    return f"{count / 1e3:,.1f} kB"
