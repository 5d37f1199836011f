"""Overrides for error messages, quoted so that they survive both the shell and Hydra."""

import re
import shlex
from collections.abc import Iterable


def override(key: str, value: str | Iterable[object]) -> str:
    if not isinstance(value, str):
        value = f"[{','.join(map(str, value))}]"
    elif not re.fullmatch(r"[A-Za-z_./][\w./:-]*", value, re.ASCII):
        value = '"' + value.replace('"', '\\"') + '"'
    return shlex.quote(f"channel.{key}={value}")
