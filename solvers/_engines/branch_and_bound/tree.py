"""Split the boxes with the highest bounds, for a whole batch at once, until none beats its design.

Which boxes of a problem are split in a round depends on that problem alone.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from solvers._engines.branch_and_bound.network import Network
from solvers._engines.branch_and_bound.relaxation import Relaxation
from solvers._engines.shared.choosing import leading
from solvers._model.certificate import Tree

_LEAST_WIDTH = 8  # boxes that a problem may split in a round: their halves fill the lanes
_WIDTH = 8  # or one for every so many nodes that it has solved
_ENTRIES_AT_ONCE = 2**21  # of the boxes' rows


class Designs(Protocol):
    """The best designs so far."""

    @property
    def rate(self) -> np.ndarray:
        """In nats."""

    def offer(self, items: np.ndarray, roots: np.ndarray) -> None:
        """Consider the covariances with these factors, (items, users + 1, n, n)."""


class Boxes(NamedTuple):
    """Those of all the problems, in one list."""

    owner: np.ndarray
    node: np.ndarray  # its number in its owner's tree
    low: np.ndarray
    high: np.ndarray
    bound: np.ndarray
    proof: np.ndarray
    side: np.ndarray
    cut: np.ndarray

    def at(self, index: np.ndarray | slice) -> Boxes:
        return Boxes(*(field[index] for field in self))


class Cuts(NamedTuple):
    owner: np.ndarray
    node: np.ndarray
    side: np.ndarray
    cut: np.ndarray
    child: np.ndarray  # the number of the lower half; the upper half has the next


class Search:
    """It ends where every box's bound is within `gap` nats of the design."""

    def __init__(self, network: Network, designs: Designs, gap: float) -> None:
        self.network, self.designs, self.gap = network, designs, gap
        count = len(network.antennas)
        self.nodes = np.ones(count, int)
        self.leaves: list[Boxes] = []
        self.cuts = [Cuts(*np.zeros((len(Cuts._fields), 0), int))]

    def run(self, max_nodes: int) -> None:
        """Solve at least the whole box, and at most `max_nodes` boxes, of each problem."""
        owners, (low, high) = np.arange(len(self.nodes)), self.network.whole_box()
        boxes = self._bounded(owners, 0 * owners, low, high)
        while len(boxes.owner):
            room = (max_nodes - self.nodes) // 2
            is_open = (boxes.bound > self._cutoff[boxes.owner]) & (room[boxes.owner] > 0)
            self.leaves.append(boxes.at(~is_open))
            boxes = boxes.at(is_open)
            boxes = boxes.at(np.lexsort((boxes.node, -boxes.bound, boxes.owner)))
            rank = np.arange(len(boxes.owner)) - np.searchsorted(boxes.owner, boxes.owner)
            width = np.minimum(np.maximum(self.nodes // _WIDTH, _LEAST_WIDTH), room)
            chosen = rank < width[boxes.owner]
            if chosen.any():
                boxes = _joined([boxes.at(~chosen), self._halved(boxes.at(chosen), rank[chosen])])

    @property
    def _cutoff(self) -> np.ndarray:
        return self.designs.rate + self.gap

    def _halved(self, parents: Boxes, rank: np.ndarray) -> Boxes:
        """A half whose own program proves less than its parent's keeps the parent's proof."""
        child = self.nodes[parents.owner] + 2 * rank
        self.cuts.append(Cuts(parents.owner, parents.node, parents.side, parents.cut, child))
        self.nodes += 2 * np.bincount(parents.owner, minlength=len(self.nodes))
        halves, lower = parents.at(np.repeat(np.arange(len(rank)), 2)), 2 * np.arange(len(rank))
        halves.high[lower, parents.side] = halves.low[lower + 1, parents.side] = parents.cut
        halves.node[lower], halves.node[lower + 1] = child, child + 1
        solved = self._bounded(halves.owner, halves.node, halves.low, halves.high)
        worse = ~(solved.bound <= halves.bound)
        solved.bound[worse], solved.proof[worse] = halves.bound[worse], halves.proof[worse]
        return solved

    def _bounded(
        self, owner: np.ndarray, node: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> Boxes:
        """Solve each box, and offer each problem the most promising of its solutions."""
        network, parts = self.network, []
        rows = (network.antennas[0].size + network.constraints.h[0].size) * (network.users + 1)
        size = max(_ENTRIES_AT_ONCE // rows, 1)
        for at in (slice(first, first + size) for first in range(0, len(owner), size)):
            relaxation = Relaxation(network[owner[at]], low[at], high[at])
            parts.append(
                relaxation.solve(self._cutoff[owner[at]] - 0.01 * self.gap, 0.05 * self.gap)
            )
        bound, proof, side, cut, estimate, roots = map(np.concatenate, zip(*parts, strict=True))

        hopeful = np.flatnonzero(estimate > self.designs.rate[owner] + 0.1 * self.gap)
        if len(best := hopeful[leading(owner[hopeful], estimate[hopeful], 1)]):
            self.designs.offer(owner[best], roots[best])
        return Boxes(owner, node, low, high, bound, proof, side, cut)

    def bounds(self) -> np.ndarray:
        leaves, bound = _joined(self.leaves), np.full(len(self.nodes), -np.inf)
        np.maximum.at(bound, leaves.owner, leaves.bound)
        return bound

    def trees(self, in_units: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[Tree]:
        """`in_units(owners, ν)` gives the constraints' multipliers as a certificate has them."""
        leaves = _joined(self.leaves)
        leaves = leaves.at(np.lexsort((leaves.node, leaves.owner)))
        own, nu = np.split(leaves.proof, [-len(self.network.constraints.signs)], axis=1)

        cuts, ends = Cuts(*map(np.concatenate, zip(*self.cuts, strict=True))), self.nodes.cumsum()
        at = (ends - self.nodes)[cuts.owner] + cuts.node
        children, side, cut = (
            np.full(ends[-1], -1),
            np.full(ends[-1], -1),
            np.full(ends[-1], np.nan),
        )
        children[at], side[at], cut[at] = cuts.child, cuts.side, cuts.cut
        parts = [np.split(values, ends[:-1]) for values in (children, side, cut)]
        last_leaves = np.bincount(leaves.owner).cumsum()[:-1]
        parts += [np.split(values, last_leaves) for values in (own, in_units(leaves.owner, nu))]
        return list(map(Tree, *parts, self.network.leeway, self.network.gain_ratios))


def _joined(lists: list[Boxes]) -> Boxes:
    return Boxes(*map(np.concatenate, zip(*lists, strict=True)))
