"""Check a certificate of optimality in plain NumPy, with no code shared with the solvers.

Write A = H_I^H H_I, B = H_E^H H_E for an eavesdropper, and P for the power budget. For any
Ã ⪰ A, B, the function

    f(S) = log det(I + S Ã) - log det(I + S B)

is concave, and no design whose signal and noise have the total covariance S has a secrecy rate
above f(S). Every target, cap and antenna limit reads Tr(M_j S) ≤ b_j. So for any S₀ ⪰ 0 and ν ≥ 0,
with ∇ the gradient of f at S₀, no feasible design beats

    f(S₀) - Tr(∇ S₀) + Σ ν_j b_j + P max(λ_max(∇ - Σ ν_j M_j), 0).

Eavesdroppers that decode apart have an f each, and any weighted mean of those serves as f. If the
last two terms are negative for ∇ = 0, no design is feasible; a certificate claims that by S₀ = 0.

A certificate is (Ã, S₀, ν) and any weights. Matrices that miss their conditions are replaced by
ones that meet them, so a wrong certificate can only prove a weaker bound, never a false one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from solvers import Certificate, Problem

__all__ = ["check_certificate"]

_EPSILON = np.finfo(float).eps
_LARGEST_ENTRY = 1e100  # products of entries below this cannot overflow
_HEARD = 1e-13  # a cap of zero forbids what its receiver hears at this share of its amplitude


class _Model(NamedTuple):
    """A flat batch of problems. Limit j is signs[j] Tr(H_j S H_j^H) ≤ signs[j] levels[:, j]."""

    h_ir: np.ndarray
    eavesdroppers: list[np.ndarray]  # one entry if they collude
    power: np.ndarray
    rows: np.ndarray  # the H_j, stacked: those of the targets, of the caps, and of the antennas
    owners: np.ndarray  # the j of each row
    signs: np.ndarray
    levels: np.ndarray


def check_certificate(problem: Problem, certificate: Certificate | None) -> np.ndarray:
    """Return the bound, in bit/s/Hz, that `certificate` proves on every design of `problem`.

    The result has the problem's batch shape. It is -inf where the certificate proves that the
    limits cannot all be met, NaN where there is no certificate (None, or NaN throughout), and inf
    where there is a negative multiplier or weight, or an entry that is not finite.
    The arithmetic is double precision: expect a rounding error of up to 1e-15 P ‖Ã‖ bit.
    """
    batch = np.shape(problem.h_ir)[:-2]
    if certificate is None:
        return np.full(batch, np.nan)[()]
    model = _model(problem, batch)
    given, grams, covariance, nu, weights = _fields(certificate, batch, model)

    absent = np.isnan(given).all(axis=1)
    usable = (given < _LARGEST_ENTRY).all(axis=1) & (nu >= 0).all(axis=1)
    usable &= (weights >= 0).all(axis=1) & weights.any(axis=1)
    model = _without_forbidden_directions(_taken(model, usable))
    grams, covariance, nu, weights = (part[usable] for part in (grams, covariance, nu, weights))

    bound = np.where(absent, np.nan, np.inf)
    nats = _bound_in_nats(model, grams, covariance, nu, weights / weights.sum(axis=1)[:, None])
    infeasible = ~covariance.any(axis=(1, 2)) & (_most(model, 0.0, nu) < 0)
    bound[usable] = np.where(infeasible, -np.inf, nats / np.log(2))
    return bound.reshape(batch)[()]


def _bound_in_nats(
    model: _Model, grams: np.ndarray, covariance: np.ndarray, nu: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Evaluate the module's formula for finite certificates."""
    # S₀ = L L^H, with its eigenvalues moved into [0, P], where those of every design lie.
    root = _root(covariance, ceiling=model.power[:, None])
    offset, gradient = np.zeros(len(root)), np.zeros_like(root)
    for k, h_er in enumerate(model.eavesdroppers):
        value, slope = _tangent(model.h_ir, h_er, grams[:, k], root)
        offset += weights[:, k] * value
        gradient += weights[:, k, None, None] * slope
    return offset + _most(model, gradient, nu)


