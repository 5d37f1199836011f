"""A method's secrecy rate as a function of a surface's phases, with its gradient."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers._engines.shared.quasi_newton import Evaluation
from solvers._methods.table import METHODS
from solvers._model.constraints import Constraints
from solvers._model.problem import Problem
from solvers._model.solution import ZERO_RATE, Solution
from solvers._questions.reflection import Cascade
from solvers._solve import solve

_BARRIER_WIDTH = 0.1  # of the logarithm of the largest factor by which the targets could grow
_MOST_CURVATURE = 30  # that is guessed for all elements together, where slopes may be boundless


class PhaseObjective(NamedTuple):
    """For a flat batch of problems and surfaces."""

    cascade: Cascade
    method: str
    tolerance: float | None = None  # of each solve, or None for the method's default

    def at(self, index: np.ndarray | slice) -> PhaseObjective:
        return self._replace(cascade=self.cascade.at(index))

    def solved(self, posed: Problem) -> Solution:
        """Without branch and bound, whose proof is needed only for the final phases."""
        wanted: dict[str, Any] = {"tolerance": self.tolerance, "max_nodes": 0}
        known = METHODS[self.method].options.names()
        options = {name: x for name, x in wanted.items() if name in known and x is not None}
        return solve(posed, self.method, **options)

    def rates(self, phases: np.ndarray) -> np.ndarray:
        """They are -inf where there is no design."""
        rates = self.solved(self.cascade.posed_at(phases)).secrecy_rate
        return np.where(np.isnan(rates), -np.inf, rates)

    def rates_and_slopes(self, posed: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The slopes are in the stacked channels. A rate is NaN where it has none to follow."""
        from solvers._model.gradient import slopes_or_zeros

        solution = self.solved(posed)
        rates = np.where(np.abs(solution.secrecy_rate) > ZERO_RATE, solution.secrecy_rate, np.nan)
        return rates, slopes_or_zeros(solution)

    def evaluate(
        self, phases: np.ndarray, places: np.ndarray, *, signed: bool = False, barrier: float = 0.0
    ) -> Evaluation:
        """log₂(2^rate - 1), so that a tolerance is relative where the rate is small.

        With `signed` it is the rate itself, which may be negative. `barrier` weighs a term that
        falls to -inf as the phases approach those at which the targets are out of reach.
        """
        whole = len(places) == len(self.cascade.direct)
        cascade = self.cascade if whole else self.cascade.at(places)
        turned = cascade.turned(phases)
        posed = cascade.posed(cascade.rows(turned))
        value, slopes = self.rates_and_slopes(posed)
        share = np.ones_like(value)  # the rate's change for each unit of the objective's
        if not signed:
            share = -np.expm1(-np.where(value > 0, value, np.nan) * np.log(2))
            value = value + np.log2(share)
        shares = cascade.shares(turned, slopes)
        # An element's curvature is about the size of its share, which is 0 for one that is cut off.
        sizes = np.abs(shares) / np.minimum(2 * share, 1)[:, None]
        if barrier:
            sizes /= np.maximum(sizes.sum(axis=1, keepdims=True) / _MOST_CURVATURE, 1)
            aimed = np.flatnonzero(np.isfinite(value) & Constraints(posed).has_target)
            term, term_slopes = _barrier(posed[aimed])
            value[aimed] += barrier * term
            slopes[aimed] += barrier * share[aimed, None, None] * term_slopes
            shares = cascade.shares(turned, slopes)
        inverse_curvature = 1 / (sizes + 0.2 * sizes.mean(axis=1, keepdims=True) + 1e-100)
        return Evaluation(value, shares.imag / -share[:, None], inverse_curvature)


def _barrier(posed: Problem) -> tuple[np.ndarray, np.ndarray]:
    """log z + 1 - z and its slopes, where z is the targets' room to grow in widths, up to 1."""
    from solvers._methods.edges import largest_factor_and_slopes

    factor, slopes = largest_factor_and_slopes(posed)
    z = np.clip(np.log(np.maximum(factor, 1)) / _BARRIER_WIDTH, 1e-12, 1)
    return np.log(z) + 1 - z, slopes * ((1 / z - 1) / _BARRIER_WIDTH)[:, None, None]
