"""A sweep's axes, and everything that one of its points fixes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pipeline._channels import Channels, Group, Scene, Source
from pipeline._study.system import KEYS, System
from solvers import Problem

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

    def largest(self, key: str, fixed: Mapping[str, Any]) -> Any:
        """The greatest value that a key takes, swept or not."""
        return max(self.axis_of(key).values(key)) if key in self.keys else fixed[key]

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


@dataclass(frozen=True)
class Scenario:
    """One grid point: all that a worker needs to draw its channels and pose its problems."""

    seed: int
    start: int
    system: System
    source: Source

    def draw(self, start: int, stop: int) -> Channels:
        system = self.system
        ers = Group("er", 1, system.n_er, system.loss_er_db)
        scene = Scene(system.n_tx, system.n_ir, system.loss_ir_db, (ers,))
        return self.source.draw(self.seed, start, stop, scene)

    def problems(self, channels: Channels) -> tuple[Problem, Problem]:
        """The problem that solvers are given, and the true one: one object if nothing differs."""
        true = self.system.problem(channels.h_ir, channels.h_er)
        if channels.h_ir_estimate is None or channels.h_er_estimate is None:
            return true, true
        return self.system.problem(channels.h_ir_estimate, channels.h_er_estimate), true

    def window(self, start: int, stop: int) -> Scenario:
        return replace(self, source=self.source.window(start, stop))


@dataclass(frozen=True)
class Study:
    """The settings that stay fixed over a grid."""

    seed: int
    system: Mapping[str, Any]
    source: Source

    def at(self, point: Mapping[str, float]) -> Scenario:
        # The store keeps floats, but a user's generator may count with its option.
        plain = {key: int(v) if float(v).is_integer() else v for key, v in point.items()}
        channel = {key: value for key, value in plain.items() if key not in (*KEYS, "start")}
        source = self.source.at(**channel) if channel else self.source
        return Scenario(
            self.seed, int(point.get("start", 0)), system_at(self.system, point), source
        )


def system_at(system: Mapping[str, Any], point: Mapping[str, float]) -> System:
    return System.parse({**system, **{key: point[key] for key in KEYS if key in point}})


def describe_point(point: Mapping[str, float]) -> str:
    return ", ".join(f"{key}={value:.12g}" for key, value in point.items())
