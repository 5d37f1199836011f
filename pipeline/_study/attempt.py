"""One solver on one batch of channels: what a worker does, and what verification repeats."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

import solvers
from pipeline._channels import Channels
from pipeline._input.named_files import served
from pipeline._study import certificates
from pipeline._study.phases import choose_phases
from pipeline._study.scenario import Scenario
from pipeline._study.solver import Solver
from pipeline._study.system import System
from solvers import Problem, Solution
from solvers._internal import (
    activity,
    at_factor,
    has_design,
    misses_on,
    rescore,
    resolve_options,
    solve_time,
)

# From there on a channel misses a target or a cap: relative in an energy, and bit/s/Hz in a rate.
_MISS = 1e-6


@dataclass(frozen=True)
class Attempt:
    """A solved batch, from which the table of variables takes its values."""

    solver: Solver
    system: System
    given: Problem
    true: Problem  # the same object unless the solver was given an estimate
    solution: Solution
    phases: np.ndarray | None  # of the surface, if one is used
    seconds: np.ndarray  # for each problem, in the solver and in its choice of phases
    is_at_factor: bool = False  # whether the problems have the targets that most_energy reached

    @property
    def is_for_an_estimate(self) -> bool:
        return self.given is not self.true

    @cached_property
    def scored(self) -> Solution:
        """The solution on the true channels, where a bound for the estimate does not hold."""
        if not self.is_for_an_estimate:
            return self.solution
        score = rescore(self.true, self.solution)._asdict()
        return replace(self.solution, upper_bound=np.full(self.true.shape, np.nan), **score)

    @property
    def harvested_mw(self) -> np.ndarray:
        return self.system.least_harvested_mw(self.scored.receiver_energy)

    @property
    def worst_case_harvest_mw(self) -> np.ndarray:
        return self.system.least_harvested_mw(self.solution.worst_case.receiver_energy)

    @property
    def received_mw(self) -> np.ndarray:
        return self.system.received_mw(self.scored.receiver_energy)

    @property
    def reached_target_mw(self) -> np.ndarray:
        """What most_energy maximises: the first target, once all are raised by a common factor.

        The target on the total comes last. Without any target, the receivers that have no cap count
        as having equal ones.
        """
        if self.is_at_factor:
            reached = self.system.first_target_mw(self.given)
            return np.where(has_design(self.solution.status), reached, np.nan)
        receivers, total = self.true[0].receivers, self.true[0].total_energy
        targets = np.array([receiver.energy_target for receiver in receivers])
        if not targets.any() and not total:
            targets = np.isinf([receiver.energy_cap for receiver in receivers]).astype(float)
        aimed, energy = np.flatnonzero(targets), self.scored.receiver_energy
        factor = (energy[:, aimed] / targets[aimed]).min(axis=1, initial=np.inf)
        if total:
            summed = energy @ np.array([receiver.weight for receiver in receivers])
            if not aimed.size:
                return self.system.harvested_mw(summed)
            factor = np.minimum(factor, summed / total)
        return self.system.harvested_by_each(factor[:, None] * targets)[:, aimed[0]]

    @property
    def repaired(self) -> np.ndarray | None:
        """Only a user's designs are ever repaired."""
        return None if self.solver.function is None else self.solution.repaired

    @property
    def missed_target(self) -> np.ndarray | None:
        """Where a design misses a target or a cap on the true channels, or within the radii."""
        found: Any
        if self.is_for_an_estimate:
            found, missed = self.scored, misses_on(self.true, self.solution, _MISS)
        elif any(self.system.radii):
            found = self.solution.worst_case
            missed = ~found.keeps_limits
        else:
            return None
        if targets := self.system.sinr_targets:
            least, most = targets["sinr"], targets.get("eavesdropper_sinr", np.inf)
            missed |= (found.user_rate < np.log2(1 + least) - _MISS).any(axis=1)
            missed |= (found.user_leaked_rate > np.log2(1 + most) + _MISS).any(axis=1)
        return missed & has_design(self.solution.status)

    @cached_property
    def certificate_parts(self) -> dict[str, np.ndarray]:
        """By variable. A certificate about an estimate says nothing of the stored channels."""
        if self.is_for_an_estimate or not certificates.are_stored(self.system, self.solver.method):
            return {}
        certificate = self.solution.certificate
        return {} if certificate is None else certificates.stored(certificate)


def attempt(
    solver: Solver, scenario: Scenario, channels: Channels, *, history: bool = False
) -> Attempt:
    """Raises ValueError if the problems cannot be posed, or the solver cannot be called."""
    options = {"seed": scenario.seed, "start": scenario.start, **options_for(solver, scenario)}
    method = solver.method if solver.function is None else solver.function.load()
    phases, seconds = choose_phases(solver, scenario, channels)
    given, true = scenario.problems(channels, phases, solver.posterior)
    activity.posing(given)
    solution = answer(
        scenario.goal, scenario.system, given, method, {"history": history, **options}
    )
    seconds = seconds + solve_time(solution)
    if is_at_factor := keeps_factor(scenario.goal, scenario.system):
        raised = at_factor(given, factor := np.nan_to_num(solution.target_factor))
        given, true = raised, raised if true is given else at_factor(true, factor)
    return Attempt(solver, scenario.system, given, true, solution, phases, seconds, is_at_factor)


def keeps_factor(goal: str, system: System) -> bool:
    """Whether designs are judged at the targets that most_energy reached, not at the given ones."""
    return goal == "most_energy" and (system.sinr_db is not None or any(system.radii))


def answer(
    goal: str, system: System, problem: Problem, method: Any, options: dict[str, Any]
) -> Solution:
    """Solve one of the system's problems for the goal, with a method's name or a function."""
    if goal == "rate":
        return solvers.solve(problem, method, **options)
    if isinstance(method, str):
        # A goal's search chooses the tolerance itself unless one is given. A stored record
        # spells out the defaults, so they are dropped for it to repeat the original search.
        defaults = resolve_options(method, {})
        options = {k: v for k, v in options.items() if (k, v) not in defaults.items()}
    return getattr(solvers, goal)(
        problem, system.rate_target, method, **system.sinr_targets, **options
    )


def options_for(solver: Solver, scenario: Scenario) -> dict[str, Any]:
    """The options at the scenario's point, with a path in this process for each file."""
    return served(solver.options_at(scenario.swept), solver.files)
