"""The usual baselines: fixed beams, a closed-form split of the power, and an energy signal.

Each scheme runs at the highest water level at which all constraints hold, and ignores the energy
signal. That signal counts as artificial noise, and has the least power that meets the targets.
docs/baselines.md defines the four schemes. In this module the power budget is 1.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from solvers._methods.filling import FixedBeams, Scene, filled
from solvers._model.solution import Proposal, Status, adjoint

if TYPE_CHECKING:
    from solvers._model.options import IsotropicOptions, Options
    from solvers._model.space import Space

# Singular values below this share of the largest are zero, and ratios this close are equal.
_NEGLIGIBLE = 1e-12


def waterfilling(space: Space, options: Options) -> Proposal:
    """Water-filling over the IR's eigenmodes, as if nobody listened in."""
    scene = Scene.of(space)
    return filled(scene, _eigenmodes(scene.h_ir, space.problem.streams))


def zero_forcing(space: Space, options: Options) -> Proposal:
    """Water-filling inside the null space of H_E."""
    scene = Scene.of(space)
    overheard, rank = _row_basis(scene.h_er)
    hidden = scene.h_ir - scene.h_ir @ overheard @ adjoint(overheard)
    beams = _eigenmodes(hidden, space.problem.streams, scale=_norm(scene.h_ir))
    return _needing_null_space(scene, filled(scene, beams), rank, "h_er")


def gsvd(space: Space, options: Options) -> Proposal:
    """The best split of the power over beams that stay orthogonal at both receivers."""
    scene = Scene.of(space)
    h_ir, h_er = scene.h_ir, scene.h_er
    directions = _generalised_singular_vectors(h_ir, h_er)[..., : space.problem.streams]
    heard, leaked = _gains(h_ir, directions), _gains(h_er, directions)
    useful = heard - leaked > _NEGLIGIBLE * (leaked + _NEGLIGIBLE * _norm(h_ir) ** 2)
    return filled(scene, FixedBeams(directions, heard * useful, leaked * useful))


def isotropic_noise(space: Space, options: IsotropicOptions) -> Proposal:
    """Water-filling with a share of the power; the rest is white noise in H_I's null space."""
    scene = Scene.of(space)
    heard, rank = _row_basis(scene.h_ir)
    projector = scene.allow(np.eye(space.problem.n_tx) - heard @ adjoint(heard))
    noise = projector / np.sqrt(np.maximum(scene.directions - rank, 1))[:, None, None]
    beams = _eigenmodes(scene.h_ir, space.problem.streams)
    proposal = filled(scene, beams, noise, options.signal_share)
    return _needing_null_space(scene, proposal, rank, "h_ir")


def _eigenmodes(h: np.ndarray, streams: int, scale: np.ndarray | None = None) -> FixedBeams:
    """The strongest right singular vectors, without those that vanish beside `scale` or ‖h‖."""
    _, values, vectors = np.linalg.svd(h, full_matrices=False)
    real = values > _NEGLIGIBLE * (_norm(h) if scale is None else scale)
    heard = (values**2 * real)[:, :streams]
    return FixedBeams(adjoint(vectors[:, :streams]), heard, np.zeros_like(heard))


def _generalised_singular_vectors(h_ir: np.ndarray, h_er: np.ndarray) -> np.ndarray:
    """Unit beams that diagonalise A and B, by falling ratio of the IR's gain to the ER's.

    Beams of one ratio are not unique. They are chosen orthogonal, strongest first.
    """
    links = [h / np.where(_norm(h) > 0, _norm(h), 1)[..., None] for h in (h_ir, h_er)]
    u, values, vectors = np.linalg.svd(np.concatenate(links, axis=1), full_matrices=False)
    real = values > _NEGLIGIBLE * values[:, :1]
    at_ir = u[:, : h_ir.shape[1]] * real[:, None, :]
    shares, rotation = (x[..., ::-1] for x in np.linalg.eigh(adjoint(at_ir) @ at_ir))
    beams = adjoint(vectors) * (real / np.where(real, values, 1))[:, None, :] @ rotation

    # One eigendecomposition serves all groups of equal ratios: each is moved to its own interval.
    group = np.cumsum(np.diff(shares, axis=1, prepend=1) < -_NEGLIGIBLE, axis=1)
    together = group[:, :, None] == group[:, None, :]
    gram = adjoint(beams) @ beams * together
    sizes = np.abs(together @ gram.diagonal(axis1=1, axis2=2)[..., None])
    apart = gram / np.where(sizes > 0, sizes, 1) + 2 * group[..., None] * np.eye(group.shape[1])
    beams = beams @ np.linalg.eigh(apart).eigenvectors
    lengths = np.linalg.norm(beams, axis=1, keepdims=True)
    return beams / np.where(lengths > 0, lengths, 1)


def _row_basis(h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns across the row space, padded with zeros, and its dimension."""
    modes = _eigenmodes(h, h.shape[2])
    real = modes.heard > 0
    return modes.directions * real[:, None, :], real.sum(axis=1)


def _needing_null_space(scene: Scene, proposal: Proposal, rank: np.ndarray, link: str) -> Proposal:
    full = rank >= scene.directions
    among = "transmit antennas" if scene.allowed is None else "directions that caps of zero leave"
    reason = f"{link} has no null space: its rank equals the number of {among}."
    return replace(
        proposal,
        status=np.where(full, Status.NOT_APPLICABLE, Status.FEASIBLE),
        reasons=dict.fromkeys(np.flatnonzero(full).tolist(), reason),
    )


def _gains(h: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.linalg.norm(h @ columns, axis=1) ** 2


def _norm(h: np.ndarray) -> np.ndarray:
    return np.linalg.norm(h, axis=(1, 2))[:, None]
