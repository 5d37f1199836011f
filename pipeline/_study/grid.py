"""A sweep's axes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

MAX_POINTS = 100_000

Index = tuple[int, ...]


@dataclass(frozen=True)
class Axis:
    """One dimension: a row of values for its keys at each position, ascending in the first key."""

    keys: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]

    @property
    def name(self) -> str:
        return self.keys[0]

    def values(self, key: str) -> list[float]:
        return [row[self.keys.index(key)] for row in self.rows]

    def union(self, other: Axis) -> Axis:
        rows = {row[0]: row for row in self.rows}
        for row in other.rows:
            if rows.setdefault(row[0], row) != row:
                raise ValueError(
                    f"The zipped keys {', '.join(self.keys)} have the stored values "
                    f"{list(rows[row[0]])}, so {list(row)} cannot join them. "
                    "Name another folder with output=DIR."
                )
        return Axis(self.keys, tuple(sorted(rows.values())))


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]

    def __post_init__(self) -> None:
        if self.size > MAX_POINTS:
            raise ValueError(
                f"The grid over {', '.join(self.keys)} has {self.size:,} points, past the limit "
                f"of {MAX_POINTS:,}. Split it into several sweeps."
            )

    @property
    def shape(self) -> Index:
        return tuple(len(axis.rows) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(key for axis in self.axes for key in axis.keys)

    def axis_of(self, key: str) -> Axis:
        return next(axis for axis in self.axes if key in axis.keys)

    def point(self, index: Index) -> dict[str, float]:
        return {
            key: value
            for axis, position in zip(self.axes, index, strict=True)
            for key, value in zip(axis.keys, axis.rows[position], strict=True)
        }

    def union(self, other: Grid) -> Grid:
        """Both grids' values, in this one's order of axes."""
        return Grid(tuple(axis.union(other.axis_of(axis.name)) for axis in self.axes))

    def positions(self, other: Grid) -> list[list[int]]:
        """For each axis, where the values of `other` lie in it."""
        places = [{row: n for n, row in enumerate(axis.rows)} for axis in self.axes]
        return [
            [place[row] for row in other.axis_of(axis.name).rows]
            for axis, place in zip(self.axes, places, strict=True)
        ]


def describe_point(point: Mapping[str, float]) -> str:
    return ", ".join(f"{key}={value:.12g}" for key, value in point.items())