def _tangent(
    h_ir: np.ndarray, h_er: np.ndarray, gram: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """f(S₀) - Tr(∇ S₀), and ∇."""
    a, b = _adjoint(h_ir) @ h_ir, _adjoint(h_er) @ h_er
    n_er = h_er.shape[-2]

    # Raise Ã to A + (Ã - A)₊, then to B + (Ã - B)₊ = B + Y Y^H, with one rounding error to spare.
    # Adding (A - Ã)₊ to Ã is the same on paper, but a hugely negative Ã would round A away.
    excess = _root(gram - a)
    gram = a + excess @ _adjoint(excess)
    y = _root(gram - b, margin=_EPSILON * np.abs(gram).max(axis=(-2, -1))[:, None])

    # Ã is the Gram matrix of H = [H_E; Y^H]. Factor I + H S₀ H^H = R^H R: the first n_er rows of
    # R and of Z = R^-H H are those that H_E alone would give. So the other rows give f and its
    # gradient, with no difference of two nearly equal terms.
    h = np.concatenate([h_er, _adjoint(y)], axis=-2)
    identity = np.broadcast_to(np.eye(h.shape[-2]), (*h.shape[:-1], h.shape[-2]))
    r = np.linalg.qr(np.concatenate([_adjoint(h @ root), identity], axis=-2)).R
    z = np.linalg.solve(_adjoint(r), h)[:, n_er:]
    f = 2 * np.log(np.abs(r.diagonal(axis1=-2, axis2=-1)[:, n_er:])).sum(axis=-1)
    return f - (np.abs(z @ root) ** 2).sum(axis=(-2, -1)), _adjoint(z) @ z


def _most(model: _Model, gradient: np.ndarray | float, nu: np.ndarray) -> np.ndarray:
    """Σ ν_j b_j + P max(λ_max(∇ - Σ ν_j M_j), 0), which no feasible Tr(∇ S) exceeds."""
    nu = np.where(np.isinf(model.levels) & (model.signs > 0), 0, nu)  # these limit nothing
    terms = nu * np.where(nu > 0, model.levels, 0)
    weighted = (model.signs * nu)[:, model.owners, None] * model.rows
    top = np.linalg.eigvalsh(gradient - _adjoint(model.rows) @ weighted)[:, -1]
    # Rounded up, or huge multipliers at the edge of feasibility could turn rounding into a false
    # bound. Only ceilings can cancel what the targets add to `top`.
    sizes = nu[:, model.owners] * (np.abs(model.rows) ** 2).sum(axis=-1)
    cancelled = model.power * sizes[:, model.signs[model.owners] > 0].sum(axis=1)
    rounding = 16 * _EPSILON * (cancelled + terms[:, model.signs > 0].sum(axis=1))
    most = model.power * np.maximum(top, 0) * (1 + 16 * _EPSILON)
    return most + (model.signs * terms).sum(axis=1) + rounding


def _without_forbidden_directions(model: _Model) -> _Model:
    """A design that keeps a cap of zero has S = N S N, so every channel H may become H N."""
    closed = ((model.levels == 0) & (model.signs > 0))[:, model.owners]
    if not closed.any():
        return model
    same_limit = model.owners[:, None] == model.owners
    sizes = np.sqrt((np.abs(model.rows) ** 2).sum(axis=-1) @ same_limit)
    silent = model.rows * (closed / np.where(sizes > 0, sizes, 1))[:, :, None]
    _, values, right = np.linalg.svd(silent[:, closed.any(axis=0)])
    right[:, : values.shape[1]] *= (values <= _HEARD)[:, :, None]
    n = np.where(closed.any(axis=1)[:, None, None], _adjoint(right) @ right, np.eye(right.shape[1]))
    heard = [h @ n for h in model.eavesdroppers]
    return model._replace(h_ir=model.h_ir @ n, eavesdroppers=heard, rows=model.rows @ n)


def _root(
    matrix: np.ndarray, margin: np.ndarray | float = 0.0, ceiling: np.ndarray | float = np.inf
) -> np.ndarray:
    """Return L with L L^H the Hermitian part of `matrix`, its eigenvalues clipped and raised."""
    values, vectors = np.linalg.eigh((matrix + _adjoint(matrix)) / 2)
    return vectors * np.sqrt(np.clip(values, 0, ceiling) + margin)[:, None, :]


def _adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().swapaxes(-2, -1)


# What follows only reads the problem and the certificate into flat arrays.


class _Receiver(NamedTuple):
    h: Any
    energy_target: Any
    energy_cap: float = np.inf
    eavesdrops: bool = True


def _model(problem: Any, batch: tuple[int, ...]) -> _Model:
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
    return _Model(
        h_ir=h_ir,
        eavesdroppers=eavesdroppers,
        power=flat(problem.power_budget),
        rows=np.concatenate([h_ir[:, :0], *(h for h, _, _ in limits)], axis=1),
        owners=np.repeat(np.arange(len(limits)), [h.shape[1] for h, _, _ in limits]),
        signs=np.array([sign for _, sign, _ in limits]),
        levels=np.reshape([level for _, _, level in limits], (len(limits), count)).T,
    )


def _taken(model: _Model, index: np.ndarray) -> _Model:
    each = {name: getattr(model, name)[index] for name in ("h_ir", "power", "rows", "levels")}
    return model._replace(eavesdroppers=[h[index] for h in model.eavesdroppers], **each)


def _fields(certificate: Any, batch: tuple[int, ...], model: _Model) -> tuple[np.ndarray, ...]:
    """The sizes of all entries given; then Ã for each eavesdropper, S₀, ν and the weights."""
    (count, _, n_tx), limits, apart = model.h_ir.shape, len(model.signs), len(model.eavesdroppers)
    each = (apart,) if apart > 1 else ()
    only_mu = limits == 2 and np.shape(certificate.multiplier) != (*batch, 2)
    shapes = {
        "enhanced_gram": (*each, n_tx, n_tx),
        "covariance": (n_tx, n_tx),
        "multiplier": () if only_mu else (limits,),
    } | ({"weights": each} if each else {})
    parts = [_field(certificate, name, batch, own) for name, own in shapes.items()]
    grams, covariance, given = parts[:3]
    nu = np.zeros((count, limits))
    nu[:, : given.shape[1]] = given.real
    return (
        np.abs(np.concatenate(parts, axis=1)),
        grams.reshape(count, apart, n_tx, n_tx),
        covariance.reshape(count, n_tx, n_tx),
        nu,
        parts[3].real if each else np.ones((count, 1)),
    )


def _field(certificate: Any, name: str, batch: tuple[int, ...], own: tuple[int, ...]) -> np.ndarray:
    """One row for each problem."""
    value = np.asarray(getattr(certificate, name, ()), complex)
    if value.shape != batch + own:
        raise ValueError(
            f"certificate.{name} has shape {value.shape}, but this problem needs {batch + own}. "
            "Pass the problem that the certificate was made for."
        )
    return value.reshape(int(np.prod(batch)), int(np.prod(own)))
