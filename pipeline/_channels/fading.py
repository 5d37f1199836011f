"""Rayleigh and Rician fading, with exponential correlation between antennas.

    H = sqrt(K / (K + 1)) a_rx a_tx^H + sqrt(1 / (K + 1)) L_rx W L_tx^T

W has independent CN(0, 1) entries, a_n = exp(jπ n sin θ) is the response of a line of antennas
half a wavelength apart, and L is the Cholesky factor of R_mn = r^|m - n|. As L is triangular, more
antennas leave the first ones' channels as they were, which a symmetric square root would not.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline._channels.key_checks import check_groups
from pipeline._channels.scene import Scene, SceneLink
from pipeline._channels.source import Model
from pipeline._channels.streams import Draws
from pipeline._keys import KINDS, checked
from pipeline._keys.channel_keys import FADING, FadingKeys


@dataclass(frozen=True, kw_only=True)
class Fading(FadingKeys, Model):
    """Rayleigh fading is the case of a K-factor of 0."""

    kind: str

    def __post_init__(self) -> None:
        checked(FADING, "channel", vars(self))

    @staticmethod
    def of(kind: str, **settings: Any) -> Fading:
        return Fading(kind=kind, **{"k_factor": 0.0, **settings})

    @property
    def sweepable(self) -> tuple[str, ...]:
        return tuple(key for key, row in KINDS[self.kind].items() if row.check.dtype)

    @property
    def structured(self) -> tuple[str, ...]:
        return ("departure_deg",) if self.kind == "rician" else ()

    def at(self, values: dict[str, Any]) -> Fading:
        return replace(self, **values)

    def mean(self, link: SceneLink, n_tx: int) -> np.ndarray:
        k = self._k_factor(link)
        step_rx, step_tx = (math.pi * math.sin(math.radians(x)) for x in self._angles(link))
        amplitude = math.sqrt(k / (k + 1))
        rows = [
            [cmath.rect(amplitude, m * step_rx - n * step_tx) for n in range(n_tx)]
            for m in range(link.group.antennas)
        ]
        return np.array(rows)

    def draw(self, draws: Draws, scene: Scene) -> list[np.ndarray]:
        check_groups("departure_deg", self.departure_deg or (), scene)
        return [self._draw(draws, link, scene.n_tx) for link in scene.links]

    def _draw(self, draws: Draws, link: SceneLink, n_tx: int) -> np.ndarray:
        h = draws.fading(link, n_tx)
        _correlate(h, 1, self.correlation_ir if link.group.name == "ir" else self.correlation_er)
        _correlate(h, 2, self.correlation_tx)
        if k := self._k_factor(link):
            h *= math.sqrt(1 / (k + 1))
            h += self.mean(link, n_tx)
        return h

    def _k_factor(self, link: SceneLink) -> float:
        if link.group.name == "ir" or self.k_factor_er is None:
            return self.k_factor
        return self.k_factor_er

    def _angles(self, link: SceneLink) -> tuple[float, float]:
        """The angles of arrival and of departure, in degrees."""
        if link.group.name == "ir":
            return self.arrival_ir_deg, self.departure_ir_deg + link.position * self.user_step_deg
        first = (self.departure_deg or {}).get(link.group.name, self.departure_er_deg)
        return self.arrival_er_deg, first + link.position * self.departure_step_deg


def _correlate(h: np.ndarray, axis: int, r: float) -> None:
    """Multiply by L along an axis, in place. A matrix product's rounding would vary with size."""
    if r == 0:
        return
    x = np.moveaxis(h, axis, 0)
    for n in range(1, len(x)):
        x[n] = r * x[n - 1] + math.sqrt(1 - r * r) * x[n]
