"""The powers of a baseline's fixed beams, and of the energy signal beside them.

In this module the power budget is 1.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._methods.power_rules import PowerRule, water_filling
from solvers._model.checks import squared_norm
from solvers._model.normalised import moved_onto, normalised
from solvers._model.rows import Rows
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, Status, adjoint

if TYPE_CHECKING:
    from solvers._model.frame import Frame
    from solvers._model.space import Space

# Singular values below this share of the largest are zero, and ratios this close are equal.
NEGLIGIBLE = 1e-12
_ROUNDING = 16 * np.finfo(float).eps
_UNHEARD = 1e-24  # of a channel's power; what caps of zero leave of it may be mere rounding


class FixedBeams(NamedTuple):
    """Parallel channels, with the rate log(1 + heard p) - log(1 + leaked p) at the power p."""

    directions: np.ndarray  # (count, n_tx, beams); each column has the norm 1 or 0
    heard: np.ndarray  # (count, beams); zero for a beam that is not to be used
    leaked: np.ndarray


class Scene(NamedTuple):
    """What a baseline knows. The channels are without the directions that caps of zero forbid."""

    amplitude: np.ndarray  # (count, 1, 1), the root of the problem's budget
    h_ir: np.ndarray
    h_er: np.ndarray  # all the eavesdroppers', or a row of zeros
    constraints: Rows  # a row of zeros stands for the budget
    levels: np.ndarray  # (count, blocks), which each block's energy is compared with
    energy_signal: np.ndarray  # beams that meet the targets with the most to spare
    allowed: np.ndarray | None

    @classmethod
    def of(cls, space: Space, nulled: bool = False) -> Scene:
        """If `nulled`, no user hears the energy signal. It is zero where none such will do."""
        flat = space.problem
        amplitude = np.sqrt(flat.power_budget)[:, None, None]
        h_ir, nothing = flat.h_ir * amplitude, np.zeros_like(flat.h_ir[:, :1])
        h_er = flat.h_er * amplitude if flat.n_er else nothing
        if isinstance(space, RowSpace):
            reachable = h_er @ _unheard_by(h_ir) if nulled else h_er
            _, amplitudes, right = np.linalg.svd(reachable, full_matrices=False)
            best = adjoint(right[:, :1])
            if nulled:
                best *= (amplitudes[:, 0] ** 2 >= flat.energy_target)[:, None, None]
            levels = np.stack([np.ones(space.count), flat.energy_target], axis=1)
            return cls(amplitude, h_ir, h_er, Rows.of([nothing, h_er], [1, -1]), levels, best, None)
        rows, _, _, allowed = normalised(flat)
        blocks = [nothing, *map(rows.block, range(1, len(rows.signs)))]
        constraints, levels = (
            Rows.of(blocks, rows.signs.tolist()),
            np.ones((space.count, len(blocks))),
        )
        h_ir, h_er = _within(allowed, h_ir), _within(allowed, h_er)
        return cls(amplitude, h_ir, h_er, constraints, levels, _leanest(space, nulled), allowed)  # type: ignore[arg-type]

    @property
    def directions(self) -> np.ndarray | int:
        """How many there are to send in."""
        if self.allowed is None:
            return self.h_ir.shape[2]
        return np.trace(self.allowed, axis1=1, axis2=2).real.round()

    def allow(self, beams: np.ndarray) -> np.ndarray:
        return beams if self.allowed is None else self.allowed @ beams

    def loads(self, beams: np.ndarray) -> np.ndarray:
        """What each column adds to each constraint's energy, (count, blocks, columns)."""
        loads = np.add.reduceat(
            np.abs(self.constraints.h @ beams) ** 2, self.constraints.edges[:-1], axis=1
        )
        loads[:, 0] = np.linalg.norm(beams, axis=1) ** 2
        return loads


def _within(allowed: np.ndarray | None, h: np.ndarray) -> np.ndarray:
    if allowed is None:
        return h
    left = h @ allowed
    return left * (squared_norm(left) > _UNHEARD * squared_norm(h))[:, None, None]


def _leanest(frame: Frame, nulled: bool) -> np.ndarray:
    from solvers._methods.edges import largest_factor_of, leanest_beams

    if (frame.constraints.signs > 0).all():
        return np.zeros((frame.count, frame.problem.n_tx, 0), complex)
    if not nulled:
        return frame.basis @ frame.repair(leanest_beams(frame.constraints))
    unheard, rows = _unheard_by(frame.h_ir), frame.constraints
    rows = rows._replace(h=np.concatenate([rows.block(0), rows.h[:, frame.n :] @ unheard], axis=1))
    beams, enough = np.zeros_like(unheard), np.flatnonzero(largest_factor_of(rows) >= 1)
    if len(enough):
        rows = rows.at(enough)
        beams[enough] = unheard[enough] @ moved_onto(rows, leanest_beams(rows))
    return frame.basis @ beams


def _unheard_by(h: np.ndarray) -> np.ndarray:
    """The projector on the null space of h."""
    _, values, right = np.linalg.svd(h)
    heard = values > NEGLIGIBLE * np.sqrt(squared_norm(h))[:, None]
    right[:, : values.shape[1]] *= ~heard[:, :, None]
    return adjoint(right) @ right


def filled(
    scene: Scene,
    beams: FixedBeams,
    noise: np.ndarray | None = None,
    signal_share: float = 1.0,
    rule: PowerRule | None = None,
) -> Proposal:
    """Share the power between the beams, the noise factor (of norm 1) and the energy signal.

    The beams' powers follow the `rule`, which is water-filling by default.
    """
    directions = scene.allow(beams.directions)
    noise = directions[..., :0] if noise is None else noise
    # What a unit of power on each beam adds, with the noise that goes along with it.
    beside = scene.loads(noise).sum(axis=2, keepdims=True)
    loads = signal_share * scene.loads(directions) + (1 - signal_share) * beside
    supplied, targets = scene.loads(scene.energy_signal).sum(axis=2), scene.constraints.signs < 0
    cost = np.divide(targets, supplied, out=np.zeros_like(supplied), where=supplied > 0)
    ceilings = np.where(targets, np.inf, scene.levels * (1 + _ROUNDING))

    def energy_share(used: np.ndarray) -> np.ndarray:
        return ((scene.levels - used) * cost).max(axis=1, keepdims=True, initial=0)

    def fits(powers: np.ndarray) -> np.ndarray:
        used = np.vecdot(loads, powers[:, None])
        return (used + energy_share(used) * supplied <= ceilings).all(axis=1)

    def scaled(columns: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return columns * scene.amplitude * np.sqrt(shares)[:, None, :]

    rule = rule or water_filling(signal_share * beams.heard, signal_share * beams.leaked)
    powers = rule.highest(fits)
    noises = (
        scaled(scene.energy_signal, energy_share(np.vecdot(loads, powers[:, None]))),
        scaled(noise, (1 - signal_share) * powers.sum(axis=1, keepdims=True)),
    )
    signal = scaled(directions, signal_share * powers)
    return Proposal(signal, Status.FEASIBLE, np.concatenate(noises, axis=2))
