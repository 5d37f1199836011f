"""`newton`: a local optimum without artificial noise, the best of one or more starts."""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers._choosing import better_of
from solvers._history import no_history, recorded
from solvers._kernels.newton import CONVERGED, ITERATIONS, climb
from solvers._lanes.systems import lapack_for
from solvers._options import NewtonOptions
from solvers._rowspace import RowSpace
from solvers._solution import Proposal, Status
from solvers._starts import random_beams


def propose(space: RowSpace, options: NewtonOptions) -> Proposal:
    best, everything = _from_start(space, options, options.start), np.arange(space.count)
    for start in range(options.start + 1, options.start + options.starts):
        best = better_of(space, best, _from_start(space, options, start), everything)
    return best


def _from_start(space: RowSpace, options: NewtonOptions, start: int) -> Proposal:
    run = partial(_climb, space, options, start)
    v, outcomes = run(no_history(space.count))
    iterations = outcomes[:, ITERATIONS]
    return Proposal(
        space.expand(space.repair(v)),
        np.where(outcomes[:, CONVERGED] > 0, Status.CONVERGED, Status.ITERATION_LIMIT),
        iterations=iterations,
        rate_history=recorded(run, iterations) if options.history else None,
    )


def _climb(
    space: RowSpace, options: NewtonOptions, start: int, history: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Start 0 is built from the channels' generalised eigenvectors; the others are random."""
    size = space.n * space.streams
    points, outcomes = np.zeros((space.count, size + 1, 1), complex), np.empty((space.count, 2))
    points[:, :size] = random_beams(space, space.streams, options.seed, start)[0].reshape(size, 1)
    climb(
        space.workspace(2 * size + 2),
        space.h_ir,
        space.gains,
        space.target,
        space.problem.n_er,
        start == 0,
        options.tolerance * np.log(2),
        options.max_iterations,
        lapack_for(2 * size + 2),
        points,
        outcomes,
        history,
    )
    return points[:, :size].reshape(space.count, space.n, space.streams), outcomes
