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
_NODES = 4  # of the interpolation
_MOST_TRIALS = 200
_LEAP = 5.0  # the first step towards an edge, in the logarithm of the slack


class Trial(NamedTuple):
    slack: np.ndarray
    rate: np.ndarray  # NaN without a design


class Outcome(NamedTuple):
    rate: np.ndarray
    reached: np.ndarray
    missed: np.ndarray  # a rough solve may leave it open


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


class _Curve:
    """x as a polynomial in y through the latest trials, in Newton's form."""

    def __init__(self, count: int) -> None:
        self.nodes, self.differences = np.full((2, _NODES, count), np.nan)

    def add(self, at: np.ndarray, y: np.ndarray, x: np.ndarray) -> None:
        known = np.isfinite(x + y)
        at, y, new = at[known], y[known], [x[known]]
        nodes, old = self.nodes[:, at], self.differences[:, at]
        for k in range(_NODES - 1):
            new.append((new[k] - old[k]) / (y - nodes[k]))
        self.nodes[:, at], self.differences[:, at] = [y, *nodes[:-1]], new

    def x(self, at: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A term is dropped, with all after it, if it is not well below the one before."""
        differences = self.differences[:, at]
        differences[1] = np.where(np.isnan(differences[1]), 1, differences[1])
        terms = differences[1:] * np.cumprod(y - self.nodes[:-1, at], axis=0)
        falling = np.logical_and.accumulate(np.abs(terms[1:]) < 0.7 * np.abs(terms[0]))
        return differences[0] + terms[0] + np.where(falling, terms[1:], 0).sum(axis=0)


def narrow(
    attempt: Callable[[np.ndarray, np.ndarray, int], Outcome],
    chart: Chart,
    goal: np.ndarray,
    first: Trial,
) -> None:
    """Call `attempt(slacks, places, number)` until a success has a miss right beside it.

    `first` has reached the goal.
    """
    count = len(goal)
    good, bad = first.slack.copy(), np.zeros(count)
    moves = np.full((2, count), np.inf)  # in x: to the latest trial, and to the one before
    curve, at, trial = _Curve(count), np.arange(count), first
    for number in range(_MOST_TRIALS):
        with np.errstate(all="ignore"):
            here = chart[at]
            x = here.x(trial.slack)
            curve.add(at, here.y(trial.rate), x)
            width = here.width(good[at])
            open_ = (good[at] - bad[at] > width) & (good[at] > here.least)
            if not open_.any():
                return
            at, here, x = at[open_], here[open_], x[open_]
            guess = curve.x(at, here.y(goal[at]))
            guess = np.where(np.abs(guess - x) < 0.6 * moves[1, at], guess, np.nan)
            slack = _next(here, guess, bad[at], good[at], _LEAP * 1.5**number)
            moves[:, at] = np.abs(here.x(slack) - x), moves[0, at]
        rate, reached, missed = attempt(slack, at, number)
        good[at], bad[at] = np.where(reached, slack, good[at]), np.where(missed, slack, bad[at])
        trial = Trial(slack, rate)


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
    slack = np.maximum(root + 0.25 * chart.width(root), bad + 0.1 * width)
    slack = np.where(good - root < 0.7 * width, good - 0.99 * width, slack)
    return np.maximum(slack, chart.least)
