"""Where to look next in a search over the SINR t that is allowed at the eavesdroppers.

The secrecy rate is log(1 + ρ(t)) - log(1 + t), for the user's best SINR ρ. Steps are in x = log t.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

Found = TypeVar("Found")

_MAX_STEPS = 40
_LEAST_CUT = 0.05  # of a bracket, or tangents could creep to a point that is no peak
_LEAST_FRACTION = 0.05  # of a link, in log t, on either side of a new node
_STRIDE = 8  # from the lowest t to the next, on the way to zero


class Points(NamedTuple):
    x: np.ndarray
    rate: np.ndarray
    slope: np.ndarray
    tilt: np.ndarray  # the slope over the sum of its two terms: from -1 to 1, and nearly linear

    @classmethod
    def of(cls, x: np.ndarray, rho: np.ndarray, growth: np.ndarray) -> Points:
        """`growth` is the derivative of ρ in t."""
        t = np.exp(x)
        gain, loss = t * growth / (1 + rho), t / (1 + t)
        return cls(x, np.log1p(rho) - np.log1p(t), gain - loss, (gain - loss) / (gain + loss))

    def at(self, index: np.ndarray) -> Points:
        return Points(*(field[index] for field in self))

    def where(self, chosen: np.ndarray, other: Points) -> Points:
        return Points(*np.where(chosen, self, other))


def towards_peak(
    evaluate: Callable[[np.ndarray, np.ndarray], tuple[Points, Found]],
    items: np.ndarray,
    t: np.ndarray,
    most_sinr: np.ndarray,
    steps: np.ndarray,
    accuracy: np.ndarray | float,
) -> Iterator[Found]:
    """Bracket a peak from each `t`, and close in until about `accuracy` nats are left to gain.

    Yield what `evaluate(items, x)` finds at each t tried, of which a problem has at most `steps`.
    """
    # Below t = `accuracy` less than that is gained, and above the highest the rate is negative.
    goal = np.broadcast_to(accuracy, items.shape)
    highest = np.log(np.maximum(most_sinr, goal))
    x, going = np.clip(np.log(t), np.log(goal), highest), steps > 0
    left = right = last = Points(*np.full((4, len(items)), np.nan))
    for step in range(_MAX_STEPS):
        items, x, highest, steps, goal = (each[going] for each in (items, x, highest, steps, goal))
        if not len(items):
            return
        new, trial = evaluate(items, x)
        yield trial
        left, right = (
            new.where(new.tilt > 0, left.at(going)),
            new.where(new.tilt <= 0, right.at(going)),
        )
        ahead, gain = _next(new, last.at(going), left, right, step)
        x, last = np.clip(ahead, np.log(goal), highest), new
        going = (gain > goal) & (np.abs(x - new.x) > 0) & (steps > step + 1)


def _next(
    new: Points, last: Points, left: Points, right: Points, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """The next x, and how much may be left to gain.

    Strides grow until there is a bracket. Then the secant finds a smooth peak, and where it makes
    no progress the crossing of the ends' tangents finds a kink.
    """
    stride = np.sign(new.tilt) * 2.0**step * np.clip(3 * np.abs(new.tilt), 0.3, 2)
    secant = new.x - new.tilt * (new.x - last.x) / (new.tilt - last.tilt)
    smooth = (np.abs(new.tilt) < 0.5 * np.abs(last.tilt)) | (step == 1)

    width = right.x - left.x
    reach = (right.rate - left.rate - right.slope * width) / (left.slope - right.slope)
    cut = reach / width
    cut = np.where(new.tilt > 0, np.maximum(cut, _LEAST_CUT), np.minimum(cut, 1 - _LEAST_CUT))
    concave = (reach > 0) & (reach < width)
    crossing = left.x + width * np.where(concave, cut, 0.5)
    top = left.rate + left.slope * reach - np.maximum(left.rate, right.rate)
    most = np.minimum(left.slope, -right.slope) * width
    gain = np.where(concave, np.maximum(top, 1e-3 * most), most)

    ahead = np.where(smooth & (left.x < secant) & (secant < right.x), secant, crossing)
    return np.where(np.isnan(width), new.x + stride, ahead), np.where(np.isnan(width), np.inf, gain)


def between(
    ends: tuple[np.ndarray, np.ndarray], rooms: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Where to split a link: nearer to the end with less room, as links are short near a peak."""
    fraction = 1 / (1 + (rooms[1] / rooms[0]) ** (1 / 3))
    fraction = np.clip(fraction, _LEAST_FRACTION, 1 - _LEAST_FRACTION)
    inside = ends[0] ** (1 - fraction) * ends[1] ** fraction
    return np.where(ends[0] > 0, inside, ends[1] / _STRIDE)
