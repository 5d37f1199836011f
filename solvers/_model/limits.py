"""Targets, caps, antenna limits and the budget, as one kind of constraint on the beams X."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._model.checks import squared_norm
from solvers._model.problem import Problem
from solvers._model.solution import adjoint

# A zero cap forbids the directions that its receiver hears at this share of its amplitude.
_HEARD = 1e-13
# Smaller limits are raised to these shares of the most energy possible, so that nothing overflows.
_LEAST_TARGET, _LEAST_CAP = 1e-30, 1e-26
_ROUNDING = 1e-13
_MAX_STEPS = 40


class Rows(NamedTuple):
    """Blocks of rows. As limits, block j stands for signs[j] (‖h_j X‖² - 1) ≤ 0."""

    h: np.ndarray  # (count, rows, n)
    edges: np.ndarray  # block j is h[:, edges[j] : edges[j + 1]]
    signs: np.ndarray  # 1 for a ceiling, -1 for a target

    @classmethod
    def of(cls, blocks: list[np.ndarray], signs: list[int] | None = None) -> Rows:
        edges = np.cumsum([0] + [block.shape[1] for block in blocks])
        return cls(np.concatenate(blocks, axis=1), edges, np.array(signs or [1] * len(blocks)))

    def at(self, index: np.ndarray | slice) -> Rows:
        """The rows of some problems of the batch."""
        return self._replace(h=self.h[index])

    def block(self, j: int) -> np.ndarray:
        return self.h[:, self.edges[j] : self.edges[j + 1]]

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Each block's value, (..., blocks), repeated for its rows."""
        return np.repeat(values, np.diff(self.edges), axis=-1)

    def gains(self) -> np.ndarray:
        """‖h_j‖², (count, blocks): no beams within a budget of 1 have a higher energy."""
        return np.add.reduceat(row_powers(self.h), self.edges[:-1], axis=1)

    def energies(self, x: np.ndarray) -> np.ndarray:
        """‖h_j X‖², (count, blocks)."""
        return np.add.reduceat(row_powers(self.h @ x), self.edges[:-1], axis=1)

    def violation(self, x: np.ndarray) -> np.ndarray:
        """The largest relative miss of a limit, (count,); negative inside them all."""
        return (self.signs * (self.energies(x) - 1)).max(axis=1)


class Limits(NamedTuple):
    """A flat batch's limits, for beams scaled to a budget of 1."""

    rows: Rows  # the budget first; zero caps, and limits that limit nothing, are left out
    slots: np.ndarray  # where each limit after the budget stands in a certificate's multiplier
    levels: np.ndarray  # (count, len(slots)), those limits in the problem's units
    allowed: np.ndarray | None  # (count, n_tx, n_tx), the projector on what zero caps allow


def row_powers(x: np.ndarray) -> np.ndarray:
    return (x.real**2 + x.imag**2).sum(axis=-1)


def all_levels(flat: Problem) -> np.ndarray:
    """(count, limit): each receiver's target, then each one's cap, then any antenna limits."""
    receivers = flat.receivers
    antennas = 0 if flat.antenna_power is None else flat.n_tx
    levels = np.empty((flat.shape[0], 2 * len(receivers) + antennas))
    for k, receiver in enumerate(receivers):
        levels[:, k], levels[:, len(receivers) + k] = receiver.energy_target, receiver.energy_cap
    if antennas:
        levels[:, -antennas:] = flat.antenna_power
    return levels


