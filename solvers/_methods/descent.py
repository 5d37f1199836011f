"""`ibcd`, `an_ibcd` and `bcd`: the paper's iterations, from a start of the caller's choice."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from solvers._engines.shared.history import no_history, recorded
from solvers._engines.shared.kernel_arguments import Progress, Stop
from solvers._engines.single_receiver.block_descent import descend
from solvers._methods.starts import given_beams
from solvers._model.options import DescentOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status
from solvers._model.space import random_beams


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
    x = np.array(start, order="C")
    progress = Progress(np.empty(space.count), np.empty(space.count), history)
    stop = Stop(options.tolerance * np.log(2), options.max_iterations)
    descend(space.workspace(), space.reduced, space.streams, stop, exact or None, x, progress)
    return x, progress.iterations, progress.converged > 0
