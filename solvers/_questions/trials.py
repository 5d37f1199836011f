"""The solves of a goal's search, and what is kept of them: the best design and the best proof."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solvers._model.problem import Problem
from solvers._model.solution import Solution, Status
from solvers._questions.levels import Level
from solvers._solve import solve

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

    def rates(self, solution: Solution) -> np.ndarray:
        return solution.promised_rate if self.method == "robust" else solution.secrecy_rate

    def achieved(self, at: np.ndarray, level: np.ndarray, solution: Solution) -> np.ndarray:
        if self.method == "robust":  # its energies are those of the estimates
            return level
        return self.level.achieved(at, solution.transmit_power, solution.receiver_energy)

    def run(
        self, at: np.ndarray, level: np.ndarray, **defaults: Any
    ) -> tuple[Solution, np.ndarray]:
        """Solve the problems `at`. Also returns where the goal is reached."""
        return self.judge(at, level, self.level.posed(at, level), **defaults)

    def judge(
        self, at: np.ndarray, level: np.ndarray, posed: Problem, **defaults: Any
    ) -> tuple[Solution, np.ndarray]:
        solution = solve(posed, self.method, **defaults | self._options(at))
        self.seconds[at] += solution._seconds
        goal, sign = self.goal[at], self.level.sign
        reached = self.rates(solution) >= np.where(goal > 0, goal, -_ROUNDING)
        achieved = self.achieved(at, level, solution)
        better = reached & ~(sign * achieved >= sign * self.best.level[at])
        self.best.take(solution, at, achieved, better)
        if self.method == "capacity":
            refuted = (solution.status == Status.INFEASIBLE.value) & (posed._listed is not None)
            closer = ~(sign * level <= sign * self.proofs.level[at])
            self.proofs.take(
                solution, at, level, (refuted | (solution.upper_bound < goal)) & closer
            )
        return solution, reached

    def _options(self, at: np.ndarray) -> dict[str, Any]:
        """A starting point for each problem goes with its problem."""
        options, init = dict(self.options), self.options.get("init")
        if isinstance(self.method, str) and isinstance(init, np.ndarray | tuple):
            parts = [self._rows(part, at) for part in (init if type(init) is tuple else [init])]
            options["init"] = tuple(parts) if type(init) is tuple else parts[0]
        return options

    def _rows(self, matrices: Any, at: np.ndarray) -> Any:
        shape = np.shape(matrices)
        each = len(shape) > 2 and np.prod(shape[:-2]) == len(self.goal)
        return np.reshape(matrices, (-1, *shape[-2:]))[at] if each else matrices
