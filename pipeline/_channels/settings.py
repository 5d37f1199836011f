"""Checks shared by the channel models' settings."""

import difflib
from collections.abc import Collection
from numbers import Real
from typing import Any


def check_number(key: str, value: Any, low: float, high: float) -> None:
    """Raise ValueError unless `channel.<key>` is a number from low to high."""
    if not (is_number(value) and low <= value <= high):
        raise ValueError(f"channel.{key} is {value!r}; expected a number from {low:g} to {high:g}.")


def check_keys(given: Collection[str], known: Collection[str], owner: str) -> None:
    """Raise ValueError on the first key that `owner` does not have."""
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(str(key), known, n=1)
            hint = f" Did you mean channel.{close[0]}?" if close else ""
            raise ValueError(
                f"channel.{key} is not a setting of {owner}, which has {', '.join(known)}.{hint}"
            )


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
