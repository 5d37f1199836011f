"""A second-order local optimum of any problem, with or without artificial noise."""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers._engines.local.secrecy_tables import for_one_user
from solvers._engines.local.stepping import Search, strongest
from solvers._engines.shared.choosing import better_of
from solvers._engines.shared.history import recorded
from solvers._model.constraints import TOO_FEW_STREAMS
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.solution import Proposal, Status, adjoint
from solvers._model.space import random_beams

Beams = tuple[np.ndarray, np.ndarray]  # V and V_E, each (count, n, any)

# The first barrier weight: a smaller one holds a search closer to its start and to the constraints.
_COLD, _WARM, _STRICT = 0.1, 0.01, 1e-4
_FAINT = 0.01  # the amplitude of a random start's V_E, and of its weak beams


def propose(
    frame: Frame, options: IterativeOptions, *, noise: bool, start: Beams | None = None
) -> Proposal:
    """Search from `start`, or from the random beams that the options' `seed` and `start` choose.

    A start is in the frame's coordinates, and need not be feasible.
    """
    search = Search.of(frame, for_one_user(frame, noise), options.tolerance)
    if start is None:
        found = _searched(search, options, _cold(search, options), _COLD)
    else:
        found = _searched(search, options, _near(search, options, start, _WARM), _WARM)
    # With few streams, the constraints' violations have local minima of their own.
    lost = np.flatnonzero(np.isin(found.status, [Status.FEASIBLE, Status.NOT_APPLICABLE]))
    if not len(lost):
        return found
    part = frame[lost]
    search = Search.of(part, for_one_user(part, noise), options.tolerance)
    beams = _near(search, options, search.split(search.stand_in()), _STRICT)
    return better_of(frame, found, _searched(search, options, beams, _STRICT), lost)


def start_of(frame: Frame, proposal: Proposal, among: np.ndarray) -> Beams:
    """The proposal's designs for the problems `among`, as a start for `frame[among]`."""
    power = frame.problem.power_budget[among, None, None]
    to_frame = adjoint(frame.basis[among]) / np.sqrt(power)
    return to_frame @ proposal.beamformer[among], to_frame @ proposal.noise[among]


def _cold(search: Search, options: IterativeOptions) -> np.ndarray:
    """Without noise, wide starts mostly end at one optimum, so all but the first have one beam."""
    x = random_beams(search.frame, search.width, options.seed, options.start).copy()
    narrow = options.start > 0 and search.width == search.streams
    x[..., 1 if narrow else search.streams :] *= _FAINT
    return search.below_the_ceilings(x)


def _near(search: Search, options: IterativeOptions, start: Beams, mu: float) -> np.ndarray:
    """The start with a random nudge, since the gradient vanishes in a column of zeros."""
    nudge = random_beams(search.frame, search.width, options.seed, options.start)
    parts = strongest(start[0], search.streams), strongest(start[1], search.width - search.streams)
    return np.concatenate(parts, axis=2) + 0.3 * np.sqrt(mu) * search.below_the_ceilings(nudge)


def _searched(search: Search, options: IterativeOptions, beams: np.ndarray, mu: float) -> Proposal:
    state = search.begin(beams, mu)
    search.advance(state, options.max_iterations)
    x, reached = search.designs(state)
    missed = np.flatnonzero(~search.is_feasible(x))
    status = np.where(reached, Status.CONVERGED, Status.FEASIBLE)
    status[state.converged == 0] = Status.ITERATION_LIMIT
    status[missed] = Status.NOT_APPLICABLE
    signal, noise = search.split(search.frame.expand(x))
    record = partial(search.record, beams, mu, state.iterations)
    return Proposal(
        signal,
        status,
        noise,
        state.iterations.astype(np.int64),
        rate_history=recorded(record, state.iterations) if options.history else None,
        reasons=dict.fromkeys(
            missed.tolist(), TOO_FEW_STREAMS.format(search.frame.problem.streams)
        ),
    )
