"""The problem as flat arrays, and what its limits allow.

Every target, cap and antenna limit reads Tr(M_j S) ≤ b_j, for the total covariance S of signal and
noise, and the budget is Tr S ≤ P.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

EPSILON = np.finfo(float).eps
LARGEST_ENTRY = 1e100  # products of entries below this cannot overflow
_HEARD = 1e-13  # a cap of zero forbids what its receiver hears at this share of its amplitude


class Model(NamedTuple):
    """A flat batch of problems. Limit j is signs[j] Tr(H_j S H_j^H) ≤ signs[j] levels[:, j]."""

    h_ir: np.ndarray
    eavesdroppers: list[np.ndarray]  # one entry if they collude
    power: np.ndarray
    rows: np.ndarray  # the H_j, stacked: those of the targets, of the caps, and of the antennas
    owners: np.ndarray  # the j of each row
    signs: np.ndarray
    levels: np.ndarray


def most(model: Model, gradient: np.ndarray | float, nu: np.ndarray) -> np.ndarray:
    """Σ ν_j b_j + P max(λ_max(∇ - Σ ν_j M_j), 0), which no feasible Tr(∇ S) exceeds."""
    nu = np.where(np.isinf(model.levels) & (model.signs > 0), 0, nu)  # these limit nothing
    terms = nu * np.where(nu > 0, model.levels, 0)
    weighted = (model.signs * nu)[:, model.owners, None] * model.rows
    top = np.linalg.eigvalsh(gradient - adjoint(model.rows) @ weighted)[:, -1]
    # Rounded up, or huge multipliers at the edge of feasibility could turn rounding into a false
    # bound. Only ceilings can cancel what the targets add to `top`.
    sizes = nu[:, model.owners] * (np.abs(model.rows) ** 2).sum(axis=-1)
    cancelled = model.power * sizes[:, model.signs[model.owners] > 0].sum(axis=1)
    rounding = 16 * EPSILON * (cancelled + terms[:, model.signs > 0].sum(axis=1))
    most = model.power * np.maximum(top, 0) * (1 + 16 * EPSILON)
    return most + (model.signs * terms).sum(axis=1) + rounding


def without_forbidden_directions(model: Model) -> Model:
    """A design that keeps a cap of zero has S = N S N, so every channel H may become H N."""
    closed = ((model.levels == 0) & (model.signs > 0))[:, model.owners]
    if not closed.any():
        return model
    same_limit = model.owners[:, None] == model.owners
    sizes = np.sqrt((np.abs(model.rows) ** 2).sum(axis=-1) @ same_limit)
    silent = model.rows * (closed / np.where(sizes > 0, sizes, 1))[:, :, None]
    _, values, right = np.linalg.svd(silent[:, closed.any(axis=0)])
    right[:, : values.shape[1]] *= (values <= _HEARD)[:, :, None]
    n = np.where(closed.any(axis=1)[:, None, None], adjoint(right) @ right, np.eye(right.shape[1]))
    return _through(model, n)


def in_row_space(model: Model) -> Model:
    """The same problem in fewer coordinates: power that no channel hears only costs budget."""
    heard = np.concatenate([model.h_ir, model.rows], axis=1)  # the eavesdroppers are among the rows
    if heard.shape[1] >= heard.shape[2]:
        return model
    return _through(model, np.linalg.qr(adjoint(heard)).Q)


def _through(model: Model, x: np.ndarray) -> Model:
    """Every channel H as H X."""
    heard = [h @ x for h in model.eavesdroppers]
    return model._replace(h_ir=model.h_ir @ x, eavesdroppers=heard, rows=model.rows @ x)


def root_of(
    matrix: np.ndarray, margin: np.ndarray | float = 0.0, ceiling: np.ndarray | float = np.inf
) -> np.ndarray:
    """Return L with L L^H the Hermitian part of `matrix`, its eigenvalues clipped and raised."""
    values, vectors = np.linalg.eigh((matrix + adjoint(matrix)) / 2)
    return vectors * np.sqrt(np.clip(values, 0, ceiling) + margin)[:, None, :]


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().swapaxes(-2, -1)


class _Receiver(NamedTuple):
    h: Any
    energy_target: Any
    energy_cap: float = np.inf
    eavesdrops: bool = True


def model_of(problem: Any, batch: tuple[int, ...]) -> Model:
    """Any object with h_ir, h_er, power_budget and energy_target serves as the paper's problem."""
    count, n_tx = int(np.prod(batch)), np.shape(problem.h_ir)[-1]

    def flat(value: Any, own: tuple[int, ...] = (), kind: type = float) -> np.ndarray:
        return np.broadcast_to(np.asarray(value, kind), batch + own).reshape(count, *own)

    def link(h: Any) -> np.ndarray:
        return flat(h, np.shape(h)[-2:], complex)

    receivers = getattr(problem, "receivers", [_Receiver(problem.h_er, problem.energy_target)])
    limits = [(link(r.h), -1, flat(r.energy_target)) for r in receivers]
    limits += [(link(r.h), 1, flat(r.energy_cap)) for r in receivers]
    if (antennas := getattr(problem, "antenna_power", None)) is not None:
        unit, antennas = link(np.eye(n_tx)), flat(antennas, (n_tx,))
        limits += [(unit[:, [i]], 1, antennas[:, i]) for i in range(n_tx)]

    eavesdroppers = [link(r.h) for r in receivers if r.eavesdrops]
    if len(eavesdroppers) < 2 or problem.colluding:
        eavesdroppers = [link(problem.h_er)]
    h_ir = link(problem.h_ir)
    return Model(
        h_ir=h_ir,
        eavesdroppers=eavesdroppers,
        power=flat(problem.power_budget),
        rows=np.concatenate([h_ir[:, :0], *(h for h, _, _ in limits)], axis=1),
        owners=np.repeat(np.arange(len(limits)), [h.shape[1] for h, _, _ in limits]),
        signs=np.array([sign for _, sign, _ in limits]),
        levels=np.reshape([level for _, _, level in limits], (len(limits), count)).T,
    )


def taken(model: Model, index: Any) -> Model:
    each = {name: getattr(model, name)[index] for name in ("h_ir", "power", "rows", "levels")}
    return model._replace(eavesdroppers=[h[index] for h in model.eavesdroppers], **each)


def field_of(
    certificate: Any, name: str, batch: tuple[int, ...], own: tuple[int, ...]
) -> np.ndarray:
    """One row for each problem."""
    value = np.asarray(getattr(certificate, name, ()), complex)
    if value.shape != batch + own:
        raise ValueError(
            f"certificate.{name} has shape {value.shape}, but this problem needs {batch + own}. "
            "Pass the problem that the certificate was made for."
        )
    return value.reshape(int(np.prod(batch)), int(np.prod(own)))
