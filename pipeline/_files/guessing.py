"""Likely orders of a file's axes, where it leaves the order open. They are only ever offered."""

from collections.abc import Iterator
from itertools import permutations

from pipeline._files.advice import Overrides, Unclear
from pipeline._files.axis_order import ORDER, PART, RECEIVER, Axes, compact
from pipeline._files.roles import words
from pipeline._files.selection import Selection, Selector, select
from pipeline._files.variables import Variable
from solvers._internal import MAX_RECEIVE_ANTENNAS

_MATLAB_ORDER = ("rx", "tx", "realization")
_FEW_USERS = 16  # A longer axis more likely runs over realizations.
_NAMES = "Name each axis: user, realization, rx, tx, or anything else for one to pick from."
_UNNAMED = "The file does not name its axes, so these are guesses. Check their sizes against yours."


def layouts(ir: Selection, er: Selection) -> Iterator[Overrides]:
    """Settings for two links' axes, the customary ones first."""
    for axes in _namings(ir, er):
        if PART in axes and ir.values.ndim < len(axes):  # A table's columns are parts in turn.
            yield {"shape": (-1, ir.values.shape[1] // 2, 2), "axes": axes}
        elif ir.values.ndim == er.values.ndim or er.variable.axes or ir.variable.blocks > 1:
            yield {"axes": axes}
        else:
            yield from ({"axes": axes, "er_axes": other} for other in _adapted(axes, ir, er))


def both_in_one(name: str, variable: Variable, listing: str) -> Unclear:
    """How to take both links from a file's only channel."""
    text = (
        f"{listing}\nSay which part of {name} is the IR's channel and which the ER's, counting "
        "from 0, as in [0] or [0:2]. If it is only one of them, give channel.ir and channel.er a "
        "file each and leave out channel.path."
    )
    blank: Overrides = dict.fromkeys(("ir", "er"), f"{name}[<SUBSCRIPTS>]")
    try:
        link = compact(select("ir", "", Selector(name, (), {}, ""), variable))
    except Unclear as unequal:
        return Unclear(f"{text}\n{unequal}", [], blank)
    shape = link.values.shape
    if len(shape) < 3:
        return Unclear(text, [], blank)
    axes = _customary(link, link, ["user"])
    if axes is None or shape[axes.index("user")] > 1:
        namings = [axes] if axes else []
        if len(shape) == 3 and not link.cell_axes:  # Each row may be a user with one antenna.
            rows = _MATLAB_ORDER if variable.matlab else ORDER
            if 1 < shape[rows.index("rx")] <= _FEW_USERS and shape[rows.index("tx")] > 1:
                namings.append(tuple("user" if axis == "rx" else axis for axis in rows))
        if namings:
            namings += _other_orders(link, link, "user")
        options = [{"axes": own, "ir": name, "er": name} for own in namings]
        blank = {"axes": ["<AXIS>"] * len(shape)} | dict.fromkeys(blank, f"{name}[user=<INDEX>]")
        return Unclear(f"{text}\n{_UNNAMED if options else _NAMES}", options, blank)
    half = shape[axes.index("rx")] // 2
    halves = {"axes": axes, "ir": f"{name}[rx=:{half}]", "er": f"{name}[rx={half}:]"}
    text += f"\n{_UNNAMED} It gives one receiver, whose antennas the example shares out."
    return Unclear(text, [halves] * (half > 0), blank)


def _namings(ir: Selection, er: Selection) -> list[Axes]:
    """The likely ways to name the IR's axes."""
    shape, variable = ir.values.shape, ir.variable
    if variable.axes:
        return [variable.axes]
    if variable.likely is not None and shape == variable.shape and len(shape) == 2:
        return list(variable.likely)
    picked = list(dict.fromkeys([*ir.selector.by_axis, *er.selector.by_axis]))
    if len(shape) > 3 or picked or ir.cell_axes > 1:
        if not (axes := _customary(ir, er, picked)):
            return []
        return [axes, *(_other_orders(ir, er, *picked) if len(picked) < 2 else ())]
    order = _MATLAB_ORDER if variable.matlab or len(shape) < 3 else ORDER
    namings = [axes for axes in permutations(order, len(shape)) if "tx" in axes]
    if len(shape) == 3 and shape == er.values.shape:
        namings = [axes for axes in namings if axes[1] != "realization"]
    if ir.cell_axes:
        namings = [axes for axes in namings if axes[0] == "realization"]
    elif variable.real and _could_be_parts(shape):
        namings += [("rx", "tx", PART), ("realization", "tx", PART)]
    return [a for a in namings if shape[a.index("tx")] > 1 or max(shape) == 1] if shape else []


def _other_orders(ir: Selection, er: Selection, users: str = "") -> list[Axes]:
    """Orders that are common beside the customary one. `users` names an axis that must be there."""
    shape, variable = ir.values.shape, ir.variable
    if ir.cell_axes or variable.likely or users in ORDER:
        return []
    if len(shape) == 4:  # DeepMIMO's: users, receive and transmit antennas, subcarriers.
        axes = (users, "rx", "tx", "realization") if users else (*ORDER, "subcarrier")
        has_parts = variable.real and 2 in (shape[0], shape[-1])
        fits = not has_parts and shape[2] > 1 and shape[2:] == er.values.shape[2:]
        return [axes] if fits else []
    if len(shape) != 3 or not users:
        return []
    # Single-antenna users and transmit antennas in either order, and realizations at the long end.
    pairs = [(users, "tx"), ("tx", users)]
    orders = [(*pair, "realization") for pair in pairs] if shape[2] > max(shape[:2]) else []
    orders += [("realization", *pair) for pair in pairs] if shape[0] > max(shape[1:]) else []
    return [axes for axes in orders if shape[axes.index("tx")] > 1]


def _could_be_parts(shape: tuple[int, ...]) -> bool:
    """Along the last axis, or in a table's columns in turn."""
    return shape[2:] == (2,) or (len(shape) == 2 and shape[1] > 2 and shape[1] % 2 == 0)


def _adapted(axes: Axes, ir: Selection, er: Selection) -> Iterator[Axes]:
    """The IR's axes for an ER that has one more or one fewer."""
    if er.values.ndim < len(axes):
        yield tuple(name for name in axes if name != "rx")
        return
    shape, places = er.values.shape, range(len(axes) + 1)
    evident = [n for n in places if shape[:n] + shape[n + 1 :] == ir.values.shape]
    for name in (name for name in ("rx", RECEIVER) if name not in axes):
        yield from ((*axes[:place], name, *axes[place:]) for place in evident or places)


def _customary(ir: Selection, er: Selection, wanted: list[str]) -> Axes | None:
    """Names for the axes of a large array by custom, or None where custom does not decide.

    The antennas' axes come first in a MATLAB file and last in any other. Of the remaining axes,
    the shortest get the `wanted` names, such as user, and the longest runs over realizations.
    """
    if ir.variable.likely and ir.values.shape == ir.variable.shape:
        return ir.variable.likely[0]
    other = er.values.shape if er.values.ndim == ir.values.ndim else ir.values.shape
    shape = list(map(max, ir.values.shape, other))
    names: dict[int, str] = {}
    if ir.values.dtype.kind != "c" and len(shape) - ir.cell_axes > 3 and 2 in shape:
        if shape[-1] != 2 and shape.count(2) > 1:
            return None
        names[len(shape) - 1 if shape[-1] == 2 else shape.index(2)] = PART
    differing = [n for n, size in enumerate(other) if size != ir.values.shape[n]]
    names |= dict.fromkeys(differing[:1], "rx")
    wanted = [name for name in wanted if name not in ORDER]
    spare = max(len(wanted) - sum(size > 1 for size in shape[: ir.cell_axes]), 0)
    names |= _matrix(ir, shape, names, spare)
    rest = [n for n in range(len(shape)) if n not in names and shape[n] > 1]
    rest.sort(key=lambda n: (n >= ir.cell_axes, shape[n]))
    if "tx" not in names.values() or len(rest) < len(wanted):
        return None
    if ir is er and "user" in words(ir.selector.name) and ir.cell_axes:
        # As in DeepMIMO's data{station}.user{k}, the innermost cells are the users.
        rest = [ir.cell_axes - 1, *(n for n in rest if n >= ir.cell_axes)]
    elif ir is er:
        few = [n for n in rest if shape[n] <= _FEW_USERS]
        if few != rest[:1]:  # No axis, or more than one, could be the users'.
            return None
    names |= dict(zip(rest, wanted, strict=False))
    left = rest[len(wanted) :]
    names |= dict.fromkeys([n for n in left if n < ir.cell_axes] or left[-1:], "realization")
    extras = (f"extra{n}" for n in range(1, len(shape) + 1))
    return tuple(names.get(n) or next(extras) for n in range(len(shape)))


def _matrix(link: Selection, shape: list[int], taken: dict[int, str], spare: int) -> dict[int, str]:
    """The antennas' axes, leaving `spare` others. Only a lone rx may have the length 1."""
    free = [n for n in range(link.cell_axes, len(shape)) if n not in taken]
    long = [n for n in free if shape[n] > 1]
    end = slice(2) if link.variable.matlab else slice(-2, None)
    if "rx" not in taken.values():
        lone = len(free) - len(long) == 1 and len(free) > 1 and shape[free[end][0]] == 1
        pool = free if lone else long
        if len(pool) >= 2 + spare and shape[pool[end][0]] <= MAX_RECEIVE_ANTENNAS:
            return dict(zip(pool[end], ("rx", "tx"), strict=True))
    return dict.fromkeys(long[:1] if link.variable.matlab else long[-1:], "tx")
