"""Overrides that name files and variables, which Hydra's grammar takes only in quotes."""

import re
import shlex
from collections.abc import Iterable

_NAMING = re.compile(r"(\+{0,2}channel\.(?:path|ir|er|ir_imag|er_imag)=)(.+)", re.DOTALL)
_PLAIN = re.compile(r"[\w./:+\\ -]*", re.ASCII)
_ALTERNATIVE = re.compile(r"(?:\[[^\[\]]*\]|\([^()]*\)|[^,])+")


def override(key: str, value: str | Iterable[object]) -> str:
    """For error messages: quoted so that it survives both the shell and Hydra."""
    if not isinstance(value, str):
        value = f"[{','.join(map(str, value))}]"
    elif not re.fullmatch(r"[A-Za-z_./][\w./:-]*", value, re.ASCII):
        value = _quoted(value.replace("${", "\\${"))
    return shlex.quote(f"channel.{key}={value}")


def quote_override(argument: str) -> str:
    """Let channel.ir=H[0] or channel.path=Kanäle.mat pass Hydra. Other arguments are unchanged."""
    match = _NAMING.fullmatch(argument)
    if not match or match[2].startswith(("'", '"', "${")) or _is_matrix(match[2]):
        return argument
    # Commas outside brackets separate the values of a multirun.
    values = _ALTERNATIVE.findall(match[2])
    return match[1] + ",".join(v if _PLAIN.fullmatch(v) else _quoted(v) for v in values)


def _is_matrix(value: str) -> bool:
    return value.startswith("[") and not re.search("[=:]", value)


def _quoted(value: str) -> str:
    return '"' + re.sub(r'(\\*)("|$)', lambda m: 2 * m[1] + '\\"' * len(m[2]), value) + '"'
