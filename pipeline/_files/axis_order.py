"""Bring a selection's axes into the order (realization, receiver, rx, tx) by their names."""

import math
import re
from dataclasses import replace
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np

from pipeline._files.advice import Unclear
from pipeline._files.selection import Selection, take
from pipeline._files.variables import join_parts, shape_text
from pipeline._input.checks import is_list

Axes = tuple[str, ...]

ORDER = ("realization", "rx", "tx")
PART = "part"  # Real, then imaginary.
PATH = "path"  # An impulse response's, whose sum is the channel at the carrier.
RECEIVER = "receiver"


def parse_axes(key: str, value: Any) -> Axes | None:
    if value is None:
        return None
    names = [str(name).lower() for name in value] if is_list(value) else []
    names = [re.sub(r"^reali[sz]ations?$", "realization", name) for name in names]
    once = [name for name in names if name != "realization"]
    if "tx" not in names or len(set(once)) < len(once) or not all(map(str.isidentifier, names)):
        raise ValueError(
            f"channel.{key} is {value!r}; expected a different name for each axis, tx among them, "
            "such as [rx,tx,realization]."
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
    variable = replace(selection.variable, blocks=1, doubt="", likely=None, axes=None)
    return replace(selection, values=values, variable=variable, dropped=())


def compact(selection: Selection) -> Selection:
    """Without the cells that only wrap other cells."""
    ones = [n for n in range(selection.cell_axes) if selection.values.shape[n] == 1]
    ones = ones[: selection.cell_axes - 1]
    if not ones:
        return selection
    values, cell_axes = selection.values.squeeze(tuple(ones)), selection.cell_axes - len(ones)
    return replace(selection, values=values, cell_axes=cell_axes, dropped=())


def arrange(selection: Selection, axes: Axes) -> np.ndarray:
    """As (realization, receiver, rx, tx). Other axes must have passed `check_picked`."""
    values, names = _pick(selection, axes)
    if PART in names:
        values = np.moveaxis(values, names.index(PART), 0)
        if len(values) != 2:
            raise ValueError(
                f"The axis {PART} of {selection.label} has length {len(values)}, not 2."
            )
        values = join_parts(values[0], values[1])
        names.remove(PART)
    if PATH in names:
        values = values.sum(names.index(PATH), complex)
        names.remove(PATH)
    order = ("realization", _receiver_axis(names), "rx", "tx")
    places = [[n for n, name in enumerate(names) if name == axis] for axis in order]
    sizes = [math.prod(values.shape[n] for n in own) for own in places]
    kept = [n for own in places for n in own]
    return np.moveaxis(values, kept, range(len(kept))).reshape(sizes)


def check_picked(links: list[tuple[Selection, Axes]]) -> None:
    """Refuse axes that are neither used nor indexed, with the subscripts that would do."""
    left = {link.key: _unused(link, axes, links) for link, axes in links}
    if not any(left.values()):
        return
    lengths = {axis: size for own in left.values() for axis, size in own.items()}
    # If the first two links are one array, some axis must tell them apart.
    alike = len(links) > 1 and links[0][0].label == links[1][0].label
    receivers = _receiver_axis(list(lengths)) or (
        min(lengths) if alike and len(lengths) == 1 else ""
    )

    def picks(first: str, others: str, rest: str) -> dict[str, str]:
        settings = {}
        for link, _ in (pair for pair in links if left[pair[0].key]):
            user = others if _shares_the_irs_variable(link, links) else first
            own = (f"{axis}={user if axis == receivers else rest}" for axis in left[link.key])
            settings[link.key] = f"{link.label}[{','.join(own)}]"
        return settings

    listed = ", ".join(f"{axis} of length {size}" for axis, size in lengths.items())
    ranges = f" A range such as [{receivers}=0:2] gives several users, or several receivers."
    raise Unclear(
        f"The channels have further axes: {listed}. Pick an entry of each, counting from 0."
        + ranges * bool(_receiver_axis(list(lengths))),
        [] if alike and not receivers else [picks("0", "1", "0"), picks("0", "1:", "0")],
        picks(*["<INDEX>"] * 3),
    )


def _unused(link: Selection, axes: Axes, links: list[tuple[Selection, Axes]]) -> dict[str, int]:
    values, names = _pick(link, axes)
    used, receivers = [*ORDER, PART, PATH], _receiver_axis(names)
    picked = receivers in link.selector.by_axis or link.selector.by_position
    if link.key != "surface_in" and (picked or not _is_shared_with_users(link, links)):
        used.append(receivers)
    sizes = zip(names, values.shape, strict=True)
    return {axis: size for axis, size in sizes if axis not in used and size > 1}


def _is_an_irs(link: Selection) -> bool:
    """Whether it leads to the users, or to a surface, whose elements are read as one IR."""
    return link.key in ("ir", "surface_ir", "surface_in")


def _is_shared_with_users(link: Selection, links: list[tuple[Selection, Axes]]) -> bool:
    """Whether its variable holds both users and other receivers."""
    others = (other for other, _ in links if _is_an_irs(other) != _is_an_irs(link))
    return any(other.name == link.name for other in others)


def _shares_the_irs_variable(link: Selection, links: list[tuple[Selection, Axes]]) -> bool:
    return not _is_an_irs(link) and _is_shared_with_users(link, links)


def _receiver_axis(names: list[str]) -> str:
    return next((name for name in (RECEIVER, "receivers", "user", "users") if name in names), "")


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
    if len(axes) < selection.values.ndim:
        selection = compact(selection)
    values, names, variable = selection.values, list(axes), selection.variable
    if selection.dropped and len(names) == values.ndim + len(selection.dropped):
        names = [name for i, name in enumerate(names) if i not in selection.dropped]
    if len(names) > values.ndim and RECEIVER in names and _is_an_irs(selection):
        names.remove(RECEIVER)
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
