"""The secrecy rate on draws of the true channels: to design on, and to set the promise on.

All problems share the same standard draws, which the seed alone decides.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from solvers._model.link_rates import rates_and_slopes
from solvers._model.options import RobustOptions
from solvers._model.problem import Problem
from solvers._model.seeded import gaussians
from solvers._model.solution import adjoint

DESIGN_DRAWS = 128
# The promise is the 157th lowest rate of 200 / outage fresh draws. A rate that is missed more often
# than the outage has 200 or more of them below it on average, and so few once in 1,000 times.
_EXPECTED, _RANK = 200, 157
_DRAWS_AT_A_TIME = 1000
_SOFTNESS = 0.02  # nats; eavesdroppers this close to the best one count as well
_DESIGN, _PROMISE, _COMPARISON = 0, 1, 3  # keys of independent draws; 2 is for the start


class UncertainChannel(NamedTuple):
    """The channel of the IR, or of a non-colluding eavesdropper, at a budget of 1."""

    h: np.ndarray  # (count, rows, n)
    deviations: np.ndarray  # (count, rows, 1), of each entry's error

    def at(self, index: np.ndarray) -> UncertainChannel:
        return UncertainChannel(self.h[index], self.deviations[index])


def uncertain_channels(flat: Problem) -> list[UncertainChannel]:
    """The IR's channel, and then each eavesdropper's. Colluding eavesdroppers are stacked."""
    amplitude = np.sqrt(flat.power_budget)[:, None, None]

    def link(h: np.ndarray, error: np.ndarray) -> UncertainChannel:
        deviations = np.sqrt(error)[:, None, None].repeat(h.shape[1], axis=1)
        return UncertainChannel(h * amplitude, deviations * amplitude)

    others = [link(r.h, r.error) for r in flat.receivers if r.eavesdrops]
    if flat.colluding and others:
        others = [
            UncertainChannel(*(np.concatenate(part, axis=1) for part in zip(*others, strict=True)))
        ]
    return [link(flat.h_ir, flat.ir_error), *others]


class LowRate:
    """A smooth stand-in for the rate's quantile: its mean less some standard deviations."""

    def __init__(
        self, links: list[UncertainChannel], streams: int, outage: float, key: tuple[int, ...]
    ):
        self._streams, self._deviations = streams, -NormalDist().inv_cdf(outage)
        self._channels = []  # each (count, draws, rows, n), with one draw if it has no error
        for number, (h, deviations) in enumerate(links):
            drawn = h[:, None]
            if deviations.any():
                half = gaussians((DESIGN_DRAWS // 2, *h.shape[1:]), *key, _DESIGN, number)
                drawn = drawn + deviations[:, None] * np.concatenate([half, -half])
            self._channels.append(drawn)

    def __call__(self, x: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its value in nats, and its slope in conj(X)."""
        channels = [h[places].reshape(len(x), -1, x.shape[1]) for h in self._channels]
        found = [
            rates_and_slopes((h @ x).reshape(len(x), *drawn.shape[1:3], -1), self._streams)
            for h, drawn in zip(channels, self._channels, strict=True)
        ]
        secrecy, shares = _secrecy([rates for rates, _ in found])
        mean = secrecy.mean(axis=1, keepdims=True)
        spread = np.sqrt(((secrecy - mean) ** 2).mean(axis=1, keepdims=True) + 1e-20)
        weights = (1 - self._deviations * (secrecy - mean) / spread) / secrecy.shape[1]
        slope = np.zeros_like(x)
        for h, (rates, y), share in zip(channels, found, shares, strict=True):
            each = weights * share
            y *= (each if rates.shape[1] > 1 else each.sum(axis=1, keepdims=True))[..., None, None]
            slope += adjoint(h) @ y.reshape(len(x), -1, x.shape[2])
        return (mean - self._deviations * spread)[:, 0], slope


def _secrecy(rates: list[np.ndarray]) -> tuple[np.ndarray, list[Any]]:
    """The IR's rate less a smooth maximum of the others', and its slope in each."""
    if len(rates) <= 2:
        return rates[0] - sum(rates[1:]), [1.0, -1.0][: len(rates)]
    leaked = np.stack(np.broadcast_arrays(*rates[1:]))
    best = leaked.max(axis=0)
    shares = np.exp((leaked - best) / _SOFTNESS)
    total = sum(shares)
    return rates[0] - best - _SOFTNESS * np.log(total), [1.0, *(-shares / total)]


def promise(
    links: list[UncertainChannel], x: np.ndarray, streams: int, outage: float, key: tuple[int, ...]
) -> np.ndarray:
    """The rate in bit/s/Hz that the beams `x` reach on all but a share `outage` of channels."""
    # E X has the law of G R, for X = Q R and a standard G with as many columns as R has rows.
    total = math.ceil(_EXPECTED / outage)
    return _lowest_rates(links, x, np.linalg.qr(x).R, streams, total, _RANK, (*key, _PROMISE))[
        :, -1
    ]


def outage_rate(
    links: list[UncertainChannel], x: np.ndarray, streams: int, options: RobustOptions, outages: int
) -> np.ndarray:
    """An estimate of the rate's quantile, from draws that hold so many `outages` on average.

    All designs meet the same draws, which are independent of those of the promise.
    """
    if not len(x):
        return np.zeros(0)
    total, key = math.ceil(outages / options.outage), (options.seed, options.start, _COMPARISON)
    lowest = _lowest_rates(links, x, x, streams, total, outages * 5 // 4, (*key, outages))
    return lowest[:, outages * 3 // 4 :].mean(axis=1)


def _lowest_rates(
    links: list[UncertainChannel],
    x: np.ndarray,
    root: np.ndarray,
    streams: int,
    total: int,
    kept: int,
    key: tuple[int, ...],
) -> np.ndarray:
    """The lowest of `total` drawn rates, ascending, in bit/s/Hz. E X is drawn as G `root`."""
    lowest = np.empty((len(x), 0))
    for first in range(0, total, _DRAWS_AT_A_TIME):
        size, rates = min(_DRAWS_AT_A_TIME, total - first), []
        for number, (h, deviations) in enumerate(links):
            received = (h @ x)[:, None]
            if deviations.any():
                g = gaussians((size * h.shape[1], root.shape[1]), *key, number, first)
                errors = (g @ root).reshape(len(x), size, *received.shape[2:])
                received = received + deviations[:, None] * errors
            rates.append(rates_and_slopes(received, streams, slopes=False)[0])
        leaked = np.max(np.broadcast_arrays(0.0, *rates[1:]), axis=0)
        secrecy = np.broadcast_to(rates[0] - leaked, (len(x), size))
        lowest = np.sort(np.concatenate([lowest, secrecy], axis=1))[:, :kept]
    return lowest / np.log(2)
