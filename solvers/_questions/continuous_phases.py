"""A local optimum of a surface's continuous phases.

Limited-memory BFGS does nearly all the work. It stalls where the optimal rate is not smooth in the
phases: at the edge of the phases that can deliver the targets, or where two eavesdroppers tie. That
happens when the transmitter has too few useful directions to trade one thing for another. It also
stops at saddle points. So its end is tested, and the search goes on where a test fails.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from solvers._engines.shared.kinked import UPDATES, maximise_kinked
from solvers._engines.shared.quasi_newton import Objective, Result, maximise
from solvers._model.batch import alike
from solvers._model.options import IterativeOptions
from solvers._model.seeded import gaussians
from solvers._model.solution import ZERO_RATE
from solvers._questions.phase_objective import PhaseObjective

ROUGH_SOLVES, _FINE_SOLVES = 1e-5, 1e-8  # their tolerances
_NUDGE = 0.02  # radians; with real channels, phases of zero are stationary whatever their worth
_WORTHWHILE = 10  # tolerances; a smaller gain does not count against a local optimum
_STATIONARY = 100  # tolerances, for the gain that the gradient predicts without any memory
_FIRST_BARRIER, _STAGES = 0.05, 3
_ROUNDS = 6  # of a search and its tests
_LANCZOS_STEPS, _DIFFERENCE = 8, 0.005  # radians
_FLAT = -0.05  # a curvature above this, in units of the elements' own, may hide a gain
_PROBES = (0.03, -0.03, 0.2, -0.2, 1.0, -1.0)  # radians, for the element that moves most
_RANDOM_STEPS = np.geomspace(0.001, 0.03, 8)  # radians, for each element
_ENTRIES = 2**23  # of the updates of full BFGS, at a time


def locally_best(objective: PhaseObjective, given: np.ndarray, options: IterativeOptions) -> Result:
    """Phases that are no worse than the `given` ones, and the steps that were taken."""
    before, (x, rates) = objective.rates(given), _start(objective, given)
    left, converged = np.full(len(x), options.max_iterations), np.zeros(len(x), bool)
    # Without artificial noise, a target can force the rate below zero.
    for signed, among in ((True, np.isfinite(rates) & (rates < -ZERO_RATE)), (False, rates > 0)):
        todo = np.flatnonzero(among & (np.abs(rates) > ZERO_RATE))
        for _ in range(_ROUNDS):
            if not len(todo):
                break
            search = _Search(objective.at(todo), x[todo], left[todo], options.tolerance, signed)
            ended, escaped = search.run()
            x[todo], left[todo], converged[todo] = search.x, search.left, ended & ~escaped
            todo = todo[escaped]
    rates = objective.rates(x)
    gained = (rates > before) & (options.max_iterations > 0)
    converged &= gained | (rates >= before - _WORTHWHILE * options.tolerance)
    return Result(np.where(gained[:, None], x, given), options.max_iterations - left, converged)


def _start(objective: PhaseObjective, given: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Phases that have a design and a positive rate if such can be found, and their rates."""
    from solvers._questions.rescue import rescued

    start = given + _NUDGE * gaussians(given.shape[1:]).real
    rates = objective.rates(start)
    for secret in (False, True):
        stuck = np.flatnonzero((rates <= ZERO_RATE) & (np.isfinite(rates) == secret))
        if len(stuck):
            moved = rescued(objective.cascade.at(stuck), start[stuck], secret=secret)
            after = objective.at(stuck).rates(moved)
            helped = after > -np.inf
            start[stuck[helped]], rates[stuck[helped]] = moved[helped], after[helped]
    return start, rates


