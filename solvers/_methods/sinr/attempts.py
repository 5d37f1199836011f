"""The best design for SINR targets, and the bound on all others, for a flat batch.

One program usually gives both. Otherwise it is solved again from bolder starts and to more digits,
and at last with a little to spare. Bounds come only from programs without that margin.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from solvers._engines.conic.program import Answer
from solvers._engines.sinr_targets import certificate_fields, from_answer
from solvers._engines.sinr_targets.layout import Aim, Layout, unknowns_of
from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.route import check_program
from solvers._methods.sinr.judged import factor_reached, scored, user_targets
from solvers._model.batch import spread
from solvers._model.certificate import SinrCertificate
from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints, with_targets_times
from solvers._model.judging import Fields
from solvers._model.options import Options
from solvers._model.problem import Problem
from solvers._model.solution import Proposal, Status, has_design

GAP = 0.98e-5  # relative, between a design and the bound that makes it optimal
_BELOW = 5e-7  # the share by which a design may beat that bound, through rounding
_CLEARLY = 1e-5  # a program stops once it has shown the budget to be too small by this share


class _Attempt(NamedTuple):
    margin: float  # the share by which every target is raised, and every ceiling lowered
    accuracy: float
    boldness: float = 1.0  # of the start
    # With a radius at a user, a covariance may have a higher rank than its one beam. Then the
    # powers are chosen anew for the directions of the "last" beams, or of the "best" valid ones.
    directions: str = ""
    # Rounding is charged on the whole budget, unless the program pays for it on what it spends.
    rewards_power: bool = False


_ATTEMPTS = (
    _Attempt(0, 2e-8),
    _Attempt(0, 1e-10, 1e3),
    _Attempt(0, 1e-12, 1e6, rewards_power=True),
    _Attempt(0, 1e-12, 2, rewards_power=True),
    _Attempt(3e-8, 1e-9, 1e3),
    _Attempt(1e-6, 1e-9, 1e3),
    _Attempt(1e-7, 1e-8, 1e3, "last"),
    _Attempt(1e-7, 1e-8, 1e3, "best"),
    _Attempt(1e-4, 1e-8, 1e3),
    _Attempt(1e-2, 1e-8, 1e3),
)


class Multipliers(NamedTuple):
    """Of one program, from which `rows` are the proofs of the problems `places`."""

    layout: Layout
    y: np.ndarray
    rows: np.ndarray
    places: np.ndarray


def checked_layout(task: Task, aim: Aim, margin: float = 0.0, boldness: float = 1.0) -> Layout:
    check_program(unknowns := unknowns_of(task))
    layout = Layout(task.tightened(margin), aim, 1 - margin, boldness)
    check_program(unknowns, layout.program.step_cost)
    return layout


class Search:
    """It minimises a cost: the share of the budget spent, or 1 over the factor on the targets."""

    def __init__(self, task: Task, options: Options, robust: bool) -> None:
        self.task, self.options, self.robust = task, options, robust
        self.cost, self.bound = np.full(len(task), np.inf), np.zeros(len(task))
        self.found, self.refuted = np.zeros((2, len(task)), bool)
        self.steps = np.zeros(len(task), np.int64)
        self.rounding = np.zeros(
            (len(task), task.sinr.shape[1] + 1)
        )  # in the last proof's matrices
        self.designs: list[tuple[np.ndarray, Fields]] = []  # later ones are better
        self.proofs: list[Multipliers] = []  # likewise
        shape = len(task), task.flat.n_tx, task.sinr.shape[1]
        self.beams = {name: np.zeros(shape, complex) for name in ("last", "best")}

    @property
    def optimal(self) -> np.ndarray:
        close = (self.bound >= self.cost * (1 - GAP)) & (self.cost < np.inf)
        return self.found & close & ~self._too_good

    @property
    def _too_good(self) -> np.ndarray:
        """Near the edge of feasibility, a target missed in its last digits can beat the bound."""
        return self.cost < self.bound * (1 - _BELOW)

    def least_power(self, items: np.ndarray) -> None:
        self._run(self.task, Aim.POWER, items)

    def most_energy(self, items: np.ndarray) -> None:
        """What has no design after the first attempt is decided without any target."""
        self._run(self.task, Aim.FACTOR, items, _ATTEMPTS[:1])
        undecided = items[~self.found[items]]
        flat = with_targets_times(self.task.flat, np.zeros(len(self.task)))
        idle = Search(replace(self.task, flat=flat), self.options, self.robust)
        idle.least_power(undecided)
        self.refuted, self.steps = idle.refuted, self.steps + idle.steps
        self.beams["best"] += idle.beams["best"]
        self._run(self.task, Aim.FACTOR, items, _ATTEMPTS[1:])
        self.proofs += [_among(part, idle.refuted) for part in idle.proofs]
        for places, fields in idle.designs:
            fields["target_factor"][:] = 0
            self.designs.append(_rows(places, fields, ~self.found[places]))
        self.found |= idle.found

    def _run(
        self, task: Task, aim: Aim, items: np.ndarray, attempts: Sequence[_Attempt] = _ATTEMPTS
    ) -> None:
        if aim is Aim.POWER:
            asks = task.sinr.any(axis=1) | Constraints(task.flat).has_target
            self._stay_silent(items[~asks[items]])
        for attempt in attempts:
            if not len(items := items[~(self.optimal | self.refuted)[items]]):
                return
            todo, posed = items, task
            if attempt.directions:
                beams = self.beams[attempt.directions].copy()
                posed = replace(task, directions=beams)
                todo = items[task.radii[items, : task.sinr.shape[1]].any(axis=1)]
                todo = todo[np.flatnonzero(beams[todo].any(axis=(1, 2)))]
            elif attempt.margin > _CLEARLY:
                todo = items[((self.cost == np.inf) | self._too_good)[items]]
            for group in posed[todo].groups() if len(todo) else ():
                with np.errstate(all="ignore"):  # a program that fails passes no test
                    self._solve(posed[todo[group]], aim, todo[group], attempt)

    def _stay_silent(self, places: np.ndarray) -> None:
        """Where nothing is asked for."""
        if len(places):
            task = self.task[places]
            nothing = Proposal.nothing(task.flat, Status.CONVERGED)
            self.designs.append((places, scored(task, nothing, self.options, self.robust)))
            self.cost[places], self.found[places] = 0, True

    def _solve(self, task: Task, aim: Aim, places: np.ndarray, attempt: _Attempt) -> None:
        """Keep what is better than before."""
        unit, posed = np.ones(len(task)), task
        if aim is Aim.FACTOR:
            unit = np.minimum(_usual_factor(task), 1 / self.bound[places])
            posed = replace(task, flat=with_targets_times(task.flat, unit))
        layout = checked_layout(posed, aim, attempt.margin, attempt.boldness)
        cutoff = -1 - _CLEARLY if aim is Aim.POWER else 0.0
        reward = self.rounding[places] * attempt.rewards_power * (aim is Aim.FACTOR)
        if attempt.rewards_power:
            layout.reward_power(reward)
        again = attempt.boldness > 1
        answer = layout.program.solve(relative=attempt.accuracy, cutoff=cutoff, persistent=again)
        answer = from_answer.finite(answer)
        self.steps[places] += answer.steps.astype(np.int64)
        if not attempt.margin:
            in_matrices, in_constant = certificate_fields.rounding(layout, answer.multipliers)
            self.rounding[places] = np.fmin(1.1 * in_matrices, 1)
            unpaid = (in_matrices - reward).max(axis=1, initial=0)
            bound = _proved(layout, answer, unpaid, in_constant) / unit
            higher = bound > self.bound[places]
            self.bound[places[higher]] = bound[higher]
            self.refuted[places] |= (bound > 1) & (aim is Aim.POWER) & ~self.found[places]
            self.proofs.append(Multipliers(layout, answer.multipliers, higher, places))

        signal, noise = from_answer.beams(layout, answer)
        cost = (squared_norm(signal) + squared_norm(noise)) / task.flat.power_budget
        factor = np.full(len(task), np.nan)
        if aim is Aim.FACTOR:
            split = from_answer.corner(answer, layout.objective) ** 2 if layout.of_root else unit
            harvested = user_targets(posed.flat) * split[:, None]
            x = np.concatenate([signal, noise], axis=2)
            factor = factor_reached(task.flat, x, np.where(task.splitting > 0, harvested, np.inf))
            task, cost = replace(task, flat=with_targets_times(task.flat, factor)), 1 / factor
        status = np.where(self.refuted[places], Status.INFEASIBLE, Status.CONVERGED)
        fields = scored(task, Proposal(signal, status, noise), self.options, self.robust)
        credible = cost >= self.bound[places] * (1 - _BELOW)
        better = credible & (self._too_good[places] | (cost < self.cost[places]))
        better = has_design(fields["status"]) & (better | ~self.found[places])
        self.cost[places[better]], self.found[places[better]] = cost[better], True
        self.designs.append(_rows(places, fields | {"target_factor": factor}, better))
        self.beams["last"][places], self.beams["best"][places[better]] = signal, signal[better]


def _usual_factor(task: Task) -> np.ndarray:
    """No design delivers a larger factor on the targets. It is 1 where none delivers any."""
    flat, table = task.flat, Constraints(task.flat)
    gains = np.stack([squared_norm(h) for h in flat._channels], axis=1) * flat.power_budget[:, None]
    targets = (table.signs < 0) & table.active
    most = np.where(targets, table.loads(gains) / table.levels, np.inf).min(axis=1)
    return np.where(most > 0, most, 1)


def _proved(
    layout: Layout, answer: Answer, in_matrices: np.ndarray, in_constant: np.ndarray
) -> np.ndarray:
    """The bound on the cost, with more room for rounding than the checker takes."""
    if layout.aim is Aim.POWER:
        return (-answer.bound - in_constant) / (1 + in_matrices)
    most = answer.bound + in_matrices + in_constant
    return np.where(most > 0, most ** -(1 + layout.of_root), 0)


def _rows(places: np.ndarray, fields: Fields, kept: np.ndarray) -> tuple[np.ndarray, Fields]:
    if kept.all():
        return places, fields
    return places[kept], {name: values[kept] for name, values in fields.items()}


def _among(part: Multipliers, chosen: np.ndarray) -> Multipliers:
    return part._replace(rows=part.rows & chosen[part.places])


def certificate(
    flat: Problem, proofs: Sequence[Multipliers], robust: bool, given: np.ndarray
) -> SinrCertificate:
    """From a search's proofs. It is zero for other problems where `given`, and else NaN."""
    count = len(given)
    blank = certificate_fields.no_proof(flat, count, robust) | {
        "multiplier": np.zeros((count, len(Constraints(flat))))
    }
    parts = [(np.arange(count), blank)]
    for layout, y, rows, places in proofs:
        parts += (
            [_rows(places, certificate_fields.proof(layout, y, robust), rows)] if rows.any() else []
        )
    fields: dict[str, Any] = {}
    for name in blank:
        fields[name] = spread([(at, part[name]) for at, part in parts], (count,), padding=0)
        fields[name][~given] = np.nan
    return SinrCertificate(**fields)
