"""The usual baselines: fixed beams, a closed-form split of the power, and an energy signal.

Each scheme gets the most power at which all constraints hold, and ignores the energy signal. That
signal counts as artificial noise, and has the least power that meets the targets.
docs/reference/baselines.md defines the schemes. In this module the power budget is 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from solvers._methods.filling import NEGLIGIBLE, FixedBeams, Scene, filled
from solvers._methods.power_rules import equal_powers, equal_rates, water_filling
from solvers._model.constraints import Constraints
from solvers._model.problem import Problem
from solvers._model.scoring import of_users
from solvers._model.solution import Proposal, Status, adjoint

if TYPE_CHECKING:
    from solvers._model.options import IsotropicOptions, Options, ZeroForcingOptions
    from solvers._model.space import Space

_NO_NULLED_BEAM = (
    "No energy beam in the null space of the users' channels meets the targets. "
    "energy_beam='strongest' always does."
)


def waterfilling(space: Space, options: Options) -> Proposal:
    """Water-filling over the IR's eigenmodes, as if nobody listened in."""
    scene = Scene.of(space)
    return filled(scene, _eigenmodes(scene.h_ir, space.problem.streams))


def zero_forcing(space: Space, options: ZeroForcingOptions) -> Proposal:
    """Water-filling on beams that no eavesdropper hears, nor any other user that matters."""
    flat, nulled = space.problem, options.energy_beam == "nulled"
    scene, weights = Scene.of(space, nulled), of_users(flat, "weight")
    channels, served = _each_user(flat, scene.h_ir), weights > 0
    # A user without a weight needs no null, unless it eavesdrops.
    avoided = served | np.array([user.eavesdrops for user in flat.users])
    beams, blocked = [], np.zeros(space.count, bool)
    for k, (h, streams) in enumerate(zip(channels, flat._stream_counts, strict=True)):
        others = [g * avoided[:, j, None, None] for j, g in enumerate(channels) if j != k]
        nulls = (
            np.concatenate([_unit(g) for g in (scene.h_er, *others)], axis=1)
            if others
            else scene.h_er
        )
        overheard, rank = _row_basis(nulls)
        hidden = (h - h @ overheard @ adjoint(overheard)) * served[:, k, None, None]
        beams.append(_eigenmodes(hidden, streams, scale=_norm(h)))
        blocked |= (rank >= scene.directions) & served[:, k]

    heard, together = [each.heard for each in beams], _together(beams)
    if flat.objective == "min" and len(beams) > 1:
        rule = equal_rates(heard, weights)
    else:
        each = np.repeat(weights, [gains.shape[1] for gains in heard], axis=1)
        rule = water_filling(together.heard, together.leaked, each)
    proposal = filled(scene, together, rule=rule)
    if nulled:
        short = Constraints(flat).has_target & ~scene.energy_signal.any(axis=(1, 2))
        proposal = _not_applicable(proposal, short, _NO_NULLED_BEAM)
    link = "h_er" if len(beams) == 1 else "The stack of the eavesdroppers and the other users"
    return _needing_null_space(scene, proposal, blocked, link)


def mrt(space: Space, options: Options) -> Proposal:
    """Maximum ratio transmission: each user's own eigenmodes, with equal powers."""
    scene = Scene.of(space)
    beams = _own_eigenmodes(space.problem, scene)
    return filled(scene, beams, rule=equal_powers(beams.heard > 0))


def rzf(space: Space, options: Options) -> Proposal:
    """Regularised zero forcing: the columns of H^H (H H^H + α I)⁻¹, with equal powers.

    H has a row for each stream, which is its user's eigenmode, and α is the number of streams.
    """
    scene = Scene.of(space)
    modes = _own_eigenmodes(space.problem, scene)
    used = modes.heard > 0
    left, values, right = np.linalg.svd(
        modes.directions * np.sqrt(modes.heard)[:, None], full_matrices=False
    )
    alpha = np.maximum(used.sum(axis=1, keepdims=True), 1)
    directions = (left * (values / (values**2 + alpha))[:, None]) @ right * used[:, None]
    lengths = np.linalg.norm(directions, axis=1, keepdims=True)
    beams = modes._replace(directions=directions / np.where(lengths > 0, lengths, 1))
    return filled(scene, beams, rule=equal_powers(used))


def gsvd(space: Space, options: Options) -> Proposal:
    """The best split of the power over beams that stay orthogonal at both receivers."""
    scene = Scene.of(space)
    h_ir, h_er = scene.h_ir, scene.h_er
    directions = _generalised_singular_vectors(h_ir, h_er)[..., : space.problem.streams]
    heard, leaked = _gains(h_ir, directions), _gains(h_er, directions)
    useful = heard - leaked > NEGLIGIBLE * (leaked + NEGLIGIBLE * _norm(h_ir) ** 2)
    return filled(scene, FixedBeams(directions, heard * useful, leaked * useful))


