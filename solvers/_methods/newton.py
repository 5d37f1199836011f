"""`newton`: a local optimum without artificial noise, the best of one or more starts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from solvers._engines.shared.arguments import Progress, Stop
from solvers._engines.shared.choosing import better_of
from solvers._engines.shared.history import no_history, recorded
from solvers._engines.single_receiver.manifold_newton import (
    ALL_STREAMS,
    RANDOM,
    USEFUL_STREAMS,
    climb,
)
from solvers._lanes.systems import lapack_for
from solvers._methods.sizes import SMALL_NEWTON_ORDER, SMALL_NEWTON_UNKNOWNS
from solvers._methods.starts import random_beams
from solvers._model.options import NewtonOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status

if TYPE_CHECKING:
    from solvers._model.frame import Frame


def propose(space: RowSpace | Frame, options: NewtonOptions) -> Proposal:
    if _is_large(space):
        from solvers._engines.large import large_without_noise as newton

        return newton.propose(space, options)
    if isinstance(space, RowSpace):
        runs = (_from_start(space, options, start, aim) for start, aim in _starts(space, options))
    else:
        from solvers._engines.local import local_optimum as local

        starts = range(options.start, options.start + options.starts)
        runs = (
            local.propose(space, replace(options, start=k % 2**32), noise=False) for k in starts
        )
    return reduce(partial(better_of, space, among=np.arange(space.count)), runs)


def _is_large(space: RowSpace | Frame) -> bool:
    """No optimum needs more streams than all the receivers have antennas."""
    antennas = sum(space.problem._heights)
    unknowns = 2 * space.n * min(space.streams, antennas)
    if isinstance(space, RowSpace):  # the dense steps are slower here, but surer
        return unknowns > 2 * SMALL_NEWTON_UNKNOWNS
    return unknowns > SMALL_NEWTON_UNKNOWNS or space.n > SMALL_NEWTON_ORDER


def _starts(space: RowSpace, options: NewtonOptions) -> Iterator[tuple[int, int]]:
    """Start 0 aims at the channels' generalised eigenvectors; the others are random."""
    for start in range(options.start, options.start + options.starts):
        yield start, RANDOM if start else USEFUL_STREAMS
        # A stream that cannot be hidden from the ER may be best left off, or be best used to
        # carry the energy. Each choice has its own local optimum.
        if not start and space.streams > max(space.n - space.problem.n_er, 1):
            yield start, ALL_STREAMS


def _from_start(space: RowSpace, options: NewtonOptions, start: int, aim: int) -> Proposal:
    run = partial(_climb, space, options, start, aim)
    v, (iterations, converged, _) = run(no_history(space.count))
    return Proposal(
        space.expand(space.repair(v)),
        np.where(converged > 0, Status.CONVERGED, Status.ITERATION_LIMIT),
        iterations=iterations,
        rate_history=recorded(run, iterations) if options.history else None,
    )


def _climb(
    space: RowSpace, options: NewtonOptions, start: int, aim: int, history: np.ndarray
) -> tuple[np.ndarray, Progress]:
    size = space.n * space.streams
    points = np.zeros((space.count, size + 1, 1), complex)
    points[:, :size] = random_beams(space, space.streams, options.seed, start)[0].reshape(size, 1)
    progress = Progress(np.empty(space.count), np.empty(space.count), history)
    stop = Stop(options.tolerance * np.log(2), options.max_iterations, lapack_for(2 * size + 2))
    climb(space.workspace(2 * size + 2), space.reduced, aim, stop, points, progress)
    return points[:, :size].reshape(space.count, space.n, space.streams), progress
