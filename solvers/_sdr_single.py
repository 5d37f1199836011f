"""`sdr_single`: the global optimum with one stream and no artificial noise."""

from __future__ import annotations

import numpy as np

from solvers._kernels.single_stream import best_beam
from solvers._options import SingleStreamOptions
from solvers._rowspace import RowSpace
from solvers._solution import Proposal, Status

_OPTIMAL_GAP = 1e-6 * np.log(2)  # nats


def propose(space: RowSpace, options: SingleStreamOptions) -> Proposal:
    if options.backend == "cvxpy":
        from solvers import _sdr_cvxpy

        return _sdr_cvxpy.propose(space, options)
    beams, outcomes = np.empty((space.count, space.n, 1), complex), np.empty((space.count, 2))
    best_beam(space.workspace(), space.h_ir, space.gains, space.target, beams, outcomes)
    trials, gap = outcomes.T
    status = np.where(gap <= _OPTIMAL_GAP, Status.OPTIMAL, Status.CONVERGED)
    return Proposal(space.expand(space.repair(beams)), status, iterations=trials)