def isotropic_noise(space: Space, options: IsotropicOptions) -> Proposal:
    """Water-filling with a share of the power; the rest is white noise in H_I's null space."""
    scene = Scene.of(space)
    heard, rank = _row_basis(scene.h_ir)
    projector = scene.allow(np.eye(space.problem.n_tx) - heard @ adjoint(heard))
    noise = projector / np.sqrt(np.maximum(scene.directions - rank, 1))[:, None, None]
    beams = _eigenmodes(scene.h_ir, space.problem.streams)
    proposal = filled(scene, beams, noise, options.signal_share)
    return _needing_null_space(scene, proposal, rank >= scene.directions, "h_ir")


def _each_user(flat: Problem, h_ir: np.ndarray) -> list[np.ndarray]:
    return np.split(h_ir, np.cumsum(flat._heights[: flat._user_count - 1], dtype=int), axis=1)


def _own_eigenmodes(flat: Problem, scene: Scene) -> FixedBeams:
    """Those of each user in turn. A user without a weight gets none."""
    each = zip(
        _each_user(flat, scene.h_ir),
        of_users(flat, "weight").T > 0,
        flat._stream_counts,
        strict=True,
    )
    return _together(
        [_eigenmodes(h * served[:, None, None], streams) for h, served, streams in each]
    )


def _together(beams: Sequence[FixedBeams]) -> FixedBeams:
    if len(beams) == 1:
        return beams[0]
    return FixedBeams(*(np.concatenate(parts, axis=-1) for parts in zip(*beams, strict=True)))


def _eigenmodes(h: np.ndarray, streams: int, scale: np.ndarray | None = None) -> FixedBeams:
    """The strongest right singular vectors, without those that vanish beside `scale` or ‖h‖."""
    _, values, vectors = np.linalg.svd(h, full_matrices=False)
    real = values > NEGLIGIBLE * (_norm(h) if scale is None else scale)
    heard = (values**2 * real)[:, :streams]
    return FixedBeams(adjoint(vectors[:, :streams]), heard, np.zeros_like(heard))


def _generalised_singular_vectors(h_ir: np.ndarray, h_er: np.ndarray) -> np.ndarray:
    """Unit beams that diagonalise A and B, by falling ratio of the IR's gain to the ER's.

    Beams of one ratio are not unique. They are chosen orthogonal, strongest first.
    """
    links = np.concatenate([_unit(h_ir), _unit(h_er)], axis=1)
    u, values, vectors = np.linalg.svd(links, full_matrices=False)
    real = values > NEGLIGIBLE * values[:, :1]
    at_ir = u[:, : h_ir.shape[1]] * real[:, None, :]
    shares, rotation = (x[..., ::-1] for x in np.linalg.eigh(adjoint(at_ir) @ at_ir))
    beams = adjoint(vectors) * (real / np.where(real, values, 1))[:, None, :] @ rotation

    # One eigendecomposition serves all groups of equal ratios: each is moved to its own interval.
    group = np.cumsum(np.diff(shares, axis=1, prepend=1) < -NEGLIGIBLE, axis=1)
    together = group[:, :, None] == group[:, None, :]
    gram = adjoint(beams) @ beams * together
    sizes = np.abs(together @ gram.diagonal(axis1=1, axis2=2)[..., None])
    separated = gram / np.where(sizes > 0, sizes, 1) + 2 * group[..., None] * np.eye(group.shape[1])
    beams = beams @ np.linalg.eigh(separated).eigenvectors
    lengths = np.linalg.norm(beams, axis=1, keepdims=True)
    return beams / np.where(lengths > 0, lengths, 1)


def _row_basis(h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal columns across the row space, padded with zeros, and its dimension."""
    modes = _eigenmodes(h, h.shape[2])
    real = modes.heard > 0
    return modes.directions * real[:, None, :], real.sum(axis=1)


def _needing_null_space(scene: Scene, proposal: Proposal, full: np.ndarray, link: str) -> Proposal:
    among = "transmit antennas" if scene.allowed is None else "directions that caps of zero leave"
    reason = f"{link} has no null space: its rank equals the number of {among}."
    return _not_applicable(proposal, full, reason)


def _not_applicable(proposal: Proposal, where: np.ndarray, reason: str) -> Proposal:
    return replace(
        proposal,
        status=np.where(where, Status.NOT_APPLICABLE, proposal.status),
        reasons=proposal.reasons | dict.fromkeys(np.flatnonzero(where).tolist(), reason),
    )


def _gains(h: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.linalg.norm(h @ columns, axis=1) ** 2


def _unit(h: np.ndarray) -> np.ndarray:
    """So that a weak link keeps its rank in a stack with a strong one."""
    return h / np.where(_norm(h) > 0, _norm(h), 1)[..., None]


def _norm(h: np.ndarray) -> np.ndarray:
    return np.linalg.norm(h, axis=(1, 2))[:, None]
