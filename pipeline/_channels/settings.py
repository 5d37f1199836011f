"""Checks shared by the channel models' settings."""

from collections.abc import Collection
from typing import Any

from pipeline._input.checks import number, suggestion


def check_number(key: str, value: Any, low: float, high: float) -> None:
    number(f"channel.{key}", value, low, high)


def check_keys(given: Collection[str], known: Collection[str], owner: str) -> None:
    """Raise ValueError on the first key that `owner` does not have."""
    for key in given:
        if key not in known:
            raise ValueError(
                f"channel.{key} is not a setting of {owner}, which has {', '.join(known)}."
                f"{suggestion(key, known, 'channel.')}"
            )
