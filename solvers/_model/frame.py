"""Feasible problems with any receivers and limits, in the coordinates that the solvers work in.

Only the row space of all the channels matters, unless antennas are limited. Directions that a cap
of zero forbids are taken out of every channel, so that nothing is gained by using them.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from solvers._model.feasibility import reach
from solvers._model.limits import Rows, all_levels, moved_onto, reduced_limits
from solvers._model.problem import Problem
from solvers._model.space import Refutation, Space

# Targets on the edge of feasibility are lowered until this share of them is to spare.
_EDGE = 1e-14


@dataclass(frozen=True, eq=False)
class Frame(Space):
    eavesdroppers: Rows  # colluding ones are one block; a row of zeros stands for none
    limits: Rows  # the budget first, then targets, caps and antenna limits
    interior: np.ndarray  # (count, n, n), nonsingular beams inside the limits
    margin: np.ndarray  # (count,), a factor by which all targets are known to be able to grow
    slots: np.ndarray  # see `Limits`
    levels: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> Frame:
        """For problems that share their `pattern` of limits."""
        flat = problem._flattened()
        basis, given = reduced_limits(flat)
        limits = given.rows
        found = reach(limits)
        proofs = _multipliers(flat, given.slots, given.levels, found.multipliers)
        # Scaling a target's rows up lowers it.
        lowered = np.clip(found.factor * (1 - _EDGE), 0.5, 1)[:, None] ** (limits.signs < 0)
        at_power = basis * np.sqrt(flat.power_budget)[:, None, None]
        frame = cls(
            problem=flat,
            h_ir=flat.h_ir @ at_power,
            basis=basis,
            places=np.arange(len(basis)),
            batch_shape=problem.shape,
            refuted=Refutation(np.flatnonzero(found.refuted), proofs[found.refuted]),
            eavesdroppers=Rows.of([h @ at_power for h in eavesdroppers_of(flat)]),
            limits=limits._replace(h=limits.h / np.sqrt(limits.per_row(lowered))[:, :, None]),
            interior=found.beams,
            margin=found.factor,
            slots=given.slots,
            levels=given.levels * lowered[:, 1:],
        )
        return frame[np.flatnonzero(~found.refuted)] if found.refuted.any() else frame

    @property
    def convex(self) -> bool:
        """Whether there is at most one eavesdropper, or the eavesdroppers collude."""
        return len(self.eavesdroppers.signs) == 1

    def __getitem__(self, index: np.ndarray) -> Frame:
        names = ("problem", "h_ir", "basis", "places", "interior", "margin", "levels")
        return replace(
            self,
            eavesdroppers=self.eavesdroppers.at(index),
            limits=self.limits.at(index),
            **{name: getattr(self, name)[index] for name in names},
        )

    def repair(self, x: np.ndarray) -> np.ndarray:
        """Move beams that miss the limits by a little onto them."""
        return moved_onto(self.limits, x)

    def multipliers(self, nu: np.ndarray) -> np.ndarray:
        """Multipliers of `limits`, (count, blocks), in a certificate's order and units."""
        return _multipliers(self.problem, self.slots, self.levels, self.netted(nu))

    def netted(self, nu: np.ndarray) -> np.ndarray:
        """The same multipliers, less what a receiver's target and cap cancel of each other."""
        nu = nu.copy()
        for both, levels in self.bands():
            pulls = nu[:, both] / levels
            nu[:, both] = (pulls - pulls.min(axis=1, keepdims=True)) * levels
        return nu

    def bands(self) -> Iterator[tuple[list[int], np.ndarray]]:
        """For each receiver with a target and a cap, those two blocks of `limits`, and levels."""
        receivers = len(self.problem.receivers)
        for target in np.flatnonzero(self.slots < receivers):
            for cap in np.flatnonzero(self.slots == self.slots[target] + receivers):
                yield [int(target) + 1, int(cap) + 1], self.levels[:, [target, cap]]


def eavesdroppers_of(flat: Problem) -> list[np.ndarray]:
    """The channel of each that decodes by itself."""
    if not flat.n_er:
        return [np.zeros_like(flat.h_ir[:, :1])]
    return [flat.h_er] if flat.colluding else [r.h for r in flat.receivers if r.eavesdrops]


def _multipliers(
    flat: Problem, slots: np.ndarray, levels: np.ndarray, nu: np.ndarray
) -> np.ndarray:
    multipliers = np.zeros_like(all_levels(flat))
    # A target of infinity keeps its multiplier, which then proves that it cannot be met.
    multipliers[:, slots] = nu[:, 1:] / np.where(np.isinf(levels), 1, levels)
    return multipliers
