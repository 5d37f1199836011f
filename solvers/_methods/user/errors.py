"""A user's exception in one line."""

from __future__ import annotations

import sysconfig
import traceback
from functools import cache
from pathlib import Path, PurePath

_LONGEST = 1500  # characters of a message, so that a stored reason keeps its end
_ROOT = Path(__file__).parents[3]


def describe_error(error: BaseException) -> str:
    """Its kind and message, with the last line of the user's own code that it passed through."""
    try:
        message = str(error)
    except Exception:
        message = ""
    text = type(error).__name__ + (f": {message[:_LONGEST]}" if message else "")
    frames = [(frame.f_code, line) for frame, line in traceback.walk_tb(error.__traceback__)]
    foreign = [(code, line) for code, line in frames if not _is_ours(code.co_filename)]
    own = [(code, line) for code, line in foreign if not _is_library(code.co_filename)]
    # A solver that is itself installed as a library is the first frame that is not ours.
    for code, line in own[-1:] or foreign[:1]:
        return f"{text} ({PurePath(code.co_filename).name}, line {line}, in {code.co_name})"
    return text


@cache
def _is_ours(name: str) -> bool:
    return any(PurePath(name).is_relative_to(_ROOT / part) for part in ("solvers", "pipeline"))


@cache
def _is_library(name: str) -> bool:
    path = PurePath(name)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    # Extension modules name their source by a path within their own package.
    compiled = path.suffix in (".pyx", ".pxd", ".pxi") or name.startswith("<frozen")
    return bool(installed) or compiled or path.is_relative_to(sysconfig.get_path("stdlib"))