def pattern(flat: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Which of `all_levels` are limits with an interior, and which are caps of zero."""
    levels, targets = all_levels(flat), len(flat.receivers)
    limiting, closed = (levels > 0) & (levels < np.inf), levels == 0
    limiting[:, :targets], closed[:, :targets] = levels[:, :targets] > 0, False
    limiting[:, 2 * targets :] &= levels[:, 2 * targets :] < flat.power_budget[:, None]
    return limiting, closed


def limits_of(flat: Problem) -> Limits:
    """The limits of problems that share their `pattern`."""
    return _limits(flat, None, _allowed(flat))


def reduced_limits(flat: Problem) -> tuple[np.ndarray, Limits]:
    """A basis of the directions that matter, (count, n_tx, n), and the limits in it."""
    allowed = basis = _allowed(flat)
    heard = flat._stacked()
    on_antennas = pattern(flat)[0][:, 2 * len(flat.receivers) :].any()
    if heard.shape[1] < flat.n_tx and not on_antennas:
        basis = np.linalg.qr(adjoint(heard if allowed is None else heard @ allowed)).Q
        basis = basis if allowed is None else allowed @ basis
    return _unit(flat, flat.n_tx) if basis is None else basis, _limits(flat, basis, allowed)


def _limits(flat: Problem, basis: np.ndarray | None, allowed: np.ndarray | None) -> Limits:
    power, targets = flat.power_budget, len(flat.receivers)
    slots = np.flatnonzero(pattern(flat)[0][:1])
    levels = all_levels(flat)[:, slots]
    blocks = [_unit(flat, flat.n_tx if basis is None else basis.shape[2])]
    for level, slot in zip(levels.T, slots.tolist(), strict=True):
        link, least = _link(flat, slot), _LEAST_TARGET if slot < targets else _LEAST_CAP
        np.maximum(level, least * power * squared_norm(link), out=level)
        link = link * np.sqrt(power / level)[:, None, None]
        blocks.append(link if basis is None else link @ basis)
    return Limits(Rows.of(blocks, [1, *np.where(slots < targets, -1, 1)]), slots, levels, allowed)


def _unit(flat: Problem, n: int) -> np.ndarray:
    return np.broadcast_to(np.eye(n, dtype=complex), (flat.shape[0], n, n))


def _link(flat: Problem, slot: int) -> np.ndarray:
    """The channel whose energy one of `all_levels` limits."""
    receivers = flat.receivers
    if slot < 2 * len(receivers):
        return receivers[slot % len(receivers)].h
    antenna = np.eye(1, flat.n_tx, slot - 2 * len(receivers), dtype=complex)
    return np.broadcast_to(antenna, (flat.shape[0], *antenna.shape))


def _allowed(flat: Problem) -> np.ndarray | None:
    """The projector on the directions that no receiver or antenna with a cap of zero hears."""
    silenced = [_link(flat, slot) for slot in np.flatnonzero(pattern(flat)[1][:1]).tolist()]
    if not silenced:
        return None
    sizes = [np.sqrt(squared_norm(h))[:, None, None] for h in silenced]
    rows = [h / np.where(size > 0, size, 1) for h, size in zip(silenced, sizes, strict=True)]
    _, values, right = np.linalg.svd(np.concatenate(rows, axis=1))
    right[:, : values.shape[1]] *= (values <= _HEARD)[:, :, None]
    return adjoint(right) @ right


def moved_onto(limits: Rows, x: np.ndarray) -> np.ndarray:
    """Beams near `x` that keep the limits, by Gauss-Newton steps of least norm.

    Beams that keep them already are unchanged. Far outside, the result may still miss them.
    """
    x, held = x.copy(), np.zeros((len(x), len(limits.signs)), bool)
    todo = np.flatnonzero(limits.violation(x) > _ROUNDING)
    for _ in range(_MAX_STEPS):
        if not len(todo):
            break
        x[todo], held[todo] = _step_onto(limits.at(todo), x[todo], held[todo])
        todo = todo[limits.at(todo).violation(x[todo]) > _ROUNDING]
    return x


def _step_onto(limits: Rows, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bring ‖h_j X‖ to 1 for the limits that are missed or `held`. Return those to hold next."""
    starts, heard = limits.edges[:-1], limits.h @ x
    amplitude = np.sqrt(np.add.reduceat(row_powers(heard), starts, axis=1))
    active = (held | (limits.signs * (amplitude - 1) > 0)) & (amplitude > 0)
    # The gradients are h_j^H h_j X, and `overlap` is their Gram matrix.
    overlap = ((limits.h @ adjoint(limits.h)) * (heard @ adjoint(heard)).conj()).real
    overlap = np.add.reduceat(np.add.reduceat(overlap, starts, axis=1), starts, axis=2)
    size = np.sqrt(overlap.diagonal(axis1=1, axis2=2))
    scale = np.divide(1, size, out=np.zeros_like(size), where=active & (size > 0))
    system = scale[:, :, None] * overlap * scale[:, None] + 1e-12 * np.eye(len(starts))
    wanted = scale * amplitude * (1 - amplitude)
    weights = scale * np.linalg.solve(system, wanted[..., None])[..., 0]
    step = adjoint(limits.h) @ (limits.per_row(weights)[:, :, None] * heard)
    return x + step, limits.signs * weights < 0
