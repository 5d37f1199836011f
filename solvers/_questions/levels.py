"""What each goal varies, its level, and how a problem is posed at a level.

A certificate's bound is a straight line in the level. Its `elasticity` is the size of its slope
times the level, in bit/s/Hz.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers._model.constraints import CAP, TARGET, Constraints, at_links, link_errors, with_levels
from solvers._model.problem import Problem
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
        from solvers._methods.edges import least_budget

        part = self.flat[at]
        if uncertain:
            part = _with_targets(part, np.maximum(_given_targets(part) - _strays(part), 0))
        return least_budget(part)

    def elasticity(self, posed: Problem, solution: Solution) -> np.ndarray:
        """P λ, for the budget's multiplier λ.

        At an optimum X the Lagrangian is stationary along X itself, which gives
        P λ = Re⟨∂rate/∂conj(X), X⟩ + Σ ν E over the targets - Σ ν b over the other ceilings.
        """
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
        return _with_targets(self.flat[at], self._targets[at] * level[:, None])

    def achieved(self, at: np.ndarray, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        targets, table = self._targets[at], Constraints(self.flat[at])
        loads = table.loads(at_links(self.flat, energies))[:, table.signs < 0]
        shares = np.divide(loads, targets, out=np.full_like(targets, np.inf), where=targets > 0)
        return shares.min(axis=1)

    def edge(self, at: np.ndarray, uncertain: bool) -> np.ndarray:
        from solvers._methods.edges import largest_factor

        part = self.posed(at, np.ones(len(at)))
        if not uncertain:
            return largest_factor(part)
        targets, strays = self._targets[at], _strays(part)
        shares = np.divide(strays, targets, out=np.zeros_like(targets), where=targets > 0)
        return largest_factor(part) + shares.max(axis=1)

    def elasticity(self, posed: Problem, solution: Solution) -> np.ndarray:
        return _worth(posed, solution)[0] / np.log(2)


Level = Budget | Factor
LEVELS: dict[str, type[Level]] = {"least_power": Budget, "most_energy": Factor}


def _given_targets(flat: Problem) -> np.ndarray:
    """The levels of the constraints that are targets, (count, targets)."""
    table = Constraints(flat)
    return table.levels[:, table.signs < 0]


def _with_targets(flat: Problem, targets: np.ndarray) -> Problem:
    table = Constraints(flat)
    levels = table.levels.copy()
    levels[:, table.signs < 0] = targets
    return with_levels(flat, levels)


def _strays(flat: Problem) -> np.ndarray:
    """For each target, the most that errors add to its mean energy, which is above the median."""
    table = Constraints(flat)
    added = np.array(flat._heights) * link_errors(flat) * flat.power_budget[:, None]
    return table.loads(added)[:, table.signs < 0]


def _worth(posed: Problem, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Σ multiplier × level over the targets, and over the ceilings other than the budget."""
    table, targets, ceilings = Constraints(posed), np.zeros(posed.shape), np.zeros(posed.shape)
    levels = np.where(np.isinf(table.levels), 0, table.levels)
    # The paper's engines give the first multiplier alone.
    for sign, multiplier, level in zip(
        table.signs, solution._multipliers.T, levels.T, strict=False
    ):
        (targets if sign < 0 else ceilings)[:] += multiplier * level
    return targets, ceilings


def _targets(flat: Problem) -> np.ndarray:
    """(count, targets). Where none is given, the receivers without a cap get 1, or else all do."""
    table, targets = Constraints(flat), _given_targets(flat)
    if not flat.receivers and not targets.any(axis=1).all():
        raise ValueError("most_energy needs a receiver to deliver energy to; the problem has none.")
    if np.isinf(targets).any():
        raise ValueError("A target is inf; most_energy needs finite targets to multiply.")
    free = table.levels[:, table.of_kind(CAP)] == np.inf
    default = np.zeros_like(table.levels)
    default[:, table.of_kind(TARGET)] = free | ~free.any(axis=1, keepdims=True)
    return np.where(targets.any(axis=1, keepdims=True), targets, default[:, table.signs < 0])


def at_factor(problem: Problem, factor: Any) -> Problem:
    """The problem with the targets that `most_energy` multiplies, times a factor."""
    level = Factor(problem._flattened())
    factors = np.broadcast_to(factor, problem.shape).ravel()
    return level.posed(np.arange(len(factors)), factors)._reshaped(problem.shape)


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
