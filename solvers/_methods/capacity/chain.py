"""`capacity` for a single-antenna IR among non-colluding eavesdroppers.

For each SINR t allowed at the eavesdroppers, the best design solves a semidefinite program. A
search in t finds a peak of the rate, and a chain of those programs' multipliers proves that no
other t does better. Where the chain meets a higher peak, the search goes on from there.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers._engines.sinr_search.bounds import Bounds
from solvers._engines.sinr_search.cover import Claims, cover
from solvers._engines.sinr_search.incumbents import Designs
from solvers._engines.sinr_search.nodes import Nodes
from solvers._engines.sinr_search.peak import Trial, maximise
from solvers._engines.sinr_search.programs import Programs
from solvers._methods.route import is_small
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.solution import Proposal

_ROUNDING = 1e-13  # bit/s/Hz, by which the checker's logarithms may raise the bound
_LEAST_GAP = 1e-9  # nats
_WIDEST_GAP = 100  # more than any rate
_MAX_RESTARTS = 8


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    search = _Search(frame, options)
    gap = 0.95 * max(options.tolerance * np.log(2), _LEAST_GAP)
    with np.errstate(all="ignore"):  # a program that fails gives numbers that pass no test
        trials = search.maximise(np.arange(frame.count), search.designs.t, gap)
        search.prove(gap, trials, in_pieces=False)
        if len(short := search.short_of(gap)):
            search.fall_back(short)
        while gap < _WIDEST_GAP and len(search.short_of(gap)):
            search.prove(gap, [], in_pieces=True)
            gap *= 10
    proof = {
        "upper_bound": search.bounds.rate / np.log(2) + _ROUNDING,
        "certificate": search.bounds.certificate,
    }
    return replace(search.designs.proposal(options), **proof)


class _Search:
    """A batch's best designs and lowest bounds so far. Rates and gaps are in nats."""

    def __init__(self, frame: Frame, options: IterativeOptions) -> None:
        self.frame, self.options, self.programs = frame, options, Programs.of(frame)
        # Jamming makes t about 1, unless the eavesdroppers are weak.
        self.designs = Designs(frame, np.minimum(self.programs.dual_gains.max(axis=1) / 20, 1))
        self.bounds = Bounds(frame)

    def short_of(self, gap: float) -> np.ndarray:
        """The problems whose bound is not yet within about `gap` of their design."""
        return np.flatnonzero(~(self.bounds.rate - self.designs.rate <= 1.05 * gap))

    def maximise(self, items: np.ndarray, t: np.ndarray, gap: float) -> list[Trial]:
        steps = self.options.max_iterations - self.designs.trials[items]
        trials = list(maximise(self.programs, items, t, steps, 0.05 * gap))
        for trial in trials:
            self.designs.offer(trial)
        return trials

    def prove(self, gap: float, trials: list[Trial], in_pieces: bool) -> None:
        """Try chains, and search again from any node that shows that there is more to gain."""
        items, rate = self.short_of(gap), self.designs.rate
        for _ in range(_MAX_RESTARTS):
            if not len(items):
                return
            claims = Claims(items, self.designs.t[items], rate[items] + gap, gap)
            chains = cover(self.programs, claims, trials, in_pieces)
            self.bounds.add_chains(chains)
            items, t = _weakest(chains.nodes.at(~chains.whole & (chains.nodes.room < 0.5 * gap)))
            before = rate[items]
            trials = self.maximise(items, t, gap)
            items = items[rate[items] > before + 0.1 * gap]

    def fall_back(self, items: np.ndarray) -> None:
        """Take the convex bound, which is often tight on a plateau, and other methods' designs,
        which are the more accurate near the edge of feasibility."""
        part, options = self.frame[items], replace(self.options, history=False)
        tangents = _convex_bound(part, options)
        self.bounds.add_tangents(items, tangents)
        self.designs.keep_below(self.bounds.rate)
        self._adopt(items, tangents)
        if is_small(part):
            from solvers._methods.capacity import non_colluding

            start = replace(self.designs.at(items), upper_bound=tangents.upper_bound)
            self._adopt(items, non_colluding.improved(part, options, start))

    def _adopt(self, items: np.ndarray, found: Proposal) -> None:
        allowed = self.designs.trials[items] < self.options.max_iterations
        self.designs.adopt(items[allowed], found.beamformer[allowed], found.noise[allowed])


def _convex_bound(frame: Frame, options: IterativeOptions) -> Proposal:
    if is_small(frame):
        from solvers._engines.covariance import optimum as convex

        return convex.propose(frame, options)
    from solvers._methods.capacity import mixed_budget

    return mixed_budget.propose(frame, options)


def _weakest(nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    """The nodes' owners, and for each the t above zero that has the least room."""
    nodes = nodes.at(nodes.t > 0)
    order = np.lexsort((nodes.room, nodes.owner))
    owners, first = np.unique(nodes.owner[order], return_index=True)
    return owners, nodes.t[order[first]]
