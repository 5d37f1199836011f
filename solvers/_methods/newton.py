"""`newton`: a local optimum without artificial noise, the best of one or more starts."""

from __future__ import annotations

from typing import Any

from solvers._methods.route import Engine, for_newton
from solvers._model.options import NewtonOptions
from solvers._model.solution import Proposal


def propose(space: Any, options: NewtonOptions) -> Proposal:
    """`space` is a `RowSpace` or a `Frame`, whichever its engine takes."""
    engine = for_newton(space)
    if engine is Engine.SINGLE_RECEIVER:
        from solvers._engines.single_receiver import without_noise

        return without_noise.propose(space, options, options.starts)
    if engine is Engine.SEVERAL_USERS:
        from solvers._methods import several_users

        return several_users.newton(space, options)
    if engine is Engine.LARGE:
        from solvers._engines.large import large_without_noise

        return large_without_noise.propose(space, options)
    from solvers._engines.local import local_optimum as local

    return local.best_of_starts(space, options)
