"""Draws the channels of some cells, solves and scores."""

import time
from collections import defaultdict
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pipeline._channels import Channels
from pipeline._study import certificates
from pipeline._study.attempt import Attempt, attempt, options_for
from pipeline._study.scenario import Scenario
from pipeline._study.schema import VARIABLES
from pipeline._study.task import Cells, Job, Result
from pipeline._work.metrics import measure
from solvers import Problem, Solution, Status
from solvers._internal import METHODS, rescore
from solvers._internal import prepare as prepare_method

MAX_REASON_LENGTH = 2000
_TARGET_TOLERANCE = 1e-6  # relative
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
        METHODS[solver.method].load()
        if solver.method == "sdr_full" or options.get("backend") == "cvxpy":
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
    values = _channels(channels) if job.matrices else {}
    try:
        made = attempt(job.solver, scenario, channels, history=job.history)
    except (ValueError, SystemExit) as error:
        if len(cells) == 1:
            result = failed(cells, f"{type(error).__name__}: {error}", values)
            return [replace(result, seconds=time.perf_counter() - began)]
        halves = cells.split((len(cells) + 1) // 2)
        return [result for half in halves for result in _compute(job, half, scenario)]
    scored = _on_true_channels(made)
    values |= _numbers(job, made, scored, scenario)
    if job.matrices:
        values |= _matrices(made)
    if job.history:
        values["rate_history"] = np.asarray(made.solution.rate_history)
    measured, reasons = measure(job.metrics, made.true, scored)
    values = _without_designs(values | measured, list(reasons))
    failures = _failures(cells, made.solution, reasons)
    return [Result(cells, values, failures, time.perf_counter() - began)]


def _on_true_channels(made: Attempt) -> Solution:
    """A design made for an estimate is scored on the true problem, where its bound is void."""
    if made.given is made.true:
        return made.solution
    void = np.full(made.true.shape, np.nan)
    return replace(made.solution, upper_bound=void, **rescore(made.true, made.solution)._asdict())


def _numbers(job: Job, made: Attempt, scored: Solution, scenario: Scenario) -> dict[str, Any]:
    system, energy = scenario.system, scored.receiver_energy
    copied = ["secrecy_rate", "upper_bound", "ir_rate", "leaked_rate"]
    copied += ["transmit_power", "artificial_noise_power"]
    copied += ["promised_rate"] * (job.solver.method == "robust")
    copied += ["repaired"] * (job.solver.function is not None)
    values = {name: getattr(scored, name) for name in ("status", "iterations", *copied)}
    values["solve_time"] = made.seconds
    values["harvested_power"] = system.harvested_mw(energy[:, : system.receivers].min(axis=1))
    if job.general:
        values["received_power"] = system.received_mw(energy)
    if made.given is not made.true:
        values["missed_target"] = _missed(made.true, energy)
    return {name: np.asarray(value, VARIABLES[name].dtype) for name, value in values.items()}


def _missed(problem: Problem, energy: np.ndarray) -> np.ndarray:
    missed = np.zeros(len(energy), bool)
    for receiver, received in zip(problem.receivers, energy.T, strict=True):
        missed |= received < receiver.energy_target * (1 - _TARGET_TOLERANCE)
        # No beam is exactly silent, so a cap of zero allows a little of the noise's power.
        missed |= received > receiver.energy_cap * (1 + _TARGET_TOLERANCE) + _TARGET_TOLERANCE
    return missed


def _channels(channels: Channels) -> dict[str, Any]:
    names = ("surface_in", "surface_ir", "surface_er")
    reflected = dict(zip(names, channels.surface or (), strict=False))
    return {"h_ir": channels.h_ir, "h_er": channels.h_er, **reflected}


def _matrices(made: Attempt) -> dict[str, Any]:
    solution = made.solution
    values = {"beamformer": solution.beamformer, "noise_covariance": solution.noise_covariance}
    if made.phases is not None:
        values["phases"] = made.phases
    if made.given is made.true and solution.certificate is not None:
        values |= certificates.stored(solution.certificate)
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
