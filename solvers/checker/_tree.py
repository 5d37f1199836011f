"""The bound from a tree of boxes, for users and eavesdroppers with one antenna each.

Take any design, with the covariances W_k of the messages and Z of the artificial noise. No secrecy
rate need be negative, since a message sent as artificial noise instead harms nobody. An antenna's
rate of a message is log(p / q), where p is all that it hears, and q = p - s lacks the message. Call
x the q of a user's own message, or the p of an overheard one. On a box l ≤ x ≤ u, the rate is

    at most   log p - log x    and  log(1 + s / l)    at the user,
    at least  log x - log q    and  s / u             at an eavesdropper.

Weigh each of these by a number of at least 0. Let the weights at user k sum to π_k, and those at
its eavesdroppers to no more. Their weighted sum is then at least Σ π_k × secrecy rate, which is at
least the objective if π_k ≥ weight_k for the sum, or if Σ π_k weight_k ≥ 1 for the minimum.

In that sum, ω log p ≤ a p + ω log(ω / a) - ω for any slope a > 0. What is left of each x is
-Ω log x, and -Ω log x - b x is convex, so it is largest at l or at u, for any b. Everything else is
linear in the covariances, and `most` bounds it. The leaves' boxes cover all that x can be.

A user who splits its power has the further noise c E / (its energy - E). Adding a leeway δ > 0 to
that energy only raises its rate, and leaves a noise v ≤ c E / δ with
log v + log(energy - E + δ) ≥ log(c E). That is one more weighted term.

An eavesdropper hears no better than one that receives the share α ≤ 1 of what a user does, but for
a difference ε in power. That user's secrecy rate is then at most ψ(p) - ψ(x) + 2 ε, with the
concave ψ(p) = log p - log(1 - α + α p). This bound's weight counts towards π_k, and needs no leak.

A tree without nodes stands for water-filling to each user alone, and to all their antennas at once.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers.checker._reading import (
    EPSILON,
    LARGEST_ENTRY,
    Reading,
    adjoint,
    in_row_space,
    most,
    taken,
)

_LEAVES_AT_ONCE = 256


class _Power(NamedTuple):
    """1, and what an antenna receives of some covariances. The users' antennas come first."""

    antenna: int
    covariances: frozenset[int]  # the last of them all is Z
    split: bool = False  # with the further noise of a power splitter


class _Rate(NamedTuple):
    message: int
    boxed: _Power  # x
    concave: _Power  # the other of p and q


class _Users(NamedTuple):
    """Of one problem."""

    rates: list[_Rate]  # each user's own, and then for each message those of its eavesdroppers
    heights: list[int]
    weights: np.ndarray
    fair: bool
    targets: np.ndarray  # E
    products: np.ndarray  # c E


def tree_bound(problem: Any, reading: Reading, trees: Any, batch: tuple[int, ...]) -> np.ndarray:
    """What the trees prove, in bit/s/Hz, for the flat batch."""
    trees, reading = np.asarray(trees, object), in_row_space(reading)
    if trees.shape != batch:
        raise ValueError(
            f"certificate.tree has shape {trees.shape}, but this problem needs {batch}. Pass the "
            "problem that the certificate was made for."
        )
    bound = np.full(trees.size, np.nan)
    for i, at in enumerate(np.ndindex(batch)):
        if hasattr(trees[at], "children"):
            with np.errstate(all="ignore"):
                nats = _proved(_read(problem, reading, batch, at), taken(reading, [i]), trees[at])
            bound[i] = np.inf if np.isnan(nats) else max(nats, 0) / np.log(2)
    return bound


