"""From a program's multipliers y to the fields of a `SinrCertificate`."""

from __future__ import annotations

import numpy as np

from solvers._engines.conic.program import hermitian_at
from solvers._engines.sinr_targets.from_answer import triangular_root
from solvers._engines.sinr_targets.layout import Inequality, Layout
from solvers._model.checks import squared_norm
from solvers._model.constraints import USER_TARGET
from solvers._model.listeners import channel_of, listeners
from solvers._model.problem import Problem
from solvers._model.solution import adjoint

ROUNDING = 20 * np.finfo(float).eps  # of the terms' size; the checker allows itself 16


def matrix_of(y: np.ndarray, inequality: Inequality) -> np.ndarray:
    return hermitian_at(y, inequality.multiplier, len(inequality.block.rows))


def weight_of(y: np.ndarray, inequality: Inequality) -> np.ndarray:
    """‖U‖², the trace of the multiplier over the antennas' rows."""
    block, first = inequality
    return y[:, first + (len(block.rows) + 1) * np.arange(block.antennas)].sum(axis=1)


def table_multipliers(layout: Layout, y: np.ndarray) -> np.ndarray:
    """ν, in the order and the units of the table of constraints."""
    nu = np.zeros((len(y), len(layout.table)))
    nu[:, layout.slots] = y[:, layout.constraints] / layout.levels
    for k, (place, unit) in layout.splitters.items():
        nu[:, np.flatnonzero(layout.table.of_kind(USER_TARGET))[k]] += y[:, place] * unit
    return nu


def energy_sizes(layout: Layout, nu: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size of the constraints' terms in the covariances, and that of their constants."""
    flat = layout.task.flat
    norms = np.sqrt(np.stack([squared_norm(h) for h in flat._channels], axis=1))
    gains = (norms + layout.task.radii) ** 2
    loads = layout.table.loads(gains, np.ones((len(nu), flat.n_tx)))[:, layout.slots]
    active = nu[:, layout.slots]
    return flat.power_budget * np.vecdot(active, loads), np.vecdot(active, layout.levels)


def rounding(layout: Layout, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What rounding may change in the Lagrangian's matrices, and in its constant.

    The first has a last axis over the messages, and then the artificial noise.
    """
    task = layout.task
    common, constant = energy_sizes(layout, table_multipliers(layout, y))
    matrices = np.repeat(common[:, None], task.sinr.shape[1] + 1, axis=1)
    for place, inequality in layout.listeners.items():
        weight = weight_of(y, inequality)
        level = task.sinr[:, place] if place < task.sinr.shape[1] else task.leak
        listener, size = layout.binding[place], weight * inequality.block.gain
        matrices[:, listener.message] += size
        matrices[:, [*listener.interferers, -1]] += (level * size)[:, None]
        constant += level * weight
    return ROUNDING * matrices, ROUNDING * constant


def no_proof(flat: Problem, count: int, robust: bool) -> dict[str, np.ndarray]:
    """Zeros for all fields but `multiplier`. The errors' rows grow with the proofs beside them."""
    everyone = listeners(flat)
    height = max(channel_of(flat, listener).shape[1] for listener in everyone)
    shapes: dict[str, tuple[int, ...]] = {"combiners": (len(everyone), height, height)}
    if robust:
        shapes["listener_errors"] = len(everyone), height, flat.n_tx
        shapes["energy_errors"] = 2, len(flat._channels), 1, flat.n_tx
    return {name: np.zeros((count, *shape), complex) for name, shape in shapes.items()}


def proof(layout: Layout, y: np.ndarray, robust: bool) -> dict[str, np.ndarray]:
    """With the fields of the errors if `robust`."""
    fields = no_proof(layout.task.flat, len(y), robust)
    fields["multiplier"] = table_multipliers(layout, y)
    roots = {place: _root(matrix_of(y, one)) for place, one in layout.listeners.items()}
    for place, root in roots.items():
        antennas = layout.listeners[place].block.antennas
        fields["combiners"][:, place, :antennas, :antennas] = root[:, :antennas, :antennas]
    if layout.task.radii.any():
        fields["listener_errors"] = _listener_errors(layout, roots)
        fields["energy_errors"] = _energy_errors(layout, y, fields["multiplier"])
    return fields


def _listener_errors(layout: Layout, roots: dict[int, np.ndarray]) -> np.ndarray:
    flat = layout.task.flat
    shape = len(layout.task), len(listeners(flat)), max(flat._heights) + layout.n, flat.n_tx
    errors = np.zeros(shape, complex)
    for place, root in roots.items():
        if (block := layout.listeners[place].block).uncertain:
            in_basis = root[:, :, block.antennas :] * block.radius[:, None, None]
            errors[:, place, : root.shape[1]] = in_basis @ adjoint(layout.basis)
    return errors


def _energy_errors(layout: Layout, y: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """The error's mean, and for a cap also its spread: the most energy is no convex problem."""
    flat = layout.task.flat
    shape = len(y), 2, len(flat._channels), max(flat._heights) + layout.n, flat.n_tx
    errors = np.zeros(shape, complex)
    for (link, sign), inequality in layout.balls.items():
        m, dual = inequality.block.antennas, matrix_of(y, inequality)
        if sign < 0:
            rows = np.linalg.pinv(dual[:, :m, :m], hermitian=True) @ dual[:, :m, m:]
        else:
            slope = layout.table.on_links(nu * (layout.table.signs > 0))[:, link, None, None]
            dual /= np.where(slope > 0, slope, np.inf)
            mean = dual[:, :m, m:]
            rows = np.concatenate([mean, _root(dual[:, m:, m:] - adjoint(mean) @ mean)], axis=1)
        rows = rows * inequality.block.radius[:, None, None]
        errors[:, int(sign > 0), link, : rows.shape[1]] = rows @ adjoint(layout.basis)
    return errors


def _root(matrix: np.ndarray) -> np.ndarray:
    """An upper triangular T with T^H T = matrix."""
    if matrix.shape[1] == 1:
        return np.sqrt(np.maximum(matrix.real, 0))
    values, vectors = np.linalg.eigh(matrix)
    return triangular_root(np.sqrt(np.maximum(values, 0))[:, :, None] * adjoint(vectors))
