"""Rule a rate out at every t, with a chain of nodes: split each link until it holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._methods.capacity.chain.programs import RHO, Programs
from solvers._model.solution import CHAIN_NODES

_LEAST_FRACTION = 0.3  # of a link, in log t, on either side of a new node
_STRIDE = 8  # from the lowest t to the next, on the way to zero


class Nodes(NamedTuple):
    """Those of all the problems, in one list."""

    owner: np.ndarray
    t: np.ndarray
    y: np.ndarray
    room: np.ndarray  # about how far the rate at t lies below the claim, in nats
    share: np.ndarray  # of the link to the owner's next node

    def at(self, index: np.ndarray) -> Nodes:
        return Nodes(*(field[index] for field in self))


def joined(*lists: Nodes) -> Nodes:
    return Nodes(*map(np.concatenate, zip(*lists, strict=True)))


def cover(
    programs: Programs, items: np.ndarray, claims: np.ndarray, peaks: np.ndarray, margin: np.ndarray
) -> tuple[Nodes, np.ndarray]:
    """Try to prove each problem's claim, a rate in nats that lies `margin` above that at its peak.

    All arrays but `items` cover the whole batch. Return the nodes, and whose chains are whole.
    """
    middle = _solved(programs, items, peaks[items], claims, margin)
    nodes = joined(middle._replace(t=0 * middle.t), middle, _last(programs, middle, claims))
    first, second = np.arange(2 * len(items)), len(items) + np.arange(2 * len(items))
    failed = np.zeros(len(claims), bool)
    while True:
        failed[nodes.owner[~(nodes.room > 0)]] = True
        first, second = (ends[~failed[nodes.owner[first]]] for ends in (first, second))
        from_zero = nodes.t[first] == 0
        nodes.y[first[from_zero]] = nodes.y[second[from_zero]]
        nodes.share[first] = _shares(programs, nodes.at(first), nodes.at(second), claims)
        first, second = (ends[np.isnan(nodes.share[first])] for ends in (first, second))

        needed = np.concatenate([nodes.owner, nodes.owner[first]])
        failed |= np.bincount(needed, minlength=len(claims)) > CHAIN_NODES
        first, second = (ends[~failed[nodes.owner[first]]] for ends in (first, second))
        if not len(first):
            return nodes, ~failed
        t, new = _between(nodes.at(first), nodes.at(second)), len(nodes.t) + np.arange(len(first))
        nodes = joined(nodes, _solved(programs, nodes.owner[first], t, claims, margin))
        first, second = np.concatenate([first, new]), np.concatenate([new, second])


def _rho(claims: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The SINR that the IR needs for the claimed rate."""
    return np.expm1(claims) + np.exp(claims) * t


def _solved(
    programs: Programs, owner: np.ndarray, t: np.ndarray, claims: np.ndarray, margin: np.ndarray
) -> Nodes:
    rho, n = _rho(claims[owner], t), programs.channels.shape[2]
    answers = programs.solve(owner, t, 0.02 * margin[owner], rho)
    jamming = np.abs(programs.channels[owner, :1] @ answers.roots[:, n:]) ** 2
    room = -programs.excess(owner, t, answers.y) / ((1 + rho) * (1 + jamming.sum(axis=(1, 2))))
    return Nodes(owner, t, answers.y, room, np.full(len(t), np.nan))


def _last(programs: Programs, like: Nodes, claims: np.ndarray) -> Nodes:
    """A leak so large that the IR could not make up for it with all the power, and y = 0."""
    t = 2 * np.maximum(programs.ir_gain[like.owner] * np.exp(-claims[like.owner]), like.t)
    y = np.zeros_like(like.y)
    y[:, RHO + 1] = 1
    return Nodes(like.owner, t, y, np.log1p(t / (2 + t)), like.share)


def _shares(programs: Programs, first: Nodes, second: Nodes, claims: np.ndarray) -> np.ndarray:
    owner = first.owner
    forward = programs.side(owner, second.t, _rho(claims[owner], second.t), first.y)
    backward = programs.side(owner, first.t, _rho(claims[owner], first.t), second.y)
    return programs.join(owner, forward, backward)


def _between(first: Nodes, second: Nodes) -> np.ndarray:
    """Split in log t, nearer to the end with less room: links must be short near a peak."""
    fraction = np.clip(
        1 / (1 + (second.room / first.room) ** 0.25), _LEAST_FRACTION, 1 - _LEAST_FRACTION
    )
    return np.where(first.t > 0, first.t ** (1 - fraction) * second.t**fraction, second.t / _STRIDE)
