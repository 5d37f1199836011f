"""What the coordinates that methods work in have in common."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers._model.problem import Problem
from solvers._model.seeded import standard_parts


class Refutation(NamedTuple):
    """The problems whose constraints cannot all be met, and the multipliers that prove it."""

    places: np.ndarray
    multipliers: np.ndarray  # (len(places), constraint), for the first of the constraints at least


@dataclass(frozen=True, eq=False)
class Space:
    """A flat batch of feasible problems, in n coordinates that are scaled to a budget of 1."""

    problem: Problem  # as they were given, but every number is an array
    h_ir: np.ndarray  # (count, n_ir, n)
    basis: np.ndarray  # (count, n_tx, n), orthonormal columns less what zero caps forbid
    places: np.ndarray  # (count,), where each problem stands in the caller's flattened batch
    batch_shape: tuple[int, ...]  # the caller's
    refuted: Refutation  # the caller's other problems

    @property
    def count(self) -> int:
        return len(self.places)

    @property
    def n(self) -> int:
        return self.h_ir.shape[2]

    @property
    def streams(self) -> int:
        """More streams than coordinates give no further covariance."""
        return min(self.problem.streams, self.n)

    def expand(self, x: np.ndarray) -> np.ndarray:
        """Beams (count, n, columns) as beams on the antennas, at the problem's power."""
        return self.basis @ (x * np.sqrt(self.problem.power_budget)[:, None, None])


def random_beams(space: Space, width: int, *key: int) -> np.ndarray:
    """Gaussian beams that spend the budget, the same in every problem's own coordinates."""
    beams = standard_parts((width, space.n), *key).T
    return np.broadcast_to(beams / np.linalg.norm(beams), (space.count, space.n, width))
