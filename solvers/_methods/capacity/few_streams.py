"""The paper's problem with fewer streams than its optimum needs, which is not convex."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, replace

import numpy as np

from solvers._engines.shared.choosing import better_of, rates
from solvers._model.options import IterativeOptions, NewtonOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status

_MAX_DENSE_ORDER = 14  # past this n, the steps of O(n³) are the faster
_MAX_DENSE_STEPS = 100  # the central path seldom needs more, unless it has lost its way

Search = Callable[[RowSpace, IterativeOptions], Proposal]


def improved(
    space: RowSpace, options: IterativeOptions, truncated: Proposal, along_path: Search
) -> Proposal:
    """Search for a local optimum wherever the optimum, cut down, is short of its bound."""
    short = np.flatnonzero(truncated.upper_bound - rates(space, truncated) > options.tolerance)
    if not len(short):
        return truncated
    part = space[short]
    if space.n > _MAX_DENSE_ORDER:
        return better_of(space, truncated, _on_factors(part, options), short)
    from solvers._methods import newton

    best = better_of(space, truncated, _dense(part, options, along_path), short)
    return better_of(space, best, newton.propose(part, NewtonOptions(**asdict(options))), short)


def _dense(space: RowSpace, options: IterativeOptions, along_path: Search) -> Proposal:
    steps = min(options.max_iterations, _MAX_DENSE_STEPS)
    found = along_path(space, replace(options, max_iterations=steps))
    lost = np.flatnonzero(np.asarray(found.status) == Status.ITERATION_LIMIT)
    if steps == options.max_iterations or not len(lost):
        return found
    return better_of(space, found, _on_factors(space[lost], options), lost)


def _on_factors(space: RowSpace, options: IterativeOptions) -> Proposal:
    from solvers._engines.large import large_optimum as capacity

    return capacity.within_streams(space, options)
