"""The solves of a goal's search, and what is kept of them: the best design and the best proof."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from solvers._methods.table import method_of
from solvers._methods.user import split_design
from solvers._model.checks import as_numbers
from solvers._model.problem import Problem
from solvers._model.solution import Solution, Status
from solvers._questions.bracketing import WIDTH, Outcome
from solvers._questions.levels import Level
from solvers._solve import solve

# Of `capacity`, whose time doubles from 1e-3 to 1e-6. Each that is in use takes a call of its own.
_TOLERANCES = np.array([1e-10, 1e-8, 1e-6, 1e-5, 1e-3])
FINEST, ROUGHEST = _TOLERANCES[0], _TOLERANCES[-1]
_ROUNDING = 1e-10  # bit/s/Hz, by which a rate of zero may be missed


@dataclass
class Kept:
    """For each problem, one row of one of the solutions so far."""

    source: np.ndarray  # which solution, or -1
    row: np.ndarray
    level: np.ndarray
    solutions: dict[int, Solution] = field(default_factory=dict)

    @classmethod
    def empty(cls, count: int) -> Kept:
        return cls(np.full(count, -1), np.zeros(count, int), np.full(count, np.nan))

    def exceeded(self, at: np.ndarray, level: np.ndarray, sign: int) -> np.ndarray:
        """Where `level` lies further in the direction `sign` than what is kept, if anything is."""
        return ~(sign * level <= sign * self.level[at])

    def take(self, solution: Solution, at: np.ndarray, level: np.ndarray, rows: np.ndarray) -> None:
        """`solution` is for the problems `at`; keep it where `rows` is true."""
        number, places = max(self.solutions, default=0) + 1, at[rows]
        self.source[places], self.row[places] = number, np.flatnonzero(rows)
        self.level[places], self.solutions[number] = level[rows], solution
        self.solutions = {k: s for k, s in self.solutions.items() if (self.source == k).any()}

    def parts(self, among: np.ndarray) -> Iterator[tuple[np.ndarray, Solution]]:
        for number, solution in self.solutions.items():
            places = np.flatnonzero(among & (self.source == number))
            if len(places):
                yield places, solution[self.row[places]]


class Trials:
    def __init__(
        self, level: Level, goal: np.ndarray, method: str | Callable[..., Any], options: Mapping
    ) -> None:
        self.level, self.goal, self.method, self.options = level, goal, method, options
        self.best, self.proofs = Kept.empty(len(goal)), Kept.empty(len(goal))
        self.seconds = np.zeros(len(goal))
        self.facts = method_of(method)
        self.adapts = self.facts.certifies and "tolerance" not in options

    def run(self, at: np.ndarray, level: np.ndarray, accuracy: np.ndarray) -> Outcome:
        """Solve the problems `at`; with `capacity`, to `accuracy` bit/s/Hz or better."""
        tolerances = _TOLERANCES[np.searchsorted(_TOLERANCES[1:], accuracy, "right")]
        if not self.adapts or (tolerances == tolerances[0]).all():
            return self.judge(at, level, self.level.posed(at, level), tolerances[0])[1]
        whole = Outcome(*np.empty((2, len(at))), *np.empty((3, len(at)), bool))
        for tolerance in np.unique(tolerances):
            some = np.flatnonzero(tolerances == tolerance)
            part = self.run(at[some], level[some], tolerances[some])
            for values, found in zip(whole, part, strict=True):
                values[some] = found
        return whole

    def judge(
        self, at: np.ndarray, level: np.ndarray, posed: Problem, tolerance: float
    ) -> tuple[Solution, Outcome]:
        options = self._options(at)
        if self.adapts:
            options["tolerance"] = tolerance
        solution, goal, sign = solve(posed, self.method, **options), self.goal[at], self.level.sign
        self.seconds[at] += solution._seconds
        rate, achieved = solution.promised_rate, level  # robust's energies are on the estimates
        if not self.facts.promises:
            rate = solution.secrecy_rate
            achieved = self.level.achieved(at, solution.transmit_power, solution.receiver_energy)
        reached = rate >= np.where(goal > 0, goal, -_ROUNDING)
        self.best.take(solution, at, achieved, reached & self.best.exceeded(at, achieved, -sign))
        if not self.facts.certifies:
            return solution, Outcome(rate, np.nan * rate, reached, ~reached, reached & False)
        slope, settled = self._keep_proofs(at, level, posed, solution)
        best_case = np.minimum(solution.upper_bound, rate + tolerance)
        doubtful = (best_case >= goal) & self.adapts & (tolerance > FINEST)
        return solution, Outcome(rate, slope, reached, ~reached & ~doubtful, reached & settled)

    def _keep_proofs(
        self, at: np.ndarray, level: np.ndarray, posed: Problem, solution: Solution
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rate's slope, and where the bound falls below the goal within the search's width."""
        sign, spare = self.level.sign, solution.upper_bound - self.goal[at]
        elasticity = self.level.elasticity(posed, solution)
        elasticity[(solution.status != Status.OPTIMAL.value) | ~(elasticity * level > 0)] = np.nan
        settled = (spare >= 0) & (spare < WIDTH * elasticity)
        refuted = solution.status == Status.INFEASIBLE.value
        ruled_out = np.where(settled, level * (1 - sign * 1.1 * spare / elasticity), level)
        closer = (settled | refuted | (spare < 0)) & self.proofs.exceeded(at, ruled_out, sign)
        self.proofs.take(solution, at, ruled_out, closer)
        return elasticity / np.where(level > 0, level, 1), settled

    def _options(self, at: np.ndarray) -> dict[str, Any]:
        """A starting point for each problem goes with its problem."""
        init = self.options.get("init")
        if not isinstance(init, _Starts):
            return dict(self.options)
        return {**self.options, "init": tuple(x if np.ndim(x) < 3 else x[at] for x in init)}


class _Starts(NamedTuple):
    """Each is one matrix for all problems, or has one for each of the flat batch."""

    beamformer: Any
    covariance: Any


def with_flat_starts(options: dict, own: tuple[int, ...], shape: tuple[int, ...]) -> dict:
    """A built-in method's options, for problems of the shape `own` that broadcast to `shape`."""

    def flat(given: Any) -> np.ndarray:
        x = as_numbers("init", given, complex)
        if x.ndim < 3:
            return x
        if x.shape[:-2] not in (own, shape):
            raise ValueError(
                f"init has shape {x.shape}; expected one matrix, or one for each problem of the "
                f"batch {own}."
            )
        return np.broadcast_to(x, shape + x.shape[-2:]).reshape(-1, *x.shape[-2:])

    if not np.iterable(init := options.get("init")) or isinstance(init, str):
        return options
    return options | {"init": _Starts(*(x if x is None else flat(x) for x in split_design(init)))}
