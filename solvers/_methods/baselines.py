"""The usual baselines: fixed beams, a closed-form split of the power, and an energy beam.

Each scheme gets the power that the energy beam leaves, and ignores that beam. The energy beam is
the top eigenvector of B, counts as artificial noise, and has the least power that meets the
target. docs/baselines.md defines the four schemes. In this module the power budget is 1.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._model.solution import Proposal, Status, adjoint

if TYPE_CHECKING:
    from solvers._model.options import IsotropicOptions, Options
    from solvers._model.problem import Problem
    from solvers._model.rowspace import RowSpace

# Singular values below this share of the largest are zero, and ratios this close are equal.
_NEGLIGIBLE = 1e-12
_ROUNDING = 8 * np.finfo(float).eps


class _Beams(NamedTuple):
    """Parallel channels, with the rate log(1 + heard p) - log(1 + leaked p) at the power p."""

    directions: np.ndarray  # (count, n_tx, beams); each column has the norm 1 or 0
    heard: np.ndarray  # (count, beams); zero for a beam that is not to be used
    leaked: np.ndarray


def waterfilling(space: RowSpace, options: Options) -> Proposal:
    """Water-filling over the IR's eigenmodes, as if nobody listened in."""
    h_ir, _ = _at_unit_power(space.problem)
    return _with_energy_beam(space.problem, _eigenmodes(h_ir, space.problem.streams))


def zero_forcing(space: RowSpace, options: Options) -> Proposal:
    """Water-filling inside the null space of H_E."""
    h_ir, h_er = _at_unit_power(space.problem)
    overheard, nullity = _row_basis(h_er)
    hidden = h_ir - h_ir @ overheard @ adjoint(overheard)
    beams = _eigenmodes(hidden, space.problem.streams, scale=_norm(h_ir))
    return _needing_null_space(_with_energy_beam(space.problem, beams), nullity, "h_er")


def gsvd(space: RowSpace, options: Options) -> Proposal:
    """The best split of the power over beams that stay orthogonal at both receivers."""
    h_ir, h_er = _at_unit_power(space.problem)
    directions = _generalised_singular_vectors(h_ir, h_er)[..., : space.problem.streams]
    heard, leaked = _gains(h_ir, directions), _gains(h_er, directions)
    useful = heard - leaked > _NEGLIGIBLE * (leaked + _NEGLIGIBLE * _norm(h_ir) ** 2)
    return _with_energy_beam(space.problem, _Beams(directions, heard * useful, leaked * useful))


def isotropic_noise(space: RowSpace, options: IsotropicOptions) -> Proposal:
    """Water-filling with a share of the power; the rest is white noise in H_I's null space."""
    h_ir, _ = _at_unit_power(space.problem)
    heard, nullity = _row_basis(h_ir)
    projector = np.eye(space.problem.n_tx) - heard @ adjoint(heard)
    noise = projector / np.sqrt(np.maximum(nullity, 1))[:, None, None]
    beams = _eigenmodes(h_ir, space.problem.streams)
    proposal = _with_energy_beam(space.problem, beams, noise, options.signal_share)
    return _needing_null_space(proposal, nullity, "h_ir")