def _read(problem: Any, reading: Reading, batch: tuple[int, ...], at: tuple[int, ...]) -> _Users:
    users, count = problem.users, len(problem.users)
    weights, targets, shares = (
        np.array([np.broadcast_to(getattr(user, name), batch)[at] for user in users])
        for name in ("weight", "energy_target", "decoder_noise")
    )
    everything, products = frozenset(range(count + 1)), shares * targets
    rates = [
        _Rate(k, _Power(k, everything - {k}, bool(product)), _Power(k, everything, bool(product)))
        for k, product in enumerate(products)
    ]
    eavesdroppers = [count + j for j, h in enumerate(reading.eavesdroppers) if h.shape[1]]
    for k in range(count):
        for antenna in [j for j in range(count) if users[j].eavesdrops and j != k] + eavesdroppers:
            known = {antenna} if antenna < count else set()
            rest = frozenset({count}) if problem.cancelling else everything - known - {k}
            rates.append(_Rate(k, _Power(antenna, rest | {k}), _Power(antenna, rest)))
    heights = [np.shape(user.h)[-2] for user in users]
    return _Users(rates, heights, weights, problem.objective == "min", targets, products)


def _proved(users: _Users, reading: Reading, tree: Any) -> float:
    """In nats, for one problem. It is NaN or inf for a tree that proves nothing."""
    if not len(tree.children):
        return _without_interference(users, reading)
    antennas = np.concatenate([reading.h_ir[0], *(h[0] for h in reading.eavesdroppers)])
    if max(*users.heights, *(h.shape[1] for h in reading.eavesdroppers)) > 1:
        return np.inf
    sides, gains = (
        list(dict.fromkeys(rate.boxed for rate in users.rates)),
        _gains(reading, antennas),
    )
    leeway, alpha = np.asarray(tree.leeway, float), np.asarray(tree.gain_ratio, float)
    if not leeway.shape == alpha.shape == users.weights.shape:
        return np.inf
    if not ((leeway > 0) & (alpha >= 0) & (alpha < 1)).all():
        return np.inf
    degraded = {
        k: (alpha[k], _difference(users, reading, antennas, k, alpha[k]))
        for k in np.flatnonzero(alpha).tolist()
    }
    further = [users.products[x.antenna] / leeway[x.antenna] if x.split else 0 for x in sides]
    boxes = _leaves(tree, (1 + gains[[x.antenna for x in sides]] + further) * (1 + 16 * EPSILON))

    splits = int(np.count_nonzero(users.products))
    sizes = [len(users.rates)] * 3 + [len(users.weights), *[splits] * 3]
    sizes += [len(degraded), len(degraded), len(sides)]
    given, nu = np.asarray(tree.multipliers, float), np.asarray(tree.constraint_multipliers, float)
    if (
        boxes is None
        or given.shape != (len(boxes[0]), sum(sizes))
        or nu.shape[:-1] != (len(given),)
    ):
        return np.inf
    # Part of a batch may have fewer constraints than the whole, and any ν ≥ 0 gives a bound.
    nu = np.pad(nu, ((0, 0), (0, len(reading.signs))))[:, : len(reading.signs)]
    highest = -np.inf
    for at in (slice(i, i + _LEAVES_AT_ONCE) for i in range(0, len(given), _LEAVES_AT_ONCE)):
        y = _Multipliers._make([*np.split(given[at].T, np.cumsum(sizes)[:-1]), nu[at].T])
        if not _are_valid(users, y, list(degraded)):
            return np.inf
        total = _weighted_sum(users, y, sides, (boxes[0][at].T, boxes[1][at].T), leeway, degraded)
        highest = np.max(total.largest(reading, antennas, y.nu.T), initial=highest)
    return highest


