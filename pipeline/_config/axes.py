"""The `grid` and `zip` settings."""

import math
import re
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from pipeline._input import checks
from pipeline._keys import SYSTEM, unlimited
from pipeline._study.formulas import plain_number
from pipeline._study.grid import Axis, Grid

MAX_AXIS_VALUES = 10_000
MAX_AXES = 16

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?\s*"
_RANGE = re.compile(rf"\s*(range|linspace)\s*\(({_NUMBER}(?:,{_NUMBER}){{1,2}})\)\s*")
_FORMS = "a list such as [1,2,4], range(start,stop,step) or linspace(first,last,count)"


def parse_grid(
    config: Any, zipped: Any, sweepable: Collection[str], numeric: Collection[str] = ()
) -> Grid:
    """An axis set to null is left out. The `numeric` keys are no flags, whatever their names."""
    given = {key: v for key, v in checks.section("grid", config).items() if v is not None}
    for key in given:
        if key not in sweepable:
            raise ValueError(
                f"grid.{key} cannot be swept.{_advice(key, sweepable)} "
                f"With this channel, the grid takes {', '.join(sweepable)}."
            )
    if len(given) > MAX_AXES:
        raise ValueError(f"grid has {len(given)} keys, past the limit of {MAX_AXES}.")
    values = {key: _values(key, value, key in numeric) for key, value in given.items()}
    groups = _groups(zipped, list(values))
    return Grid(tuple(_axis(keys, values) for keys in groups))


def _advice(key: str, sweepable: Collection[str]) -> str:
    preset = next((name for name in ("snr", "distance") if name in key.lower()), None)
    if preset is None and (close := checks.suggestion(key, sweepable, "grid.")):
        return close
    shown = f", as +sweep={preset} does" if preset else ""
    return (
        f" To sweep a number of your own, declare variables.{key} and let settings refer to "
        f"${{variables.{key}}}{shown}."
    )


def _values(key: str, given: Any, is_numeric: bool) -> list[float]:
    if isinstance(given, str):
        given = _expand(key, given)
    values = given if isinstance(given, list) else [given]
    if not values:
        raise ValueError(f"grid.{key} is empty. Give it values, or drop it with grid.{key}=null.")
    _check_length(key, len(values))
    is_flag = (key in SYSTEM and SYSTEM[key].check.dtype == "bool") or key.endswith("_eavesdrops")
    if is_flag and not is_numeric:
        return [
            checks.flag(f"An entry of grid.{key}", bool(v) if v in (0, 1) else v) for v in values
        ]
    return [_value(key, value) for value in values]


def _value(key: str, value: Any) -> float:
    if (none := unlimited(key)) is not None and value in (None, none):
        return none
    if key.endswith("cap_dbm") and value == -math.inf:
        return value
    if key == "streams" and value is None:
        raise ValueError("grid.streams holds null. For no limit, put the number of antennas there.")
    if not (checks.is_number(value) and abs(value) < 1e300):
        raise ValueError(f"grid.{key} holds {value!r}; expected finite numbers, as {_FORMS}.")
    return plain_number(value)


def _expand(key: str, text: str) -> list[float]:
    """Decimal arithmetic makes the values equal to the ones that a user would type."""
    match = _RANGE.fullmatch(text)
    numbers = [Decimal(part) for part in match[2].split(",")] if match else []
    if not match or (match[1] == "linspace" and len(numbers) < 3):
        raise ValueError(f"grid.{key} is {text!r}; expected {_FORMS}.")
    first, last, third = (*numbers, Decimal(1))[:3]
    if match[1] == "linspace":
        count = checks.count(f"The count in grid.{key}", float(third), 2, MAX_AXIS_VALUES)
        values = [first + (last - first) * n / (count - 1) for n in range(count)]
    elif third == 0:
        raise ValueError(f"grid.{key} is {text}, whose step is zero.")
    else:
        count = math.ceil((last - first) / third)
        _check_length(key, count)
        values = [first + third * n for n in range(max(count, 0))]
    return [int(value) if value == int(value) else float(value) for value in values]


def _check_length(key: str, length: int) -> None:
    if length > MAX_AXIS_VALUES:
        raise ValueError(
            f"grid.{key} has {length:,} values, past the limit of {MAX_AXIS_VALUES:,}."
        )


def _groups(zipped: Any, keys: list[str]) -> list[tuple[str, ...]]:
    """The keys of each axis, in the grid's order."""
    zipped = zipped or []
    if not isinstance(zipped, list):
        raise ValueError(f"zip is {zipped!r}; expected lists of keys, such as zip=[[n_ir,n_er]].")
    is_flat = zipped and not any(isinstance(group, list) for group in zipped)
    groups = [checks.texts("zip", group) for group in ([zipped] if is_flat else zipped)]
    named = Counter(key for group in groups for key in group)
    for key, times in named.items():
        if key not in keys:
            raise ValueError(f"zip names {key}, which is not swept. Add grid.{key}=[...].")
        if times > 1:
            raise ValueError(f"zip names {key} more than once.")
    if any(len(group) < 2 for group in groups):
        raise ValueError(f"zip is {zipped}; each of its lists needs two keys or more.")
    groups += [(key,) for key in keys if key not in named]
    return sorted(groups, key=lambda group: keys.index(group[0]))


def _axis(keys: tuple[str, ...], values: dict[str, list[float]]) -> Axis:
    if len({len(values[key]) for key in keys}) > 1:
        lengths = " and ".join(f"grid.{key} has {len(values[key])}" for key in keys)
        raise ValueError(f"Zipped axes need equally many values, but {lengths}.")
    value, times = Counter(values[keys[0]]).most_common(1)[0]
    if times > 1:
        hint = " The first key of a zip names its dimension, so put one without repeats first."
        raise ValueError(
            f"grid.{keys[0]} repeats the value {value:g}.{hint if len(keys) > 1 else ''}"
        )
    return Axis(keys, tuple(sorted(zip(*(values[key] for key in keys), strict=True))))
