"""What a design achieves at the worst channel errors within the radii, whoever made it.

The scorer gives all that concerns exact channels, and `ball` the extremes over the others.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers._model import ball
from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints, link_radii
from solvers._model.listeners import Listener, channel_of, links_of, listeners
from solvers._model.nulls import HEARD
from solvers._model.problem import Problem
from solvers._model.rows import row_powers
from solvers._model.scoring import Tolerance, objective_of, score, splitters
from solvers._model.solution import WorstCase

_FURTHER_STREAMS = 1e-7  # nats; a message whose other streams carry less has one stream


class Energies(NamedTuple):
    """The extremes at each link, (count, links), where a field or a constraint needs them."""

    least: np.ndarray
    most: np.ndarray


def worst_case_on(problem: Problem, signal: np.ndarray, noise: np.ndarray) -> WorstCase:
    """For V and a factor of Z, which have the batch's shape first, and are NaN for no design."""
    flat = problem._flattened()
    signal, noise = (x.reshape(*flat.shape, *x.shape[-2:]) for x in (signal, noise))
    valid = np.isfinite(signal).all(axis=(1, 2)) & np.isfinite(noise).all(axis=(1, 2))
    fields = {}
    for name, values in vars(guaranteed(flat[valid], signal[valid], noise[valid])).items():
        whole = np.full((len(valid), *values.shape[1:]), values.dtype != bool and np.nan)
        whole[valid] = values
        fields[name] = whole.reshape(problem.shape + values.shape[1:])[()]
    return WorstCase(**fields)


def guaranteed(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> WorstCase:
    """For a flat batch of finite designs, as `scoring.score` takes them."""
    nominal, radii, users = score(flat, signal, noise), link_radii(flat), flat._user_count
    x = np.concatenate([signal, noise], axis=2)
    edges = [signal.shape[2]] if users == 1 else np.cumsum(flat._stream_counts)
    span, along = _along_columns(x)
    *messages, jamming = np.split(along, edges, axis=2)
    rate, leaked = nominal.user_rate, nominal.user_leaked_rate

    with np.errstate(all="ignore"):
        energies = extreme_energies(flat, x)
        split, gain = splitters(flat, energies.least[:, :users])
        for listener in listeners(flat):
            k, radius = listener.message, radii[:, links_of(flat, listener)]
            if not len(at := np.flatnonzero(radius.any(axis=1) & messages[k].any(axis=(1, 2)))):
                continue
            rest = np.concatenate([jamming, *(messages[j] for j in listener.interferers)], axis=2)
            h = channel_of(flat, listener)[at] @ span[at]
            worst = _rate(listener, h, radius[at], (messages[k][at], rest[at]), 1 / gain[at, k])
            if listener.user == k:
                rate[at, k] = np.minimum(rate[at, k], worst)
            else:
                leaked[at, k] = np.maximum(leaked[at, k], worst)

    return WorstCase(
        secrecy_rate=objective_of(flat, rate - leaked),
        user_rate=rate,
        user_leaked_rate=leaked,
        power_split=split,
        receiver_energy=energies.least[:, users:],
        keeps_limits=_keeps_limits(flat, row_powers(x), energies),
    )


def _along_columns(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Q and Q^H X, with as few rows as may be: an error matters only along the design."""
    count, n_tx, width = x.shape
    return (
        np.linalg.qr(x) if width < n_tx else (np.broadcast_to(np.eye(n_tx), (count, n_tx, n_tx)), x)
    )


def extreme_energies(flat: Problem, x: np.ndarray) -> Energies:
    """Of the design X = [V, F]."""
    table, radii = Constraints(flat), link_radii(flat)
    starts = np.cumsum([0, *flat._heights[:-1]])
    nominal = np.add.reduceat(row_powers(flat._stacked() @ x), starts, axis=1)
    capped = table.on_links((table.signs > 0) & (table.levels < np.inf)) > 0
    harvests = table.on_links((table.signs < 0) & table.active) > 0
    harvests[:, flat._user_count :] = True

    def searched(extreme: Callable[..., np.ndarray], needed: np.ndarray) -> np.ndarray:
        found, needed = nominal.copy(), needed & (radii > 0)
        for link in np.flatnonzero(needed.any(axis=0)).tolist():
            at = needed[:, link]
            found[at, link] = extreme(flat._channels[link][at], radii[at, link], x[at])
        return found

    with np.errstate(all="ignore"):
        return Energies(searched(ball.least_energy, harvests), searched(ball.most_energy, capped))


def _rate(
    listener: Listener,
    h: np.ndarray,
    radii: np.ndarray,
    beams: tuple[np.ndarray, np.ndarray],
    own_noise: np.ndarray,
) -> np.ndarray:
    """A listener's least rate if the message is its own, or else its most, in bit/s/Hz.

    `beams` are the message's, and a factor of what disturbs it. It is NaN where it is not known.
    """
    (v, f), intended, antennas = beams, listener.user == listener.message, h.shape[1]
    if radii.shape[1] > 1 or (intended and antennas > 1):
        return np.full(len(h), np.nan)
    radius = radii[:, 0]
    if intended:
        return np.log1p(ball.least_sinr(h, radius, v, f, own_noise)) / np.log(2)
    nats = np.log1p(ball.most_sinr(h, radius, v, f))
    if antennas > 1 and v.shape[2] > 1:
        weaker = (np.linalg.svdvals(v)[:, 1:] ** 2).sum(axis=1)
        further = weaker * (np.sqrt(squared_norm(h)) + radius) ** 2
        nats += np.where(further <= _FURTHER_STREAMS, further, np.nan)
    return nats / np.log(2)


def _keeps_limits(flat: Problem, at_antennas: np.ndarray, energies: Energies) -> np.ndarray:
    """With the scorer's tolerance."""
    table, tolerance = Constraints(flat), Tolerance()
    least, most = (table.loads(extreme, at_antennas) for extreme in energies)
    kept = at_antennas.sum(axis=1) <= flat.power_budget * (1 + tolerance.relative)
    kept &= (least >= table.levels * (1 - tolerance.relative))[:, table.signs < 0].all(axis=1)
    for j in np.flatnonzero((table.signs > 0) & (most > table.levels).any(axis=0)).tolist():
        possible = flat.power_budget * squared_norm(table.rows(j))
        unheard = table.nulls[:, j] & (most[:, j] <= HEARD**2 * possible)
        kept &= unheard | ~tolerance.passed(most[:, j], table.levels[:, j], possible)
    return kept
