"""The constraints as the solvers take them: rows scaled so that each level and the budget is 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._model.checks import squared_norm
from solvers._model.constraints import ANTENNA, Constraints
from solvers._model.nulls import allowed_directions
from solvers._model.problem import Problem
from solvers._model.rows import Rows, row_powers
from solvers._model.solution import adjoint

# Smaller levels are raised to these shares of the most energy possible, so that nothing overflows.
_LEAST_TARGET, _LEAST_CAP = 1e-30, 1e-26
_ROUNDING = 1e-13
_MAX_STEPS = 40
_FEW_ENTRIES = 2**16


class Normalised(NamedTuple):
    """The constraints of problems that share their `Constraints.pattern`."""

    rows: Rows  # the budget, and then the active constraints
    slots: np.ndarray  # the place of each active constraint in the table
    levels: np.ndarray  # (count, len(slots)), in the problem's units
    allowed: np.ndarray | None  # (count, n_tx, n_tx), the projector on what caps of zero allow


def normalised(flat: Problem) -> Normalised:
    """For beams on the antennas."""
    table = Constraints(flat)
    return _normalised(flat, table, None, allowed_directions(table))


def normalised_in_basis(flat: Problem) -> tuple[np.ndarray, Normalised]:
    """A basis of the directions that matter, (count, n_tx, n), and the constraints in it."""
    table, heard = Constraints(flat), flat._stacked()
    allowed = basis = allowed_directions(table)
    if heard.shape[1] < flat.n_tx and not table.active[:, table.of_kind(ANTENNA)].any():
        basis = np.linalg.qr(adjoint(heard if allowed is None else heard @ allowed)).Q
        basis = basis if allowed is None else allowed @ basis
    in_basis = _normalised(flat, table, basis, allowed)
    return _unit(flat, flat.n_tx) if basis is None else basis, in_basis


def _normalised(
    flat: Problem, table: Constraints, basis: np.ndarray | None, allowed: np.ndarray | None
) -> Normalised:
    power, slots = flat.power_budget, np.flatnonzero(table.active[:1])
    levels = table.levels[:, slots]
    blocks = [_unit(flat, flat.n_tx if basis is None else basis.shape[2])]
    for level, slot in zip(levels.T, slots.tolist(), strict=True):
        h, least = table.rows(slot), _LEAST_TARGET if table.signs[slot] < 0 else _LEAST_CAP
        np.maximum(level, least * power * squared_norm(h), out=level)
        h = h * np.sqrt(power / level)[:, None, None]
        blocks.append(h if basis is None else h @ basis)
    return Normalised(Rows.of(blocks, [1, *table.signs[slots]]), slots, levels, allowed)


def _unit(flat: Problem, n: int) -> np.ndarray:
    return np.broadcast_to(np.eye(n, dtype=complex), (flat.shape[0], n, n))


def moved_onto(constraints: Rows, x: np.ndarray) -> np.ndarray:
    """Beams near `x` that keep the constraints, by Gauss-Newton steps of least norm.

    Beams that keep them already are unchanged. Far outside, the result may still miss them.
    """
    x, held = x.copy(), np.zeros((len(x), len(constraints.signs)), bool)
    todo = np.flatnonzero(constraints.violation(x) > _ROUNDING)
    for _ in range(_MAX_STEPS):
        if not len(todo):
            break
        x[todo], held[todo] = _step_onto(constraints.at(todo), x[todo], held[todo])
        todo = todo[constraints.at(todo).violation(x[todo]) > _ROUNDING]
    return x


def _step_onto(constraints: Rows, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bring ‖h_j X‖ to 1 for the constraints that are missed or `held`. Say which to hold next."""
    starts, heard = constraints.edges[:-1], constraints.h @ x
    amplitude = np.sqrt(np.add.reduceat(row_powers(heard), starts, axis=1))
    active = (held | (constraints.signs * (amplitude - 1) > 0)) & (amplitude > 0)
    overlap = _overlap(constraints, heard)
    size = np.sqrt(overlap.diagonal(axis1=1, axis2=2))
    scale = np.divide(1, size, out=np.zeros_like(size), where=active & (size > 0))
    system = scale[:, :, None] * overlap * scale[:, None] + 1e-12 * np.eye(len(starts))
    wanted = scale * amplitude * (1 - amplitude)
    weights = scale * np.linalg.solve(system, wanted[..., None])[..., 0]
    step = adjoint(constraints.h) @ (constraints.per_row(weights)[:, :, None] * heard)
    return x + step, constraints.signs * weights < 0


def _overlap(constraints: Rows, heard: np.ndarray) -> np.ndarray:
    """The Gram matrix of the gradients h_j^H h_j X, in the way that takes less memory."""
    (count, rows, n), starts = constraints.h.shape, constraints.edges[:-1]
    if rows**2 <= max(len(starts) * n * heard.shape[2], _FEW_ENTRIES):
        products = ((constraints.h @ adjoint(constraints.h)) * (heard @ adjoint(heard)).conj()).real
        return np.add.reduceat(np.add.reduceat(products, starts, axis=1), starts, axis=2)
    blocks = enumerate(np.split(heard, starts[1:], axis=1))
    gradients = np.stack([adjoint(constraints.block(j)) @ t for j, t in blocks], axis=1)
    parts = gradients.reshape(count, len(starts), -1).view(float)
    return parts @ parts.mT
