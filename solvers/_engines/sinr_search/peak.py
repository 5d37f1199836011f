"""Search for a local maximum of the secrecy rate log(1 + ρ(t)) - log(1 + t), in x = log t."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers._engines.sinr_search.programs import RHO, Programs

_MAX_STEPS = 40
_LEAST_CUT = 0.05  # of a bracket, or tangents could creep to a point that is no peak


class Trial(NamedTuple):
    items: np.ndarray
    t: np.ndarray
    beams: np.ndarray  # [L_W, L_Z]
    y: np.ndarray
    xi: np.ndarray  # 1 / (1 + the noise that the IR hears)


class _Points(NamedTuple):
    x: np.ndarray
    rate: np.ndarray
    slope: np.ndarray
    tilt: np.ndarray  # the slope over the sum of its two terms: from -1 to 1, and nearly linear

    def at(self, index: np.ndarray) -> _Points:
        return _Points(*(field[index] for field in self))

    def where(self, chosen: np.ndarray, other: _Points) -> _Points:
        return _Points(*np.where(chosen, self, other))


def maximise(
    programs: Programs, items: np.ndarray, t: np.ndarray, steps: np.ndarray, accuracy: float
) -> Iterator[Trial]:
    """Bracket a peak from each `t`, and close in until about `accuracy` nats are left to gain.

    Yield the best designs at each t tried, of which a problem has at most `steps`.
    """
    # Below the lowest t less than `accuracy` is gained, and above the highest the rate is negative.
    lowest, highest = np.log(accuracy), np.log(np.maximum(programs.ir_gain[items], accuracy))
    x, going = np.clip(np.log(t), lowest, highest), steps > 0
    left = right = last = _Points(*np.full((4, len(items)), np.nan))
    for step in range(_MAX_STEPS):
        items, x, highest, steps = (values[going] for values in (items, x, highest, steps))
        if not len(items):
            return
        new, trial = _evaluate(programs, items, x, accuracy)
        yield trial
        left, right = (
            new.where(new.tilt > 0, left.at(going)),
            new.where(new.tilt <= 0, right.at(going)),
        )
        ahead, gain = _next(new, last.at(going), left, right, step)
        x, last = np.clip(ahead, lowest, highest), new
        going = (gain > accuracy) & (np.abs(x - new.x) > 0) & (steps > step + 1)


def _evaluate(
    programs: Programs, items: np.ndarray, x: np.ndarray, accuracy: float
) -> tuple[_Points, Trial]:
    t, n = np.exp(x), programs.frame.n
    answers = programs.solve(items, t, accuracy)
    rho = answers.y[:, RHO]
    gain, loss = t * programs.slope(items, answers) / (1 + rho), t / (1 + t)
    points = _Points(x, np.log1p(rho) - np.log1p(t), gain - loss, (gain - loss) / (gain + loss))
    beams = np.concatenate([answers.roots[:, :n], answers.roots[:, n:]], axis=2)
    return points, Trial(
        items, t, beams / np.sqrt(answers.xi)[:, None, None], answers.y, answers.xi
    )


def _next(
    new: _Points, last: _Points, left: _Points, right: _Points, step: int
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
