"""The least slack at which a rate is reached, for a whole batch at once.

The slack is the distance of a level, a budget or a factor on the targets, from the edge of
feasibility. The rate is nearly a straight line in the coordinates of `Chart`, so inverse
interpolation needs few trials there. A bracket keeps it safe where the rate is not so kind.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

WIDTH = 8e-6  # of the last bracket, relative to the level
_NODES = 4  # of the interpolation; a trial with a slope counts twice
_USUAL_TRIALS, _MOST_TRIALS = 4, 200
_FINE = 1e-8  # bit/s/Hz; the few problems that need more trials than usual share one solve
_NEAR = 0.7  # a step in x that is longer than this ends too far off to be worth an exact solve
_LEAP = 5.0  # the first step towards an edge, in the logarithm of the slack


class Outcome(NamedTuple):
    """Of one trial for each of some problems."""

    rate: np.ndarray  # NaN without a design
    slope: np.ndarray  # of the rate in the slack; NaN where it is not known
    reached: np.ndarray
    missed: np.ndarray  # a rough solve may leave it open
    settled: np.ndarray  # reached, and a bound shows that slightly less slack would miss


Attempt = Callable[[np.ndarray, np.ndarray, np.ndarray], Outcome]  # slacks, places, accuracies


@dataclass(frozen=True)
class Chart:
    """Coordinates for a rate that rises from an edge, and may level off at a plateau."""

    edge: np.ndarray  # the level at no slack
    sign: int  # of the level's change with the slack
    least: np.ndarray  # the least slack worth a trial
    plateau_slack: np.ndarray  # inf if there is none
    plateau_rate: np.ndarray
    streams: int

    def __getitem__(self, at: np.ndarray) -> Chart:
        plateau = self.plateau_slack[at], self.plateau_rate[at]
        return Chart(self.edge[at], self.sign, self.least[at], *plateau, self.streams)

    def level(self, slack: np.ndarray) -> np.ndarray:
        return self.edge + self.sign * slack

    def width(self, slack: np.ndarray) -> np.ndarray:
        return WIDTH * np.maximum(self.level(slack), 1e-6 * self.edge)

    def x(self, slack: np.ndarray) -> np.ndarray:
        return np.log(slack / (1 - slack / self.plateau_slack))

    def slack(self, x: np.ndarray) -> np.ndarray:
        return 1 / (np.exp(-x) + 1 / self.plateau_slack)

    def y(self, rate: np.ndarray) -> np.ndarray:
        snr = np.expm1(rate * np.log(2) / self.streams)
        return np.log(snr) - np.log1p(-rate / self.plateau_rate) / 2

    def stretch(self, slack: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """dx/dy times the rate's slope in the slack."""
        nats = np.log(2) / self.streams
        dy = nats / -np.expm1(-rate * nats) + 0.5 / (self.plateau_rate - rate)
        return (1 / slack + 1 / (self.plateau_slack - slack)) / dy


class _Curve:
    """x as a polynomial in y through the latest trials, in Newton's form."""

    def __init__(self, count: int) -> None:
        self.nodes, self.differences = np.full((2, _NODES, count), np.nan)

    def add(self, at: np.ndarray, y: np.ndarray, x: np.ndarray, slope: np.ndarray) -> None:
        known = np.isfinite(x + y)
        self._push(at[known], y[known], [x[known]])
        known &= np.isfinite(slope) & (slope > 0)
        self._push(at[known], y[known], [x[known], slope[known]])

    def _push(self, at: np.ndarray, y: np.ndarray, new: list[np.ndarray]) -> None:
        nodes, old = self.nodes[:, at], self.differences[:, at]
        for k in range(len(new) - 1, _NODES - 1):
            new.append((new[k] - old[k]) / (y - nodes[k]))
        self.nodes[:, at], self.differences[:, at] = [y, *nodes[:-1]], new

    def slope(self, at: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self.differences[1, at]), 1, self.differences[1, at])

    def x(self, at: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A term is dropped, with all after it, if it is not well below the one before."""
        differences = self.differences[:, at]
        differences[1] = self.slope(at)
        terms = differences[1:] * np.cumprod(y - self.nodes[:-1, at], axis=0)
        falling = np.logical_and.accumulate(np.abs(terms[1:]) < 0.7 * np.abs(terms[0]))
        return differences[0] + terms[0] + np.where(falling, terms[1:], 0).sum(axis=0)


def narrow(
    attempt: Attempt, chart: Chart, goal: np.ndarray, slack: np.ndarray, outcome: Outcome
) -> None:
    """Try slacks until a success has a miss right beside it. `slack` has reached the goal."""
    count = len(goal)
    good, bad = slack.copy(), np.zeros(count)
    moves = np.full((2, count), np.inf)  # in x: to the latest trial, and to the one before
    curve, at, here = _Curve(count), np.arange(count), chart
    for number in range(_MOST_TRIALS):
        with np.errstate(all="ignore"):
            x, rate = here.x(slack), outcome.rate
            curve.add(at, here.y(rate), x, here.stretch(slack, rate) / outcome.slope)
            wide = (good[at] - bad[at] > here.width(good[at])) & (good[at] > here.least)
            if not len(left := np.flatnonzero(wide & ~outcome.settled)):
                return
            at, here, x = at[left], here[left], x[left]
            guess = curve.x(at, here.y(goal[at]))
            guess = np.where(np.abs(guess - x) < 0.6 * moves[1, at], guess, np.nan)
            slack = _next(here, guess, bad[at], good[at], _LEAP * 1.5**number)
            moves[:, at] = np.abs(here.x(slack) - x), moves[0, at]
            slope = np.abs(here.stretch(slack, goal[at]) / curve.slope(at))
            error = np.where((moves[0, at] > _NEAR) & (number < 3), 2e-3 * slack, 0)
            accuracy = slope * np.maximum(error, 1.2 * here.width(slack))
            if number >= _USUAL_TRIALS:
                accuracy = np.minimum(accuracy / 4 ** (number - _USUAL_TRIALS), _FINE)
        outcome = attempt(slack, at, np.nan_to_num(accuracy))
        good[at] = np.where(outcome.reached, slack, good[at])
        bad[at] = np.where(outcome.missed, slack, bad[at])


def _next(
    chart: Chart, guess: np.ndarray, bad: np.ndarray, good: np.ndarray, leap: float
) -> np.ndarray:
    """The guess if it is in the bracket, moved so that it may close the bracket."""
    low, high = chart.x(bad), chart.x(good)
    inner = np.where(np.isfinite(high), high, chart.x(good / 2) + leap)
    middle = np.where(bad > 0, np.fmin((low + high) / 2, chart.x((bad + good) / 2)), inner - leap)
    guess = np.where(bad > 0, guess, np.maximum(guess, np.where(np.isfinite(high), middle, guess)))
    root = chart.slack(guess)
    width = chart.width(good)
    inside = (root > bad - width) & (root < good + width)
    root = np.where(inside, root, chart.slack(middle))
    slack = np.maximum(root + 0.35 * chart.width(root), bad + 0.1 * width)
    slack = np.where(good - root < 0.6 * width, good - 0.99 * width, slack)
    return np.maximum(slack, chart.least)
