"""The `system`, `channel` and `variables` settings, before a grid point is put into them."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline._input.checks import is_number
from pipeline._input.user_code import UserFunction
from pipeline._study import formulas, receiver_groups
from pipeline._study.grid import Grid, Index
from pipeline._study.system import COUNT_LIMITS, FLAGS, KEYS, UNRECORDED, System

Point = Mapping[str, float]


@dataclass(frozen=True)
class Template:
    """Keys are named as the grid names them: `n_tx`, `eves_count`, `k_factor`, `distance`."""

    config: Mapping[str, Any]
    harvester: UserFunction | None = None
    shadowed: frozenset[str] = frozenset()  # swept keys that are the channel's, not the system's

    @staticmethod
    def of(config: Mapping[str, Any], harvester: UserFunction | None = None) -> Template:
        sections = {key: config.get(key) or {} for key in ("system", "channel", "variables")}
        # Format 1 let a channel function sweep options named like the later keys of the system.
        # So with such a channel, the system's key is meant only where it is set to null.
        swept = {key for key, values in (config.get("grid") or {}).items() if values is not None}
        shared = swept & set(UNRECORDED) if sections["channel"].get("kind") == "custom" else set()
        shadowed = frozenset(key for key in shared if sections["system"].get(key, 1) is not None)
        sections["system"] = UNRECORDED | sections["system"]
        return Template(sections, harvester, shadowed)

    @property
    def groups(self) -> list[str]:
        return list(self.config["system"]["groups"])

    @property
    def keys(self) -> list[str]:
        """Those of the system, its groups, the variables, and the channel's that are given."""
        grouped = [f"{name}_{key}" for name in self.groups for key in receiver_groups.DEFAULTS]
        named = (*KEYS, *grouped, *self.config["variables"], *self.config["channel"])
        return [key for key in dict.fromkeys(named) if key != "groups"]

    def path(self, key: str) -> str:
        return f"channel.{key}" if key in self.shadowed else path_of(key, self.config)

    def sweeps(self, grid: Grid, key: str) -> bool:
        return key in grid.keys and key not in self.shadowed

    def given(self, key: str) -> Any:
        """A key's value or formula, or None."""
        *sections, last = path_of(key, self.config).split(".")
        holder = self.config
        for section in sections:
            holder = holder[section]
        return holder.get(
            last, receiver_groups.DEFAULTS.get(last) if "groups" in sections else None
        )

    def dtype(self, key: str) -> str:
        """Of the key's coordinate."""
        section, _, last = self.path(key).rpartition(".")
        if section.startswith("system") and last in FLAGS:
            return "bool"
        is_count = section.startswith("system") and last in (*COUNT_LIMITS, "count", "antennas")
        is_elements = key == "elements" and self.config["channel"].get("kind") == "surface"
        return "int64" if is_count or is_elements or key == "start" else "float64"

    def swept(self, point: Point) -> dict[str, Any]:
        """A point's values by dotted path, as formulas refer to them."""
        return {self.path(key): formulas.plain_number(value) for key, value in point.items()}

    def system_at(self, point: Point) -> System:
        swept = self.swept(point)
        system = formulas.evaluate(self.config["system"], swept)
        for path, value in swept.items():
            match path.split("."):
                case ["system", key]:
                    system[key] = value
                case ["system", "groups", name, key]:
                    system["groups"][name][key] = value
        return System.parse(system, self.harvester)

    def channel_at(self, point: Point) -> dict[str, Any]:
        """The channel's keys that are swept or follow the grid."""
        swept = self.swept(point)
        following = {k: v for k, v in self.config["channel"].items() if formulas.references(v)}
        own = {key: swept[path] for key in point if (path := self.path(key)).startswith("channel.")}
        return formulas.evaluate(following, swept) | own

    def followers(self, grid: Grid) -> list[str]:
        """The keys that follow the grid without being swept."""
        paths = {self.path(key) for key in grid.keys}
        unswept = (key for key in self.keys if key not in grid.keys)
        return [key for key in unswept if formulas.references(self.given(key)) & paths]

    def axes_of(self, value: Any, grid: Grid) -> list[int]:
        """The positions of the axes that a setting follows."""
        paths = formulas.references(value)
        return [n for n, axis in enumerate(grid.axes) if paths & set(map(self.path, axis.keys))]

    def indices(self, value: Any, grid: Grid) -> Iterator[Index]:
        """One grid point for each combination of the axes that a setting follows."""
        followed = self.axes_of(value, grid)
        sizes = (size if n in followed else 1 for n, size in enumerate(grid.shape))
        return itertools.product(*map(range, sizes))

    def over(self, grid: Grid, key: str) -> np.ndarray:
        """A key's numbers, broadcastable to the grid. NaN where it has none."""
        value = f"${{{self.path(key)}}}" if self.sweeps(grid, key) else self.given(key)
        followed = self.axes_of(value, grid)
        numbers = np.empty([size if n in followed else 1 for n, size in enumerate(grid.shape)])
        for index in np.ndindex(numbers.shape):
            try:
                found = formulas.evaluate(value, self.swept(grid.point(index)))
            except ValueError:
                found = math.nan  # Two commands' grids can span a point that neither has.
            numbers[index] = as_number(key, found)
        return numbers

    def sizes(self, grid: Grid) -> dict[str, np.ndarray]:
        """Antennas and receivers over the grid. `n_er` counts those of all receivers but the IR."""
        sizes = {key: self.over(grid, key) for key in COUNT_LIMITS}
        keys = [("receivers", "n_er"), *((f"{g}_count", f"{g}_antennas") for g in self.groups)]
        parts = [[self.over(grid, key) for key in pair] for pair in keys]
        return sizes | {
            "streams": np.minimum(sizes["streams"], sizes["n_tx"]),
            "receivers": np.asarray(sum(count for count, _ in parts)),
            "n_er": np.asarray(sum(count * antennas for count, antennas in parts)),
            "squares": np.asarray(sum(count * antennas**2 for count, antennas in parts)),
        }

    def is_set(self, grid: Grid, key: str) -> bool:
        """Whether a key is swept, follows the grid, or differs from its unrecorded value."""
        return self.sweeps(grid, key) or (self.given(key) or 0) != (UNRECORDED.get(key) or 0)

    def is_general(self, grid: Grid) -> bool:
        """Whether any point may be more than one eavesdropping receiver under one budget."""
        keys = ("receivers", "eavesdrops", "antenna_dbm")
        has_limits = self.given("antenna_dbm") is not None
        return bool(self.groups) or has_limits or any(self.is_set(grid, key) for key in keys)

    def recorded_system(self, grid: Grid, system: System) -> dict[str, Any]:
        """The `system` section as it is stored, given the checked values at one point."""
        given = copy.deepcopy(dict(self.config["system"]))
        checked = {key: getattr(system, key) for key in KEYS if key != "groups"}
        values = {k: given[k] if formulas.references(given.get(k)) else checked[k] for k in checked}
        values = {key: value for key, value in values.items() if not self.sweeps(grid, key)}
        values["groups"] = {
            name: {
                k: v
                for k, v in (receiver_groups.DEFAULTS | own).items()
                if f"{name}_{k}" not in grid.keys
            }
            for name, own in given["groups"].items()
        }
        values = {k: v for k, v in values.items() if k not in UNRECORDED or v != UNRECORDED[k]}
        is_custom = self.config["channel"].get("kind") == "custom"
        return values | {key: None for key in UNRECORDED if is_custom and self.sweeps(grid, key)}


def path_of(key: str, config: Mapping[str, Any]) -> str:
    """Where in the configuration a key of the grid belongs."""
    if key in KEYS:
        return f"system.{key}"
    for name in _section(_section(config, "system"), "groups"):
        if key.startswith(f"{name}_") and key[len(str(name)) + 1 :] in receiver_groups.DEFAULTS:
            return f"system.groups.{name}.{key[len(str(name)) + 1 :]}"
    if key in _section(config, "variables"):
        return f"variables.{key}"
    return key if key == "start" else f"channel.{key}"


def as_number(key: str, value: Any) -> float:
    """A setting as a coordinate has it: no limit is infinite, and anything else NaN."""
    if value is None:
        return math.inf if key == "streams" else receiver_groups.unlimited(key) or math.nan
    return float(value) if is_number(value) or isinstance(value, bool) else math.nan


def _section(config: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    return section if isinstance(section := config.get(key), Mapping) else {}
