"""Draws the channels of some cells, solves and scores."""

import time
from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pipeline._study.attempt import attempt, options_for
from pipeline._study.scenario import Scenario
from pipeline._study.schema import VARIABLES
from pipeline._study.task import Cells, Job, Result
from pipeline._work.metrics import measure
from solvers import Solution, Status
from solvers._internal import METHODS
from solvers._internal import prepare as prepare_method

MAX_REASON_LENGTH = 2000
_prepared: set[str] = set()


def compute(job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
    """Raises ValueError if the solver cannot be loaded or the channels cannot be drawn."""
    identity = prepare(job, scenario)
    # Threads would fight the other workers for cores, and their number can change the rounding.
    with _thread_pools(identity).limit(limits=1):
        return _compute(job, cells, scenario)


def prepare(job: Job, scenario: Scenario) -> str:
    """Load what the job runs, so that no solve's time includes that. Returns a name for it."""
    solver, options = job.solver, options_for(job.solver, scenario)
    functions = (*solver.functions, *(function for _, function in job.metrics))
    for function in functions:
        function.load()
    identity = repr((solver.method, options.get("backend"), [f.code for f in functions]))
    if solver.function is None and identity not in _prepared:
        method = METHODS[solver.method]
        method.load()
        if method.needs_cvxpy or options.get("backend") == "cvxpy":
            prepare_method(solver.method, options)  # CVXPY is imported by its first solve.
        _prepared.add(identity)
    return identity


def failed(cells: Cells, reason: str, values: dict[str, np.ndarray] | None = None) -> Result:
    status = {"status": np.full(len(cells), Status.FAILED, np.int8)}
    failures = {reason[:MAX_REASON_LENGTH]: list(range(cells.start, cells.stop))}
    return Result(cells, (values or {}) | status, failures)


@cache
def _thread_pools(solver: str) -> ThreadpoolController:
    """Looked for again with each solver, which may have loaded another library."""
    return ThreadpoolController()


def _compute(job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
    began = time.perf_counter()
    channels = scenario.draw(cells.start, cells.stop)
    values = _values(job, channels, channels, per_solver=False)
    try:
        made = attempt(job.solver, scenario, channels, history=job.history)
    except (ValueError, SystemExit) as error:
        if len(cells) == 1:
            result = failed(cells, f"{type(error).__name__}: {error}", values)
            return [replace(result, seconds=time.perf_counter() - began)]
        halves = cells.split((len(cells) + 1) // 2)
        return [result for half in halves for result in _compute(job, half, scenario)]
    values |= _values(job, made, made.scored, per_solver=True)
    measured, reasons = measure(job.metrics, made.true, made.scored)
    values = _without_designs(values | measured, list(reasons))
    failures = _failures(cells, made.solution, reasons)
    return [Result(cells, values, failures, time.perf_counter() - began)]


def _values(job: Job, source: Any, fields: Any, *, per_solver: bool) -> dict[str, np.ndarray]:
    """Each row's `value` of `source`, or if it has none, the attribute of its name in `fields`."""
    values = {}
    for row in (VARIABLES[name] for name in job.variables):
        if row.per_solver == per_solver:
            value = row.value(source) if row.value else getattr(fields, row.name)
            if value is not None:
                values[row.name] = np.asarray(value, row.dtype)
    return values


def _without_designs(values: dict[str, Any], rows: list[int]) -> dict[str, Any]:
    """The values with these rows marked as failed."""
    if not rows:
        return values
    values = {name: np.array(array) for name, array in values.items()}
    for name, array in values.items():
        if name not in VARIABLES or (VARIABLES[name].per_solver and name != "solve_time"):
            array[rows] = 0 if array.dtype.kind == "i" else np.nan
    values["status"][rows] = Status.FAILED
    return values


def _failures(cells: Cells, solution: Solution, further: dict[int, str]) -> dict[str, list[int]]:
    rows = np.flatnonzero(np.asarray(solution.status) == Status.FAILED).tolist()
    failures = defaultdict(list)
    for row, reason in ({row: solution.reason[row] for row in rows} | further).items():
        failures[str(reason)[:MAX_REASON_LENGTH]].append(cells.start + row)
    return dict(failures)
