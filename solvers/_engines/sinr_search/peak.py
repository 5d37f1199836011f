"""Search for a local maximum of the secrecy rate log(1 + ρ(t)) - log(1 + t), in x = log t."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from solvers._engines.shared.leak_search import Points, towards_peak
from solvers._engines.sinr_search.programs import RHO, Programs


class Trial(NamedTuple):
    items: np.ndarray
    t: np.ndarray
    beams: np.ndarray  # [L_W, L_Z]
    y: np.ndarray
    xi: np.ndarray  # 1 / (1 + the noise that the IR hears)


def maximise(
    programs: Programs, items: np.ndarray, t: np.ndarray, steps: np.ndarray, accuracy: float
) -> Iterator[Trial]:
    """The best designs at each t that `towards_peak` tries."""
    evaluate = partial(_evaluate, programs, accuracy=accuracy)
    return towards_peak(evaluate, items, t, programs.ir_gain[items], steps, accuracy)


def _evaluate(
    programs: Programs, items: np.ndarray, x: np.ndarray, accuracy: float
) -> tuple[Points, Trial]:
    t, n = np.exp(x), programs.frame.n
    answers = programs.solve(items, t, accuracy)
    points = Points.of(x, answers.y[:, RHO], programs.slope(items, answers))
    beams = np.concatenate([answers.roots[:, :n], answers.roots[:, n:]], axis=2)
    return points, Trial(
        items, t, beams / np.sqrt(answers.xi)[:, None, None], answers.y, answers.xi
    )
