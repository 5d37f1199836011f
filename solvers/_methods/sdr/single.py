"""`sdr_single`: the global optimum with one stream and no artificial noise."""

from __future__ import annotations

import numpy as np

from solvers._kernels.single_stream import best_beam
from solvers._model.options import SingleStreamOptions
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status

_OPTIMAL_GAP = 1e-6 * np.log(2)  # nats


def propose(space: RowSpace, options: SingleStreamOptions) -> Proposal:
    if options.backend == "cvxpy":
        from solvers._methods.sdr import single_cvxpy

        return single_cvxpy.propose(space, options)
    beams, outcomes = np.empty((space.count, space.n, 1), complex), np.empty((space.count, 2))
    best_beam(space.workspace(), space.h_ir, space.gains, space.target, beams, outcomes)
    trials, gap = outcomes.T
    status = np.where(gap <= _OPTIMAL_GAP, Status.OPTIMAL, Status.CONVERGED)
    return Proposal(space.expand(space.repair(beams)), status, iterations=trials)
