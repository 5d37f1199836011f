"""`sdr_single`: the global optimum with one stream and no artificial noise."""

from __future__ import annotations

import numpy as np

from solvers._engines.single_receiver.single_stream import BestBeams, best_beam
from solvers._model.options import SingleStreamOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status

_OPTIMAL_GAP = 1e-6 * np.log(2)  # nats


def propose(space: RowSpace, options: SingleStreamOptions) -> Proposal:
    if options.backend == "cvxpy":
        from solvers._methods.sdr import single_cvxpy

        return single_cvxpy.propose(space, options)
    batch, count = space.reduced, space.count
    if space.problem.n_ir > space.n:  # n rows have the same Gram matrix
        batch = batch._replace(h_ir=np.linalg.qr(space.h_ir).R)
    found = BestBeams(np.empty((count, space.n, 1), complex), np.empty(count), np.empty(count))
    best_beam(space.workspace(), batch, found)
    status = np.where(found.gaps <= _OPTIMAL_GAP, Status.OPTIMAL, Status.CONVERGED)
    return Proposal(space.expand(space.repair(found.beams)), status, iterations=found.trials)
