"""Check a certificate of optimality in plain NumPy, with no code shared with the solvers.

Write A = H_I^H H_I and B = H_E^H H_E, P for the power budget and E for the energy target. For
any Ã ⪰ A, B, the function

    f(S) = log det(I + S Ã) - log det(I + S B)

is concave, and no design whose signal and noise have the total covariance S has a secrecy rate
above f(S). So for any S₀ ⪰ 0 and μ ≥ 0, with ∇ the gradient of f at S₀, no feasible design beats

    f(S₀) - Tr(∇ S₀) + P max(λ_max(∇ + μ B), 0) - μ E.

A certificate is (Ã, S₀, μ). Matrices that miss their conditions are replaced by ones that meet
them, so a wrong certificate can only prove a weaker bound, never a false one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from solvers import Certificate, Problem

__all__ = ["check_certificate"]

_EPSILON = np.finfo(float).eps
_LARGEST_ENTRY = 1e100  # products of entries below this cannot overflow


def check_certificate(problem: Problem, certificate: Certificate | None) -> np.ndarray:
    """Return the bound, in bit/s/Hz, that `certificate` proves on every design of `problem`.

    The result has the problem's batch shape. It is NaN where there is no certificate (None, or
    NaN throughout) and inf where there is a negative multiplier or an entry that is not finite.
    The arithmetic is double precision: expect a rounding error of up to 1e-15 P ‖Ã‖ bit.
    """
    h_ir, h_er = np.asarray(problem.h_ir, complex), np.asarray(problem.h_er, complex)
    batch, n_tx = h_ir.shape[:-2], h_ir.shape[-1]
    if certificate is None:
        return np.full(batch, np.nan)[()]
    gram = _field(certificate, "enhanced_gram", (*batch, n_tx, n_tx))
    covariance = _field(certificate, "covariance", (*batch, n_tx, n_tx))
    multiplier = _field(certificate, "multiplier", batch)

    sizes = np.abs(np.broadcast_arrays(gram, covariance, multiplier[..., None, None]))
    absent = np.isnan(sizes).all(axis=(0, -2, -1))
    usable = (sizes < _LARGEST_ENTRY).all(axis=(0, -2, -1)) & (multiplier.real >= 0)

    bound = np.where(absent, np.nan, np.inf)
    bound[usable] = _bound_in_nats(
        h_ir[usable],
        h_er[usable],
        np.broadcast_to(problem.power_budget, batch)[usable],
        np.broadcast_to(problem.energy_target, batch)[usable],
        gram[usable],
        covariance[usable],
        multiplier.real[usable],
    ) / np.log(2)
    return bound[()]


def _bound_in_nats(
    h_ir: np.ndarray,
    h_er: np.ndarray,
    power: np.ndarray,
    target: np.ndarray,
    gram: np.ndarray,
    covariance: np.ndarray,
    mu: np.ndarray,
) -> np.ndarray:
    """Evaluate the module's formula for a flat batch of finite certificates."""
    a, b = _adjoint(h_ir) @ h_ir, _adjoint(h_er) @ h_er
    n_er = h_er.shape[-2]

    # Raise Ã to A + (Ã - A)₊, then to B + (Ã - B)₊ = B + Y Y^H, with one rounding error to spare.
    # Adding (A - Ã)₊ to Ã is the same on paper, but a hugely negative Ã would round A away.
    excess = _root(gram - a)
    gram = a + excess @ _adjoint(excess)
    y = _root(gram - b, margin=_EPSILON * np.abs(gram).max(axis=(-2, -1))[:, None])
    # S₀ = L L^H, with its eigenvalues moved into [0, P], where those of every design lie.
    root = _root(covariance, ceiling=power[:, None])

    # Ã is the Gram matrix of H = [H_E; Y^H]. Factor I + H S₀ H^H = R^H R: the first n_er rows of
    # R and of Z = R^-H H are those that H_E alone would give. So the other rows give f and its
    # gradient, with no difference of two nearly equal terms.
    h = np.concatenate([h_er, _adjoint(y)], axis=-2)
    identity = np.broadcast_to(np.eye(h.shape[-2]), (*h.shape[:-1], h.shape[-2]))
    r = np.linalg.qr(np.concatenate([_adjoint(h @ root), identity], axis=-2)).R
    z = np.linalg.solve(_adjoint(r), h)[:, n_er:]
    f = 2 * np.log(np.abs(r.diagonal(axis1=-2, axis2=-1)[:, n_er:])).sum(axis=-1)
    gradient = _adjoint(z) @ z
    gradient_along_s0 = (np.abs(z @ root) ** 2).sum(axis=(-2, -1))

    # Rounded up, or a huge μ at the edge of feasibility could turn rounding into a false bound.
    top = np.linalg.eigvalsh(gradient + mu[:, None, None] * b)[:, -1] * (1 + 16 * _EPSILON)
    return f - gradient_along_s0 + (power * np.maximum(top, 0) - mu * np.where(mu > 0, target, 0))


def _root(
    matrix: np.ndarray, margin: np.ndarray | float = 0.0, ceiling: np.ndarray | float = np.inf
) -> np.ndarray:
    """Return L with L L^H the Hermitian part of `matrix`, its eigenvalues clipped and raised."""
    values, vectors = np.linalg.eigh((matrix + _adjoint(matrix)) / 2)
    return vectors * np.sqrt(np.clip(values, 0, ceiling) + margin)[:, None, :]


def _adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().swapaxes(-2, -1)


def _field(certificate: Certificate, name: str, shape: tuple[int, ...]) -> np.ndarray:
    value = np.asarray(getattr(certificate, name), complex)
    if value.shape != shape:
        raise ValueError(
            f"certificate.{name} has shape {value.shape}, but this problem needs {shape}. "
            "Pass the problem that the certificate was made for."
        )
    return value
