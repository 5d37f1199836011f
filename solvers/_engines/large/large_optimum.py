"""`capacity` on large arrays: the optimum with its certificate, or a local one under its bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solvers._engines.large.cases import Case, best_within, case_of
from solvers._engines.large.columns import first_point
from solvers._engines.large.large_certificates import bounded
from solvers._engines.large.large_program import one_thread
from solvers._engines.large.proof import Proof
from solvers._engines.large.runs import (
    Result,
    best_of,
    certified,
    maximised,
    proposal_of,
    result_of,
)
from solvers._engines.shared.choosing import better_of
from solvers._model.certificate import Certificate
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status

Method = Callable[[Any, IterativeOptions], Proposal]


class Optimum(NamedTuple):
    result: Result
    proof: Proof
    stuck: bool  # the proof is looser than rounding or a limit on steps or streams explains


def propose(
    space: RowSpace | Frame, options: IterativeOptions, fallback: Method | None
) -> Proposal:
    """For one eavesdropper, or colluding ones. `fallback` gets the problems that stay unproved."""
    with one_thread():
        solved = [optimum(case_of(space, i), options) for i in range(space.count)]
        results, proofs, stuck = zip(*solved, strict=True)
        proposal = proposal_of(space, results, options)
    best = bounded(space, proposal, proofs)
    among = np.flatnonzero(stuck)
    if fallback is None or not len(among):
        return best
    return _merged(space, best, fallback(space[among], options), among)


def within_streams(space: RowSpace, options: IterativeOptions) -> Proposal:
    with one_thread():
        results = [narrowed(case_of(space, i), options) for i in range(space.count)]
        return proposal_of(space, results, options)


def optimum(case: Case, options: IterativeOptions) -> Optimum:
    streams, tolerance = case.space.streams, options.tolerance * np.log(2)
    run, proof = certified(case, case.program, options)
    result = result_of(case.space, run, partial(best_within, case, streams=streams))
    reached = result.design.rate
    if run.last.point.streams > streams:
        reached = run.last.point.rate
        result = best_of([narrowed(case, options), result])
    loose = proof.bound - reached > max(tolerance - proof.rounding, proof.rounding, 1e-10)
    return Optimum(result, proof, loose and run.status != Status.ITERATION_LIMIT)


def narrowed(case: Case, options: IterativeOptions) -> Result:
    """A local optimum within the stream limit."""
    streams = case.space.streams
    run = maximised(first_point(replace(case.program, streams=streams)), options, gently=False)
    return result_of(case.space, run, partial(best_within, case, streams=streams))


def _merged(space: Any, first: Proposal, second: Proposal, among: np.ndarray) -> Proposal:
    """The better design and the lower bound. The second has solved the problems `among`."""
    bounds, others = np.array(first.upper_bound), np.asarray(second.upper_bound)
    lower = others < bounds[among]
    bounds[among[lower]] = others[lower]
    nu = np.array(first.multipliers)
    nu[among[lower]] = np.asarray(second.multipliers)[lower]

    def certificate() -> Certificate:
        assert first.certificate and second.certificate
        whole, part = first.certificate(), second.certificate()
        for name, values in vars(whole).items():
            values[among[lower]] = getattr(part, name)[lower]
        return whole

    best = better_of(space, first, second, among)
    return replace(best, upper_bound=bounds, certificate=certificate, multipliers=nu)
