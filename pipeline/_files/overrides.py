"""Overrides that name files and variables, on their way through a shell and Hydra's grammar."""

import re
from collections.abc import Iterable

from pipeline._input.shell import command_line

# The keys of `channel` that name a variable.
LINK_KEY = re.compile(r"(?:ir|er)(?:_imag)?|surface_(?:in|ir|er)|(?:surface_)?groups\.\w+")
_NAMING = re.compile(rf"(\+{{0,2}}channel\.(?:path|{LINK_KEY.pattern})=)(.+)", re.DOTALL)
# Hydra would take the two backslashes that start \\server\share for one.
_PLAIN = re.compile(r"(?!\\\\\w)[\w./:+\\ -]*", re.ASCII)
_ALTERNATIVE = re.compile(r"(?:\[[^\[\]]*\]|\([^()]*\)|[^,])+")
_NAME = re.compile(
    r"(?!(?:null|true|false|inf|nan)$)[A-Za-z_./<][\w./:*<>-]*(?:\[[^\[\]]*\])*", re.I
)
# Between double quotes, sh or cmd.exe still acts on these.
_ACTIVE = re.compile(r'["$`!%]|\\\\|\\$')


def override(key: str, value: str | Iterable[object] | None) -> str:
    """For messages: quoted so that it survives Hydra, and both sh and cmd.exe where it can."""
    if value is None:
        value = "null"
    elif not isinstance(value, str):
        value = f"[{','.join(map(str, value))}]"
    elif not _NAME.fullmatch(value) or "${" in value:
        value = _quoted(value.replace("${", "\\${"))
    word = f"channel.{key}={value}"
    if re.fullmatch(r"[\w./:=-]+", word):
        return word
    return command_line([word]) if _ACTIVE.search(word) else f'"{word}"'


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
    return "'" + re.sub(r"(\\*)('|$)", lambda m: 2 * m[1] + "\\'" * len(m[2]), value) + "'"
