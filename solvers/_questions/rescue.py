"""Phases to start from, where the given ones leave the optimum without a gradient.

That is where the constraints cannot all be met, or the rate is zero. Phases and beams then move
together to shrink a sum of squared misses.
"""

from __future__ import annotations

from functools import partial
from itertools import accumulate

import numpy as np

from solvers._engines.shared.quasi_newton import Evaluation, maximise
from solvers._model.constraints import Constraints
from solvers._model.link_rates import as_matrices, as_reals
from solvers._model.rows import row_powers
from solvers._model.seeded import gaussians
from solvers._model.solution import adjoint
from solvers._questions.reflection import Cascade

_ROOM = 0.05  # that targets, and the IR's lead, are to have in the logarithm of the energy
_SILENCE = 1e-4  # a cap of zero stands as this share of the most energy possible
_TINY = 1e-300


def rescued(cascade: Cascade, phases: np.ndarray, *, secret: bool) -> np.ndarray:
    """Phases at which the constraints can be met, and if `secret`, the IR hears some beam best."""
    flat = cascade.problem
    # The first column is the beam for the IR, and the others are the design.
    beams = gaussians((flat.n_tx, 1 + min(flat.n_tx, len(flat._heights))))
    beams = np.tile(as_reals(beams / np.linalg.norm(beams)), (len(phases), 1))
    start = np.concatenate([phases, beams], axis=1)
    misses = partial(_misses, cascade, secret)
    result = maximise(misses, start, tolerance=1e-12, evaluations=500, largest_step=0.5)
    return result.x[:, : phases.shape[1]]


def _misses(cascade: Cascade, secret: bool, unknowns: np.ndarray, places: np.ndarray) -> Evaluation:
    cascade, elements = cascade.at(places), cascade.incoming.shape[1]
    flat, turned = cascade.problem, cascade.turned(unknowns[:, :elements])
    rows, x = cascade.rows(turned), as_matrices(unknowns[:, elements:], flat.n_tx)
    heard = rows @ x
    on_rows, on_antennas = np.zeros(heard.shape), np.zeros(x.shape)
    square, on_rows[:, :, 1:], on_antennas[:, :, 1:] = _constraint_misses(
        cascade, rows, x[:, :, 1:]
    )
    if secret:
        lag, on_rows[:, :, 0] = _lag(cascade, np.abs(heard[:, :, 0]) ** 2)
        square += lag**2

    pulled = -4 * on_rows * heard
    in_phases = -cascade.shares(turned, pulled @ adjoint(x)).imag
    in_beams = as_reals(adjoint(rows) @ pulled - 4 * on_antennas * x)
    inverse_curvature = np.where(np.arange(unknowns.shape[1]) < elements, elements, 1.0)
    return Evaluation(-square, np.concatenate([in_phases, in_beams], axis=1), inverse_curvature)


def _constraint_misses(cascade: Cascade, rows: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
    """The sum of squared misses, and half its slopes in the power of each row and antenna."""
    flat, table = cascade.problem, Constraints(cascade.problem)
    starts, powers = list(accumulate(flat._heights[:-1], initial=0)), row_powers(x)
    energies, gains = (np.add.reduceat(row_powers(h), starts, axis=1) for h in (rows @ x, rows))
    loads = np.column_stack([powers.sum(axis=1), table.loads(energies, powers)]) + _TINY

    most = table.loads(gains, np.ones_like(powers))
    levels = np.where(table.nulls, _SILENCE * most, table.levels / flat.power_budget[:, None])
    excess = np.log(loads) - np.log(np.insert(levels, 0, 1, axis=1).clip(_TINY, 1 / _TINY))
    misses = np.maximum(excess, 0)
    shortfalls = np.minimum(excess[:, 1:] - _ROOM, 0) * (levels > 0)
    misses[:, 1:] = np.where(table.signs < 0, shortfalls, misses[:, 1:])

    on_budget, on_others = np.split(misses / loads, [1], axis=1)
    on_rows = np.repeat(table.on_links(on_others), flat._heights, axis=1)
    on_antennas = on_budget + table.on_antennas(on_others)
    return (misses**2).sum(axis=1), on_rows[:, :, None], on_antennas[:, :, None]


def _lag(cascade: Cascade, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the users hear a beam below the eavesdroppers, and half its square's slopes."""
    flat = cascade.problem
    sizes = flat._heights
    eavesdrops = [False] * flat._user_count + [receiver.eavesdrops for receiver in flat.receivers]
    listens = np.repeat(eavesdrops, sizes)
    is_ir = np.arange(len(listens)) < flat.n_ir
    at_ir, leaked = ((powers * who).sum(axis=1, keepdims=True) + _TINY for who in (is_ir, listens))
    lag = np.maximum(np.log(leaked) - np.log(at_ir) + _ROOM, 0)
    return lag[:, 0], lag * listens / leaked - lag * is_ir / at_ir
