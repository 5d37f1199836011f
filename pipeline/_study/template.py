"""The `system`, `channel` and `variables` settings, before a grid point is put into them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline._input.checks import is_number
from pipeline._input.user_code import UserFunction
from pipeline._keys import (
    GROUP,
    SYSTEM,
    as_recorded,
    defaults,
    group_keys,
    path_of,
    row_of,
    unlimited,
)
from pipeline._study import formulas
from pipeline._study.grid import Grid, Index
from pipeline._study.system import UNRECORDED, System

Point = Mapping[str, float]


@dataclass(frozen=True)
class Template:
    """A key is given by its dotted path, or by its name on the grid, such as `n_tx`.

    A variable may have the name of a key that is not reserved, so code that means such a key of
    the system gives its path.
    """

    config: Mapping[str, Any]
    harvester: UserFunction | None = None
    shadowed: frozenset[str] = frozenset()  # swept names that are a channel function's options

    @staticmethod
    def of(config: Mapping[str, Any], harvester: UserFunction | None = None) -> Template:
        sections = {key: config.get(key) or {} for key in ("system", "channel", "variables")}
        swept = [key for key, values in (config.get("grid") or {}).items() if values is not None]
        system = sections["system"]
        marked = {name for name, value in system.items() if value is None}
        shadowed = frozenset(ambiguous(swept, sections) - marked)
        return Template(sections | {"system": UNRECORDED | system}, harvester, shadowed)

    @property
    def groups(self) -> list[str]:
        return list(self.config["system"]["groups"])

    @property
    def keys(self) -> list[str]:
        """The names of the system's keys, its groups', the variables, and the channel's keys."""
        variables, channel = self.config["variables"], self.config["channel"]
        names = (*SYSTEM, *group_keys(self.groups), *variables, *channel)
        return [name for name in dict.fromkeys(names) if name != "groups"]

    @property
    def losses(self) -> list[str]:
        """The dotted keys of the system's path losses."""
        of_groups = (f"system.groups.{name}.loss_db" for name in self.groups)
        return ["system.loss_ir_db", "system.loss_er_db", *of_groups]

    @property
    def own_names(self) -> set[str]:
        """The names that the user chose: of variables, and of a channel function's options."""
        is_custom = self.config["channel"].get("kind") == "custom"
        options = self.config["channel"] if is_custom else ()
        return {*self.config["variables"], *self.shadowed, *options}

    def path(self, key: str) -> str:
        if "." in key:
            return key
        return f"channel.{key}" if key in self.shadowed else path_of(key, self.config)

    def sweeps(self, grid: Grid, key: str) -> bool:
        return self.path(key) in map(self.path, grid.keys)

    def given(self, key: str) -> Any:
        """A key's value or formula, or else its default."""
        *sections, last = self.path(key).split(".")
        holder = self.config
        for section in sections:
            holder = holder[section]
        return holder.get(last, self._default(key))

    def dtype(self, key: str) -> str:
        """The type of the key's coordinate."""
        row = row_of(self.path(key), self.config)
        return "int64" if key == "start" else (row and row.check.dtype) or "float64"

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
        path = self.path(key)
        value = f"${{{path}}}" if self.sweeps(grid, path) else self.given(path)
        followed = self.axes_of(value, grid)
        numbers = np.empty([size if n in followed else 1 for n, size in enumerate(grid.shape)])
        for index in np.ndindex(numbers.shape):
            try:
                found = formulas.evaluate(value, self.swept(grid.point(index)))
            except ValueError:
                found = math.nan  # Two commands' grids can span a point that neither has.
            numbers[index] = as_number(path, found)
        return numbers

    def sizes(self, grid: Grid) -> dict[str, np.ndarray]:
        """Antennas and receivers over the grid.

        `n_ir` and `streams` count those of all the users, and `n_er` those of all other receivers.
        """
        counts = ("n_tx", "n_ir", "n_er", "streams", "receivers", "users")
        sizes = {key: self.over(grid, f"system.{key}") for key in counts}
        keys = [("system.receivers", "system.n_er")]
        keys += [(f"{group}_count", f"{group}_antennas") for group in self.groups]
        parts = [[self.over(grid, key) for key in pair] for pair in keys]
        users, streams = sizes["users"], np.minimum(sizes["streams"], sizes["n_tx"])
        return sizes | {
            "n_ir": users * sizes["n_ir"],
            "streams": np.where(users > 1, users * np.minimum(streams, sizes["n_ir"]), streams),
            "receivers": np.asarray(sum(count for count, _ in parts)),
            "n_er": np.asarray(sum(count * antennas for count, antennas in parts)),
            "totals": np.asarray(self.is_set(grid, "system.total_harvest_dbm"), int),
            "squares": np.asarray(sum(count * antennas**2 for count, antennas in parts)),
        }

    def is_set(self, grid: Grid, key: str) -> bool:
        """Whether a key is swept, follows the grid, or differs from its default."""
        return self.sweeps(grid, key) or self.given(key) != self._default(key)

    def is_general(self, grid: Grid) -> bool:
        """Whether any point may be more than one eavesdropping receiver under one budget."""
        keys = ("groups", "receivers", "eavesdrops", "antenna_dbm", "total_harvest_dbm")
        return any(self.is_set(grid, f"system.{key}") for key in keys)

    def is_about_users(self, grid: Grid) -> bool:
        """Whether any point may be more than one user's plain secrecy rate."""
        keys = ("users", "user_weights", "user_harvest_dbm")
        return any(self.is_set(grid, f"system.{key}") for key in keys)

    def recorded_system(self, grid: Grid, system: System) -> dict[str, Any]:
        """The `system` section as it is stored, given the checked values at one point."""
        given = self.config["system"]
        values = {
            key: given[key] if formulas.references(given.get(key)) else getattr(system, key)
            for key in SYSTEM
        }
        values["groups"] = {
            name: as_recorded(
                GROUP, self._unswept(grid, f"system.groups.{name}", defaults(GROUP) | own)
            )
            for name, own in given["groups"].items()
        }
        marked = sorted(ambiguous(grid.keys, self.config) - self.shadowed)
        return as_recorded(SYSTEM, self._unswept(grid, "system", values)) | dict.fromkeys(marked)

    def _unswept(self, grid: Grid, section: str, values: Mapping[str, Any]) -> dict[str, Any]:
        return {k: v for k, v in values.items() if not self.sweeps(grid, f"{section}.{k}")}

    def _default(self, key: str) -> Any:
        row = row_of(self.path(key), self.config)
        return row and row.default


def ambiguous(swept: Iterable[str], config: Mapping[str, Any]) -> set[str]:
    """The swept names that may mean a key of the system, or an option of a channel function.

    A function may have had an option `receivers` before the system had that key. A stored sweep
    must be read without running the function, so the configuration says which is meant: the
    system's key is marked by the value null, and an unmarked name is the function's option.
    """
    if config["channel"].get("kind") != "custom":
        return set()
    return {k for k in swept if k in UNRECORDED and path_of(k, config) == f"system.{k}"}


def as_number(path: str, value: Any) -> float:
    """A setting as a coordinate has it: no limit is infinite, and anything else NaN."""
    if value is None:
        return math.inf if path == "system.streams" else unlimited(path) or math.nan
    return float(value) if is_number(value) or isinstance(value, bool) else math.nan
