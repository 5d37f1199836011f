"""Channels between nodes at given positions. For two antennas at the distance d, in metres,

    h = sqrt(g) (sqrt(K / (K + 1)) exp(-j 2π d / λ) + sqrt(1 / (K + 1)) w),    g = g₁ / d^α,

where w is CN(0, 1) and g₁ is the gain at 1 m. Each pair of antennas has its own d, so wavefronts
are spherical, and the model holds in an array's near field too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline._channels.placement import SURFACE, TOUCHING, Node, elements_of, nodes_of
from pipeline._channels.scene import Group, Prior, Scene, SceneLink
from pipeline._channels.source import DRAWN_ELEMENTS, Model, Paths
from pipeline._channels.streams import Draws, Hop
from pipeline._keys import KINDS, checked
from pipeline._keys.geometry_keys import GeometryKeys

_KEYS = KINDS["geometry"]
_OF_THE_SURFACE = ("elements", "exponent_surface", "k_factor_surface")


class _Link(NamedTuple):
    h: np.ndarray  # (realization, rx, tx)
    line_of_sight: np.ndarray  # the mean of h
    gain: np.ndarray  # the mean of g over the entries, as (realization, 1, 1)


@dataclass(frozen=True, kw_only=True)
class Geometry(GeometryKeys, Model):
    """Its channels include their path loss."""

    def __post_init__(self) -> None:
        for key in () if SURFACE in self.position else _OF_THE_SURFACE:
            if getattr(self, key) is not None:
                raise ValueError(
                    f"channel.{key} is set, but channel.position.surface is missing. Place the "
                    f'surface, as in "channel.position.surface=[48,2,5]", or set channel.{key}=null'
                )

    @property
    def sweepable(self) -> tuple[str, ...]:
        return tuple(key for key, row in _KEYS.items() if row.check.dtype)

    @property
    def structured(self) -> tuple[str, ...]:
        return "position", "spread", "rows"

    @property
    def applied_losses(self) -> tuple[str, ...]:
        return ("channel.loss_1m_db",)

    def at(self, values: dict[str, Any]) -> Geometry:
        return replace(self, **checked({key: _KEYS[key] for key in values}, "channel", values))

    def surface_elements(self, scene: Scene) -> int:
        return (self.elements or DRAWN_ELEMENTS) if SURFACE in self.position else 0

    def nodes(self, scene: Scene) -> list[Node]:
        return nodes_of(self, scene, self.surface_elements(scene))

    def check(self, scene: Scene) -> None:
        self.nodes(scene)

    def paths(self, draws: Draws, scene: Scene) -> Paths:
        tx, *receivers = self.nodes(scene)
        surface = receivers.pop() if SURFACE in self.position else None
        direct = [self._link(draws, tx, node) for node in receivers]
        prior = Prior([link.line_of_sight for link in direct], [link.gain for link in direct])
        paths = Paths([link.h for link in direct], prior=prior)
        if surface is None:
            return paths
        onward = [self._link(draws._replace(hop=Hop.FROM_SURFACE), surface, n) for n in receivers]
        return paths._replace(
            incoming=self._link(draws._replace(hop=Hop.TO_SURFACE), tx, surface).h,
            onward=[link.h for link in onward],
            onward_gains=[link.gain for link in onward],
        )

    def _link(self, draws: Draws, start: Node, end: Node) -> _Link:
        exponent, k = self.exponent, self.k_factor
        if draws.hop != Hop.DIRECT:
            exponent = exponent if self.exponent_surface is None else self.exponent_surface
            k = k if self.k_factor_surface is None else self.k_factor_surface
        distance = self._distances(draws, start, end)
        amplitude = 10 ** (-self.loss_1m_db / 20) * distance ** (-exponent / 2)
        if draws.hop == Hop.DIRECT and end.name in self.blocked:
            amplitude = np.zeros_like(distance)
        scattered = 1 / (k + 1)
        turns = distance / self.wavelength % 1
        mean = math.sqrt(1 - scattered) * amplitude * np.exp(-2j * np.pi * turns)
        # As in `channel=surface`, the surface's elements draw as if they were the IR's antennas.
        stream = end.link or SceneLink(Group("ir", 1, end.antennas, 0), 0)
        h = mean + math.sqrt(scattered) * amplitude * draws.fading(stream, start.antennas)
        gain = np.mean(amplitude**2, axis=(1, 2), keepdims=True)
        return _Link(h, np.broadcast_to(mean, h.shape), np.broadcast_to(gain, (len(h), 1, 1)))

    def _distances(self, draws: Draws, start: Node, end: Node) -> np.ndarray:
        """Between each pair of antennas, as (realization or 1, rx, tx)."""
        tx, rx = elements_of(self, start, draws), elements_of(self, end, draws)
        squares = [(rx[:, :, None, axis] - tx[:, None, :, axis]) ** 2 for axis in range(3)]
        distance = np.sqrt(squares[0] + squares[1] + squares[2])
        if (distance <= TOUCHING).any():
            raise ValueError(
                f"An antenna of the array at {start.title} and one at {end.title} coincide. Move "
                "the arrays apart, or turn one with channel.array."
            )
        return distance
