"""The better of two proposals, problem by problem."""

from __future__ import annotations

import numpy as np

from solvers._model.rowspace import RowSpace
from solvers._model.scoring import score
from solvers._model.solution import Proposal

_ROUNDING = 1e-10  # bit/s/Hz; a tie goes to the incumbent


def rates(space: RowSpace, proposal: Proposal) -> np.ndarray:
    return score(space.problem, proposal.beamformer, proposal.noise).secrecy_rate


def better_of(
    space: RowSpace, incumbent: Proposal, challenger: Proposal, among: np.ndarray
) -> Proposal:
    """The challenger has solved the problems `among`. Iterations and history are the winner's."""
    wins = rates(space[among], challenger) > rates(space, incumbent)[among] + _ROUNDING

    def merged(old: np.ndarray, new: np.ndarray, fill: float = 0.0) -> np.ndarray:
        width = max(old.shape[-1], new.shape[-1])
        result = np.full((*old.shape[:-1], width), fill, old.dtype)
        result[..., : old.shape[-1]] = old
        result[among[wins]] = fill
        result[among[wins], ..., : new.shape[-1]] = new[wins]
        return result

    status, iterations = np.array(incumbent.status), np.array(incumbent.iterations)
    status[among[wins]] = np.asarray(challenger.status)[wins]
    iterations[among[wins]] = np.asarray(challenger.iterations)[wins]
    history = incumbent.rate_history
    if history is not None and challenger.rate_history is not None:
        history = merged(history, challenger.rate_history, np.nan)[:, : int(iterations.max()) + 1]
    return Proposal(
        merged(incumbent.beamformer, challenger.beamformer),
        status,
        merged(incumbent.noise, challenger.noise),
        iterations,
        rate_history=history,
    )
