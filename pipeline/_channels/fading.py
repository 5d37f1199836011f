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

from pipeline._channels.settings import check_number
from pipeline._channels.source import Antennas, Model
from pipeline._channels.streams import Purpose, complex_normal

MAX_K_FACTOR = 1e12
_CORRELATIONS = ("correlation_tx", "correlation_ir", "correlation_er")
_ANGLES = ("departure_ir_deg", "departure_er_deg", "arrival_ir_deg", "arrival_er_deg")

# Each kind's keys, with the defaults that conf/channel/ repeats.
KINDS: dict[str, dict[str, float | None]] = {
    "rayleigh": {},
    "correlated": {"correlation_tx": 0.5, "correlation_ir": 0.0, "correlation_er": 0.0},
    "rician": {
        "k_factor": 3.0,
        "k_factor_er": None,
        **dict.fromkeys(_ANGLES + _CORRELATIONS, 0.0),
        "departure_er_deg": 30.0,
    },
}


@dataclass(frozen=True)
class Fading(Model):
    kind: str
    k_factor: float = 0.0
    k_factor_er: float | None = None
    departure_ir_deg: float = 0.0
    departure_er_deg: float = 0.0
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
        for key in _CORRELATIONS:
            check_number(key, getattr(self, key), -1, 1)

    @property
    def sweepable(self) -> tuple[str, ...]:
        return tuple(KINDS[self.kind])

    def at(self, values: dict[str, Any]) -> Fading:
        return replace(self, **values)

    def draw(
        self, seed: int, start: int, stop: int, antennas: Antennas
    ) -> tuple[np.ndarray, np.ndarray]:
        h_ir = complex_normal(seed, Purpose.FADING_IR, start, stop, (antennas.n_ir, antennas.n_tx))
        h_er = complex_normal(seed, Purpose.FADING_ER, start, stop, (antennas.n_er, antennas.n_tx))
        for h, correlation_rx in ((h_ir, self.correlation_ir), (h_er, self.correlation_er)):
            _correlate(h, 1, correlation_rx)
            _correlate(h, 2, self.correlation_tx)
        k_factor_er = self.k_factor if self.k_factor_er is None else self.k_factor_er
        _add_line_of_sight(h_ir, self.k_factor, self.arrival_ir_deg, self.departure_ir_deg)
        _add_line_of_sight(h_er, k_factor_er, self.arrival_er_deg, self.departure_er_deg)
        return h_ir, h_er


def _correlate(h: np.ndarray, axis: int, r: float) -> None:
    """Multiply by L along an axis, in place. A matrix product's rounding would vary with size."""
    if r == 0:
        return
    x = np.moveaxis(h, axis, 0)
    for n in range(1, len(x)):
        x[n] = r * x[n - 1] + math.sqrt(1 - r * r) * x[n]


def _add_line_of_sight(h: np.ndarray, k: float, arrival_deg: float, departure_deg: float) -> None:
    """Mix the direct path into h, in place."""
    if k == 0:
        return
    step_rx, step_tx = (math.pi * math.sin(math.radians(x)) for x in (arrival_deg, departure_deg))
    amplitude = math.sqrt(k / (k + 1))
    h *= math.sqrt(1 / (k + 1))
    h += [
        [cmath.rect(amplitude, m * step_rx - n * step_tx) for n in range(h.shape[2])]
        for m in range(h.shape[1])
    ]
