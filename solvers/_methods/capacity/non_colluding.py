"""`capacity` where the problem is not convex: a local optimum, under the convex problem's bound.

That is so for non-colluding eavesdroppers, and for fewer streams than the optimum needs.
"""

from __future__ import annotations

import numpy as np

from solvers._engines.covariance import optimum as convex
from solvers._engines.local import local_optimum as local
from solvers._engines.shared.choosing import better_of, confirmed, rates
from solvers._methods.route import has_few_streams
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.solution import Proposal, Status

_IDLE = 1e-2  # the amplitude of a stream that counts as unused, relative to the strongest


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    return improved(frame, options, convex.propose(frame, options))


def improved(frame: Frame, options: IterativeOptions, given: Proposal) -> Proposal:
    """Search wherever the design is short of its bound, which is kept with its certificate."""
    standing, bound = rates(frame, given), np.asarray(given.upper_bound)
    short = np.flatnonzero(~(bound - standing <= options.tolerance))
    if not len(short):
        return given
    part = frame[short]
    found = _searched(part, options, local.start_of(frame, given, short), bound[short])
    return confirmed(frame, options, given, found, short)


def _searched(
    frame: Frame, options: IterativeOptions, start: local.Beams, bound: np.ndarray
) -> Proposal:
    """Search from `start`, and once more from random beams where a rival is likely.

    An optimum that leaves a stream unused often has one with more streams and less noise. Under a
    stream limit, other directions than the bound's may be the ones to keep.
    """
    found = local.propose(frame, options, noise=True, start=start)
    amplitudes, reached = np.linalg.svd(found.beamformer, compute_uv=False), rates(frame, found)
    idle = (amplitudes[:, -1] <= _IDLE * amplitudes[:, 0]) | (reached <= options.tolerance)
    narrow = has_few_streams(frame)
    doubtful = idle | narrow | (found.status != Status.CONVERGED)
    again = np.flatnonzero(doubtful & ~(bound - reached <= options.tolerance))
    if not len(again):
        return found
    return better_of(frame, found, local.propose(frame[again], options, noise=True), again)
