"""`capacity` for the paper's problem, which is not convex with too few streams for its optimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers._engines.shared.choosing import better_of, rates
from solvers._engines.single_receiver import with_noise
from solvers._methods import route
from solvers._model.options import IterativeOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status

_MAX_DENSE_STEPS = 100  # the central path seldom needs more, unless it has lost its way


def propose(space: RowSpace, options: IterativeOptions) -> Proposal:
    best = with_noise.propose(space, options)
    return _improved(space, options, best) if route.has_few_streams(space) else best


def _improved(space: RowSpace, options: IterativeOptions, truncated: Proposal) -> Proposal:
    """Search for a local optimum wherever the optimum, cut down, is short of its bound."""
    short = np.flatnonzero(truncated.upper_bound - rates(space, truncated) > options.tolerance)
    if not len(short):
        return truncated
    part = space[short]
    if route.for_few_streams(space) is route.Engine.LARGE:
        return better_of(space, truncated, _on_factors(part, options), short)
    from solvers._engines.single_receiver import without_noise

    best = better_of(space, truncated, _dense(part, options), short)
    return better_of(space, best, without_noise.propose(part, options, starts=1), short)


def _dense(space: RowSpace, options: IterativeOptions) -> Proposal:
    steps = min(options.max_iterations, _MAX_DENSE_STEPS)
    found = with_noise.within_streams(space, replace(options, max_iterations=steps))
    lost = np.flatnonzero(np.asarray(found.status) == Status.ITERATION_LIMIT)
    if steps == options.max_iterations or not len(lost):
        return found
    return better_of(space, found, _on_factors(space[lost], options), lost)


def _on_factors(space: RowSpace, options: IterativeOptions) -> Proposal:
    from solvers._engines.large import large_optimum

    return large_optimum.within_streams(space, options)
