"""Full BFGS with a weak Wolfe line search, for objectives with kinks or steep walls.

At a kink the gradient jumps, so the update makes the inverse Hessian small across the kink, and the
steps follow it (Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods", 2013). A
limited memory forgets that. Where the kink bends, the inverse Hessian can get small along it too,
and the steps stop early. So a search ends only when a fresh start of it gains nothing.
As in `quasi_newton`, each call of the objective tries one point for every problem still moving.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers._engines.shared.quasi_newton import SUFFICIENT_GAIN, Objective, Result

UPDATES = 96  # that are kept; after these, the inverse Hessian starts afresh
_FLATTER = 0.5  # the share of its first slope below which a line search must end
_MAX_TRIALS = 25  # of one line search
_PATIENCE = 3  # steps in a row whose predicted gain is below the tolerance
_WORTH_A_RESTART = 10  # tolerances, gained since the last one


@dataclass
class _Running:
    """The problems that are still moving. Their inverse Hessian is diag + Σ (s aᵀ + a sᵀ)."""

    places: np.ndarray
    x: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    diagonal: np.ndarray
    latest_diagonal: np.ndarray  # the objective's guess at x, for the next restart
    s: np.ndarray  # (count, UPDATES, unknowns)
    a: np.ndarray
    updates: np.ndarray  # how many of these are in use
    step: np.ndarray  # what is tried is x + t step
    t: np.ndarray
    low: np.ndarray  # t is too short up to here,
    high: np.ndarray  # and too long from here on
    trials: np.ndarray  # of this line search
    idle: np.ndarray  # steps in a row whose predicted gain was too small
    restarted_at: np.ndarray  # the value there

    def forget(self, at: np.ndarray) -> None:
        self.s[at], self.a[at], self.updates[at] = 0, 0, 0
        self.diagonal[at] = self.latest_diagonal[at]

    def __getitem__(self, keep: np.ndarray) -> _Running:
        return _Running(**{name: value[keep] for name, value in vars(self).items()})

    def times_inverse(self, at: np.ndarray, y: np.ndarray) -> np.ndarray:
        s, a, column = self.s[at], self.a[at], y[:, :, None]
        return self.diagonal[at] * y + (s.mT @ (a @ column) + a.mT @ (s @ column))[:, :, 0]


def maximise_kinked(
    objective: Objective,
    start: np.ndarray,
    *,
    tolerance: float,
    evaluations: np.ndarray,
    largest_step: float,
) -> Result:
    """Maximise from each row of `start`, with at most its number of `evaluations`.

    The objective's `inverse_curvature` is taken at its full size.
    """
    at = _begin(objective, start)
    result = Result(start.copy(), np.ones(len(start), np.int64), np.zeros(len(start), bool))
    at = at[np.isfinite(at.value)]
    _aim(at, np.arange(len(at.x)), tolerance, largest_step)
    best = np.full(len(start), -np.inf)
    best[at.places] = at.value
    while True:
        done = (at.idle >= _PATIENCE) | (at.trials >= _MAX_TRIALS)
        again = np.flatnonzero(done & (at.value > at.restarted_at + _WORTH_A_RESTART * tolerance))
        at.forget(again)
        at.restarted_at[again], at.idle[again], done[again] = at.value[again], 0, False
        _aim(at, again, tolerance, largest_step)
        result.converged[at.places] = done
        done |= result.evaluations[at.places] >= evaluations[at.places]
        if done.all():
            return result
        at = at[~done] if done.any() else at
        trial = at.x + at.t[:, None] * at.step
        value, gradient, diagonal = objective(trial, at.places)
        result.evaluations[at.places] += 1
        higher = value > best[at.places]
        result.x[at.places[higher]], best[at.places[higher]] = trial[higher], value[higher]
        ended = _line_search_ends(at, value, gradient)
        _update(at, ended, trial[ended] - at.x[ended], at.gradient[ended] - gradient[ended])
        for old, new in ((at.x, trial), (at.value, value), (at.gradient, gradient)):
            old[ended] = new[ended]
        at.latest_diagonal[ended] = (diagonal + 0 * trial)[ended]
        _aim(at, ended, tolerance, largest_step)


def _begin(objective: Objective, start: np.ndarray) -> _Running:
    count, unknowns = start.shape
    value, gradient, diagonal = objective(start, np.arange(count))
    s, a = np.zeros((2, count, UPDATES, unknowns))
    t, low, high = np.zeros((3, count))
    updates, trials, idle = np.zeros((3, count), int)
    first, latest = diagonal + np.zeros((2, *start.shape))
    points = (np.arange(count), start.copy(), value, gradient, first, latest)
    return _Running(*points, s, a, updates, 0 * start, t, low, high, trials, idle, value.copy())


def _aim(at: _Running, which: np.ndarray, tolerance: float, largest_step: float) -> None:
    """Begin a line search along the quasi-Newton step."""
    step = at.times_inverse(which, at.gradient[which])
    small = np.vecdot(step, at.gradient[which]) <= tolerance
    at.idle[which] = np.where(small, at.idle[which] + 1, 0)
    at.step[which] = step
    at.t[which] = largest_step / np.maximum(np.abs(step).max(axis=1), largest_step)
    at.low[which], at.high[which], at.trials[which] = 0, np.inf, 0


def _line_search_ends(at: _Running, value: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Those whose trial meets Wolfe's conditions. The others double or bisect their step."""
    slope = np.vecdot(at.step, at.gradient)
    gains = value > at.value + SUFFICIENT_GAIN * at.t * slope
    flattens = np.vecdot(at.step, gradient) < _FLATTER * slope
    at.low, at.high = np.where(gains, at.t, at.low), np.where(gains, at.high, at.t)
    shorter = np.where(at.low > 0, (at.low + at.high) / 2, at.high / 3)
    at.t = np.where(np.isinf(at.high), 2.5 * at.t, shorter)
    at.trials += 1
    return np.flatnonzero(gains & flattens)


def _update(at: _Running, which: np.ndarray, s: np.ndarray, y: np.ndarray) -> None:
    """The BFGS update for the step s, over which the gradient fell by y."""
    at.forget(which[at.updates[which] == UPDATES])
    curved, h_y = np.vecdot(s, y)[:, None], at.times_inverse(which, y)
    at.s[which, at.updates[which]] = s
    at.a[which, at.updates[which]] = (
        s * (1 + np.vecdot(y, h_y)[:, None] / curved) / 2 - h_y
    ) / curved
    at.updates[which] += 1
