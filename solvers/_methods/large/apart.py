"""`capacity` on large arrays against eavesdroppers that decode apart: a local optimum, and a bound.

The bound is the optimum against one of them alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers._kernels.large.columns import first_point
from solvers._kernels.large.jammed import Eavesdroppers, JammedPoint
from solvers._kernels.large.program import Program, adjoint, one_thread
from solvers._kernels.large.proof import Proof
from solvers._methods.large.capacity import dense, optimum
from solvers._methods.large.cases import as_it_stands, case_of
from solvers._methods.large.runs import Result, best_of, certified, climbed, proposal_of, result_of
from solvers._methods.starts import random_beams
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.solution import Certificate, Proposal, Status, certificate_of

_NOISE_SHARE = 0.2  # of the power, at the start
_BOUNDS = 3  # how many eavesdroppers are tried alone


class _Bound(NamedTuple):
    proof: Proof
    eavesdropper: int


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    with one_thread():
        solved = [_solved(frame[np.array([i])], options) for i in range(frame.count)]
        results, bounds = zip(*solved, strict=True)
        proposal = proposal_of(frame, results, options)
    upper = np.array([bound.proof.safe_bound for bound in bounds]) / np.log(2)
    return replace(proposal, upper_bound=upper, certificate=partial(_certificate, frame, bounds))


def _solved(one: Frame, options: IterativeOptions) -> tuple[Result, _Bound]:
    """The optimum against them all together is a design too, but no local optimum."""
    case = case_of(one, 0)
    run = climbed(_start(one, case.program, options), options)
    together = optimum(case, options).result._replace(status=Status.FEASIBLE)
    result = best_of([result_of(one, run, partial(as_it_stands, case)), together])
    last, bounds = run.points[-1], list[_Bound]()
    assert isinstance(last, JammedPoint)
    for k in np.argsort(-last.weights, kind="stable")[:_BOUNDS]:
        alone = replace(case.program, h_er=one.eavesdroppers.block(k)[0])
        bounds.append(_Bound(certified(case, alone, replace(options, history=False))[1], k))
        if bounds[-1].proof.safe_bound / np.log(2) - result.rates[-1] <= options.tolerance:
            break
    return result, min(bounds, key=lambda bound: bound.proof.safe_bound)


def _start(one: Frame, program: Program, options: IterativeOptions) -> JammedPoint:
    """The IR's best beams, and random noise that the IR does not hear if there is room for that."""
    edges, streams = one.eavesdroppers.edges, min(program.streams, one.streams)
    v = first_point(replace(program, h_er=program.h_er[:0], streams=streams)).x
    # Each eavesdropper is jammed along what it hears of the signal.
    jammers = np.minimum(np.diff(edges), streams).sum()
    _, basis, m = program.evenly_priced
    width = min(jammers + program.beams, len(m))
    heard = program.h_ir @ program.span
    draws = random_beams(one, width, options.seed, options.start)[0, : len(m)]
    w = basis @ np.linalg.solve(m + adjoint(heard) @ heard, draws)
    w *= np.sqrt(_NOISE_SHARE / program.limits.fullness(w))
    x = np.hstack([np.sqrt(1 - _NOISE_SHARE) * v, w])
    return JammedPoint(program, x, v.shape[1], Eavesdroppers.alike(edges))


def _certificate(frame: Frame, bounds: Sequence[_Bound]) -> Certificate:
    edges, n_tx = frame.eavesdroppers.edges, frame.problem.n_tx
    grams = np.zeros((frame.count, len(edges) - 1, n_tx, n_tx), complex)
    weights, others = np.zeros(grams.shape[:2]), []
    with one_thread():
        for i, (proof, k) in enumerate(bounds):
            grams[i, k], *rest = dense(case_of(frame, i), proof, slice(edges[k], edges[k + 1]))
            weights[i, k] = 1
            others.append(rest)
    covariance, multiplier = map(np.array, zip(*others, strict=True))
    return certificate_of(
        enhanced_gram=grams, covariance=covariance, multiplier=multiplier, weights=weights
    )
