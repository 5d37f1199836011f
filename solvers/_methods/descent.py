"""`ibcd`, `an_ibcd` and `bcd`: the paper's iterations, from a start of the caller's choice."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from solvers._kernels.descent import descend
from solvers._methods.history import no_history, recorded
from solvers._methods.starts import given_beams, random_beams
from solvers._model.options import DescentOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status


def _propose(space: RowSpace, options: DescentOptions, *, noisy: bool, exact: bool) -> Proposal:
    run = partial(_iterate, space, options, exact, _start(space, options, noisy))
    x, iterations, converged = run(no_history(space.count))
    beams = space.expand(space.repair(x))
    return Proposal(
        beams[..., : space.streams],
        np.where(converged, Status.CONVERGED, Status.ITERATION_LIMIT),
        beams[..., space.streams :],
        iterations,
        rate_history=recorded(run, iterations) if options.history else None,
    )


ibcd = partial(_propose, noisy=False, exact=False)
an_ibcd = partial(_propose, noisy=True, exact=False)
bcd = partial(_propose, noisy=False, exact=True)


def _start(space: RowSpace, options: DescentOptions, noisy: bool) -> np.ndarray:
    key = (options.seed, options.start)
    if not isinstance(options.init, str):
        return space.repair(given_beams(space, options.init, noisy, *key))
    x = space.repair(random_beams(space, space.streams + noisy * space.n, *key))
    if options.init == "warm":
        one_step = replace(options, max_iterations=1)
        x = space.repair(_iterate(space, one_step, True, x, no_history(space.count))[0])
    return x


def _iterate(
    space: RowSpace, options: DescentOptions, exact: bool, start: np.ndarray, history: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last iterates, their numbers of iterations, and whether they converged."""
    x, outcomes = np.array(start, order="C"), np.empty((space.count, 2))
    descend(
        space.workspace(),
        space.h_ir,
        space.gains,
        space.target,
        space.problem.n_er,
        space.streams,
        options.tolerance * np.log(2),
        options.max_iterations,
        exact or None,
        x,
        outcomes,
        history,
    )
    return x, outcomes[:, 0], outcomes[:, 1] > 0
