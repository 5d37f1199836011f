"""Rule a rate out at every t, with a chain of nodes: split each link until it holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.shared.leak_search import between
from solvers._engines.sinr_search.nodes import (
    Nodes,
    joined,
    shares,
    shares_in_pieces,
    solved,
    tested,
    with_claim,
)
from solvers._engines.sinr_search.peak import Trial
from solvers._engines.sinr_search.programs import Programs
from solvers._model.certificate import CHAIN_NODES

_NEAR = 1e-3  # in log t; the peak's own node reaches about this far
_ACCURACY = 0.02  # of a node, as a share of the gap
_FLAT = 1000  # gaps; a link whose ends have less room may lie on a plateau


class Claims(NamedTuple):
    items: np.ndarray
    peak: np.ndarray  # the t of the best design known
    rate: np.ndarray  # in nats; it lies `gap` above that design's
    gap: float


class Chains(NamedTuple):
    nodes: Nodes
    theta: np.ndarray  # of the link from each node to its owner's next
    whole: np.ndarray  # for each node, whether its owner's claim is proved


def cover(programs: Programs, claims: Claims, trials: list[Trial], in_pieces: bool) -> Chains:
    """Try to prove each claim. Links `in_pieces` cross plateaus, but take long to check."""
    nodes, goal = _first_nodes(programs, claims, trials), _ACCURACY * claims.gap
    links = np.flatnonzero(nodes.owner[1:] == nodes.owner[:-1]) + np.array([[0], [1]])  # the ends
    theta, failed = np.full(len(nodes.t), np.nan), np.zeros(programs.frame.count, bool)
    while True:
        failed[nodes.owner[~(nodes.room > 0)]] = True
        links = links[:, ~failed[nodes.owner[links[0]]]]
        theta[links[0]] = _shares(programs, nodes, links, _FLAT * claims.gap if in_pieces else 0)
        links = links[:, np.isnan(theta[links[0]])]

        needed = np.concatenate([nodes.owner, nodes.owner[links[0]]])
        failed |= np.bincount(needed, minlength=len(failed)) > CHAIN_NODES
        first, second = links[:, ~failed[nodes.owner[links[0]]]]
        if not len(first):
            return Chains(nodes, theta, ~failed[nodes.owner])
        t = between((nodes.t[first], nodes.t[second]), (nodes.room[first], nodes.room[second]))
        new = len(theta) + np.arange(len(first))
        nodes = joined(nodes, solved(programs, nodes.owner[first], nodes.claim[first], t, goal))
        theta = np.concatenate([theta, np.nan * t])
        links = np.concatenate([[first, new], [new, second]], axis=1)


def _first_nodes(programs: Programs, claims: Claims, trials: list[Trial]) -> Nodes:
    """In order: a node at zero, one at the peak and any that the search left, and a last one."""
    rates, peaks = np.full((2, programs.frame.count), np.nan)
    rates[claims.items], peaks[claims.items] = claims.rate, claims.peak
    found, at_peak = [], np.zeros(len(peaks), bool)
    for items, t, _, y, xi in trials:
        # Where the IR hears much noise, the search's multipliers leave most of the room unused.
        useful = (xi > 0.5) & ((t == peaks[items]) | (np.abs(np.log(t / peaks[items])) > _NEAR))
        nodes = with_claim(programs, items[useful], rates[items[useful]], t[useful], y[useful])
        found.append(nodes := nodes.at(nodes.room > 0))
        at_peak[nodes.owner] |= nodes.t == peaks[nodes.owner]
    rest, goal = claims.items[~at_peak[claims.items]], _ACCURACY * claims.gap
    nodes = _ordered(*found, solved(programs, rest, rates[rest], peaks[rest], goal))
    highest = nodes.at(np.diff(nodes.owner, append=-1) != 0)
    return _ordered(highest._replace(t=0 * highest.t), nodes, _last(programs, highest))


def _ordered(*lists: Nodes) -> Nodes:
    nodes = joined(*lists)
    return nodes.at(np.lexsort((nodes.t, nodes.owner)))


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
