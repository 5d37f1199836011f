"""`capacity`: the way to the optimum and its proof that suits the problem."""

from __future__ import annotations

from typing import TYPE_CHECKING

from solvers._methods.sizes import MAX_DENSE_ORDER, SMALL_ORDER
from solvers._model.options import IterativeOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal

if TYPE_CHECKING:
    from solvers._model.frame import Frame


def propose(space: RowSpace | Frame, options: IterativeOptions) -> Proposal:
    """Each way is imported only when it is taken, which spares the others' loading."""
    if not isinstance(space, RowSpace) and not space.convex and space.problem.n_ir == 1:
        from solvers._methods.capacity import chain

        if chain.is_affordable(space):
            return chain.propose(space, options)
    if space.n <= SMALL_ORDER:
        return _dense(space, options)
    affordable = space.n <= MAX_DENSE_ORDER
    if isinstance(space, RowSpace) or space.convex:
        from solvers._engines.large import large_optimum as capacity

        return capacity.propose(space, options, _dense if affordable else None)
    from solvers._methods.capacity import large_non_colluding as apart

    return apart.propose(space, options)


def _dense(space: RowSpace | Frame, options: IterativeOptions) -> Proposal:
    if isinstance(space, RowSpace):
        from solvers._engines.single_receiver import with_noise as one_receiver

        return one_receiver.propose(space, options)
    if not space.convex or space.streams < min(space.problem.n_ir, space.n):
        from solvers._methods.capacity import non_colluding as apart

        return apart.propose(space, options)
    from solvers._engines.covariance import optimum as convex

    return convex.propose(space, options)
