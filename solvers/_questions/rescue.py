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
from solvers._model.scoring import of_users
from solvers._model.seeded import gaussians
from solvers._model.solution import adjoint
from solvers._questions.reflection import Cascade

_ROOM = 0.05  # that targets, and a user's lead, are to have in the logarithm of the energy
_SILENCE = 1e-4  # a cap of zero stands as this share of the most energy possible
_TINY = 1e-300


def rescued(cascade: Cascade, phases: np.ndarray, *, secret: bool) -> np.ndarray:
    """Phases at which the constraints can be met, and if `secret`, users hear beams best."""
    flat = cascade.problem
    # The first columns are a beam for each user, and the others are the design.
    beams = gaussians((flat.n_tx, flat._user_count + min(flat.n_tx, len(flat._heights))))
    beams = np.tile(as_reals(beams / np.linalg.norm(beams)), (len(phases), 1))
    start = np.concatenate([phases, beams], axis=1)
    misses = partial(_misses, cascade, secret)
    result = maximise(misses, start, tolerance=1e-12, evaluations=500, largest_step=0.5)
    return result.x[:, : phases.shape[1]]


def _misses(cascade: Cascade, secret: bool, unknowns: np.ndarray, places: np.ndarray) -> Evaluation:
    cascade, elements = cascade.at(places), cascade.incoming.shape[1]
    flat, turned = cascade.problem, cascade.turned(unknowns[:, :elements])
    rows, x = cascade.rows(turned), as_matrices(unknowns[:, elements:], flat.n_tx)
    heard, users = rows @ x, flat._user_count
    on_rows, on_antennas = np.zeros(heard.shape), np.zeros(x.shape)
    square, on_rows[:, :, users:], on_antennas[:, :, users:] = _constraint_misses(
        cascade, rows, x[:, :, users:]
    )
    if secret:
        lags, on_rows[:, :, :users] = _lags(cascade, np.abs(heard[:, :, :users]) ** 2)
        square += (lags**2).sum(axis=1)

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


def _lags(cascade: Cascade, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each user hears its beam below all who overhear it, and half the squares' slopes.

    `powers` is (count, rows, users). A sum of rates needs a lead only for the user closest to one.
    """
    flat = cascade.problem
    owners = np.repeat(np.arange(len(flat._heights)), flat._heights)
    is_own = owners[:, None] == np.arange(flat._user_count)
    eavesdrops = np.array(
        [u.eavesdrops for u in flat.users] + [r.eavesdrops for r in flat.receivers]
    )
    listens = eavesdrops[owners, None] & ~is_own
    own, leaked = ((powers * who).sum(axis=1, keepdims=True) + _TINY for who in (is_own, listens))
    lags = np.maximum(np.log(leaked) - np.log(own) + _ROOM, 0)[:, 0]
    counts = of_users(flat, "weight") > 0
    if flat.objective == "sum":
        counts = np.where(counts, lags, np.inf).argmin(axis=1)[:, None] == np.arange(
            len(flat.users)
        )
    lags *= counts
    return lags, lags[:, None] * listens / leaked - lags[:, None] * is_own / own
