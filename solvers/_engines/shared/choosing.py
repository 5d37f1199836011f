"""The better of two proposals, problem by problem."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from solvers._model.options import IterativeOptions
from solvers._model.scoring import score
from solvers._model.solution import Proposal, Status, has_design

if TYPE_CHECKING:
    from solvers._model.frame import Frame
    from solvers._model.rowspace import RowSpace

_ROUNDING = 1e-10  # bit/s/Hz; a tie goes to the incumbent


def rates(space: RowSpace | Frame, proposal: Proposal) -> np.ndarray:
    """The secrecy rates, and -inf where there is no design."""
    scored = score(space.problem, proposal.beamformer, proposal.noise).secrecy_rate
    return np.where(has_design(np.full(space.count, proposal.status)), scored, -np.inf)


def leading(places: np.ndarray, values: np.ndarray, most: int) -> np.ndarray:
    """The indices of the `most` highest values at each place, in the order of the places."""
    order = np.lexsort((-values, places))
    return order[np.arange(len(order)) - np.searchsorted(places[order], places[order]) < most]


def part_of(proposal: Proposal, index: np.ndarray) -> Proposal:
    """The designs of some problems, without any bound."""
    count, history = len(proposal.beamformer), proposal.rate_history
    return Proposal(
        proposal.beamformer[index],
        np.full(count, proposal.status)[index],
        proposal.noise[index],
        np.full(count, proposal.iterations)[index],
        rate_history=None if history is None else history[index],
        reasons={i: proposal.reasons[k] for i, k in enumerate(index) if k in proposal.reasons},
    )


def better_of(
    space: RowSpace | Frame, incumbent: Proposal, challenger: Proposal, among: np.ndarray
) -> Proposal:
    """The challenger has solved the problems `among`. Iterations and history are the winner's.

    A bound holds for any design, so the incumbent's is kept.
    """
    standing = rates(space, incumbent)
    wins = rates(space[among], challenger) > standing[among] + _ROUNDING
    won = among[wins]

    def merged(old: np.ndarray, new: np.ndarray, fill: float = 0.0) -> np.ndarray:
        width = max(old.shape[-1], new.shape[-1])
        result = np.full((*old.shape[:-1], width), fill, old.dtype)
        result[..., : old.shape[-1]] = old
        result[won] = fill
        result[won, ..., : new.shape[-1]] = new[wins]
        return result

    status = np.full(space.count, incumbent.status)
    status[won] = np.full(len(among), challenger.status)[wins]
    iterations = np.full(space.count, incumbent.iterations)
    iterations[won] = np.full(len(among), challenger.iterations)[wins]
    history = incumbent.rate_history
    if challenger.rate_history is not None:
        history = standing[:, None] if history is None else history
        history = merged(history, challenger.rate_history, np.nan)[:, : int(iterations.max()) + 1]
    beaten = set(won.tolist())
    return replace(
        incumbent,
        beamformer=merged(incumbent.beamformer, challenger.beamformer),
        status=status,
        noise_factor=merged(incumbent.noise, challenger.noise),
        iterations=iterations,
        rate_history=history,
        reasons={i: reason for i, reason in incumbent.reasons.items() if i not in beaten},
    )


def confirmed(
    space: RowSpace | Frame,
    options: IterativeOptions,
    given: Proposal,
    found: Proposal,
    among: np.ndarray,
) -> Proposal:
    """`better_of`, where `found` is a local search from the given designs of the problems `among`.

    A given design is a local optimum only if the search ends at its rate.
    """
    status, ended = np.full(space.count, given.status), found.status == Status.CONVERGED
    below = rates(space[among], found) < rates(space, given)[among] - max(options.tolerance, 1e-9)
    feasible = has_design(status[among])
    searched = np.where(
        (ended & below) | ~has_design(np.asarray(found.status)), Status.FEASIBLE, found.status
    )
    status[among] = np.where(feasible, searched, status[among])
    return better_of(space, replace(given, status=status), found, among)
