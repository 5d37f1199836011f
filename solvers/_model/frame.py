"""Feasible problems with any receivers and constraints, in the solvers' coordinates.

Only the row space of all the channels matters, unless antennas are limited. Directions that a cap
of zero forbids are taken out of every channel, so that nothing is gained by using them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers._model.constraints import CAP, TARGET, Constraint, Constraints
from solvers._model.normalised import moved_onto
from solvers._model.problem import Problem
from solvers._model.rows import Rows
from solvers._model.space import Space


@dataclass(frozen=True, eq=False)
class Frame(Space):
    """Problems that share their `Constraints.pattern`. `_methods.spaces` builds it."""

    eavesdroppers: Rows  # colluding ones are one block; a row of zeros stands for none
    constraints: Rows  # the budget, and then the table's active constraints
    interior: np.ndarray  # (count, n, n), nonsingular beams inside the constraints
    margin: np.ndarray  # (count,), a factor by which all targets are known to be able to grow
    slots: np.ndarray  # the place in the table of each constraint after the budget
    levels: np.ndarray  # (count, len(slots)), in the problem's units

    @property
    def users(self) -> Rows:
        """`h_ir`, with a block for each user."""
        heights = self.problem._heights[: self.problem._user_count]
        return Rows(self.h_ir, np.cumsum([0, *heights]), np.ones(len(heights), int))

    @property
    def convex(self) -> bool:
        """Whether there is at most one eavesdropper, or the eavesdroppers collude."""
        return len(self.eavesdroppers.signs) == 1

    def __getitem__(self, index: np.ndarray) -> Frame:
        names = ("problem", "h_ir", "basis", "places", "interior", "margin", "levels")
        return replace(
            self,
            eavesdroppers=self.eavesdroppers.at(index),
            constraints=self.constraints.at(index),
            **{name: getattr(self, name)[index] for name in names},
        )

    def repair(self, x: np.ndarray) -> np.ndarray:
        """Move beams that miss the constraints by a little onto them."""
        return moved_onto(self.constraints, x)

    def multipliers(self, nu: np.ndarray) -> np.ndarray:
        """Multipliers of `constraints`, (count, blocks), in a certificate's order and units."""
        return in_table_order(self.problem, self.slots, self.levels, self.netted(nu))

    def netted(self, nu: np.ndarray) -> np.ndarray:
        """The same multipliers, less what a receiver's target and cap cancel of each other."""
        nu = nu.copy()
        for both, levels in self.bands():
            pulls = nu[:, both] / levels
            nu[:, both] = (pulls - pulls.min(axis=1, keepdims=True)) * levels
        return nu

    @property
    def entries(self) -> list[Constraint]:
        """The table's entry for each block of `constraints` after the budget's."""
        table = Constraints(self.problem).entries
        return [table[slot] for slot in self.slots]

    def bands(self) -> Iterator[tuple[list[int], np.ndarray]]:
        """For each receiver with a target and a cap: their blocks of `constraints`, and levels."""
        entries = list(enumerate(self.entries))
        caps = {entry.owner: j for j, entry in entries if entry.kind is CAP}
        for j, entry in entries:
            if entry.kind is TARGET and entry.owner in caps:
                cap = caps[entry.owner]
                yield [j + 1, cap + 1], self.levels[:, [j, cap]]


def in_table_order(
    flat: Problem, slots: np.ndarray, levels: np.ndarray, nu: np.ndarray
) -> np.ndarray:
    """Multipliers of normalised rows, the budget's first, in a certificate's order and units."""
    multipliers = np.zeros((len(nu), len(Constraints(flat))))
    # A target of infinity keeps its multiplier, which then proves that it cannot be met.
    multipliers[:, slots] = nu[:, 1:] / np.where(np.isinf(levels), 1, levels)
    return multipliers
