"""The verifier's own reading of who decodes which message, and of the objective over the users.

Arrays are flat batches. Those that are `(count, user)` say so.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pipeline._verification.balls import extreme_rate
from pipeline._verification.constraints import PlainProblem, PlainUser
from pipeline._verification.rescoring import Design

_TARGET_SLACK = 1e-8  # relative, by which a solver's design may miss a user's target


class Decoding(NamedTuple):
    """One receiver's try at one message. The design's noise is all that disturbs it there."""

    h: np.ndarray
    radius: np.ndarray  # NaN for colluding eavesdroppers, whose balls make no one ball
    design: Design


class Rates(NamedTuple):
    """(count, user): what each message's user decodes of it, and the most that anyone else does."""

    at_user: np.ndarray
    leaked: np.ndarray


def rates(problem: PlainProblem, design: Design, *, worst: bool = False) -> Rates:
    """On the channels as they are, or each at its `worst` within the radii, or NaN if unknown."""

    def rate(decoding: Decoding, sign: int) -> np.ndarray:
        return extreme_rate(*decoding, sign) if worst else decoding.design.rate(decoding.h)

    energies = replace(problem, extreme=-1 if worst else 0).energies(design, "users")
    at_user, leaked = np.zeros((2, *energies.shape))
    for k, energy in enumerate(energies.T):
        at_user[:, k] = rate(intended(problem, design, k, energy), -1)
        for decoding in overheard(problem, design, k):
            leaked[:, k] = np.maximum(leaked[:, k], rate(decoding, 1))
    return Rates(at_user, leaked)


def objective(problem: PlainProblem, found: Rates) -> np.ndarray:
    """With several users, a negative secrecy rate counts as 0."""
    secrecy, weights = found.at_user - found.leaked, problem.of_each("users", "weight")
    secrecy = np.maximum(secrecy, 0) if len(problem.users) > 1 else secrecy
    if problem.objective == "sum":
        return (weights * secrecy).sum(axis=1)
    return np.where(weights > 0, secrecy / np.where(weights > 0, weights, 1), np.inf).min(axis=1)


def secrecy_rate(problem: PlainProblem, design: Design) -> np.ndarray:
    return objective(problem, rates(problem, design))


def objective_scale(problem: PlainProblem) -> np.ndarray:
    """The most by which the objective magnifies an error in the users' rates, and at least 1."""
    weights = problem.of_each("users", "weight")
    magnified = weights if problem.objective == "sum" else 1 / np.where(weights > 0, weights, 1)
    return np.maximum(magnified, 1).sum(axis=1)


def intended(problem: PlainProblem, design: Design, k: int, energy: np.ndarray) -> Decoding:
    """User k's, behind the splitter that leaves its target of the `energy` to harvest."""
    user, others = problem.users[k], set(range(len(problem.users))) - {k}
    split, after = power_split(user, energy), user.decoder_noise
    with np.errstate(all="ignore"):
        gain = 1 / (1 - after + after / split)
    # Where all the noise comes before the splitter, the least share is as good as the whole.
    gain = np.where(after > 0, gain, energy >= user.energy_target * (1 - _TARGET_SLACK))
    h, radius = user.h * np.sqrt(gain)[:, None, None], user.radius * np.sqrt(gain)
    return Decoding(h, radius, _message(problem, design, k, others))


def overheard(problem: PlainProblem, design: Design, k: int) -> Iterator[Decoding]:
    """Those of the eavesdroppers, and of the other users that eavesdrop."""
    noisy = set() if problem.cancelling else set(range(len(problem.users))) - {k}
    listening = [receiver for receiver in problem.receivers if receiver.eavesdrops]
    if problem.colluding and len(listening) > 1:
        is_uncertain = np.any([receiver.radius for receiver in listening], axis=0)
        radius = np.where(is_uncertain, np.nan, 0)
        listening = [listening[0]._replace(h=problem.h_er, radius=radius)]
    for receiver in listening:
        yield Decoding(receiver.h, receiver.radius, _message(problem, design, k, noisy))
    for j, user in enumerate(problem.users):
        if user.eavesdrops and j != k:
            yield Decoding(user.h, user.radius, _message(problem, design, k, noisy - {j}))


def power_split(user: PlainUser, energy: np.ndarray) -> np.ndarray:
    """The largest share for the decoder."""
    with np.errstate(all="ignore"):
        return np.where(user.energy_target > 0, np.maximum(1 - user.energy_target / energy, 0), 1)


def columns(problem: PlainProblem) -> list[int]:
    """How many each user has of the beamformer's."""
    if len(problem.users) == 1:
        return [problem.streams]
    return [min(user.h.shape[1], problem.streams) for user in problem.users]


def _message(problem: PlainProblem, design: Design, k: int, noisy: set[int]) -> Design:
    """Message k, with the `noisy` messages as further noise."""
    if len(problem.users) == 1:
        return design
    edges = pairwise(accumulate(columns(problem), initial=0))
    beams = [design.beamformer[:, :, first:last] for first, last in edges]
    interference = sum(beams[j] @ beams[j].conj().swapaxes(1, 2) for j in sorted(noisy))
    return Design(beams[k], design.noise_covariance + interference)
