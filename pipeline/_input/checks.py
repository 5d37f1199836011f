"""Checks of single settings. Each ValueError names the key, the value and what is expected."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

_UNIT = re.compile(r"_(dbm|db|deg|mw|w)$")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str)


def number(key: str, value: Any, low: float, high: float) -> float:
    if not (is_number(value) and low <= value <= high):
        raise ValueError(f"{key} is {value!r}; expected a number from {low:g} to {high:g}.")
    return float(value)


def optional_number(key: str, value: Any, low: float, high: float) -> float | None:
    return None if value is None else number(key, value, low, high)


def count(key: str, value: Any, low: int, high: int) -> int:
    """A whole number, also where it arrives as a float such as 1e4."""
    if not (is_number(value) and low <= value <= high and value == int(value)):
        raise ValueError(f"{key} is {value!r}; expected a whole number from {low:,} to {high:,}.")
    return int(value)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"{key} is {value!r}; expected true or false.")
    return value


def choice(key: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(
            f"{key} is {value!r}; expected one of {', '.join(known)}.{suggestion(value, known)}"
        )
    return value


def text(key: str, value: Any) -> str:
    """One line of text. YAML and Hydra turn a name such as 2024 into a number."""
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    is_line = isinstance(value, str) and value.strip() and "\n" not in value
    if is_line and not value.isprintable():
        hidden = next(character for character in value if not character.isprintable())
        name = "a tab" if hidden == "\t" else unicodedata.name(hidden, "a control code").lower()
        raise ValueError(
            f"{key} is {value!r}, which holds the invisible character U+{ord(hidden):04X} "
            f"({name}). Delete it, or type an ordinary space in its place."
        )
    if not is_line:
        raise ValueError(f"{key} is {value!r}; expected one line of text, in quotes if need be.")
    return value


def texts(key: str, value: Any) -> tuple[str, ...]:
    """A list of lines. One line alone stands for a list of one."""
    items = [] if value is None else value if isinstance(value, list) else [value]
    return tuple(text(f"An entry of {key}", item) for item in items)


def section(key: str, value: Any, known: Collection[str] | None = None) -> dict[str, Any]:
    """A mapping whose keys are all among `known`. An empty YAML section arrives as None."""
    value = {} if value is None else value
    if not isinstance(value, Mapping):
        raise ValueError(f"{key} is {value!r}; expected keys with values, as in {key}.NAME=VALUE.")
    prefix = f"{key}." if key else ""
    for name in value:
        if known is not None and name not in known:
            raise ValueError(
                f"{prefix}{name} is not a setting.{suggestion(name, known, prefix)} "
                f"The settings{f' of {key}' if key else ''} are {', '.join(known)}."
            )
    return {str(name): item for name, item in value.items()}


def suggestion(word: Any, known: Collection[str], prefix: str = "") -> str:
    close = closest(word, known)
    return f" Did you mean {prefix}{close}?" if close else ""


def closest(word: Any, known: Collection[str]) -> str | None:
    """A shared unit is no likeness, and a missing one no difference."""
    stems = {_UNIT.sub("", name.lower()): name for name in reversed(list(known))}
    close = difflib.get_close_matches(_UNIT.sub("", str(word).lower()), stems, n=1)
    return stems[close[0]] if close else None
