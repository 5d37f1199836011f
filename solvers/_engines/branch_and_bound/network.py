"""Who hears what in a batch of problems, and which received powers the search branches on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solvers._engines.branch_and_bound import degraded
from solvers._model.frame import Frame
from solvers._model.listeners import Listener, listeners
from solvers._model.rows import Rows, row_powers
from solvers._model.scoring import of_users

_LEEWAY = 0.02  # the share of the gap that a splitting user's relaxed noise may take up


class Power(NamedTuple):
    """The noise at an antenna, and what that antenna receives of some covariances."""

    antenna: int  # the users', then the eavesdroppers'
    covariances: tuple[int, ...]  # the messages', then the artificial noise's
    split: bool = False  # the noise is that of a user's decoder, behind its power splitter


class Reception(NamedTuple):
    """One antenna's rate of one message, log(total / rest)."""

    message: int
    total: Power
    rest: Power

    @property
    def intended(self) -> bool:
        return self.total.antenna == self.message

    @property
    def boxed(self) -> Power:
        """The one of the two whose logarithm counts against the secrecy rate."""
        return self.rest if self.intended else self.total


@dataclass(frozen=True, eq=False)
class Network:
    """At a budget of 1. A user with a split has the further noise c E / (its energy - E)."""

    antennas: np.ndarray  # (count, users + eavesdroppers, n)
    constraints: Rows
    receptions: tuple[Reception, ...]  # the intended ones, and then by message and antenna
    weights: np.ndarray  # (count, users)
    fair: bool  # the objective is the least rate / weight, and not the weighted sum
    targets: np.ndarray  # (count, users), E
    decoder_noise: np.ndarray  # (count, users), c
    leeway: np.ndarray  # (count, users), by which the relaxation raises that energy
    gain_ratios: np.ndarray  # (count, users), the α of `degraded`, or 0
    slack: np.ndarray  # (count,), which that bound on a rate allows for

    @classmethod
    def of(cls, frame: Frame, gap: float) -> Network:
        """For problems that agree on `have_split_noise`, and a `gap` in nats."""
        problem, split = frame.problem, have_split_noise(frame)[0]
        weights, targets, shares = (
            of_users(problem, name) for name in ("weight", "energy_target", "decoder_noise")
        )
        # A leeway δ adds at most δ / c to a user's rate, and `worth` times that to the objective.
        fair = problem.objective == "min"
        worth = (
            1 / np.where(weights > 0, weights, np.inf).min(axis=1) if fair else weights.sum(axis=1)
        )
        leeway = _LEEWAY * gap * np.where(shares > 0, shares, 1) / worth[:, None]
        antennas = np.concatenate([frame.h_ir, frame.eavesdroppers.h], axis=1)
        receptions = [_reception(listener, split) for listener in listeners(problem)]
        receptions.sort(key=lambda r: (not r.intended, r.message, r.total.antenna))
        heard = antennas[:, : 1 + max(reception.total.antenna for reception in receptions)]
        slack, ratios = degraded.SLACK * gap / worth, np.zeros_like(weights)
        for k, (antenna, *_), _ in receptions[len(split) :]:
            if not split[k]:
                ratio = degraded.gain_ratio(heard[:, k], heard[:, antenna], slack)
                ratios[:, k] = np.maximum(ratios[:, k], ratio)
        numbers = targets, shares, leeway, ratios, slack
        return cls(heard, frame.constraints, tuple(receptions), weights, fair, *numbers)

    def __getitem__(self, index: np.ndarray) -> Network:
        names = (
            "antennas",
            "weights",
            "targets",
            "decoder_noise",
            "leeway",
            "gain_ratios",
            "slack",
        )
        arrays = {name: getattr(self, name)[index] for name in names}
        return replace(self, constraints=self.constraints.at(index), **arrays)

    @property
    def users(self) -> int:
        return self.weights.shape[1]

    @cached_property
    def gains(self) -> np.ndarray:
        """The most that each antenna can receive."""
        return row_powers(self.antennas)

    @cached_property
    def boxed(self) -> list[Power]:
        return list(dict.fromkeys(reception.boxed for reception in self.receptions))

    @cached_property
    def sides(self) -> list[int]:
        """For each reception, the side of the box that its boxed power has."""
        side = {power: i for i, power in enumerate(self.boxed)}
        return [side[reception.boxed] for reception in self.receptions]

    @property
    def splitting(self) -> list[int]:
        return [reception.message for reception in self.receptions if reception.rest.split]

    @property
    def degraded(self) -> list[int]:
        """The users with a parallel eavesdropper. A search takes problems that agree on them."""
        return np.flatnonzero(self.gain_ratios[0]).tolist()

    @cached_property
    def in_rest(self) -> np.ndarray:
        """(covariances, receptions): whether each is a part of the reception's rest."""
        covariances = range(self.users + 1)
        return np.array([[c in r.rest.covariances for r in self.receptions] for c in covariances])

    def whole_box(self) -> tuple[np.ndarray, np.ndarray]:
        """It is a little too large, so that an antenna that hears nothing has an interior too."""
        high = 1 + self.gains[:, [power.antenna for power in self.boxed]]
        for k in self.splitting:
            high[:, k] += self.decoder_noise[:, k] * self.targets[:, k] / self.leeway[:, k]
        return np.ones_like(high), high * (1 + 1e-6)

    @cached_property
    def messages(self) -> list[int]:
        return [reception.message for reception in self.receptions]

    def leaked(self, rates: np.ndarray) -> np.ndarray:
        """Each message's highest rate at an eavesdropper, from those of all the receptions."""
        leaked = np.zeros_like(self.weights)
        for i, message in enumerate(self.messages[self.users :], self.users):
            leaked[:, message] = np.maximum(leaked[:, message], rates[:, i])
        return leaked

    def secrecy(self, rates: np.ndarray) -> np.ndarray:
        """Each user's secrecy rate, or 0, from the rates of all the receptions."""
        return np.maximum(rates[:, : self.users] - self.leaked(rates), 0)

    def worths(self, secrecy: np.ndarray) -> np.ndarray:
        """What each user adds to the objective, or allows it to be if that is the least of them."""
        if self.fair:
            return np.where(self.weights > 0, secrecy / self.weights, np.inf)
        return self.weights * secrecy


def have_split_noise(frame: Frame) -> np.ndarray:
    """(count, users): where splitting power costs a user some SNR."""
    return of_users(frame.problem, "energy_target") * of_users(frame.problem, "decoder_noise") > 0


def _reception(listener: Listener, split: np.ndarray) -> Reception:
    users, k = len(split), listener.message
    antenna = listener.user if listener.eavesdropper is None else users + listener.eavesdropper
    assert antenna is not None
    rest, is_split = (*sorted(listener.interferers), users), antenna == k and bool(split[k])
    return Reception(
        k, Power(antenna, tuple(sorted((k, *rest))), is_split), Power(antenna, rest, is_split)
    )
