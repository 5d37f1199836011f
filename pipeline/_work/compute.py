"""Draws the channels of some cells, solves and scores."""

import time
from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from pipeline._study.grid import Scenario
from pipeline._study.schema import SCALARS
from pipeline._study.task import Cells, Job, Result
from solvers import Problem, Solution, Status
from solvers._internal import rescore

MAX_REASON_LENGTH = 2000
_prepared: set[str] = set()


def compute(job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
    """Raises ValueError if the solver cannot be loaded or the channels cannot be drawn."""
    identity = repr(job.solver.record)
    if identity not in _prepared:
        job.solver.prepare()
        _prepared.add(identity)
    # Threads would fight the other workers for cores, and their number can change the rounding.
    with _thread_pools(identity).limit(limits=1):
        return _compute(job, cells, scenario)


def failed(cells: Cells, reason: str, values: dict[str, np.ndarray] | None = None) -> Result:
    """Every number is written, in case an interrupted attempt has left some behind."""
    status = {name: np.full(len(cells), v.fill, v.dtype) for name, v in SCALARS.items()}
    status["status"][:] = Status.FAILED
    failures = {reason[:MAX_REASON_LENGTH]: list(range(cells.start, cells.stop))}
    return Result(cells, (values or {}) | status, failures)


@cache
def _thread_pools(solver: str) -> ThreadpoolController:
    """Looked for again with each solver, which may have loaded another library."""
    return ThreadpoolController()


def _compute(job: Job, cells: Cells, scenario: Scenario) -> list[Result]:
    began = time.perf_counter()
    channels = scenario.draw(cells.start, cells.stop)
    values = {"h_ir": channels.h_ir, "h_er": channels.h_er} if job.matrices else {}
    try:
        given, true = scenario.problems(channels)
        posed = time.perf_counter()
        solution = job.solver.solve(
            given, seed=scenario.seed, start=scenario.start, history=job.history
        )
    except (ValueError, SystemExit) as error:
        if len(cells) == 1:
            return [failed(cells, f"{type(error).__name__}: {error}", values)]
        halves = cells.split((len(cells) + 1) // 2)
        return [result for half in halves for result in _compute(job, half, scenario)]
    values["solve_time"] = np.full(len(cells), (time.perf_counter() - posed) / len(cells))
    values |= _numbers(solution, None if given is true else true, scenario)
    if job.matrices:
        values |= _matrices(solution, with_certificate=given is true)
    if job.history:
        values["rate_history"] = np.asarray(solution.rate_history)
    return [Result(cells, values, _failures(cells, solution), time.perf_counter() - began)]


def _numbers(solution: Solution, true: Problem | None, scenario: Scenario) -> dict[str, Any]:
    """A design made for an estimate is scored on the `true` problem, where its bound is void."""
    score = solution if true is None else rescore(true, solution)
    return {
        "status": np.asarray(solution.status, np.int8),
        "iterations": np.asarray(solution.iterations, np.int32),
        "secrecy_rate": score.secrecy_rate,
        "transmit_power": score.transmit_power,
        "artificial_noise_power": score.artificial_noise_power,
        "harvested_power": scenario.system.harvested_mw(score.received_energy),
        **({"upper_bound": solution.upper_bound} if true is None else {}),
    }


def _matrices(solution: Solution, *, with_certificate: bool) -> dict[str, Any]:
    values = {"beamformer": solution.beamformer, "noise_covariance": solution.noise_covariance}
    if with_certificate and (certificate := solution.certificate) is not None:
        values["certificate_gram"] = certificate.enhanced_gram
        values["certificate_covariance"] = certificate.covariance
        values["certificate_multiplier"] = np.asarray(certificate.multiplier)
    return values


def _failures(cells: Cells, solution: Solution) -> dict[str, list[int]]:
    failures = defaultdict(list)
    for row in np.flatnonzero(np.asarray(solution.status) == Status.FAILED).tolist():
        failures[str(solution.reason[row])[:MAX_REASON_LENGTH]].append(cells.start + row)
    return dict(failures)
