"""`capacity`: hand the problems to the engine that `route` names."""

from __future__ import annotations

from typing import Any

from solvers._methods import route
from solvers._methods.route import Engine
from solvers._model.options import CapacityOptions, IterativeOptions
from solvers._model.solution import Proposal


def propose(space: Any, options: CapacityOptions) -> Proposal:
    """`space` is a `RowSpace` or a `Frame`, whichever its engine takes."""
    engine = route.for_capacity(space)
    if engine is Engine.SEVERAL_USERS:
        from solvers._methods.capacity import global_optimum

        return global_optimum.propose(space, options)
    return _by_engine(engine, space, options)


def _dense(space: Any, options: IterativeOptions) -> Proposal:
    return _by_engine(route.for_dense_capacity(space), space, options)


def _by_engine(engine: Engine, space: Any, options: IterativeOptions) -> Proposal:
    """Each engine is imported only when it is taken, which spares the others' loading."""
    if engine is Engine.SINGLE_RECEIVER:
        from solvers._methods.capacity import few_streams

        return few_streams.propose(space, options)
    if engine is Engine.COVARIANCE:
        from solvers._engines.covariance import optimum

        return optimum.propose(space, options)
    if engine is Engine.SINR_SEARCH:
        from solvers._methods.capacity import chain

        return chain.propose(space, options)
    if engine is Engine.LOCAL:
        from solvers._methods.capacity import non_colluding

        return non_colluding.propose(space, options)
    if route.is_non_colluding(space):
        from solvers._methods.capacity import mixed_budget

        return mixed_budget.propose(space, options)
    from solvers._engines.large import large_optimum

    fallback = _dense if route.dense_is_affordable(space.n) else None
    return large_optimum.propose(space, options, fallback)
