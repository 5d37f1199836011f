"""What a row of the table of keys says, and the checks that rows are written with."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

from pipeline._input import checks

MAX_DECIBELS = 300.0


class Check(NamedTuple):
    """`parse(dotted_key, value)` returns the value in one spelling, or raises ValueError.

    `dtype` is that of the key's coordinate in the dataset. A key without one cannot be swept.
    """

    parse: Callable[[str, Any], Any]
    dtype: str | None = None


@dataclass(frozen=True)
class Key:
    """One setting.

    Attributes:
        default: The value where a sweep gives none.
        check: Which values are allowed.
        label: The setting in words, for a figure's axis. In a group's key, {} is the group.
        unit: Needed only where the key's name does not end in one, as `power_dbm` does.
        null: The infinity that stands for null on an axis, if an axis may hold null.
        states: A flag's two values in words, false first.
        always_recorded: Whether the key is stored and hashed at its default too. Folders are found
            by that hash, so this can never change for a released key, nor be set for a new one.
        reserved: Whether every release that has variables and metrics refused this name for them.
            Any other key yields its name on the grid to a variable, to a group's key and to an
            option of a channel function, so that sweeps written before it keep their meaning.
    """

    default: Any
    check: Check
    label: str = ""
    unit: str = ""
    null: float | None = None
    states: tuple[str, str] | None = None
    always_recorded: bool = False
    reserved: bool = False

    def parse(self, path: str, value: Any) -> Any:
        is_null = self.null is not None and checks.is_number(value) and value == self.null
        return self.check.parse(path, None if is_null else value)

    def is_default(self, value: Any) -> bool:
        """An empty section or list may arrive as None."""
        return not value if self.default in ({}, []) else bool(value == self.default)

    def is_recorded(self, value: Any) -> bool:
        return self.always_recorded or not self.is_default(value)


Table = Mapping[str, Key]


def key(default: Any, check: Check, label: str = "", **more: Any) -> Any:
    """A row, as a field of a dataclass. The arguments are those of `Key`."""
    row = Key(default, check, label, **more)
    return field(default_factory=partial(copy.copy, default), metadata={"key": row})


# The two kinds of row that the releases before 0.3 had. A new row is a plain `key`.
reserved = partial(key, reserved=True)
recorded = partial(key, reserved=True, always_recorded=True)


def table_of(rows: Any) -> dict[str, Key]:
    return {item.name: item.metadata["key"] for item in fields(rows)}


def defaults(table: Table) -> dict[str, Any]:
    return {name: copy.copy(row.default) for name, row in table.items()}


def checked(table: Table, section: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the table's keys, or ValueError for the first that is not allowed."""
    return {name: row.parse(f"{section}.{name}", values[name]) for name, row in table.items()}


def as_recorded(table: Table, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values that are stored and hashed. Those without a row all are."""
    return {k: v for k, v in values.items() if k not in table or table[k].is_recorded(v)}


def number(low: float, high: float) -> Check:
    return Check(partial(checks.number, low=low, high=high), "float64")


def count(low: int, high: int) -> Check:
    return Check(partial(checks.count, low=low, high=high), "int64")


def choice(*known: str) -> Check:
    return Check(partial(checks.choice, known=known))


def optional(check: Check) -> Check:
    """Null is allowed too."""

    def parse(path: str, value: Any) -> Any:
        return None if value is None else check.parse(path, value)

    return Check(parse, check.dtype)


def one_or_each(check: Check) -> Check:
    """One value, or a list of them, which becomes a tuple."""

    def parse(path: str, value: Any) -> Any:
        if not checks.is_list(value):
            return check.parse(path, value)
        return tuple(check.parse(f"An entry of {path}", entry) for entry in value)

    return Check(parse, check.dtype)


def list_of(check: Check) -> Check:
    """A list of values, which becomes a tuple. It cannot be swept, but its entries can follow."""

    def parse(path: str, value: Any) -> Any:
        if not checks.is_list(value):
            raise ValueError(f'{path} is {value!r}; expected a list, as in "{path}=[1,2]".')
        return one_or_each(check).parse(path, value)

    return Check(parse)


def by_name(check: Check) -> Check:
    """A section with a value for each of some names."""

    def parse(path: str, value: Any) -> dict[str, Any]:
        return {k: check.parse(f"{path}.{k}", v) for k, v in checks.section(path, value).items()}

    return Check(parse)


FLAG = Check(checks.flag, "bool")
DECIBELS = number(-MAX_DECIBELS, MAX_DECIBELS)
# For a value that only its reader can judge, such as the name of a variable in a file.
CHECKED_IN_USE = Check(lambda path, value: value)
