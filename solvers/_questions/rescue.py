"""Phases to start from, where the given ones leave the optimum without a gradient.

That is where the constraints cannot all be met, or the rate is zero. Phases and beams then move
together to shrink a sum of squared misses.
"""

from __future__ import annotations

from functools import partial
from itertools import accumulate

import numpy as np

from solvers._engines.shared.quasi_newton import Evaluation, maximise
from solvers._model.limits import all_levels, row_powers
from solvers._model.link_rates import as_matrices, as_reals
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
    beams = gaussians((flat.n_tx, 1 + min(flat.n_tx, len(flat.receivers) + 1)))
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
    flat, count = cascade.problem, len(cascade.problem.receivers)
    sizes = flat._heights
    starts, powers = list(accumulate(sizes[:-1], initial=0)), row_powers(x)
    energies = np.add.reduceat(row_powers(rows @ x), starts, axis=1)[:, 1:]
    loads = [powers.sum(axis=1, keepdims=True), energies, energies, powers]
    levels = all_levels(flat) / flat.power_budget[:, None]
    load = np.concatenate(loads, axis=1)[:, : 1 + levels.shape[1]] + _TINY

    most = np.ones_like(levels)
    most[:, count : 2 * count] = np.add.reduceat(row_powers(rows), starts, axis=1)[:, 1:]
    levels = np.where(
        (levels == 0) & (np.arange(levels.shape[1]) >= count), _SILENCE * most, levels
    )
    excess = np.log(load) - np.log(np.insert(levels, 0, 1, axis=1).clip(_TINY, 1 / _TINY))
    misses = np.maximum(excess, 0)
    misses[:, 1 : 1 + count] = np.minimum(excess[:, 1 : 1 + count] - _ROOM, 0) * (
        levels[:, :count] > 0
    )

    budget, targets, caps, antennas = np.split(misses / load, [1, 1 + count, 1 + 2 * count], axis=1)
    on_rows = np.repeat(np.insert(targets + caps, 0, 0, axis=1), sizes, axis=1)
    on_antennas = budget + antennas if antennas.size else budget
    return (misses**2).sum(axis=1), on_rows[:, :, None], on_antennas[:, :, None]


def _lag(cascade: Cascade, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the IR hears a beam below all the eavesdroppers, and half its square's slopes."""
    flat = cascade.problem
    sizes = flat._heights
    listens = np.repeat([False, *(receiver.eavesdrops for receiver in flat.receivers)], sizes)
    is_ir = np.arange(len(listens)) < flat.n_ir
    at_ir, leaked = ((powers * who).sum(axis=1, keepdims=True) + _TINY for who in (is_ir, listens))
    lag = np.maximum(np.log(leaked) - np.log(at_ir) + _ROOM, 0)
    return lag[:, 0], lag * listens / leaked - lag * is_ir / at_ir
