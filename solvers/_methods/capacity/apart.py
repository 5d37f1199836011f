"""`capacity` where the problem is not convex: a local optimum, under the convex problem's bound.

That is so for eavesdroppers that decode apart, and for fewer streams than the optimum needs.
"""

from __future__ import annotations

import numpy as np

from solvers._methods import local
from solvers._methods.capacity import convex
from solvers._methods.choosing import better_of, rates
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.solution import Proposal, adjoint


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    return improved(frame, options, convex.propose(frame, options))


def improved(frame: Frame, options: IterativeOptions, best: Proposal) -> Proposal:
    """Search wherever the design is short of its bound, from that design."""
    short = np.flatnonzero(~(best.upper_bound - rates(frame, best) <= options.tolerance))
    if not len(short):
        return best
    part = frame[short]
    to_frame = adjoint(part.basis) / np.sqrt(part.problem.power_budget)[:, None, None]
    start = to_frame @ best.beamformer[short], to_frame @ best.noise[short]
    return better_of(frame, best, local.propose(part, options, noise=True, start=start), short)
