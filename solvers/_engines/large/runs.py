"""Searches on one program, from their start to their stopping rule; and their proposal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from solvers._engines.large.cases import Case, Design, best_within
from solvers._engines.large.columns import first_point, refreshed
from solvers._engines.large.large_certificates import least
from solvers._engines.large.large_program import Program
from solvers._engines.large.merit import Merit
from solvers._engines.large.multiplier_method import Iteration, search
from solvers._engines.large.point import Point
from solvers._engines.large.proof import Proof, prove
from solvers._model.batch import padded_together
from solvers._model.options import IterativeOptions
from solvers._model.scoring import score
from solvers._model.solution import Proposal, Status
from solvers._model.space import Space

_ATTEMPTS = 15  # at a certificate, a step apart, within which the gap must halve
_LEAST_GAP = 1e-12


class Run(NamedTuple):
    points: list[Point]  # the last one; for a history, all
    last: Merit
    iterations: int
    status: Status


class Result(NamedTuple):
    """A run's last design, in the coordinates of its space."""

    design: Design
    iterations: int
    status: Status
    rates: list[float]  # in bit/s/Hz, of the design that each of the run's points gives


def certified(case: Case, program: Program, options: IterativeOptions) -> tuple[Run, Proof]:
    """The global optimum of a program with enough streams, and the best bound that was found."""
    tolerance, proofs = _in_nats(options), list[Proof]()

    def is_done(progress: Iteration) -> bool:
        if not progress.is_within(tolerance, 1e-3 * tolerance):
            return False
        proofs.append(prove(refreshed(progress.merit), 0.03 * tolerance))
        rate = best_within(case, progress.merit.point, program.streams).rate
        gaps = [proof.bound - rate for proof in proofs]
        stalled = min(gaps[-_ATTEMPTS:]) > min(gaps[:-_ATTEMPTS], default=np.inf) / 2
        return gaps[-1] <= max(0.3 * tolerance, proofs[-1].rounding) or stalled

    run = _until(is_done, search(first_point(program), tolerance), options)
    if run.status != Status.CONVERGED:
        proofs.append(prove(run.last, 0.03 * tolerance))
    return run, least(case, proofs)


def maximised(start: Point, options: IterativeOptions, *, gently: bool) -> Run:
    """A local optimum."""
    tolerance = _in_nats(options)

    def is_done(progress: Iteration) -> bool:
        near = progress.is_within(0.1 * tolerance, tolerance**2)
        return near and refreshed(progress.merit).point.x.size <= progress.merit.point.x.size

    return _until(is_done, search(start, tolerance, gently=gently), options)


def _in_nats(options: IterativeOptions) -> float:
    return max(options.tolerance * np.log(2), _LEAST_GAP)


def _until(
    is_done: Callable[[Iteration], bool], steps: Iterator[Iteration], options: IterativeOptions
) -> Run:
    points: list[Point] = []
    for iteration, progress in enumerate(islice(steps, options.max_iterations + 1)):
        points = [*points, progress.merit.point] if options.history else [progress.merit.point]
        if is_done(progress):
            return Run(points, progress.merit, iteration, Status.CONVERGED)
    status = Status.ITERATION_LIMIT if iteration == options.max_iterations else Status.FEASIBLE
    return Run(points, progress.merit, iteration, status)


def result_of(space: Space, run: Run, design_at: Callable[[Point], Design]) -> Result:
    """Iterates may be infeasible, so each counts as the design that a stop there would give."""
    rates = []
    for point in run.points:
        design = design_at(point)
        beams = (space.expand(part[None]) for part in (design.signal, design.noise))
        rates.append(score(space.problem, *beams).secrecy_rate[0])
    return Result(design, run.iterations, run.status, rates)


def best_of(results: Sequence[Result]) -> Result:
    """A tie within rounding goes to the earlier one."""
    best = max(result.rates[-1] for result in results)
    return next((result for result in results if result.rates[-1] >= best - 1e-10), results[0])


def proposal_of(space: Space, results: Sequence[Result], options: IterativeOptions) -> Proposal:
    each = list(zip(space.basis, np.sqrt(space.problem.power_budget), results, strict=True))
    signals = [basis @ (size * result.design.signal) for basis, size, result in each]
    noises = [basis @ (size * result.design.noise) for basis, size, result in each]
    rates = [np.array(result.rates) for result in results]
    return Proposal(
        _as_batch(signals, 0),
        np.array([result.status for result in results]),
        _as_batch(noises, 0),
        np.array([result.iterations for result in results]),
        rate_history=_as_batch(rates, np.nan) if options.history else None,
    )


def _as_batch(arrays: Sequence[np.ndarray], fill: float) -> np.ndarray:
    """Their last axes are padded to the longest, and to one entry at least."""
    one_entry = np.zeros((0, *arrays[0].shape[:-1], 1))
    return padded_together([one_entry, *(array[None] for array in arrays)], fill)
