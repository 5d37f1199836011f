"""A second-order local optimum for one user, with or without artificial noise."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from solvers._engines.local.secrecy_tables import Posed, for_one_user
from solvers._engines.local.stepping import Search, strongest
from solvers._engines.shared.choosing import better_of
from solvers._engines.shared.history import recorded
from solvers._model.constraints import TOO_FEW_STREAMS
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions, NewtonOptions
from solvers._model.solution import Proposal, Status, adjoint
from solvers._model.space import random_beams

Beams = tuple[np.ndarray, np.ndarray]  # V and V_E, each (count, n, any)

# The first barrier weight: a smaller one holds a search closer to its start and to the constraints.
COLD, WARM, _STRICT = 0.1, 0.01, 1e-4
_FAINT = 0.01  # the amplitude of a random start's V_E, and of its weak beams


def propose(
    frame: Frame, options: IterativeOptions, *, noise: bool, start: Beams | None = None
) -> Proposal:
    """Search from `start`, or from the random beams that the options' `seed` and `start` choose.

    A start is in the frame's coordinates, and need not be feasible.
    """
    search = Search.of(frame, for_one_user(frame, noise), options.tolerance)
    if start is None:
        found = searched(search, options, _cold(search, options), COLD)
    else:
        found = searched(search, options, _near(search, options, start, WARM), WARM)
    return rescued(frame, options, found, partial(for_one_user, noise=noise))


def best_of_starts(
    frame: Frame, options: NewtonOptions, search: Callable[..., Proposal] = propose
) -> Proposal:
    """Without artificial noise. `search` is called as `propose` is, once for each start."""
    starts = range(options.start, options.start + options.starts)
    runs = (search(frame, replace(options, start=k % 2**32), noise=False) for k in starts)
    return reduce(partial(better_of, frame, among=np.arange(frame.count)), runs)


def rescued(
    frame: Frame, options: IterativeOptions, found: Proposal, pose: Callable[[Frame], Posed]
) -> Proposal:
    """Where a search ended outside the constraints, search once more from inside them.

    With few streams, the constraints' violations have local minima of their own.
    """
    lost = np.flatnonzero(np.isin(found.status, [Status.FEASIBLE, Status.NOT_APPLICABLE]))
    if not len(lost):
        return found
    part = frame[lost]
    search = Search.of(part, pose(part), options.tolerance)
    beams = search.stand_in() + _nudge(search, options, _STRICT)
    return better_of(frame, found, searched(search, options, beams, _STRICT), lost)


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
    parts = strongest(start[0], search.streams), strongest(start[1], search.widths[-1])
    return np.concatenate(parts, axis=2) + _nudge(search, options, mu)


def _nudge(search: Search, options: IterativeOptions, mu: float) -> np.ndarray:
    """Weak random beams to add to a start, since the gradient vanishes in a column of zeros."""
    draws = random_beams(search.frame, search.width, options.seed, options.start)
    return 0.3 * np.sqrt(mu) * search.below_the_ceilings(draws)


def searched(search: Search, options: IterativeOptions, beams: np.ndarray, mu: float) -> Proposal:
    """One search from `beams`, in the frame's coordinates, with the first barrier weight `mu`."""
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