def _leaves(tree: Any, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The leaves' boxes in the order of their nodes, or None if the nodes are no tree."""
    children, side, cut = (np.asarray(part) for part in (tree.children, tree.side, tree.cut))
    if children.ndim > 1 or not children.shape == side.shape == cut.shape:
        return None
    inner = np.flatnonzero(children >= 0)
    each_once = np.array_equal(np.sort(children[inner]), np.arange(1, len(children), 2))
    in_order = (children[inner] > inner).all() and len(children) % 2
    are_cuts = np.isin(side[inner], range(len(highest))) & ~np.isnan(cut[inner])
    if not (each_once and in_order and are_cuts.all()):
        return None
    low, high = np.ones((len(children), len(highest))), np.tile(highest, (len(children), 1))
    for node in inner:
        child, x = int(children[node]), int(side[node])
        low[child : child + 2], high[child : child + 2] = low[node], high[node]
        high[child, x] = low[child + 1, x] = np.clip(cut[node], low[node, x], high[node, x])
    return low[children < 0], high[children < 0]


class _Multipliers(NamedTuple):
    """Each has a last axis over the leaves."""

    by_logarithms: np.ndarray  # for each rate, the weight of its first bound,
    slopes: np.ndarray  # the slope of its concave logarithm,
    by_signal: np.ndarray  # and the weight of its second bound
    signal_slopes: np.ndarray  # for each user, of log(1 + s / l)
    by_split: np.ndarray  # for each splitter, the weight of its inequality, and its two slopes
    noise_slopes: np.ndarray
    energy_slopes: np.ndarray
    by_advantage: np.ndarray  # for each user with an α, the weight of ψ, and its slope
    advantage_slopes: np.ndarray
    on_sides: np.ndarray  # b, of either sign
    nu: np.ndarray  # for each constraint


def _are_valid(users: _Users, y: _Multipliers, degraded: list[int]) -> bool:
    sizes = np.concatenate(y._replace(on_sides=np.abs(y.on_sides)))
    count, weights = len(users.weights), y.by_logarithms + y.by_signal
    pi, leaks = weights[:count], np.zeros_like(weights[:count])
    np.add.at(leaks, [rate.message for rate in users.rates[count:]], weights[count:])
    leaks_are_covered = (leaks <= pi).all()
    pi[degraded] += y.by_advantage
    covered = users.weights @ pi >= 1 if users.fair else pi >= users.weights[:, None]
    return bool(((sizes >= 0) & (sizes < LARGEST_ENTRY)).all() & covered.all() & leaks_are_covered)


class _Linear:
    """constant + Σ coefficient × what an antenna receives of a covariance, for each leaf."""

    def __init__(self, users: _Users, leaves: int) -> None:
        count = len(users.weights)
        antennas = 1 + max(rate.boxed.antenna for rate in users.rates)
        self.constant, self.size = np.zeros((2, leaves))
        self.coefficients, self.sizes = np.zeros((2, count + 1, antennas, leaves))
        self.of_noise = np.zeros((count, leaves))  # the coefficients of the splitters' v

    def add(self, constant: np.ndarray) -> None:
        self.constant += constant
        self.size += np.abs(constant)

    def add_power(self, factor: np.ndarray, power: _Power, offset: float = 1.0) -> None:
        self.add(factor * offset)
        self.coefficients[list(power.covariances), power.antenna] += factor
        self.sizes[list(power.covariances), power.antenna] += np.abs(factor)
        if power.split:
            self.of_noise[power.antenna] += factor + 4 * EPSILON * np.abs(factor)

    def add_logarithm(self, weight: np.ndarray, slope: np.ndarray) -> None:
        """The part of the tangent to weight × log p that is not slope × p."""
        self.add(np.where(weight > 0, weight * (np.log(weight / slope) - 1), 0))

    def largest(self, reading: Reading, antennas: np.ndarray, nu: np.ndarray) -> np.ndarray:
        """The most that it can be within the constraints, rounded up."""
        each = taken(reading, np.zeros(len(nu), int))
        gradients = (adjoint(antennas) @ (c.T[:, :, None] * antennas) for c in self.coefficients)
        top = np.max([most(each, gradient, nu) for gradient in gradients], axis=0)
        size = self.size + (_gains(reading, antennas) @ self.sizes).max(axis=0)
        return self.constant + top + 16 * EPSILON * size


def _weighted_sum(
    users: _Users,
    y: _Multipliers,
    sides: list[_Power],
    box: tuple[np.ndarray, np.ndarray],
    leeway: np.ndarray,
    degraded: dict[int, tuple[float, float]],  # α and ε of some users
) -> _Linear:
    (low, high), count, ends = box, len(users.weights), np.array(box)
    total = _Linear(users, low.shape[1])
    at_ends = -y.on_sides * ends  # the convex function of each x
    for i, rate in enumerate(users.rates):
        x, signal = sides.index(rate.boxed), _Power(rate.boxed.antenna, frozenset({rate.message}))
        at_ends[:, x] -= y.by_logarithms[i] * np.log(ends[:, x])
        total.add_logarithm(y.by_logarithms[i], y.slopes[i])
        total.add_power(y.slopes[i], rate.concave)
        if i < count:
            total.add_logarithm(y.by_signal[i], y.signal_slopes[i])
            total.add(y.signal_slopes[i])
            total.add_power(y.signal_slopes[i] / low[x], signal, 0)
        else:
            total.add_power(-y.by_signal[i] / high[x], signal, 0)
    for i, (k, (alpha, difference)) in enumerate(degraded.items()):
        weight, slope, beta = y.by_advantage[i], y.advantage_slopes[i], 1 - alpha
        p = 2 / (slope / weight + np.sqrt(slope / weight * (slope / weight + 4 * alpha / beta)))
        total.add(weight * (np.log(p / (beta + alpha * p)) + 2 * difference))
        total.add_power(slope, users.rates[k].concave, 1 - p)  # ψ has that slope at p
        at_ends[:, k] -= weight * np.log(ends[:, k] / (beta + alpha * ends[:, k]))
    for x, b in enumerate(y.on_sides):
        total.add_power(b, sides[x])
        total.add(at_ends[:, x].max(axis=0))
    for i, k in enumerate(np.flatnonzero(users.products).tolist()):
        energy = _Power(k, frozenset(range(count + 1)))
        total.add(-y.by_split[i] * np.log(users.products[k]))
        total.add_logarithm(y.by_split[i], y.noise_slopes[i])
        total.add_logarithm(y.by_split[i], y.energy_slopes[i])
        total.add_power(y.energy_slopes[i], energy, leeway[k] - users.targets[k])
        total.add(np.maximum(total.of_noise[k] + y.noise_slopes[i], 0) * high[k])
    return total


def _difference(
    users: _Users, reading: Reading, antennas: np.ndarray, k: int, alpha: float
) -> float:
    """ε, for the closest of user k's eavesdroppers, each of which may be weakened first."""
    gains, grams = _gains(reading, antennas), antennas.conj()[:, :, None] * antennas[:, None]
    rivals = [rate.boxed.antenna for rate in users.rates[len(users.weights) :] if rate.message == k]
    weakened = np.fmin(alpha * gains[k] / gains[rivals], 1)[:, None, None] * grams[rivals]
    norms = np.linalg.norm(weakened - alpha * grams[k], axis=(1, 2))
    return reading.power[0] * norms.min(initial=np.inf) + 16 * EPSILON * gains[k]


def _gains(reading: Reading, antennas: np.ndarray) -> np.ndarray:
    """The most that each antenna can receive."""
    return reading.power[0] * (np.abs(antennas) ** 2).sum(axis=1)


def _without_interference(users: _Users, reading: Reading) -> float:
    """No user gets more than alone, and together they get no more than as one receiver."""

    def capacity(h: np.ndarray) -> float:
        """The least of the dual bounds at the water levels that fill one mode, two, and so on."""
        gains = np.maximum(reading.power[0] * np.linalg.svdvals(h) ** 2, 1e-100)
        levels = ((1 + np.cumsum(1 / gains)) / np.arange(1, len(gains) + 1))[:, None]
        filled = np.maximum(levels * gains, 1)
        return (1 / levels[:, 0] + (np.log(filled) - 1 + 1 / filled).sum(axis=1)).min()

    each = np.split(reading.h_ir[0], np.cumsum(users.heights)[:-1])
    alone, together, weights = (
        np.array([*map(capacity, each)]),
        capacity(reading.h_ir[0]),
        users.weights,
    )
    if users.fair:
        return min((alone[weights > 0] / weights[weights > 0]).min(), together / weights.sum())
    return min(alone @ weights, together * weights.max())
