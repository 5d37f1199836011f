"""`capacity`: the global optimum with artificial noise, and the certificate that proves it."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from solvers._engines.shared.history import no_history, recorded
from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.single_receiver.central_path import End, Streams, maximise
from solvers._lanes.systems import lapack_for
from solvers._model.certificate import Certificate
from solvers._model.options import IterativeOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, adjoint, ended, outer, signal_and_noise

_MOST_ANTENNAS_IN_LANES = 12  # past these, BLAS multiplies the certificate out faster


def propose(space: RowSpace, options: IterativeOptions) -> Proposal:
    """The optimum for any number of streams, cut down to the number that is allowed."""
    return _follow(space, options, relaxed=True)


def within_streams(space: RowSpace, options: IterativeOptions) -> Proposal:
    """A local optimum within the stream limit."""
    return _follow(space, options, relaxed=False)


def _follow(space: RowSpace, options: IterativeOptions, relaxed: bool) -> Proposal:
    """A `relaxed` run ignores the limit on the streams until it splits the covariance.

    Only such a run has a bound.
    """
    run = partial(_run, space, options, relaxed)
    path, progress = run(no_history(space.count))
    streams = min(space.streams, space.problem.n_ir)
    signal, noise = signal_and_noise(space.expand(path.designs), path.signals, streams)
    return Proposal(
        signal,
        ended(progress.converged),
        noise,
        progress.iterations,
        upper_bound=path.bounds / math.log(2) if relaxed else None,
        certificate=partial(_certificate, space, path) if relaxed else None,
        rate_history=recorded(run, progress.iterations) if options.history else None,
        multipliers=path.multipliers[:, None] if relaxed else None,
    )


def _run(
    space: RowSpace, options: IterativeOptions, relaxed: bool, history: np.ndarray
) -> tuple[End, Progress]:
    count, n_ir, n = space.h_ir.shape
    end = End(
        roots=np.empty((count, n, n), complex),
        multipliers=np.empty(count),
        designs=np.empty((count, n, n), complex),
        signals=np.empty(count),
        enhancements=np.empty((count, 2 * min(n_ir, n), n), complex),
        bounds=np.empty(count),
    )
    allowed, progress = (
        min(space.streams, n_ir),
        Progress(np.empty(count), np.empty(count), history),
    )
    streams = Streams(min(n_ir, n) if relaxed else allowed, allowed)
    stop = Stop(options.tolerance * math.log(2), options.max_iterations, lapack_for(n * n))
    maximise(space.workspace() + n**4 + 2 * n**3, space.reduced, streams, stop, end, progress)
    return end, progress


def _certificate(space: RowSpace, path: End) -> Certificate:
    problem, n_tx = space.problem, space.problem.n_tx
    if n_tx <= _MOST_ANTENNAS_IN_LANES:
        from solvers._engines.single_receiver.dense_certificate import Factors, multiply_out

        gram, covariance = np.empty((2, space.count, n_tx, n_tx), complex)
        factors = Factors(
            problem.h_er, path.enhancements, path.roots, space.basis, problem.power_budget
        )
        multiply_out(20 * (n_tx + problem.n_er) ** 2, factors, gram, covariance)
        return Certificate(gram, covariance, path.multipliers)
    y = space.basis @ adjoint(path.enhancements * problem.power_budget[:, None, None] ** -0.5)
    return Certificate(
        outer(np.concatenate([adjoint(problem.h_er), y], axis=2)),
        outer(space.expand(path.roots)),
        path.multipliers,
    )
