"""All that one command asks for, wherever it is computed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pipeline._input.user_code import UserFunction
from pipeline._study import older_formats
from pipeline._study.grid import Grid
from pipeline._study.scenario import Study
from pipeline._study.solver import Solver
from pipeline._study.store_layout import Layout
from pipeline._study.task import Job


@dataclass(frozen=True)
class Plan:
    name: str
    study: Study
    grid: Grid
    solvers: tuple[Solver, ...]
    metrics: Mapping[str, UserFunction]
    realizations: int
    layout: Layout
    precision: float | None
    solve_timeout: float | None
    matrices: bool
    history: bool
    output: Path
    recompute: tuple[str, ...]
    dry_run: bool
    config: dict[str, Any]  # as plain data, to be stored
    identity: dict[str, Any]  # what a folder's results share, by dotted key
    folders: tuple[Path, ...]  # where else users' modules are looked for
    warnings: tuple[str, ...]
    from_python: bool  # Advice is then written as keywords, not as overrides.

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(solver.label for solver in self.solvers)

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        """All of the user's functions."""
        of_solvers = (function for solver in self.solvers for function in solver.functions)
        return (*self.study.functions, *of_solvers, *self.metrics.values())

    def job(self, solver: Solver) -> Job:
        variables = tuple(name for name in self.layout.names if name not in self.metrics)
        metrics = tuple(self.metrics.items())
        return Job(solver, self.matrices, self.history, metrics, variables, self.solve_timeout)

    def stored_layout(self, old: Layout | None) -> Layout:
        """The store that holds both the old results and the wanted ones."""
        if old is None:
            return self.layout
        merged = old.union(self.layout)
        if set(old.labels) <= set(self.recompute):
            variables = self.layout.variables
        else:
            is_users = any(solver.function for solver in self.solvers)
            lacking = older_formats.never_computed(old.variables, adds_a_users_solver=is_users)
            variables = {k: v for k, v in merged.variables.items() if k not in lacking}
        merged = replace(merged, variables=variables)
        merged.check_size()
        return merged
