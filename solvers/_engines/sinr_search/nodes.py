"""A chain's nodes, and the tests of nodes and links that the checker will repeat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.sinr_search.link_test import Side
from solvers._engines.sinr_search.programs import RHO, Programs
from solvers._model.checks import squared_norm

_MAX_HALVINGS = 8  # of a link, as in the checker
_LINKS_AT_ONCE = 64  # each may come to 256 pieces


class Nodes(NamedTuple):
    """Those of all the problems, in one list."""

    owner: np.ndarray
    claim: np.ndarray  # the rate to rule out, in nats
    t: np.ndarray
    y: np.ndarray
    room: np.ndarray  # about how far the best rate at t lies below the claim

    def at(self, index: np.ndarray | slice) -> Nodes:
        if isinstance(index, slice):
            return Nodes(*(field[index] for field in self))
        places = np.flatnonzero(index) if index.dtype == bool else index
        return Nodes(*(field.take(places, axis=0) for field in self))  # faster than subscripts


def joined(*lists: Nodes) -> Nodes:
    return Nodes(*map(np.concatenate, zip(*lists, strict=True)))


def solved(
    programs: Programs, owner: np.ndarray, claim: np.ndarray, t: np.ndarray, goal: float
) -> Nodes:
    """The nodes with about the most room."""
    answers = programs.solve(owner, t, goal, _rho(claim, t))
    jamming = squared_norm(programs.frame.h_ir[owner] @ answers.roots[:, programs.frame.n :])
    nodes = with_claim(programs, owner, claim, t, answers.y)
    return nodes._replace(room=nodes.room / (1 + jamming))


def with_claim(
    programs: Programs, owner: np.ndarray, claim: np.ndarray, t: np.ndarray, y: np.ndarray
) -> Nodes:
    """Nodes from multipliers that were found for any ρ."""
    y[:, RHO] = _rho(claim, t)
    room = -programs.excess(owner, t, y) / (1 + y[:, RHO])
    return tested(programs, Nodes(owner, claim, t, y, room))


def tested(programs: Programs, nodes: Nodes) -> Nodes:
    """No room is left to a node that fails the test of a link to itself."""
    side = _side(programs, nodes, nodes.t)
    failed = np.isnan(programs.join(nodes.owner, side, side, np.ones(len(nodes.t))))
    return nodes._replace(room=np.where(failed, np.fmin(nodes.room, 0), nodes.room))


def shares(programs: Programs, first: Nodes, second: Nodes, given: np.ndarray) -> np.ndarray:
    """A θ with which each link holds, or NaN. Where one is `given`, no other is tried."""
    forward, backward = _side(programs, first, second.t), _side(programs, second, first.t)
    return programs.join(first.owner, forward, backward, given)


def shares_in_pieces(programs: Programs, first: Nodes, second: Nodes) -> np.ndarray:
    """The same for links along which the best rate is about constant.

    There ν and t Λ are proportional to ρ. The checker's second path, on which ν / ρ is mixed,
    follows that exactly for θ = t₂ / (t₁ + t₂). One test is too coarse to tell, so it is halved.
    """
    found = second.t / (first.t + second.t)
    for start in range(0, len(found), _LINKS_AT_ONCE):
        part = slice(start, start + _LINKS_AT_ONCE)
        found[part][_broken(programs, first.at(part), second.at(part))] = np.nan
    return found


def _broken(programs: Programs, first: Nodes, second: Nodes) -> np.ndarray:
    link, broken = np.arange(len(first.t)), np.zeros(len(first.t), bool)
    for halvings in range(_MAX_HALVINGS + 1):
        theta = second.t / (first.t + second.t)
        forward, backward = _grown(programs, first, second.t), _grown(programs, second, first.t)
        sides = _side(programs, forward, second.t), _side(programs, backward, first.t)
        again = np.isnan(programs.join(first.owner, *sides, theta)) & ~broken[link]
        if halvings == _MAX_HALVINGS or not again.any():
            break
        first, second, theta = first.at(again), second.at(again), theta[again, None]
        early, late = (_grown(programs, end, (first.t + second.t) / 2) for end in (first, second))
        middle = tested(programs, early._replace(y=(1 - theta) * early.y + theta * late.y))
        broken[link[again][middle.room <= 0]] = True
        first, second, link = joined(first, middle), joined(middle, second), np.tile(link[again], 2)
    broken[link[again]] = True
    return broken


def _grown(programs: Programs, nodes: Nodes, t: np.ndarray) -> Nodes:
    """The nodes moved to another t, with their ν kept in proportion to ρ."""
    y = nodes.y.copy()
    y[:, programs.budget : RHO] *= (_rho(nodes.claim, t) / _rho(nodes.claim, nodes.t))[:, None]
    return nodes._replace(t=t, y=y)


def _side(programs: Programs, nodes: Nodes, t: np.ndarray) -> Side:
    """The terms of F for the nodes' multipliers at `t`."""
    return programs.side(nodes.owner, t, _rho(nodes.claim, t), nodes.y)


def _rho(claim: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The SINR that the IR needs for the claimed rate."""
    return np.expm1(claim) + np.exp(claim) * t
