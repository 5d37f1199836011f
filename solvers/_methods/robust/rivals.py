"""Other designs that may have a higher outage rate than the one found, compared on common draws.

The search sees few draws and few directions, and its objective only stands in for a quantile.
Against an eavesdropper whose channel is mostly error, noise that is white in every direction does
better. So the design found is compared with its own whitened versions, and with the baselines.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from solvers._methods.robust.chance import Chances
from solvers._methods.robust.draws import outage_rate, uncertain_channels
from solvers._model.checks import squared_norm
from solvers._model.options import RobustOptions
from solvers._model.problem import Problem
from solvers._model.solution import Solution, adjoint, has_design

# Halfway between two of these, isotropic noise is within about 0.02 bit/s/Hz of its best share.
_SIGNAL_SHARES = 1 / (1 + np.exp(-np.arange(-2, 4.1, 0.5)))
_NOISE_AMPLITUDES = (0.5, 0.7, 1.0, 1.4, 2.0)  # relative to the signal's in the design found
_BASELINES = ("waterfilling", "zero_forcing", "gsvd")
# The outages that the draws of the first and of the final comparison hold on average.
_FEW, _MANY = 10, 150
_DOUBT = 0.4  # bit/s/Hz, by which the first comparison may be wrong
_MARGIN = 0.01  # bit/s/Hz, by which a rival must win
_NEGLIGIBLE = 1e-12  # of the largest singular value
_TINY = 1e-300


def better_rivals(
    flat: Problem,
    found: np.ndarray,
    has_found: np.ndarray,
    chances: Chances,
    baseline: Callable[..., Solution],
    options: RobustOptions,
) -> tuple[np.ndarray, np.ndarray]:
    """The places at which a rival beats the beams `found`, and those rivals, at a budget of 1.

    `baseline(name, **options)` solves the problems with one of the baselines.
    """
    links, streams = uncertain_channels(flat), min(flat.streams, flat.n_ir)

    def rates(x: np.ndarray, at: np.ndarray, outages: int) -> np.ndarray:
        return outage_rate([link.at(at) for link in links], x, streams, options, outages)

    everywhere = np.arange(len(found))
    standing = np.where(has_found, rates(found, everywhere, _FEW), -np.inf)
    finalists = []
    for family in (_whitened(flat, found, streams), _baselines(flat, baseline, streams)):
        best = np.zeros((len(found), flat.n_tx, streams + flat.n_tx), complex)
        highest = standing - _DOUBT
        for x in family:
            at = np.flatnonzero(x.any(axis=(1, 2)) & (rates(x, everywhere, _FEW) > highest))
            if len(at):
                x, kept = chances.at(at).settled(x[at])
                rate = rates(x, at, _FEW)
                wins = kept & (rate > highest[at])
                best[at[wins]], highest[at[wins]] = x[wins], rate[wins]
        finalists.append((np.flatnonzero(highest > standing - _DOUBT), best))

    contested = np.union1d(*(at for at, _ in finalists))
    highest, winners = np.full(len(found), -np.inf), np.zeros_like(best)
    at = contested[has_found[contested]]
    highest[at] = rates(found[at], at, _MANY) + _MARGIN
    for at, x in finalists:
        rate = rates(x[at], at, _MANY)
        wins = rate > highest[at]
        winners[at[wins]], highest[at[wins]] = x[at[wins]], rate[wins]
    beaten = np.flatnonzero(winners.any(axis=(1, 2)))
    return beaten, winners[beaten]


def _whitened(flat: Problem, x: np.ndarray, streams: int) -> Iterator[np.ndarray]:
    """What x sends outside the mean channels' row space, as white noise over all of that."""
    _, values, right = np.linalg.svd(flat._stacked(), full_matrices=False)
    heard = right * (values > _NEGLIGIBLE * values[:, :1])[:, :, None]
    outside = np.eye(flat.n_tx) - adjoint(heard) @ heard
    inside = x - outside @ x
    level = squared_norm(x - inside) / np.maximum(squared_norm(outside), 1)
    white = outside * np.sqrt(level)[:, None, None]
    square = _joined(inside[..., :streams], np.concatenate([inside[..., streams:], white], axis=2))
    for amplitude in _NOISE_AMPLITUDES:
        y = square * np.where(np.arange(square.shape[2]) < streams, 1, amplitude)
        yield y * np.sqrt(squared_norm(x) / (squared_norm(y) + _TINY))[:, None, None]


def _baselines(
    flat: Problem, baseline: Callable[..., Solution], streams: int
) -> Iterator[np.ndarray]:
    """Their beams are zero where they have no design."""
    shares = [("isotropic_noise", {"signal_share": share}) for share in _SIGNAL_SHARES]
    for name, options in shares + [(name, {}) for name in _BASELINES]:
        solution = baseline(name, **options)
        x = _joined(solution.beamformer[..., :streams], solution._noise_factor)
        x = np.where(has_design(solution.status)[:, None, None], x, 0)
        yield x / np.sqrt(flat.power_budget)[:, None, None]


def _joined(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """[V, F] with a square F that has the same covariance as `noise`."""
    padded = np.pad(np.nan_to_num(noise), [(0, 0), (0, 0), (0, noise.shape[1])])
    return np.concatenate([signal, adjoint(np.linalg.qr(adjoint(padded)).R)], axis=2)
