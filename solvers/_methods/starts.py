"""Initial points, in the coordinates of the row space."""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers._methods.user import covariance_factor, split_design
from solvers._model.checks import as_numbers
from solvers._model.rowspace import RowSpace
from solvers._model.solution import adjoint
from solvers._model.space import random_beams

# Noise that starts at zero stays there, so a start without any gets this share of the budget.
_NOISE_SHARE = 0.01


def given_beams(space: RowSpace, init: Any, noisy: bool, *key: int) -> np.ndarray:
    """[V, V_E] from the user's matrices. Their part outside the row space reaches no receiver."""
    beamformer, covariance = split_design(init)
    n_tx, streams = space.problem.n_tx, space.problem.streams
    to_space = adjoint(space.basis) / np.sqrt(space.problem.power_budget)[:, None, None]
    v = to_space @ _each(space, "init's beamformer", beamformer, (n_tx, streams))
    if not v.any(axis=(1, 2)).all():
        raise ValueError(
            "init's beamformer reaches neither receiver, so no iteration can move it. "
            "Give another, or init='random'."
        )
    if streams > space.n:
        v = adjoint(np.linalg.qr(adjoint(v)).R)  # n columns with the same covariance
    v_e = v[..., :0]
    if covariance is not None:
        name = "init's noise covariance"
        z = to_space @ _each(space, name, covariance, (n_tx, n_tx)) @ adjoint(to_space)
        v_e = covariance_factor(name, z, 1.0)
    if not noisy:
        if v_e.any():
            raise ValueError("init has a noise covariance. Leave it out, or use an_ibcd.")
        return v
    fallback = np.sqrt(_NOISE_SHARE) * random_beams(space, space.n, *key)
    v_e = np.where(v_e.any(axis=(1, 2), keepdims=True), v_e, fallback) if v_e.size else fallback
    return np.concatenate([v, v_e], axis=2)


def _each(space: RowSpace, name: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
    """One matrix for each feasible problem, from one for all or one for each of the batch."""
    matrices = as_numbers(name, value, complex)
    if matrices.shape not in (shape, space.batch_shape + shape):
        each = f", or {space.batch_shape + shape} for one each" if space.batch_shape else ""
        raise ValueError(f"{name} has shape {matrices.shape}; expected {shape}{each}.")
    if matrices.ndim > 2:
        matrices = matrices.reshape(-1, *shape)[space.places]
    if not np.isfinite(matrices).all():
        raise ValueError(f"{name} has entries that are not finite.")
    return matrices
