"""Subscripts such as H[0], H[:, :, 1] and H[user=1], and cell arrays taken as one array."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from pipeline._files.advice import Unclear
from pipeline._files.variables import Variable, check_entries, shape_text

Index = int | slice

_SELECTOR = re.compile(r"([^\[\]]*)((?:\[[^\[\]]*\])*)")
_SUBSCRIPT = re.compile(r"(?:(\w+)=)?(?:(-?[0-9]+)|(-?[0-9]+)?:(-?[0-9]+)?(?::([1-9][0-9]*))?)")


@dataclass(frozen=True)
class Selector:
    """The value of channel.ir or channel.er, without its file."""

    name: str
    by_position: tuple[Index, ...]
    by_axis: dict[str, Index]
    subscripts: str

    @classmethod
    def parse(cls, key: str, text: str) -> Selector:
        match = _SELECTOR.fullmatch(text.strip())
        items = re.split(r",|\]\[", match[2][1:-1].replace(" ", "")) if match and match[2] else []
        found = [item for item in map(_SUBSCRIPT.fullmatch, items) if item]
        if not match or len(found) < len(items) or re.search(r"[({][0-9:, ]+[)}]$", text):
            raise ValueError(
                f"channel.{key} is {text!r}; expected a variable's name with optional subscripts "
                "in square brackets, counted from 0: H, H[0], H[:,:,1], H[0:2] or H[user=1]."
            )
        by_position = tuple(_index(item) for item in found if not item[1])
        by_axis = {item[1].lower(): _index(item) for item in found if item[1]}
        return cls(match[1].strip(), by_position, by_axis, match[2])


@dataclass(frozen=True)
class Selection:
    """One link's numbers after the positional subscripts, before their axes have names."""

    key: str  # Such as ir, or groups.NAME.
    prefix: str  # "FILE:" where each link has its own file.
    selector: Selector
    variable: Variable
    values: np.ndarray
    cell_axes: int = 0  # How many leading axes run over cells.
    dropped: tuple[int, ...] = ()  # Positions of the axes that a subscript removed.

    @property
    def name(self) -> str:
        return f"{self.prefix}{self.selector.name}"

    @property
    def label(self) -> str:
        return f"{self.name}{self.selector.subscripts}"


def select(key: str, prefix: str, selector: Selector, variable: Variable) -> Selection:
    name = prefix + selector.name
    values, left, cell_axes = variable.load(), list(selector.by_position), 0
    dropped: list[int] = []
    while values.dtype == object:
        # A row or column of cells takes one subscript, as in MATLAB.
        if values.ndim == 2 and 1 in values.shape and not cell_axes:
            values = values.ravel()
        depth = values.ndim - cell_axes
        values = _subscript(name, values, left[:depth], cell_axes, dropped)
        left, cell_axes = left[depth:], values.ndim
        values = _stack(key, name, values)
    if values.dtype.kind not in "iufc":
        raise ValueError(f"{name} has a cell that is empty or holds something other than numbers.")
    if len(left) > values.ndim - cell_axes:
        raise ValueError(
            f"channel.{key} has too many subscripts for {name}, {shape_text(values.shape)}."
        )
    values = _subscript(name, values, left, cell_axes, dropped)
    if values.size == 0:
        raise ValueError(f"{name}{selector.subscripts} is empty.")
    return Selection(key, prefix, selector, variable, values, cell_axes, tuple(dropped))


def take(name: str, values: np.ndarray, axis: int, index: Index) -> np.ndarray:
    """Index one axis. Unlike NumPy, refuse a range that reaches past its end."""
    size = values.shape[axis]
    if isinstance(index, int):
        outside = [index] * (not -size <= index < size)
    else:
        outside = [end for end in (index.start, index.stop) if end and abs(end) > size]
    if outside:
        raise ValueError(
            f"The subscript {outside[0]} is out of range for an axis of length {size} in {name}. "
            "Subscripts count from 0."
        )
    return values[(slice(None),) * axis + (index, ...)]


def _subscript(
    name: str, values: np.ndarray, indices: list[Index], axis: int, dropped: list[int]
) -> np.ndarray:
    for index in indices:
        values = take(name, values, axis, index)
        if isinstance(index, int):
            dropped.append(axis + len(dropped))
        else:
            axis += 1
    return values


def _stack(key: str, name: str, cells: np.ndarray) -> np.ndarray:
    """Cells of one shape as an array whose leading axes are the cell array's."""
    contents = list(cells.flat)
    if not contents:
        raise ValueError(f"{name} is empty.")
    if any(cell.dtype.kind not in "iufcO" for cell in contents):
        return np.array("")
    shapes = dict.fromkeys(Variable.of(cell).describe() for cell in contents)
    if len(shapes) > 1:
        raise Unclear(
            f"The cells of {name} have unequal shapes ({', '.join(list(shapes)[:6])}), so they "
            "cannot be taken together. Pick one, counting from 0.",
            [],
            {key: f"{name}[<CELL>]"},
        )
    check_entries(name, (len(contents), contents[0].size))
    return np.stack(contents).reshape(cells.shape + contents[0].shape)


def _index(item: re.Match[str]) -> Index:
    if item[2]:
        return int(item[2])
    return slice(*(None if end is None else int(end) for end in item.group(3, 4, 5)))
