"""`newton` on large arrays: a local optimum without artificial noise."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from solvers._engines.large.cases import MISS, Case, Design, case_of
from solvers._engines.large.columns import first_point, point_along
from solvers._engines.large.jammed import Eavesdroppers, JammedPoint
from solvers._engines.large.large_program import one_thread
from solvers._engines.large.point import Point
from solvers._engines.large.runs import Result, best_of, maximised, proposal_of, result_of
from solvers._model.constraints import TOO_FEW_STREAMS
from solvers._model.frame import Frame
from solvers._model.options import NewtonOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status
from solvers._model.space import random_beams


def propose(space: RowSpace | Frame, options: NewtonOptions) -> Proposal:
    with one_thread():
        results = [_best(case_of(space, i), options) for i in range(space.count)]
        proposal = proposal_of(space, results, options)
    missed = [i for i, result in enumerate(results) if result.status == Status.NOT_APPLICABLE]
    reason = TOO_FEW_STREAMS.format(space.problem.streams)
    return replace(proposal, reasons=dict.fromkeys(missed, reason))


def _best(case: Case, options: NewtonOptions) -> Result:
    results, constraints = [], case.without_noise.constraints
    for start in range(options.start, options.start + options.starts):
        run = maximised(_start(case, options.seed, start), options, gently=True)
        result = result_of(case.space, run, partial(_design, case))
        if not (constraints.loads(result.design.signal) - constraints.bounds).max() <= MISS:
            result = result._replace(status=Status.NOT_APPLICABLE, rates=[-np.inf])
        results.append(result)
    return best_of(results)


def _start(case: Case, seed: int, start: int) -> Point:
    """Start 0 aims at the channels' generalised eigenvectors; the others are random."""
    space, program = case.space, case.without_noise
    point = point_along(program, random_beams(space, program.streams, seed, start)[0])
    if not start:
        aimed = first_point(program).x
        point = point_along(program, np.hstack([aimed, 0.1 * point.x[:, aimed.shape[1] :]]))
    if isinstance(space, RowSpace) or space.convex:
        return point
    eavesdroppers = Eavesdroppers.alike(space.eavesdroppers.edges)
    return JammedPoint(program, point.x, point.streams, eavesdroppers)


def _design(case: Case, point: Point) -> Design:
    v = point.x if point.streams else np.zeros((len(point.x), 1), complex)
    return Design(case.space.repair(v[None])[0], v[:, :0], np.nan)
