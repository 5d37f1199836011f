"""Where the nodes of `channel=geometry` stand, and where the elements of their arrays are."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pipeline._channels.scene import Scene, SceneLink
from pipeline._channels.streams import Draws
from pipeline._input.checks import suggestion
from pipeline._keys.geometry_keys import GeometryKeys, Place

TX, SURFACE = "tx", "surface"
TOUCHING = 1e-9  # metres


class Node(NamedTuple):
    """The transmitter, the surface, or one receiver."""

    name: str  # its key in channel.position
    title: str  # which also tells the members of a group apart
    centre: Place
    spread: float
    antennas: int
    link: SceneLink | None = None  # of a receiver


def nodes_of(keys: GeometryKeys, scene: Scene, elements: int) -> list[Node]:
    """The transmitter, the receiver of each of `scene.links`, and last the surface, if any.

    Raises ValueError if the settings do not place each of them, or place two at one point.
    """
    _check_names(keys, scene)
    nodes = [_fixed(keys, TX, scene.n_tx), *(_receiver(keys, link) for link in scene.links)]
    nodes += [_fixed(keys, SURFACE, elements)] if elements else []
    for node in nodes:
        _columns_and_rows(keys, node)
    for first, second in combinations(nodes, 2):
        _check_apart(first, second)
    return nodes


def elements_of(keys: GeometryKeys, node: Node, draws: Draws) -> np.ndarray:
    """The places of a node's antennas, as (realization, antenna, 3). A fixed node has one row.

    An array is centred on its node. Its first element lies at the positive end of its axis, so
    that far away a line has the response a(θ) of `channel=rician` and of the beam pattern.
    """
    axes, (columns, rows) = _axes(keys, node), _columns_and_rows(keys, node)
    row, column = np.divmod(np.arange(node.antennas), columns)
    steps = (columns - 1) / 2 - column, (rows - 1) / 2 - row
    places = np.tile(node.centre, (1, node.antennas, 1))
    for axis, step in zip(axes, steps, strict=False):
        places[..., "xyz".index(axis)] += step * keys.spacing * keys.wavelength
    if node.link is None or not node.spread:
        return places
    shift = node.spread * draws.in_a_disc(node.link)
    return places + np.column_stack([shift.real, shift.imag, np.zeros(len(shift))])[:, None]


def _axes(keys: GeometryKeys, node: Node) -> str:
    return keys.array.get(node.name, "xz" if node.name == SURFACE else "y")


def _columns_and_rows(keys: GeometryKeys, node: Node) -> tuple[int, int]:
    name, count, rows = node.name, node.antennas, keys.rows.get(node.name)
    if len(_axes(keys, node)) == 1:
        if rows is not None:
            raise ValueError(
                f"channel.rows.{name} is set, but that array is a line. For a plane, add "
                f"channel.array.{name}=yz"
            )
        return count, 1
    rows = rows or max(n for n in range(1, math.isqrt(count) + 1) if count % n == 0)
    if count % rows:
        raise ValueError(
            f"channel.rows.{name} is {rows}, which does not divide that array's {count} elements."
        )
    return count // rows, rows


def _fixed(keys: GeometryKeys, name: str, antennas: int) -> Node:
    places = _given(keys, name)
    if len(places) > 1:
        raise ValueError(f"channel.position.{name} has {len(places)} places; there is one {name}.")
    return Node(name, f"channel.position.{name}", places[0], 0.0, antennas)


def _receiver(keys: GeometryKeys, link: SceneLink) -> Node:
    """One place serves a whole group. Of a longer list, the members take the first ones."""
    (name, count, antennas, _), number = link
    places, title = _given(keys, name), f"channel.position.{name}"
    if 1 < len(places) < count:
        raise ValueError(
            f"{title} has {len(places)} places, but the system has {count} such receivers. Give "
            f"one for each, or one for all with a radius in channel.spread.{name}."
        )
    if len(places) == 1 < count and not keys.spread.get(name):
        raise ValueError(
            f"{title} has one place, at which all {count} such receivers would coincide. Give a "
            f"list with a place for each, or scatter them with channel.spread.{name}=5"
        )
    title += f"[{number}]" * (len(places) > 1)
    centre = places[min(number, len(places) - 1)]
    return Node(name, title, centre, keys.spread.get(name, 0.0), antennas, link)


def _given(keys: GeometryKeys, name: str) -> tuple[Place, ...]:
    if name not in keys.position:
        raise ValueError(
            f"channel.position.{name} is missing. channel=geometry needs a place in metres for the "
            f'transmitter and every receiver, as in "channel.position.{name}=[10,0,1.5]"'
        )
    return keys.position[name]


def _check_names(keys: GeometryKeys, scene: Scene) -> None:
    receivers = ["ir", *(group.name for group in scene.groups)]
    for name in {TX, SURFACE}.intersection(receivers):
        raise ValueError(
            f"system.groups.{name} needs another name: in channel.position, {name} is no group."
        )
    for key in ("position", "array", "rows"):
        _check_known(key, getattr(keys, key), [TX, SURFACE, *receivers])
    for key in ("spread", "blocked"):
        _check_known(key, getattr(keys, key), receivers)


def _check_known(key: str, given: Collection[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise ValueError(
                f"channel.{key} names {name}; expected {', '.join(known[:-1])} or {known[-1]}."
                f"{suggestion(name, known)} A further group of receivers needs an entry in "
                "system.groups."
            )


def _check_apart(first: Node, second: Node) -> None:
    """Receivers' discs may overlap. At the transmitter or the surface, the gain has no bound."""
    spread = first.spread + second.spread
    if spread and first.link is not None and second.link is not None:
        return
    dx, dy, dz = np.subtract(first.centre, second.centre)
    if math.hypot(max(math.hypot(dx, dy) - spread, 0), dz) > TOUCHING:
        return
    if not spread:
        place = ", ".join(f"{coordinate:g}" for coordinate in first.centre)
        raise ValueError(
            f"{first.title} and {second.title} coincide at [{place}]. Move them apart."
        )
    scattered, fixed = (first, second) if first.spread else (second, first)
    raise ValueError(
        f"The disc of channel.spread.{scattered.name} around {scattered.title} reaches "
        f"{fixed.title}, where the path's gain has no bound. Give them different heights, or use a "
        "smaller disc."
    )
