"""`capacity`: the global optimum with artificial noise, and the certificate that proves it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers._kernels.capacity import BOUND, CONVERGED, ITERATIONS, MULTIPLIER, SIGNALS, maximise
from solvers._lanes.systems import lapack_for
from solvers._methods.capacity import few_streams
from solvers._methods.history import no_history, recorded
from solvers._model.options import IterativeOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Certificate, Proposal, Status, adjoint, outer

_EPSILON = np.finfo(float).eps


@dataclass(frozen=True)
class _Path:
    """The end of the central path, in the coordinates of the row space."""

    designs: np.ndarray
    roots: np.ndarray
    enhancements: np.ndarray
    outcomes: np.ndarray


def propose(space: RowSpace, options: IterativeOptions) -> Proposal:
    best, path = _follow(space, options, relaxed=True)
    bound = (path.outcomes[:, BOUND] + _allowance(space, path)) / np.log(2)
    mu, certificate = path.outcomes[:, [MULTIPLIER]], partial(_certificate, space, path)
    best = replace(best, upper_bound=bound, certificate=certificate, multipliers=mu)
    if space.streams < min(space.problem.n_ir, space.n):
        return few_streams.improved(space, options, best, _along_path)
    return best


def _along_path(space: RowSpace, options: IterativeOptions) -> Proposal:
    """A local optimum within the stream limit."""
    return _follow(space, options, relaxed=False)[0]


def _follow(space: RowSpace, options: IterativeOptions, relaxed: bool) -> tuple[Proposal, _Path]:
    run = partial(_run, space, options, relaxed)
    path = run(no_history(space.count))
    x = space.expand(space.repair(path.designs))
    is_signal = (np.arange(space.streams) < path.outcomes[:, [SIGNALS]])[:, None]
    signal = x[..., : space.streams] * is_signal
    x[..., : space.streams] -= signal
    iterations = path.outcomes[:, ITERATIONS]
    proposal = Proposal(
        signal,
        np.where(path.outcomes[:, CONVERGED] > 0, Status.CONVERGED, Status.ITERATION_LIMIT),
        x,
        iterations,
        rate_history=recorded(run, iterations) if options.history else None,
    )
    return proposal, path


def _run(space: RowSpace, options: IterativeOptions, relaxed: bool, history: np.ndarray) -> _Path:
    count, n_ir, n = space.h_ir.shape
    designs, roots = np.zeros((2, count, n, n), complex)
    enhancements = np.zeros((count, 2 * min(n_ir, n), n), complex)
    outcomes = np.full((count, 5), np.nan)
    maximise(
        space.workspace(n * n) + 2 * n**3,
        space.h_ir,
        space.gains,
        space.target,
        space.problem.n_er,
        min(space.streams, n_ir),
        relaxed,
        options.tolerance * np.log(2),
        options.max_iterations,
        lapack_for(n * n),
        designs,
        roots,
        enhancements,
        outcomes,
        history,
    )
    return _Path(designs, roots, enhancements, outcomes)


def _allowance(space: RowSpace, path: _Path) -> np.ndarray:
    """What rounding, here and in the dense certificate, can take from the bound or add to it."""
    y = path.enhancements
    size = space.gains[:, 0] + (y.real**2 + y.imag**2).sum(axis=(1, 2))
    return _EPSILON * (4 * size + 64 * path.outcomes[:, MULTIPLIER] * space.gains[:, 0] + 64)


def _certificate(space: RowSpace, path: _Path) -> Certificate:
    problem = space.problem
    y = space.basis @ adjoint(path.enhancements) / np.sqrt(problem.power_budget)[:, None, None]
    return Certificate(
        outer(np.concatenate([adjoint(problem.h_er), y], axis=2)),
        outer(space.expand(path.roots)),
        path.outcomes[:, MULTIPLIER],
    )
