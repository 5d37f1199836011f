"""The plain values that travel between the driver and the workers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline._input.user_code import UserFunction
from pipeline._study.grid import Index
from pipeline._study.scenario import Scenario
from pipeline._study.solver import Solver


class RunError(RuntimeError):
    """A fault that ends the run and spoils nothing: the same command continues it."""


@dataclass(frozen=True)
class Cells:
    """Realizations start to stop of one solver at one point, by their positions in the store."""

    point: Index
    solver: int
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def split(self, size: int) -> Iterator[Cells]:
        for start in range(self.start, self.stop, size):
            yield replace(self, start=start, stop=min(start + size, self.stop))


@dataclass(frozen=True)
class Job:
    """What is computed in each cell."""

    solver: Solver
    matrices: bool = False
    history: bool = False
    metrics: tuple[tuple[str, UserFunction], ...] = ()
    variables: tuple[str, ...] = ()  # the rows of the table of variables that the sweep stores
    timeout: float | None = None  # seconds, for each call

    def runs_user_code(self, scenario: Scenario) -> bool:
        return bool(self.solver.functions or self.metrics) or scenario.runs_user_code


@dataclass(frozen=True)
class Task:
    """One batch. The worker solves `step` cells at a time, and hands the rest back when late."""

    job: Job
    pieces: tuple[tuple[Cells, Scenario], ...]
    step: int
    seconds: float
    deaths: int = 0  # of the workers that held it

    def __len__(self) -> int:
        return sum(len(cells) for cells, _ in self.pieces)


@dataclass(frozen=True)
class Result:
    """Arrays by variable name, realization first, and the failed realizations by reason."""

    cells: Cells
    values: Mapping[str, np.ndarray]
    failures: Mapping[str, list[int]] = field(default_factory=dict)
    seconds: float = 0.0  # in channels and solvers
    is_typical: bool = True  # False if that time says nothing about the next solve's


@dataclass(frozen=True)
class Outcome:
    results: list[Result]
    unfinished: list[Cells]
