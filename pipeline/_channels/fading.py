"""Rayleigh and Rician fading, with exponential correlation between antennas.

    H = sqrt(K / (K + 1)) a_rx a_tx^H + sqrt(1 / (K + 1)) L_rx W L_tx^T

W has independent CN(0, 1) entries, a_n = exp(jπ n sin θ) is the response of a line of antennas
half a wavelength apart, and L is the Cholesky factor of R_mn = r^|m - n|. As L is triangular, more
antennas leave the first ones' channels as they were, which a symmetric square root would not.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pipeline._channels.key_checks import check_groups, check_number
from pipeline._channels.scene import Scene, SceneLink
from pipeline._channels.source import Model
from pipeline._channels.streams import Draws
from pipeline._input.checks import section

MAX_K_FACTOR = 1e12
_CORRELATIONS = ("correlation_tx", "correlation_ir", "correlation_er")
_ANGLES = (
    "departure_ir_deg",
    "departure_er_deg",
    "arrival_ir_deg",
    "arrival_er_deg",
    "departure_step_deg",
)

# Each kind's keys, with the defaults that conf/channel/ repeats.
KINDS: dict[str, dict[str, Any]] = {
    "rayleigh": {},
    "correlated": {"correlation_tx": 0.5, "correlation_ir": 0.0, "correlation_er": 0.0},
    "rician": {
        "k_factor": 3.0,
        "k_factor_er": None,
        **dict.fromkeys(_ANGLES + _CORRELATIONS, 0.0),
        "departure_er_deg": 30.0,
        "departure_deg": {},
    },
}


@dataclass(frozen=True)
class Fading(Model):
    kind: str
    k_factor: float = 0.0
    k_factor_er: float | None = None
    departure_ir_deg: float = 0.0
    departure_er_deg: float = 0.0
    departure_step_deg: float = 0.0  # From each receiver of a group to the next.
    departure_deg: dict[str, float] = field(default_factory=dict)  # By named group.
    arrival_ir_deg: float = 0.0
    arrival_er_deg: float = 0.0
    correlation_tx: float = 0.0
    correlation_ir: float = 0.0
    correlation_er: float = 0.0

    def __post_init__(self) -> None:
        check_number("k_factor", self.k_factor, 0, MAX_K_FACTOR)
        if self.k_factor_er is not None:
            check_number("k_factor_er", self.k_factor_er, 0, MAX_K_FACTOR)
        for key in _ANGLES:
            check_number(key, getattr(self, key), -360, 360)
        for name, angle in section("channel.departure_deg", self.departure_deg).items():
            check_number(f"departure_deg.{name}", angle, -360, 360)
        for key in _CORRELATIONS:
            check_number(key, getattr(self, key), -1, 1)

    @property
    def sweepable(self) -> tuple[str, ...]:
        return tuple(key for key in KINDS[self.kind] if key != "departure_deg")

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
        """Of arrival and of departure."""
        if link.group.name == "ir":
            return self.arrival_ir_deg, self.departure_ir_deg
        first = (self.departure_deg or {}).get(link.group.name, self.departure_er_deg)
        return self.arrival_er_deg, first + link.position * self.departure_step_deg


def _correlate(h: np.ndarray, axis: int, r: float) -> None:
    """Multiply by L along an axis, in place. A matrix product's rounding would vary with size."""
    if r == 0:
        return
    x = np.moveaxis(h, axis, 0)
    for n in range(1, len(x)):
        x[n] = r * x[n - 1] + math.sqrt(1 - r * r) * x[n]
