"""`capacity` for several users: from a local optimum to the global one, and its certificate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solvers._engines.branch_and_bound.network import Network, have_split_noise
from solvers._engines.branch_and_bound.without_interference import bound_without_interference
from solvers._engines.local.served_users import polished
from solvers._engines.shared.choosing import better_of, part_of, rates
from solvers._methods import route
from solvers._methods.proofs import no_proofs
from solvers._methods.several_users import local_optimum
from solvers._model.batch import alike
from solvers._model.certificate import Certificate, Tree, certificate_of
from solvers._model.frame import Frame, in_table_order
from solvers._model.options import CapacityOptions
from solvers._model.solution import Proposal, Status, adjoint

_NODES_AT_ONCE = 2**21  # that the problems of one search may come to
_LEAST_GAP = 1e-9  # nats
_MISS = 1e-10  # the most by which a box's solution may miss a constraint, once it is repaired


def propose(frame: Frame, options: CapacityOptions) -> Proposal:
    """The best design that the search finds from a local optimum, and the bound on all others."""
    gap = max(0.99 * options.gap_tolerance * np.log(2), _LEAST_GAP)
    branches = route.has_single_antennas(frame) and options.max_nodes != 0
    if branches and options.max_nodes:
        _nodes(Network.of(frame[np.arange(1)], gap), options.max_nodes)  # refuses before any work
    bound = bound_without_interference(frame)
    best = _Best(frame, options, local_optimum(frame, options))
    trees = np.full(frame.count, Tree.without_nodes())
    unproved = np.flatnonzero(bound > best.rate + gap)
    if branches:
        at_once = min(_NODES_AT_ONCE / (options.max_nodes or route.DEFAULT_NODES), 128)
        for items, network in _networks(frame, unproved, gap, at_once):
            designs = _Part(best, items)
            found, searched = _searched(frame[items], network, designs, gap, options.max_nodes)
            lower = found < bound[items]
            bound[items[lower]], trees[items[lower]] = found[lower], searched[lower]
    return replace(
        best.proposal,
        upper_bound=np.maximum(bound, 0) / np.log(2),
        optimal_gap=options.gap_tolerance,
        certificate=partial(_certificate, frame, trees),
    )


def _networks(
    frame: Frame, items: np.ndarray, gap: float, at_once: float
) -> Iterator[tuple[np.ndarray, Network]]:
    """Those problems, in groups whose programs have one layout."""
    for group in alike(have_split_noise(frame)[items], frame.count):
        network = Network.of(frame[items[group]], gap)
        for part in alike(network.gain_ratios > 0, at_once):
            yield items[group[part]], network[part]


def _searched(
    frame: Frame, network: Network, designs: _Part, gap: float, max_nodes: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds in nats, and their trees."""
    from solvers._engines.branch_and_bound.tree import Search

    def in_units(owners: np.ndarray, nu: np.ndarray) -> np.ndarray:
        return in_table_order(frame.problem, frame.slots, frame.levels[owners], nu)

    if not (nodes := _nodes(network, max_nodes)):
        return np.full(frame.count, np.inf), np.empty(frame.count, object)
    with np.errstate(all="ignore"):  # a program that fails gives numbers that pass no test
        search = Search(network, designs, gap)
        search.run(nodes)
        return search.bounds(), np.array(search.trees(in_units), object)


def _nodes(network: Network, asked: int | None) -> int:
    from solvers._engines.branch_and_bound.relaxation import Relaxation

    with np.errstate(all="ignore"):
        cost = Relaxation(network, *network.whole_box()).program.step_cost
    return route.affordable_nodes(cost, asked)


class _Best:
    """The best design so far of each problem, and its objective in nats."""

    def __init__(self, frame: Frame, options: CapacityOptions, proposal: Proposal) -> None:
        self.frame, self.options, self.proposal = frame, options, proposal
        self.rate = np.maximum(rates(frame, proposal), 0) * np.log(2)

    def offer(self, items: np.ndarray, roots: np.ndarray) -> None:
        """A box's solution that beats the best is the start of another local search."""
        offered = _designs(self.frame[items], roots)
        wins = np.flatnonzero(rates(self.frame[items], offered) * np.log(2) > self.rate[items])
        if len(wins):
            items, part = items[wins], self.frame[items[wins]]
            found = polished(part, self.options, part_of(offered, wins))
            self.proposal = better_of(self.frame, self.proposal, found, items)
            self.rate[items] = np.maximum(rates(part, found) * np.log(2), self.rate[items])


class _Part:
    """Some problems of a `_Best`, numbered from 0."""

    def __init__(self, best: _Best, items: np.ndarray) -> None:
        self.best, self.items = best, items

    @property
    def rate(self) -> np.ndarray:
        return self.best.rate[self.items]

    def offer(self, items: np.ndarray, roots: np.ndarray) -> None:
        self.best.offer(self.items[items], roots)


def _designs(frame: Frame, roots: np.ndarray) -> Proposal:
    """Each user's beam is the part of its covariance that it hears; the rest becomes noise."""
    count, covariances, n, _ = roots.shape
    beams = frame.repair(roots.swapaxes(1, 2).reshape(count, n, covariances * n))
    status = np.where(frame.constraints.violation(beams) <= _MISS, Status.FEASIBLE, Status.FAILED)
    roots = np.nan_to_num(beams).reshape(count, n, covariances, n).swapaxes(1, 2).copy()
    heard = frame.h_ir[:, :, None] @ roots[:, :-1]
    length = np.linalg.norm(heard, axis=3, keepdims=True)
    heard /= np.where(length > 0, length, 1)
    signal = roots[:, :-1] @ adjoint(heard)
    roots[:, :-1] -= signal @ heard
    noise = adjoint(np.linalg.qr(adjoint(roots).reshape(count, covariances * n, n)).R)
    return Proposal(frame.expand(signal[..., 0].mT), status, frame.expand(noise))


def _certificate(frame: Frame, trees: np.ndarray) -> Certificate:
    return certificate_of(**no_proofs(frame.problem, frame.count) | {"tree": trees})
