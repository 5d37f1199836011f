"""The programs of the search for the worst-case rate, and the multipliers of all that it solved."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers._engines.conic.program import Answer
from solvers._engines.sinr_targets import certificate_fields, from_answer
from solvers._engines.sinr_targets.chain_tests import Nodes, needed_sinr, nodes_of
from solvers._engines.sinr_targets.layout import Aim, Layout
from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.sinr.attempts import checked_layout
from solvers._model.checks import squared_norm

_NEAR = 0.3  # nats; a guess at the SINR that is further off is corrected before it is used
_MAX_CORRECTIONS, _RETREAT = 12, 20
_JAMMED, _BOLDNESS = 1e-6, 1e4
_LEAST_SINR = 1e-9


class Way(NamedTuple):
    """How a program is solved, and its design is read."""

    accuracy: np.ndarray  # in nats
    margin: float = 0.0  # on the constraints
    streams: int = 1
    directions: np.ndarray | None = None  # if the beam's power alone is free

    def at(self, index: np.ndarray) -> Way:
        directions = None if self.directions is None else self.directions[index]
        return self._replace(accuracy=self.accuracy[index], directions=directions)


class Trial(NamedTuple):
    """About the best design at some t."""

    nodes: Nodes
    beams: tuple[np.ndarray, np.ndarray]  # V, and a factor of Z
    sinr: np.ndarray  # the user's
    growth: np.ndarray  # its derivative in t


class Programs:
    def __init__(self, task: Task) -> None:
        flat, (user,) = task.flat, task.flat.users
        self.gain = flat.power_budget * squared_norm(flat.h_ir)
        # A ball that holds the zero channel can do no more harm, and a larger one costs digits.
        radius = np.minimum(user.radius, 2 * np.sqrt((1 + self.gain) / flat.power_budget))
        self.task = replace(task, flat=flat._with_users([user._with(radius=radius)])._flattened())
        self._solved: list[tuple[Layout, np.ndarray]] = []
        self._count = 0

    def first_leak(self, items: np.ndarray) -> np.ndarray:
        """Jamming makes t about 1, unless the eavesdroppers are weak."""
        flat = self.task.flat
        errors = self.task.radii[:, flat._eavesdropping].max(axis=1, initial=0)
        heard = flat.power_budget * (squared_norm(flat.h_er) + errors**2)
        return np.clip(heard[items] / 20, _LEAST_SINR, 1)

    def best_at(self, items: np.ndarray, t: np.ndarray, rate: np.ndarray, way: Way) -> Trial:
        """From a guess at the rate in nats, by Dinkelbach's steps in the user's SINR."""
        sinr = np.maximum(needed_sinr(np.maximum(rate, 0), t), _LEAST_SINR)
        trial = self._trial(items, t, sinr, way)
        for _ in range(_MAX_CORRECTIONS):
            at = np.flatnonzero(np.abs(np.log1p(trial.sinr) - np.log1p(sinr)) > _NEAR)
            if not len(at):
                break
            sinr[at] = np.maximum(trial.sinr[at], _LEAST_SINR)
            new = self._trial(items[at], t[at], sinr[at], way.at(at))
            for old, better in zip(_arrays(trial), _arrays(new), strict=True):
                old[at] = better
        return trial

    def _trial(self, items: np.ndarray, t: np.ndarray, sinr: np.ndarray, way: Way) -> Trial:
        layout, answer = self._answer(self._posed(items, t, sinr, way.directions), way)
        heard, *spies = (
            from_answer.disturbance(layout, answer, j) for j in sorted(layout.listeners)
        )
        best, growth = sinr + (answer.bound - layout.offset) / heard, sum(spies, 0 * heard) / heard
        # A program without any solution says only that the guess was much too high.
        known = np.isfinite(best + growth) & (answer.bound > 0)
        best = np.where(known, np.clip(best, 0, self.gain[items]), sinr / _RETREAT)
        if way.streams > 1:
            beams = from_answer.streams(layout, answer, way.streams)
        else:
            beams = from_answer.beams(layout, answer)
        nodes = self._nodes(layout, answer.multipliers, items, way.margin)
        return Trial(nodes, beams, best, np.where(known, growth, best / t))

    def nodes_at(
        self, items: np.ndarray, t: np.ndarray, claim: np.ndarray, accuracy: np.ndarray
    ) -> Nodes:
        """Those with about the most room below a claim."""
        layout, answer = self._answer(self._posed(items, t, needed_sinr(claim, t)), Way(accuracy))
        return self._nodes(layout, answer.multipliers, items, 0.0)

    def last_nodes(self, items: np.ndarray, claim: np.ndarray) -> Nodes:
        """At a leak so large that the user could not make up for it with all the power."""
        t = 2 * (1 + self.gain[items]) * np.exp(-claim)
        layout = checked_layout(self._posed(items, t, needed_sinr(claim, t)), Aim.MARGIN)
        return self._nodes(layout, np.zeros((len(t), layout.program.unknowns)), items, 0.0)

    def _posed(
        self,
        items: np.ndarray,
        t: np.ndarray,
        sinr: np.ndarray,
        directions: np.ndarray | None = None,
    ) -> Task:
        return replace(self.task[items], sinr=sinr[:, None].copy(), leak=t, directions=directions)

    def _answer(self, task: Task, way: Way) -> tuple[Layout, Answer]:
        """A path that has jammed is followed again from a bolder start."""
        layout = checked_layout(task, Aim.MARGIN, way.margin)
        allowed = way.accuracy * (1 + task.sinr[:, 0])
        answer = layout.program.solve(absolute=allowed, cutoff=0.0)
        rough = np.maximum(allowed, _JAMMED * (1 + task.sinr[:, 0]))
        if len(at := np.flatnonzero(~(answer.error <= 2 * rough) & ~(answer.bound <= 0))):
            bolder = checked_layout(task[at], Aim.MARGIN, way.margin, _BOLDNESS)
            again = bolder.program.solve(absolute=allowed[at], cutoff=0.0, persistent=True)
            better = ~(again.error > answer.error[at]) | (again.bound <= 0)
            for old, new in zip(_parts(answer), _parts(again), strict=True):
                old[at[better]] = new[better]
        return layout, from_answer.finite(answer)

    def _nodes(self, layout: Layout, y: np.ndarray, items: np.ndarray, margin: float) -> Nodes:
        """Where there are no multipliers, the user's weight stands alone."""
        user = layout.listeners[0]
        weight = certificate_fields.weight_of(y, user)[:, None]
        y = np.where(weight > 1e-50, y / weight, np.arange(y.shape[1]) == user.multiplier)
        self._solved.append((layout, y))
        self._count += len(y)
        return nodes_of(
            layout, y, items.copy(), np.arange(self._count - len(y), self._count), margin
        )

    def proofs(self) -> dict[str, np.ndarray]:
        """The fields of a `SinrCertificate`, with a first axis over the nodes' `serial`."""
        parts = [certificate_fields.proof(layout, y, robust=True) for layout, y in self._solved]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _arrays(trial: Trial) -> list[np.ndarray]:
    return [*trial.nodes, *trial.beams, trial.sinr, trial.growth]


def _parts(answer: Answer) -> list[np.ndarray]:
    return [answer.bound, answer.multipliers, *answer.heard, answer.error]
