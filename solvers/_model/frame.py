"""Feasible problems with any receivers and limits, in the coordinates that the solvers work in.

Only the row space of all the channels matters, unless antennas are limited. Directions that a cap
of zero forbids are taken out of every channel, so that nothing is gained by using them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers._model.feasibility import reach
from solvers._model.limits import Limits, Rows, all_levels, limits_of, moved_onto
from solvers._model.problem import Problem
from solvers._model.solution import adjoint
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
        given = limits_of(flat)
        basis, limits = reduced(flat, given)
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
        nu, receivers = nu.copy(), len(self.problem.receivers)
        for target in np.flatnonzero(self.slots < receivers):
            for cap in np.flatnonzero(self.slots == self.slots[target] + receivers):
                pulls = nu[:, [target + 1, cap + 1]] / self.levels[:, [target, cap]]
                pulls -= pulls.min(axis=1, keepdims=True)
                nu[:, [target + 1, cap + 1]] = pulls * self.levels[:, [target, cap]]
        return nu


def eavesdroppers_of(flat: Problem) -> list[np.ndarray]:
    """The channel of each that decodes by itself."""
    if not flat.n_er:
        return [np.zeros_like(flat.h_ir[:, :1])]
    return [flat.h_er] if flat.colluding else [r.h for r in flat.receivers if r.eavesdrops]


def reduced(flat: Problem, given: Limits) -> tuple[np.ndarray, Rows]:
    """The basis, and the limits in it."""
    limits, allowed = given.rows, given.allowed
    heard = np.concatenate([flat.h_ir, *(receiver.h for receiver in flat.receivers)], axis=1)
    on_antennas = (given.slots >= 2 * len(flat.receivers)).any()
    if on_antennas or heard.shape[1] >= flat.n_tx:
        if allowed is None:
            return limits.block(0), limits
        basis = allowed
    elif allowed is None:
        basis = np.linalg.qr(adjoint(heard)).Q
    else:
        basis = allowed @ np.linalg.qr(adjoint(heard @ allowed)).Q
    n = basis.shape[2]
    h = np.concatenate([limits.h[:, :n, :n], limits.h[:, flat.n_tx :] @ basis], axis=1)
    return basis, Rows(h, np.maximum(limits.edges - (flat.n_tx - n), 0), limits.signs)


def _multipliers(
    flat: Problem, slots: np.ndarray, levels: np.ndarray, nu: np.ndarray
) -> np.ndarray:
    multipliers = np.zeros_like(all_levels(flat))
    # A target of infinity keeps its multiplier, which then proves that it cannot be met.
    multipliers[:, slots] = nu[:, 1:] / np.where(np.isinf(levels), 1, levels)
    return multipliers