class _Search:
    """One round. It overwrites the phases `x`, and the steps that each problem has `left`."""

    def __init__(
        self,
        objective: PhaseObjective,
        x: np.ndarray,
        left: np.ndarray,
        tolerance: float,
        signed: bool,
    ) -> None:
        self.objective, self.x, self.left, self.signed = objective, x, left, signed
        self.tolerance, self.worthwhile = tolerance, _WORTHWHILE * max(tolerance, _FINE_SOLVES)

    def run(self) -> tuple[np.ndarray, np.ndarray]:
        """Where a stopping rule was met, and where the phases then left a saddle point."""
        everywhere = np.arange(len(self.x))
        smooth = self._function(everywhere, min(self.tolerance, ROUGH_SOLVES))
        self.x, used, ended = maximise(
            smooth, self.x, tolerance=self.tolerance, evaluations=self.left + 1, largest_step=1.0
        )
        self.left -= used - 1
        value, gradient, inverse_curvature = smooth(self.x, everywhere)
        predicted = np.vecdot(gradient, inverse_curvature * gradient)
        stalled = np.flatnonzero(ended & (predicted > _STATIONARY * self.tolerance))
        for group in alike(stalled[:, None] * 0, _ENTRIES // (UPDATES * self.x.shape[1])):
            ended[stalled[group]] = self._follow_kinks(stalled[group], value[stalled[group]])

        at, escaped = np.flatnonzero(ended), np.zeros(len(ended), bool)
        if len(at):
            function = self._function(at, min(self.tolerance, ROUGH_SOLVES))
            self.x[at], escaped[at] = _off_saddles(function, self.x[at], self.worthwhile)
        return ended, escaped

    def _function(self, at: np.ndarray, tolerance: float, barrier: float = 0.0) -> Objective:
        objective = self.objective if len(at) == len(self.x) else self.objective.at(at)
        evaluate = objective._replace(tolerance=tolerance).evaluate
        return partial(evaluate, signed=self.signed, barrier=barrier)

    def _follow_kinks(self, at: np.ndarray, before: np.ndarray) -> np.ndarray:
        """Full BFGS under a barrier that shrinks. Returns where it found a local optimum."""
        x, last = self.x[at], min(self.worthwhile / 3, _FIRST_BARRIER)
        for stage, barrier in enumerate(np.geomspace(_FIRST_BARRIER, last, _STAGES)):
            function = self._function(at, _FINE_SOLVES, barrier)
            x, used, ended = maximise_kinked(
                function,
                x,
                tolerance=barrier / 100,
                evaluations=self.left[at] + 1,
                largest_step=0.3,
            )
            self.left[at] -= used - 1
            if not stage:  # Only now is there room beside the edge for differences.
                x, _ = _off_saddles(function, x, self.worthwhile)
        change = self._function(at, _FINE_SOLVES)(x, np.arange(len(at))).value - before
        # A local optimum that is lower is still the one whose convergence was checked.
        taken = (change > self.worthwhile) | (ended & (change < -self.worthwhile))
        self.x[at[taken]] = x[taken]
        return ended & ~self._is_at_a_jump(at)

    def _is_at_a_jump(self, at: np.ndarray) -> np.ndarray:
        """Where random steps gain, though the search ended.

        A local method's rate falls abruptly at the phases where it turns to a lower optimum of its
        own. No search can follow such a cliff, and its edge is no local optimum.
        """
        function, places, x = self._function(at, _FINE_SOLVES), np.arange(len(at)), self.x[at]
        steps = _RANDOM_STEPS[:, None] * gaussians((len(_RANDOM_STEPS), x.shape[1]), 2).real
        nearby = [function(x + step, places).value for step in (*steps, *-steps)]
        return np.fmax.reduce(nearby) > function(x, places).value + self.worthwhile


def _off_saddles(
    function: Objective, x: np.ndarray, worthwhile: float
) -> tuple[np.ndarray, np.ndarray]:
    """Try the direction of the highest curvature. Returns the best points, and where they moved."""
    value, curvature, direction = _highest_curvature(function, x)
    at, best = np.flatnonzero(curvature > _FLAT), x.copy()
    highest = value + worthwhile
    for length in _PROBES if len(at) else ():
        trial = x[at] + length * direction[at]
        found = function(trial, at).value
        higher = found > highest[at]
        best[at[higher]], highest[at[higher]] = trial[higher], found[higher]
    return best, highest > value + worthwhile


def _highest_curvature(function: Objective, x: np.ndarray) -> tuple[np.ndarray, ...]:
    """The value at x, and the Hessian's top eigenpair, by Lanczos steps on gradients' differences.

    Phases are scaled by the roots of their curvatures, so most eigenvalues lie near -1. The first
    vector leans on a common turn of all phases, in which the curvature is often the weakest.
    """
    places, steps = np.arange(len(x)), min(_LANCZOS_STEPS, x.shape[1])
    value, gradient, inverse_curvature = function(x, places)
    usable = np.isfinite(value)[:, None]
    scale = np.sqrt(np.where(usable, inverse_curvature, 1))
    fresh = gaussians((steps, x.shape[1]), 1).real
    basis, images = np.zeros((2, len(x), steps, x.shape[1]))
    q = (1 + fresh[0]) / scale
    for k in range(steps):
        q = _unit(q) + 1e-6 * fresh[k]  # in case the space so far holds its own image
        for _ in range(2):
            q = _unit(q - np.vecdot(basis.mT, np.vecdot(basis, q[:, None])[:, None]))
        length = _DIFFERENCE / np.abs(scale * q).max(axis=1, keepdims=True)
        beside = function(x + length * scale * q, places)
        known = usable & np.isfinite(beside.value)[:, None]
        basis[:, k] = q
        images[:, k] = q = np.where(known, scale * (beside.gradient - gradient) / length, -q)
    projected = basis @ images.mT
    values, vectors = np.linalg.eigh(projected + projected.mT)
    direction = scale * np.vecdot(basis.mT, vectors[:, None, :, -1])
    return value, values[:, -1] / 2, direction / np.abs(direction).max(axis=1, keepdims=True)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-300)
