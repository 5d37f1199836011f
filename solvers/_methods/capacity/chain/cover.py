"""Rule a rate out at every t, with a chain of nodes: split each link until it holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._methods.capacity.chain.nodes import (
    Nodes,
    joined,
    shares,
    shares_in_pieces,
    solved,
    tested,
)
from solvers._methods.capacity.chain.programs import Programs
from solvers._model.solution import CHAIN_NODES

_LEAST_FRACTION = 0.3  # of a link, in log t, on either side of a new node
_STRIDE = 8  # from the lowest t to the next, on the way to zero
_ACCURACY = 0.02  # of a node, as a share of the gap


class Claims(NamedTuple):
    items: np.ndarray
    peak: np.ndarray  # the t of the best design known
    rate: np.ndarray  # in nats; it lies `gap` above that design's
    gap: float


class Chains(NamedTuple):
    nodes: Nodes
    theta: np.ndarray  # of the link from each node to its owner's next
    whole: np.ndarray  # for each node, whether its owner's claim is proved


def cover(programs: Programs, claims: Claims, in_pieces: bool) -> Chains:
    """Try to prove each claim. Links `in_pieces` cross plateaus, but take long to check."""
    count, goal = len(claims.items), _ACCURACY * claims.gap
    middle = solved(programs, claims.items, claims.rate, claims.peak, goal)
    nodes = joined(middle._replace(t=0 * middle.t), middle, _last(programs, middle))
    links = np.arange(2 * count) + np.array([[0], [count]])  # the two ends of each
    theta, failed = np.full(3 * count, np.nan), np.zeros(programs.frame.count, bool)
    while True:
        failed[nodes.owner[~(nodes.room > 0)]] = True
        links = links[:, ~failed[nodes.owner[links[0]]]]
        theta[links[0]] = _shares(programs, nodes, links, 2 * claims.gap if in_pieces else 0)
        links = links[:, np.isnan(theta[links[0]])]

        needed = np.concatenate([nodes.owner, nodes.owner[links[0]]])
        failed |= np.bincount(needed, minlength=len(failed)) > CHAIN_NODES
        first, second = links[:, ~failed[nodes.owner[links[0]]]]
        if not len(first):
            return Chains(nodes, theta, ~failed[nodes.owner])
        t, new = _between(nodes.at(first), nodes.at(second)), len(theta) + np.arange(len(first))
        nodes = joined(nodes, solved(programs, nodes.owner[first], nodes.claim[first], t, goal))
        theta = np.concatenate([theta, np.nan * t])
        links = np.concatenate([[first, new], [new, second]], axis=1)


def _last(programs: Programs, like: Nodes) -> Nodes:
    """A leak so large that the IR could not make up for it with all the power, and y = 0."""
    t = 2 * np.maximum(programs.ir_gain[like.owner] * np.exp(-like.claim), like.t)
    y = np.zeros_like(like.y)
    y[:, -1] = 1
    return tested(programs, like._replace(t=t, y=y, room=np.log1p(t / (2 + t))))


def _shares(programs: Programs, nodes: Nodes, links: np.ndarray, flat: float) -> np.ndarray:
    """Each link's θ, or NaN. One whose ends have less room than `flat` may be tried in pieces."""
    # The best Λ at t = 0 is infinite. That node borrows its neighbour's, and the link, with θ = 1,
    # tests just that. Any other θ then holds too.
    at_zero = nodes.t[links[0]] == 0
    zero, neighbour = links[:, at_zero]
    nodes.y[zero] = nodes.y[neighbour]
    first, second = nodes.at(links[0]), nodes.at(links[1])
    theta = shares(programs, first, second, np.where(at_zero, 1, np.nan))
    theta[at_zero] /= 2
    again = np.isnan(theta) & ~at_zero & (np.maximum(first.room, second.room) < flat)
    theta[again] = shares_in_pieces(programs, first.at(again), second.at(again))
    return np.where(theta < 1, theta, np.nan)


def _between(first: Nodes, second: Nodes) -> np.ndarray:
    """Split in log t, nearer to the end with less room: links must be short near a peak."""
    fraction = 1 / (1 + (second.room / first.room) ** 0.25)
    fraction = np.clip(fraction, _LEAST_FRACTION, 1 - _LEAST_FRACTION)
    inside = first.t ** (1 - fraction) * second.t**fraction
    return np.where(first.t > 0, inside, second.t / _STRIDE)
