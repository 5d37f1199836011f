"""Local optima for several users, or for one who splits its power or has a weight."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers._engines.local import served_users
from solvers._engines.local.local_optimum import best_of_starts
from solvers._engines.shared.choosing import better_of
from solvers._methods import route
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions, NewtonOptions
from solvers._model.solution import Proposal


def newton(frame: Frame, options: NewtonOptions) -> Proposal:
    return best_of_starts(frame, options, served_users.propose)


def local_optimum(frame: Frame, options: IterativeOptions) -> Proposal:
    """With artificial noise, from cold starts. It has no bound.

    With several antennas at some link, no branch and bound can follow, so a random start is added.
    """
    found = served_users.propose(frame, options, noise=True)
    if route.has_single_antennas(frame):
        return found
    other = served_users.propose(
        frame, replace(options, start=(options.start + 1) % 2**32), noise=True
    )
    return better_of(frame, found, other, np.arange(frame.count))