def _with_energy_beam(
    problem: Problem, beams: _Beams, noise: np.ndarray | None = None, signal_share: float = 1.0
) -> Proposal:
    """Share the power between the beams, the noise factor (of norm 1) and the energy beam."""
    _, h_er = _at_unit_power(problem)
    noise = beams.directions[..., :0] if noise is None else noise
    _, values, vectors = np.linalg.svd(h_er, full_matrices=False)
    energy_beam, most = adjoint(vectors[:, :1]), values[:, 0] ** 2

    # What a unit of power on each beam delivers, with the noise that goes along with it.
    noise_energy = _gains(h_er, noise).sum(axis=1, keepdims=True)
    delivered = signal_share * _gains(h_er, beams.directions) + (1 - signal_share) * noise_energy
    forgone = np.maximum(most[:, None] - delivered, 0)
    spare = np.maximum(most - problem.energy_target, 0) + _ROUNDING * most
    powers = _fill(signal_share * beams.heard, signal_share * beams.leaked, forgone, spare)

    spent = powers.sum(axis=1)
    missing = problem.energy_target - (delivered * powers).sum(axis=1)
    energy_power = np.maximum(missing, 0) / np.where(most > 0, most, 1)

    def scaled(columns: np.ndarray, shares: np.ndarray) -> np.ndarray:
        return columns * np.sqrt(problem.power_budget[:, None] * shares)[:, None, :]

    signal = scaled(beams.directions, signal_share * powers)
    noises = (
        scaled(energy_beam, energy_power[:, None]),
        scaled(noise, (1 - signal_share) * spent[:, None]),
    )
    return Proposal(signal, Status.FEASIBLE, np.concatenate(noises, axis=2))


def _fill(
    heard: np.ndarray, leaked: np.ndarray, forgone: np.ndarray, spare: np.ndarray
) -> np.ndarray:
    """The powers at the highest water level with Σ p ≤ 1 and Σ forgone p ≤ spare.

    Beams in use have equal slopes, heard / (1 + heard p) - leaked / (1 + leaked p). Every power
    rises with the level, so the highest level also leaves the energy beam the least.
    """
    slopes, total = heard - leaked, np.where(heard > 0, heard + leaked, 1)
    steepest = slopes.max(axis=1, keepdims=True)
    relative = slopes / np.where(steepest > 0, steepest, 1)

    def powers(level: np.ndarray) -> np.ndarray:
        """Solve the quadratic for the common slope steepest / (1 + level)."""
        k = np.maximum(relative * level[:, None] - (1 - relative), 0) / total
        return 2 * k / (1 + np.sqrt(1 + 4 * k * leaked * (heard / total)))

    # Positive floats are ordered like their bit patterns, so 63 halvings reach the last digit.
    low = np.zeros(len(heard), np.int64)
    high = (2 * (heard + leaked + heard * leaked).max(axis=1)).view(np.int64)
    for _ in range(63):
        middle = low + (high - low) // 2
        p = powers(middle.view(float))
        fits = (p.sum(axis=1) <= 1) & ((forgone * p).sum(axis=1) <= spare)
        low, high = np.where(fits, middle, low), np.where(fits, high, middle)
    return powers(low.view(float))


def _eigenmodes(h: np.ndarray, streams: int, scale: np.ndarray | None = None) -> _Beams:
    """The strongest right singular vectors, without those that vanish beside `scale` or ‖h‖."""
    _, values, vectors = np.linalg.svd(h, full_matrices=False)
    real = values > _NEGLIGIBLE * (_norm(h) if scale is None else scale)
    heard = (values**2 * real)[:, :streams]
    return _Beams(adjoint(vectors[:, :streams]), heard, np.zeros_like(heard))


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
    """Orthonormal columns across the row space, padded with zeros, and the null space's size."""
    modes = _eigenmodes(h, h.shape[2])
    real = modes.heard > 0
    return modes.directions * real[:, None, :], h.shape[2] - real.sum(axis=1)


def _needing_null_space(proposal: Proposal, nullity: np.ndarray, link: str) -> Proposal:
    reason = f"{link} has no null space: its rank equals the number of transmit antennas."
    return replace(
        proposal,
        status=np.where(nullity > 0, Status.FEASIBLE, Status.NOT_APPLICABLE),
        reasons=dict.fromkeys(np.flatnonzero(nullity == 0).tolist(), reason),
    )


def _at_unit_power(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    amplitude = np.sqrt(problem.power_budget)[:, None, None]
    return problem.h_ir * amplitude, problem.h_er * amplitude


def _gains(h: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.linalg.norm(h @ columns, axis=1) ** 2


def _norm(h: np.ndarray) -> np.ndarray:
    return np.linalg.norm(h, axis=(1, 2))[:, None]
