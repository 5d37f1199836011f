"""A design that just misses its SINR targets, as a conic solver's does, moved onto them.

Each constraint reads Σ_c w_c ‖R x_c‖² ≥ b over the columns x_c of X = [V, F]. A step is the
shortest that meets all of them to first order. Columns of zeros stay zero.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.sinr.judged import user_targets
from solvers._methods.user.designs import NEAR
from solvers._model.constraints import Constraints
from solvers._model.listeners import channel_of, listeners
from solvers._model.solution import adjoint

_MAX_STEPS = 50  # a null is approached by halves
_SETTLED = 1e-15


def moved_onto_targets(task: Task, x: np.ndarray, streams: int) -> np.ndarray:
    """For one problem. It is `x` itself if that would have to move by more than a share `NEAR`."""
    moved, length = x, np.linalg.norm(x)
    for _ in range(_MAX_STEPS):
        slopes, misses = [], []
        with np.errstate(all="ignore"):
            for rows, weights, level in _inequalities(task, moved, streams):
                heard = rows @ moved
                slope = (2 * adjoint(rows) @ heard * weights).ravel().view(float)
                miss = level - np.vdot(heard, heard * weights).real
                if miss > 0 or slope.any():
                    slopes.append(slope / np.linalg.norm(slope))
                    misses.append(miss / np.linalg.norm(slope) / length)
            step = length * _shortest(np.array(slopes), np.array(misses))
        moved = moved + step.view(complex).reshape(x.shape)
        if not np.linalg.norm(moved - x) <= NEAR * length:
            return x
        if np.linalg.norm(step) <= _SETTLED * length:
            break
    return moved


def _shortest(slopes: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The shortest d with slopes d ≥ misses, by Lawson and Hanson's reduction to least squares."""
    system = np.vstack([slopes.T, np.maximum(misses, -1)])
    if not np.isfinite(system).all():
        return np.full(slopes.shape[1], np.nan)
    if (scale := misses.max()) <= 0:
        return np.zeros(slopes.shape[1])
    system[-1] = np.maximum(system[-1] / scale, -1e6)
    last = np.eye(1, len(system), len(system) - 1)[0]
    try:
        residual = system @ nnls(system, last)[0] - last
    except RuntimeError:  # it did not converge
        return np.full(slopes.shape[1], np.nan)
    return -scale * residual[:-1] / residual[-1]


def _inequalities(
    task: Task, x: np.ndarray, streams: int
) -> Iterator[tuple[np.ndarray, np.ndarray | float, float]]:
    """R, w and b of each. Those that are not of this form are taken to first order at `x`."""
    flat, table, users = task.flat, Constraints(task.flat), task.sinr.shape[1]
    yield np.eye(len(x)), -1.0, -flat.power_budget[0]
    for j in np.flatnonzero((table.active | table.nulls)[0]).tolist():
        yield table.rows(j)[0], -table.signs[j], -table.signs[j] * table.levels[0, j]

    owner = np.arange(x.shape[1]) if users > 1 else np.zeros(x.shape[1], int)
    owner[streams:] = users
    for listener in listeners(flat):
        k, h = listener.message, channel_of(flat, listener)[0]
        own, rest = owner == k, np.isin(owner, [*listener.interferers, users])
        if listener.user == k and (sinr := task.sinr[0, k]):
            # The splitter's noise v = c E / (e - E) falls by `slope` for each unit of energy e.
            energy = np.linalg.norm(h @ x) ** 2
            spare = energy - user_targets(flat)[0, k]
            v, slope = (
                task.splitting[0, k] / spare ** np.array([1, 2]) if task.splitting[0, k] else (0, 0)
            )
            yield h, own - sinr * rest + sinr * slope, sinr * (1 + v + slope * energy)
        elif listener.user != k and (leak := task.leak[0]) < np.inf:
            weights = leak * rest - own
            for combiner in np.linalg.eigh((h @ x * weights) @ adjoint(h @ x)).eigenvectors.T:
                yield combiner.conj()[None] @ h, weights, -leak
