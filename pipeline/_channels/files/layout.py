"""Bring a selection's axes into the order (realization, rx, tx), as the user names them."""

import re
from dataclasses import replace
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from pipeline._channels.files.overrides import override
from pipeline._channels.files.selection import Selection, take
from pipeline._channels.files.variables import join_parts, shape_text
from pipeline._input.checks import is_list

Axes = tuple[str, ...]

ORDER = ("realization", "rx", "tx")
PART = "part"  # Real, then imaginary.


def parse_axes(key: str, value: Any) -> Axes | None:
    if value is None:
        return None
    names = [str(name).lower() for name in value] if is_list(value) else []
    names = [re.sub(r"^reali[sz]ations?$", "realization", name) for name in names]
    if "tx" not in names or len(set(names)) < len(names) or not all(map(str.isidentifier, names)):
        raise ValueError(
            f"channel.{key} is {value!r}; expected a different name for each axis, tx among them, "
            f"such as {override(key, ('rx', 'tx', 'realization'))}"
        )
    return tuple(names)


def reshape(selection: Selection, key: str, shape: Any) -> Selection:
    """Split axes, reading row by row. Joining axes would shuffle entries, so it is refused."""
    if shape is None:
        return selection
    if not (is_list(shape) and all(type(n) is int and (n > 0 or n == -1) for n in shape)):
        raise ValueError(f"channel.{key} is {shape!r}; expected lengths such as [-1,2,4].")
    old = selection.values.shape
    try:
        values = selection.values.reshape(tuple(shape))
    except (OverflowError, ValueError):
        values = None
    if values is None or not set(accumulate(old, mul)) <= {1, *accumulate(values.shape, mul)}:
        raise ValueError(
            f"channel.{key} is {list(shape)}, which does not split the axes of {selection.label}, "
            f"{shape_text(old)}. It reads row by row; -1 stands for one length left open."
        )
    variable = replace(selection.variable, blocks=1, doubt="", axes=None)
    return replace(selection, values=values, variable=variable, dropped=())


def arrange(selection: Selection, axes: Axes) -> np.ndarray:
    """The values as (realization, rx, tx). Other axes must have passed `check_picked`."""
    values, names = _pick(selection, axes)
    if PART in names:
        values = np.moveaxis(values, names.index(PART), 0)
        if len(values) != 2:
            raise ValueError(
                f"The axis {PART} of {selection.label} has length {len(values)}, not 2."
            )
        values = join_parts(values[0], values[1])
        names.remove(PART)
    sizes = [values.shape[names.index(axis)] if axis in names else 1 for axis in ORDER]
    kept = [names.index(axis) for axis in ORDER if axis in names]
    return np.moveaxis(values, kept, range(len(kept))).reshape(sizes)


def check_picked(*links: tuple[Selection, Axes]) -> None:
    """Refuse axes that are neither used nor indexed, with the subscripts that would do."""
    left: dict[str, int] = {}
    words: list[str] = []
    for selection, axes in links:
        values, names = _pick(selection, axes)
        sizes = dict(zip(names, values.shape, strict=True))
        extra = {axis: n for axis, n in sizes.items() if axis not in (*ORDER, PART) and n > 1}
        if extra:
            picks = dict.fromkeys(extra, 0)
            if words and selection.label == links[0][0].label:  # The links should differ.
                picks[next(iter(extra))] = 1
            subscripts = ",".join(f"{axis}={index}" for axis, index in picks.items())
            words.append(override(selection.link, f"{selection.label}[{subscripts}]"))
            left |= extra
    if left:
        raise ValueError(
            f"The channels have axes beside {', '.join(ORDER)} and {PART}: "
            f"{', '.join(f'{axis} of length {size}' for axis, size in left.items())}. Pick an "
            f"entry of each, counting from 0. For example:\n  {' '.join(words)}"
        )


def _pick(selection: Selection, axes: Axes) -> tuple[np.ndarray, list[str]]:
    """Apply the subscripts that name their axis."""
    values, names = _fit(selection, axes)
    for axis, index in selection.selector.by_axis.items():
        if axis not in names:
            raise ValueError(
                f"{selection.label} picks along {axis!r}, but its axes are {', '.join(names)}."
            )
        values = take(selection.label, values, names.index(axis), index)
        if isinstance(index, int):
            names.remove(axis)
    if values.size == 0:
        raise ValueError(f"{selection.label} is empty.")
    return values, names


def _fit(selection: Selection, axes: Axes) -> tuple[np.ndarray, list[str]]:
    """The values with one name for each axis."""
    values, names, variable = selection.values, list(axes), selection.variable
    if selection.dropped and len(names) == values.ndim + len(selection.dropped):
        names = [name for i, name in enumerate(names) if i not in selection.dropped]
    if selection.cell_axes == 1 and (len(names) < values.ndim or names[0] in ("rx", "tx")):
        names = ["realization", *(name for name in names if name != "realization")]
    if variable.blocks > 1 and len(names) == 3 and values.shape == variable.shape:
        values = values.reshape(variable.blocks, -1, values.shape[1])
        if names[0] in ("rx", "tx"):  # Blocks, like cells, are never antennas.
            names.sort(key=lambda name: name in ("rx", "tx"))
    if variable.matlab and len(names) > values.ndim:
        values = values.reshape(values.shape + (1,) * (len(names) - values.ndim))
    if len(names) != values.ndim:
        raise ValueError(
            f"{selection.label} is {shape_text(values.shape)}, which does not fit the axes "
            f"{', '.join(axes)}. Name each axis in channel.axes (and channel.er_axes if the links "
            "differ), or split a table into more axes with channel.shape."
        )
    if {"rx", "tx"} & set(names[: selection.cell_axes]):
        raise ValueError(
            f"The cells of {selection.label} come first in channel.axes, before rx, tx."
        )
    return values, names
