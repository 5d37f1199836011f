"""How numbers and counts are put into words, for every kind of output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def printable(text: object) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() else " " for char in str(text))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def grid_value(value: float) -> str:
    """A coordinate; the absence of a target is stored as -inf dBm."""
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value == -math.inf else f"{value:.10g}"


def percent(share: float) -> str:
    """A share that reads 0% or 100% only when it is exactly that."""
    if share in (0, 1) or 0.01 <= share <= 0.99:
        return f"{100 * share:.0f}%"
    decimals = math.ceil(-math.log10(100 * min(share, 1 - share)) - 1e-9)
    return f"{100 * share:.{max(decimals, 1)}f}%"


def probability(value: float) -> str:
    """Three digits, of the complement where that is the smaller."""
    nines = math.floor(-math.log10(1 - value)) if 0 < value < 1 else 0
    return f"{value:.{3 + nines}g}"


def duration(seconds: float) -> str:
    for unit, size in (("us", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def with_solver_dim(table: xr.Dataset) -> xr.Dataset:
    """A table of one selected solver in the shape of any other."""
    return table if "solver" in table.dims else table.expand_dims("solver", axis=-1)
