"""What the solution of a box's relaxation really achieves, and where the box is best cut.

`received` is what each antenna receives of each covariance there, (count, covariances, antennas).
"""

from __future__ import annotations

import numpy as np

from solvers._engines.branch_and_bound.degraded import advantage, advantage_slope
from solvers._engines.branch_and_bound.network import Network

_TOWARDS_SOLUTION = 0.7  # where a cut lies from the centre to the solution, in logarithms


def chord_slope(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Of log x."""
    return np.log1p((high - low) / low) / (high - low)


def objective_at(network: Network, received: np.ndarray) -> np.ndarray:
    """In nats, with the largest power splits that meet the users' targets."""
    noise = {}
    for k in network.splitting:
        left = np.maximum(received[:, :, k].sum(axis=1) - network.targets[:, k], 1e-200)
        noise[k] = network.decoder_noise[:, k] * network.targets[:, k] / left
    signal, rest = _powers(network, received, noise)
    worths = network.worths(network.secrecy(np.log1p(signal / rest)))
    return worths.min(axis=1) if network.fair else worths.sum(axis=1)


def next_cut(
    network: Network,
    box: tuple[np.ndarray, np.ndarray],
    received: np.ndarray,
    noise: dict[int, np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The side on which the relaxation overstates the objective most, and a value on it.

    `noise` has the further noise of each user who splits its power.
    """
    signal, rest = _powers(network, received, noise)
    intended = np.arange(len(network.receptions)) < network.users
    low, high = (ends[:, network.sides] for ends in box)
    x = np.fmin(np.fmax(np.where(intended, rest, rest + signal), low), high)
    rates = np.log1p(signal / rest)
    chord_error = np.log(x / low) - chord_slope(low, high) * (x - low)
    at_user = np.minimum(rates + chord_error, np.log1p(signal / low))
    relaxed = np.where(intended, at_user, np.maximum(rates - chord_error, signal / high))

    # Where the solve has failed, the widest side is cut.
    total, at = 1e-9 * np.log(box[1] / box[0]), np.ones_like(box[0])
    blames = _blame(network, rates, relaxed, *_degraded(network, signal, x, low, high))
    for side, blame, value in zip(network.sides, blames.T, x.T, strict=True):
        total[:, side] += np.fmax(blame, 0)
        at[:, side] = value
    side = total.argmax(axis=1)
    cuts = at**_TOWARDS_SOLUTION * np.sqrt(box[0] * box[1]) ** (1 - _TOWARDS_SOLUTION)
    return side, cuts[np.arange(len(side)), side]


def _degraded(network: Network, *receptions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's bound by `degraded`, or inf, and the error of its chord."""
    alpha = network.gain_ratios
    signal, x, low, high = (values[:, : network.users] for values in receptions)
    chord = advantage(alpha, low) + advantage_slope(alpha, low, high) * (x - low)
    bound = np.where(alpha > 0, advantage(alpha, x + signal) - chord, np.inf)
    return bound, advantage(alpha, x) - chord


def _blame(
    network: Network, rates: np.ndarray, relaxed: np.ndarray, cap: np.ndarray, cap_error: np.ndarray
) -> np.ndarray:
    """Each user's shortfall from the relaxed objective, shared among the errors that cause it."""
    users, messages = network.users, network.messages
    errors = np.maximum(rates - network.leaked(relaxed)[:, messages], 0)
    errors[:, :users] = np.maximum(relaxed - rates, 0)[:, :users]
    uncapped = network.secrecy(relaxed)
    claimed = network.worths(np.minimum(uncapped, cap))
    claimed = claimed.min(axis=1, keepdims=True) if network.fair else claimed
    shortfall = np.maximum(claimed - network.worths(network.secrecy(rates)), 0)
    of_cap = np.minimum(shortfall, network.worths(np.where(cap < uncapped, cap_error, 0)))
    parts = (shortfall - of_cap) / (errors[:, :users] + network.leaked(errors))
    blame = np.nan_to_num(errors * parts[:, messages])
    blame[:, :users] += of_cap
    return blame


def _powers(
    network: Network, received: np.ndarray, noise: dict[int, np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The signal and the rest at each reception."""
    antennas = [reception.total.antenna for reception in network.receptions]
    rest = 1 + (received[:, :, antennas] * network.in_rest).sum(axis=1)
    for k, further in noise.items():
        rest[:, k] += further
    return received[:, network.messages, antennas], rest
