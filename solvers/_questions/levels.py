"""What each goal varies, its level, and how a problem is posed at a level.

A certificate's bound is a straight line in the level. Its `elasticity` is the size of its slope
times the level, in bit/s/Hz.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers._model.limits import all_levels
from solvers._model.problem import Problem
from solvers._model.receiver import Receiver
from solvers._model.solution import Solution

PROOF_MARGIN = 1e-5  # a proof rules out a level that is better than the answer by this share


class Budget:
    """For `least_power`."""

    sign = 1  # of the level's change towards a higher rate
    out_of_reach = "even with the whole power budget"

    def __init__(self, flat: Problem) -> None:
        self.flat, self.easiest = flat, flat.power_budget

    def posed(self, at: np.ndarray, level: np.ndarray) -> Problem:
        return self.flat[at]._with(power_budget=level)

    def achieved(self, at: np.ndarray, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return power

    def edge(self, at: np.ndarray, uncertain: bool) -> np.ndarray:
        """No design meets the targets with less, even with the errors' help if `uncertain`."""
        from solvers._model.edges import least_budget

        part = self.flat[at]
        if uncertain:
            targets = [np.maximum(r.energy_target - _stray(part, r), 0) for r in part.receivers]
            part = _with_targets(part, targets)
        return least_budget(part)

    def elasticity(self, posed: Problem, solution: Solution) -> np.ndarray:
        """Scaling the design is like scaling all the limits, so the budget has what they leave."""
        from solvers._model.link_rates import as_reals, rates_and_slopes

        x = np.concatenate([solution._signal_factor, solution._noise_factor], axis=2)
        targets, ceilings = _worth(posed, solution)
        nats = targets - ceilings
        for sign, h in ((1, posed.h_ir), (-1, posed.h_er))[: 1 + bool(posed.n_er)]:
            heard = h @ x
            slopes = rates_and_slopes(heard, solution._signal_factor.shape[2])[1]
            nats += sign * np.vecdot(as_reals(slopes), as_reals(heard))
        return nats / np.log(2)


class Factor:
    """For `most_energy`: the level is a factor on all the targets."""

    sign = -1
    out_of_reach = "even without an energy target"

    def __init__(self, flat: Problem) -> None:
        self.flat, self.easiest, self._targets = flat, np.zeros(flat.shape), _targets(flat)

    def posed(self, at: np.ndarray, level: np.ndarray) -> Problem:
        return _with_targets(self.flat[at], self._targets[:, at] * level)

    def achieved(self, at: np.ndarray, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        targets = self._targets[:, at].T
        shares = np.divide(energies, targets, out=np.full_like(targets, np.inf), where=targets > 0)
        return shares.min(axis=1)

    def edge(self, at: np.ndarray, uncertain: bool) -> np.ndarray:
        from solvers._model.edges import largest_factor

        part = self.posed(at, np.ones(len(at)))
        if not uncertain:
            return largest_factor(part)
        targets, strays = self._targets[:, at], [_stray(part, r) for r in part.receivers]
        shares = np.divide(strays, targets, out=np.zeros_like(targets), where=targets > 0)
        return largest_factor(part) + shares.max(axis=0)

    def elasticity(self, posed: Problem, solution: Solution) -> np.ndarray:
        return _worth(posed, solution)[0] / np.log(2)


Level = Budget | Factor
LEVELS: dict[str, type[Level]] = {"least_power": Budget, "most_energy": Factor}


def _with_targets(flat: Problem, targets: Sequence[np.ndarray] | np.ndarray) -> Problem:
    if flat._listed is None:
        return flat._with(energy_target=targets[0])
    pairs = zip(flat.receivers, targets, strict=True)
    return flat._with_receivers([r._with(energy_target=target) for r, target in pairs])


def _stray(flat: Problem, receiver: Receiver) -> np.ndarray:
    """The most that a receiver's error adds to its mean energy, which is above the median."""
    return receiver.h.shape[1] * receiver.error * flat.power_budget


def _worth(posed: Problem, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Σ multiplier × limit over the targets, and over the caps and the antenna limits."""
    multipliers, count = solution._multipliers, len(posed.receivers)
    levels = all_levels(posed)[:, : multipliers.shape[1]]
    worth = multipliers[:, : levels.shape[1]] * np.where(np.isinf(levels), 0, levels)
    return sum(worth.T[:count], np.zeros(posed.shape)), sum(worth.T[count:], np.zeros(posed.shape))


def _targets(flat: Problem) -> np.ndarray:
    """(receivers, count). Where none is given, those without a cap get 1, or else all do."""
    if not flat.receivers:
        raise ValueError("most_energy needs a receiver to deliver energy to; the problem has none.")
    targets = np.array([np.broadcast_to(r.energy_target, flat.shape) for r in flat.receivers])
    if np.isinf(targets).any():
        raise ValueError("energy_target is inf; most_energy needs finite targets to multiply.")
    free = np.array([np.broadcast_to(r.energy_cap == np.inf, flat.shape) for r in flat.receivers])
    return np.where(targets.any(axis=0), targets, free | ~free.any(axis=0))


def beyond(goal: str, problem: Problem, transmit_power: Any, receiver_energy: Any) -> Problem:
    """The problem in which a goal's certificate shows the rate to be out of reach.

    It is a little harder than what the design achieves, or the easiest where there is no design.
    """
    level = LEVELS[goal](problem._flattened())
    everywhere = np.arange(len(level.easiest))
    energies = np.reshape(receiver_energy, (len(everywhere), len(problem.receivers)))
    achieved = level.achieved(everywhere, np.ravel(transmit_power), energies)
    harder = np.where(np.isnan(achieved), level.easiest, achieved * (1 - level.sign * PROOF_MARGIN))
    return level.posed(everywhere, harder)._reshaped(problem.shape)
