"""The best worst-case secrecy rate of one single-antenna user, and its proof.

For a leak t and an SINR γ, one semidefinite program gives the most by which the user can exceed γ.
A search in t finds a peak of the rate, and a chain of those programs' multipliers proves that no
other t does better. Where the chain meets a higher peak, the search goes on from there.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from solvers._engines.shared.choosing import leading
from solvers._engines.shared.leak_search import Points, between, towards_peak
from solvers._engines.sinr_targets import chain_tests as chain
from solvers._engines.sinr_targets.chain_tests import Nodes, joined
from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.sinr.attempts import Search, certificate
from solvers._methods.sinr.judged import scored
from solvers._methods.worst_case.leak_programs import Programs, Trial, Way
from solvers._model.certificate import SinrCertificate, WorstCaseChain
from solvers._model.judging import Fields, solution_of
from solvers._model.options import WorstCaseOptions
from solvers._model.scoring import objective_of
from solvers._model.solution import Proposal, Status

_LEAST_GAP = 1e-9  # nats
_WEAK = 0.3  # a node with less room than this share of the gap has met a higher peak
_MAX_RESTARTS = 8
# Where the rate does not depend on t, links are as short as the gap's root. A chain that outgrows
# this gets a wider gap, and half as many nodes again.
_MAX_NODES = 1000
_MARGIN = 3e-8  # on the constraints of the search's designs, which are not solved to the last digit
_OUT_OF_REACH = "The energy targets and caps cannot all be met for every channel within the radii."
_UNPROVED = "The promise holds, but the bound does not come within the tolerance of it."
_OF_A_HIGHER_RANK = " With a radius at the user, the bound may need streams that leak more."
_UNDECIDED = (
    "No design was found, and no proof that there is none. The energy targets may lie on the very "
    "edge of what can be met for every channel within the radii: try slightly easier ones."
)


class RateSearch:
    """For a group of problems that share their layout. Rates and gaps are in nats."""

    def __init__(self, task: Task, options: WorstCaseOptions) -> None:
        count = len(task)
        self.options, self.programs = options, Programs(task)
        self.free = replace(task, sinr=np.zeros((count, 1)), leak=np.full(count, np.inf))
        self.per_nat = objective_of(task.flat, np.ones((count, 1))) / np.log(2)
        self.gap = np.maximum(0.95 * options.tolerance / self.per_nat, _LEAST_GAP)
        self.accuracy = 0.05 * self.gap
        self.rate, self.claim = np.zeros((2, count))
        self.most_nodes = np.full(count, _MAX_NODES)
        self.trials, self.restarts = np.zeros((2, count), np.int64)
        self.plain = np.zeros(count, int)  # the serial of multipliers that weigh the user alone
        self.silent = Search(self.free, options, robust=True)  # designs without any signal
        self.designs: list[tuple[np.ndarray, Fields]] = []
        self.proved: list[Nodes] = []

    def run(self) -> Fields:
        """The fields of a solution."""
        self.silent.least_power(np.arange(len(self.rate)))
        self.designs += self.silent.designs
        if len(items := np.flatnonzero(self.silent.found)):
            with np.errstate(all="ignore"):  # a program that fails gives numbers that pass no test
                self._prove(self._maximise(items, self.programs.first_leak(items), None))
        fields = solution_of(self.free.flat, self.designs)._arrays
        found, nats = self.silent.found, np.minimum(self.claim, np.log1p(self.programs.gain))
        bound = (nats * (1 + 1e-14) + 1e-12) * self.per_nat
        verdicts = [
            (self.silent.refuted, Status.INFEASIBLE, _OUT_OF_REACH),
            (~found, Status.FAILED, _UNDECIDED),
            (bound - fields["promised_rate"] <= self.options.tolerance, Status.OPTIMAL, ""),
            (self.trials >= self.options.max_iterations, Status.ITERATION_LIMIT, ""),
        ]
        unproved = _UNPROVED + _OF_A_HIGHER_RANK * bool(self.free.radii[0, 0])
        where, statuses, reasons = zip(*verdicts, strict=True)
        return fields | {
            "status": np.select(where, statuses, Status.CONVERGED).astype(np.int8),
            "reason": np.select(where, [np.array(words, object) for words in reasons], unproved),
            "upper_bound": np.where(found, bound, np.nan),
            "iterations": self.trials,
        }

    def _maximise(self, items: np.ndarray, t: np.ndarray, rate: np.ndarray | None) -> Nodes:
        """Keep the design at the peak next to each t, and return the nodes on the way there."""
        programs, trials = self.programs, list[Trial]()
        guess = np.zeros(len(self.rate))
        guess[items] = np.log1p(programs.gain[items] / 2) - np.log1p(t) if rate is None else rate

        def evaluate(some: np.ndarray, x: np.ndarray) -> tuple[Points, Trial]:
            way = Way(self.accuracy[some], _MARGIN)
            trial = programs.best_at(some, np.exp(x), guess[some], way)
            points = Points.of(x, trial.sinr, trial.growth)
            first = not trials and rate is None
            guess[some] = points.rate if first else np.fmax(points.rate, guess[some])
            return points, trial

        steps, accuracy = self.options.max_iterations - self.trials[items], self.accuracy[items]
        for trial in towards_peak(evaluate, items, t, programs.gain[items], steps, accuracy):
            trials.append(trial)
            self.trials[trial.nodes.owner] += 1
        if trials:
            self._offer_best(trials)
        self.claim[items] = np.maximum(self.claim, self.rate + self.gap)[items]
        last = self._measured(programs.last_nodes(items, self.claim[items]))
        self.plain[items] = last.serial
        passed = self._measured(joined(last.at(slice(0)), *(one.nodes for one in trials)))
        return joined(last, passed.at(passed.room > _WEAK * self.gap[passed.owner]))

    def _offer_best(self, trials: list[Trial]) -> None:
        """Score the trial that promises the most. One that falls short is solved more finely."""
        each = [(one.nodes.owner, one.nodes.t, one.sinr, *one.beams) for one in trials]
        owner, t, sinr, signal, noise = map(np.concatenate, zip(*each, strict=True))
        hoped = np.log1p(sinr) - np.log1p(t)
        best = leading(owner, hoped, 1)
        items, t, hoped = owner[best], t[best], hoped[best]
        beam, accuracy = signal[best], self.accuracy[items]
        self._offer(items, beam, noise[best])
        ways = [Way(1e-3 * accuracy, 1e-8), Way(0.1 * accuracy, 1e-6)]
        if self.programs.task.radii[0, 0]:  # the best covariance may then have a higher rank
            ways += [Way(accuracy, _MARGIN, self.free.flat.streams)]
            ways += [Way(accuracy, _MARGIN, directions=beam)]
        at = np.arange(len(items))
        for way in [*ways, Way(accuracy, 1e-4)]:
            at = at[~(self.rate[items[at]] > hoped[at] - _WEAK * self.gap[items[at]])]
            if not len(at):
                return
            trial = self.programs.best_at(items[at], t[at], hoped[at], way.at(at))
            self._offer(items[at], *trial.beams)
            if way.margin <= _MARGIN and way.directions is None:
                hoped[at] = np.log1p(trial.sinr) - np.log1p(t[at])
        # No lower claim can be proved.
        at = at[self.rate[items[at]] < hoped[at] - _WEAK * self.gap[items[at]]]
        self.claim[items[at]] = np.fmax(self.claim[items[at]], hoped[at] + self.gap[items[at]] / 2)

    def _offer(self, items: np.ndarray, signal: np.ndarray, noise: np.ndarray) -> None:
        proposal = Proposal(signal, Status.CONVERGED, noise)
        fields = scored(self.free[items], proposal, self.options, robust=True)
        rate = fields["promised_rate"] / self.per_nat[items]
        better = rate > self.rate[items]
        self.rate[items[better]] = rate[better]
        self.designs.append((items[better], {name: x[better] for name, x in fields.items()}))

    def _measured(self, nodes: Nodes) -> Nodes:
        return chain.with_room(nodes, self.claim[nodes.owner])

    def _prove(self, nodes: Nodes) -> None:
        """Split each link until it holds. A claim that cannot be proved is raised."""
        while True:
            # No chain is needed for the rate of a user who is alone.
            nodes = nodes.at((self.claim < np.log1p(self.programs.gain))[nodes.owner])
            nodes = self._linked(nodes)
            unproved = np.isin(nodes.owner, nodes.owner[np.isnan(nodes.theta)])
            self.proved.append(nodes.at(~unproved))
            if not unproved.any():
                return
            nodes = nodes.at(unproved)
            ends = np.flatnonzero(np.isnan(nodes.theta))
            needed = np.bincount(nodes.owner[np.r_[ends, : len(nodes.t)]], minlength=len(self.rate))
            crowded = needed > self.most_nodes
            self.most_nodes[crowded] += _MAX_NODES // 2
            self._ease(np.flatnonzero(crowded), 0.0)
            new = self._inside(nodes, ends[~crowded[nodes.owner[ends]]])
            weak = ~(new.room > _WEAK * self.gap[new.owner])
            if weak.any():
                new = joined(self._resumed(new.at(weak)), new)
            if weak.any() or crowded.any():
                nodes, new = self._measured(nodes), self._measured(new)
            nodes = joined(nodes, new.at(new.room > 0))

    def _linked(self, nodes: Nodes) -> Nodes:
        """In order, and with every link tested that is new. New nodes stand last, without a θ."""
        order = np.lexsort((nodes.t, nodes.owner))
        nodes, first = nodes.at(order), np.diff(nodes.owner[order], prepend=-1) != 0
        nodes.theta[~first & (np.diff(order, prepend=0) != 1)] = np.nan
        todo = np.isnan(nodes.theta)
        # Multipliers that also hold at t = 0 hold between, with any θ.
        lowest = nodes.at(todo & first)
        at_zero = chain.excess(chain.terms(lowest, self.claim[lowest.owner], 0 * lowest.t))
        nodes.theta[todo & first] = np.where(at_zero <= 0, 0.5, np.nan)
        at = np.flatnonzero(todo & ~first)
        early, late, claim = nodes.at(at - 1), nodes.at(at), self.claim[nodes.owner[at]]
        forward, backward = chain.terms(early, claim, late.t), chain.terms(late, claim, early.t)
        nodes.theta[at] = chain.shares(forward, backward)
        return nodes

    def _inside(self, nodes: Nodes, ends: np.ndarray) -> Nodes:
        """A new node in each of the links that end there."""
        if not len(ends):
            return nodes.at(ends)
        owner, t = nodes.owner[ends], nodes.t[ends]
        starts = np.where((ends > 0) & (nodes.owner[ends - 1] == owner), ends - 1, ends)
        rooms = nodes.room[starts], nodes.room[ends]
        t = between((nodes.t[starts] * (starts < ends), t), rooms)
        expected, finest = ((np.cbrt(rooms[0]) * np.cbrt(rooms[1])) ** 1.5), 0.05 * self.gap[owner]
        accuracy = np.maximum(0.2 * expected, finest)
        new = self._measured(self.programs.nodes_at(owner, t, self.claim[owner], accuracy))
        again = ~(new.room > 2 * accuracy) & (accuracy > finest)
        if again.any():
            finer = self.programs.nodes_at(
                owner[again], t[again], self.claim[owner[again]], finest[again]
            )
            new = joined(new.at(~again), self._measured(finer))
        return new

    def _resumed(self, weak: Nodes) -> Nodes:
        """Search again from each problem's weakest node. What that does not explain is rounding."""
        weak = weak.at(leading(weak.owner, -weak.room, 1))
        items, before = weak.owner, self.claim[weak.owner]
        allowed = self.restarts[items] < _MAX_RESTARTS
        self.restarts[items] += 1
        found = weak.at(slice(0))
        if allowed.any():
            found = self._maximise(items[allowed], weak.t[allowed], self.claim[items[allowed]])
        stuck = self.claim[items] < before + 0.1 * self.gap[items]
        self._ease(items[stuck], np.clip(-weak.room[stuck], 0, 1))
        return found

    def _ease(self, items: np.ndarray, missing: np.ndarray | float) -> None:
        self.gap[items] = np.maximum(2 * self.gap[items], 1.5 * missing)
        self.claim[items] += self.gap[items]

    def chains(self) -> np.ndarray:
        """Each problem's `WorstCaseChain`, or NaN."""
        chains = np.full(len(self.rate), np.nan, object)
        if self.silent.refuted.any():
            proofs = vars(
                certificate(self.free.flat, self.silent.proofs, True, self.silent.refuted)
            )
            for i in np.flatnonzero(self.silent.refuted).tolist():
                chains[i] = WorstCaseChain(-np.inf, np.zeros(1), np.zeros(0), _taken(proofs, [i]))
        if self.proved:
            nodes, proofs = joined(*self.proved), self.programs.proofs()
            for i in np.setdiff1d(np.flatnonzero(self.silent.found), nodes.owner).tolist():
                alone = _taken(proofs, self.plain[[i]])
                chains[i] = WorstCaseChain(0.0, np.zeros(1), np.zeros(0), alone)
            starts = np.flatnonzero(np.diff(nodes.owner, prepend=-1))
            for at in np.split(np.arange(len(nodes.t)), starts)[1:]:
                i, serial = nodes.owner[at[0]], nodes.serial[np.r_[at[0], at]]
                rate, t = float(self.claim[i] / np.log(2)), np.r_[0, nodes.t[at]]
                chains[i] = WorstCaseChain(rate, t, nodes.theta[at], _taken(proofs, serial))
        return chains


def _taken(proofs: dict[str, np.ndarray], at: Any) -> SinrCertificate:
    return SinrCertificate(**{name: values[at] for name, values in proofs.items()})
