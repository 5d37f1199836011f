"""A local optimum without artificial noise, the best of one or more starts."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial, reduce

import numpy as np

from solvers._engines.shared.choosing import better_of
from solvers._engines.shared.history import no_history, recorded
from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.single_receiver.manifold_newton import (
    ALL_STREAMS,
    RANDOM,
    USEFUL_STREAMS,
    maximise_on_manifold,
)
from solvers._lanes.systems import lapack_for
from solvers._model.options import IterativeOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, ended
from solvers._model.space import random_beams


def propose(space: RowSpace, options: IterativeOptions, starts: int) -> Proposal:
    numbers = range(options.start, options.start + starts)
    runs = (_from_start(space, options, start, aim) for start, aim in _starts(space, numbers))
    return reduce(partial(better_of, space, among=np.arange(space.count)), runs)


def _starts(space: RowSpace, numbers: range) -> Iterator[tuple[int, int]]:
    """Start 0 aims at the channels' generalised eigenvectors; the others are random."""
    for start in numbers:
        yield start, RANDOM if start else USEFUL_STREAMS
        # A stream that cannot be hidden from the ER may be best left off, or be best used to
        # carry the energy. Each choice has its own local optimum.
        if not start and space.streams > max(space.n - space.problem.n_er, 1):
            yield start, ALL_STREAMS


def _from_start(space: RowSpace, options: IterativeOptions, start: int, aim: int) -> Proposal:
    run = partial(_run, space, options, start, aim)
    v, (iterations, converged, _) = run(no_history(space.count))
    return Proposal(
        space.expand(space.repair(v)),
        ended(converged),
        iterations=iterations,
        rate_history=recorded(run, iterations) if options.history else None,
    )


def _run(
    space: RowSpace, options: IterativeOptions, start: int, aim: int, history: np.ndarray
) -> tuple[np.ndarray, Progress]:
    size = space.n * space.streams
    points = np.zeros((space.count, size + 1, 1), complex)
    points[:, :size] = random_beams(space, space.streams, options.seed, start)[0].reshape(size, 1)
    progress = Progress(np.empty(space.count), np.empty(space.count), history)
    stop = Stop(options.tolerance * np.log(2), options.max_iterations, lapack_for(2 * size + 2))
    maximise_on_manifold(space.workspace(2 * size + 2), space.reduced, aim, stop, points, progress)
    return points[:, :size].reshape(space.count, space.n, space.streams), progress
