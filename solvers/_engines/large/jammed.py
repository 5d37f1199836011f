"""A point against non-colluding eavesdroppers. There W is real noise, which all receivers hear.

The largest leaked rate is rounded to log(Σ w_k exp(β R_k)) / β. Each `reweighted` point takes the
slopes of that for its w, so the rounding vanishes as they converge, with no need for a large β.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from solvers._engines.large.large_program import Program, gram, inner
from solvers._engines.large.point import LogDet, Point

_SHARPEST = 300.0  # β times the leaked rate, or times 1 if that is more
_LEAST_WEIGHT = 1e-9


class Eavesdroppers(NamedTuple):
    edges: np.ndarray  # between their rows in the program's h_er
    weights: np.ndarray  # w
    sharpness: float  # β

    @classmethod
    def alike(cls, edges: np.ndarray) -> Eavesdroppers:
        return cls(edges, np.full(len(edges) - 1, 1 / (len(edges) - 1)), 1.0)


class _Decoder:
    """One receiver's rate: that of all of X, less that of W."""

    def __init__(self, h: np.ndarray, x: np.ndarray, streams: int) -> None:
        self.whole, self.noise, self.streams = LogDet(h, x), LogDet(h, x[:, streams:]), streams
        self.rate, self.slope = self.whole.rate - self.noise.rate, self.whole.slope.copy()
        self.slope[:, streams:] -= self.noise.slope

    def hessian(self, change: np.ndarray) -> np.ndarray:
        result = self.whole.hessian(change)
        result[:, self.streams :] -= self.noise.hessian(change[:, self.streams :])
        return result


class JammedPoint(Point):
    def __init__(
        self, program: Program, x: np.ndarray, streams: int, eavesdroppers: Eavesdroppers
    ) -> None:
        self.eavesdroppers = eavesdroppers
        super().__init__(program, x, streams)

    def _listen(self) -> None:
        (edges, weights, beta), d = self.eavesdroppers, self.streams
        channels = [self.program.h_ir, *np.split(self.program.h_er, edges[1:-1])]
        self._all = ir, *others = [_Decoder(h, self.x, d) for h in channels]
        self.leaks = np.array([other.rate for other in others])
        exponents = np.log(weights) + beta * self.leaks
        total = logsumexp(exponents)
        self.weights = np.exp(exponents - total)
        self._signs = np.concatenate([[1], -self.weights])
        self.rate, self.unrest = (
            ir.rate - total / beta,
            self.leaks.max() - self.weights @ self.leaks,
        )
        self.size = np.abs(self._signs) @ [each.whole.rate for each in self._all] + 1 / beta
        self.error, self.used = ir.whole.error[:d, :d], ir.whole.used[:d, :d]

    def at(self, x: np.ndarray, streams: int) -> Point:
        return JammedPoint(self.program, x, streams, self.eavesdroppers)

    def on(self, program: Program) -> Point:
        return JammedPoint(program, self.x, self.streams, self.eavesdroppers)

    def reweighted(self) -> Point:
        weights = np.maximum(self.weights, _LEAST_WEIGHT)
        beta = min(3 * self.eavesdroppers.sharpness, _SHARPEST / np.clip(self.leaks.max(), 1e-5, 1))
        eavesdroppers = self.eavesdroppers._replace(weights=weights / weights.sum(), sharpness=beta)
        return JammedPoint(self.program, self.x, self.streams, eavesdroppers)

    def _mixed(self, values: list[np.ndarray]) -> np.ndarray:
        """The IR's value less the weighted mean of the eavesdroppers'."""
        return np.tensordot(self._signs, values, 1)

    @cached_property
    def slope(self) -> np.ndarray:
        return self._mixed([each.slope for each in self._all])

    def hessian(self, change: np.ndarray) -> np.ndarray:
        """Each leaked rate's curvature, and the shift of the weights to those that grow most."""
        growth = np.array([inner(each.slope, change) for each in self._all[1:]])
        shifts = np.pad(2 * self.eavesdroppers.sharpness * (growth - self.weights @ growth), (1, 0))
        each = zip(self._all, shifts, strict=True)
        return self._mixed([one.hessian(change) + shift * one.slope for one, shift in each])

    @property
    def gain(self) -> np.ndarray:
        return self._mixed([each.whole.used for each in self._all])[: self.streams, : self.streams]

    @cached_property
    def tangents(self) -> tuple[np.ndarray, np.ndarray]:
        k = [gram(each.whole.h @ self.program.span) for each in self._all]
        return k[0], np.tensordot(self.weights, k[1:], 1)

    @property
    def jamming(self) -> np.ndarray:
        of_noise = self._mixed([gram(each.noise.h @ self.program.span) for each in self._all])
        return self.tangents[0] - self.tangents[1] - of_noise
