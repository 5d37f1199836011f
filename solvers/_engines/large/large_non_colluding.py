"""`capacity` on large arrays against non-colluding eavesdroppers: a local optimum, and a bound.

The bound is the optimum against one of them alone or, if the receive antennas are few enough for
the dense solver, the lower one of a relaxed problem against them all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from solvers._engines.large.cases import as_it_stands, case_of
from solvers._engines.large.columns import first_point
from solvers._engines.large.jammed import Eavesdroppers, JammedPoint
from solvers._engines.large.large_certificates import bounded
from solvers._engines.large.large_optimum import optimum
from solvers._engines.large.large_program import Program, adjoint, one_thread
from solvers._engines.large.proof import Enhanced, Proof
from solvers._engines.large.runs import (
    Result,
    best_of,
    certified,
    maximised,
    proposal_of,
    result_of,
)
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.solution import Proposal, Status
from solvers._model.space import random_beams

_NOISE_SHARE = 0.2  # of the power, at the start
_ALONE = 3  # how many eavesdroppers are tried alone, if the relaxed problem gives no bound

# From one problem and its multipliers, no proof or one against all the eavesdroppers.
AgainstAll = Callable[[Frame, np.ndarray, IterativeOptions], list[Proof]]


def propose(frame: Frame, options: IterativeOptions, against_all: AgainstAll) -> Proposal:
    with one_thread():
        solved = [_solved(frame[np.array([i])], options, against_all) for i in range(frame.count)]
        results, proofs = zip(*solved, strict=True)
        return bounded(frame, proposal_of(frame, results, options), proofs)


def _solved(one: Frame, options: IterativeOptions, against_all: AgainstAll) -> tuple[Result, Proof]:
    case = case_of(one, 0)
    run = maximised(_start(one, case.program, options), options, gently=True)
    result, last = result_of(one, run, partial(as_it_stands, case)), run.last.point
    proofs = against_all(one, run.last.nu, options)
    if proofs and proofs[0].safe_bound / np.log(2) - result.rates[-1] <= 10 * options.tolerance:
        return result, proofs[0]
    assert isinstance(last, JammedPoint)
    for k in np.argsort(-last.weights, kind="stable")[: 1 if proofs else _ALONE]:
        proofs.append(_against_one(one, k, options))
    # The optimum against them all together is a design too, though no local optimum.
    together = optimum(case, options).result
    if together.status == Status.CONVERGED:
        together = together._replace(status=Status.FEASIBLE)
    return best_of([result, together]), min(proofs, key=lambda proof: proof.safe_bound)


def _against_one(one: Frame, k: int, options: IterativeOptions) -> Proof:
    case, heard = case_of(one, 0), np.split(one.eavesdroppers.h[0], one.eavesdroppers.edges[1:-1])
    proof = certified(case, replace(case.program, h_er=heard[k]), options)[1]
    channels = [Enhanced(h, h[:0], 0.0) for h in heard]
    channels[k] = proof.channels[0]
    return proof._replace(channels=channels)


def _start(one: Frame, program: Program, options: IterativeOptions) -> JammedPoint:
    """The IR's best beams, and random noise that the IR does not hear if there is room for that."""
    edges, streams = one.eavesdroppers.edges, min(program.streams, one.streams)
    v = first_point(replace(program, h_er=program.h_er[:0], streams=streams)).x
    # Each eavesdropper is jammed along what it hears of the signal.
    jammers = np.minimum(np.diff(edges), streams).sum()
    _, basis, m = program.evenly_weighted
    width = min(jammers + program.beams, len(m))
    heard = program.h_ir @ program.span
    draws = random_beams(one, width, options.seed, options.start)[0, : len(m)]
    w = basis @ np.linalg.solve(m + adjoint(heard) @ heard, draws)
    w *= np.sqrt(_NOISE_SHARE / program.constraints.fullness(w))
    x = np.hstack([np.sqrt(1 - _NOISE_SHARE) * v, w])
    return JammedPoint(program, x, v.shape[1], Eavesdroppers.alike(edges))
