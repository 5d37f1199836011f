"""The bound from a tangent to a concave function of the total covariance S.

Write A = H_I^H H_I, and B = H_E^H H_E for an eavesdropper. For any Ã ⪰ A, B, the function

    f(S) = log det(I + S Ã) - log det(I + S B)

is concave, and no design has a secrecy rate above f(S). So for any S₀ ⪰ 0 and ν ≥ 0, with ∇ the
gradient of f at S₀, no feasible design beats

    f(S₀) - Tr(∇ S₀) + Σ ν_j b_j + P max(λ_max(∇ - Σ ν_j M_j), 0).

Non-colluding eavesdroppers have an f each, and any weighted mean of those serves as f. If the
last two terms are negative for ∇ = 0, no design is feasible; a certificate claims that by S₀ = 0.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers.checker._reading import (
    EPSILON,
    LARGEST_ENTRY,
    Reading,
    adjoint,
    field_of,
    most,
    multipliers_of,
    root_of,
    taken,
)


def tangent_bound(reading: Reading, certificate: Any, batch: tuple[int, ...]) -> np.ndarray:
    """What (Ã, S₀, ν) and any weights prove, in bit/s/Hz, for the flat batch."""
    given, grams, covariance, nu, weights = _fields(certificate, batch, reading)

    absent = np.isnan(given).all(axis=1)
    usable = (given < LARGEST_ENTRY).all(axis=1) & (nu >= 0).all(axis=1)
    usable &= (weights >= 0).all(axis=1) & weights.any(axis=1)
    reading = taken(reading, usable)
    grams, covariance, nu, weights = (part[usable] for part in (grams, covariance, nu, weights))

    bound = np.where(absent, np.nan, np.inf)
    nats = _bound_in_nats(reading, grams, covariance, nu, weights / weights.sum(axis=1)[:, None])
    infeasible = ~covariance.any(axis=(1, 2)) & (most(reading, 0.0, nu) < 0)
    bound[usable] = np.where(infeasible, -np.inf, nats / np.log(2))
    return bound


def _bound_in_nats(
    reading: Reading, grams: np.ndarray, covariance: np.ndarray, nu: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Evaluate the module's formula for finite certificates."""
    # S₀ = L L^H, with its eigenvalues moved into [0, P], where those of every design lie.
    root = root_of(covariance, ceiling=reading.power[:, None])
    offset, gradient = np.zeros(len(root)), np.zeros_like(root)
    for k, h_er in enumerate(reading.eavesdroppers):
        value, slope = _tangent(reading.h_ir, h_er, grams[:, k], root)
        offset += weights[:, k] * value
        gradient += weights[:, k, None, None] * slope
    return offset + most(reading, gradient, nu)


def _tangent(
    h_ir: np.ndarray, h_er: np.ndarray, gram: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """f(S₀) - Tr(∇ S₀), and ∇."""
    a, b = adjoint(h_ir) @ h_ir, adjoint(h_er) @ h_er
    n_er = h_er.shape[-2]

    # Raise Ã to A + (Ã - A)₊, then to B + (Ã - B)₊ = B + Y Y^H, with one rounding error to spare.
    # Adding (A - Ã)₊ to Ã is the same on paper, but a hugely negative Ã would round A away.
    excess = root_of(gram - a)
    gram = a + excess @ adjoint(excess)
    y = root_of(gram - b, margin=EPSILON * np.abs(gram).max(axis=(-2, -1))[:, None])

    # Ã is the Gram matrix of H = [H_E; Y^H]. Factor I + H S₀ H^H = R^H R: the first n_er rows of
    # R and of Z = R^-H H are those that H_E alone would give. So the other rows give f and its
    # gradient, with no difference of two nearly equal terms.
    h = np.concatenate([h_er, adjoint(y)], axis=-2)
    identity = np.broadcast_to(np.eye(h.shape[-2]), (*h.shape[:-1], h.shape[-2]))
    r = np.linalg.qr(np.concatenate([adjoint(h @ root), identity], axis=-2)).R
    z = np.linalg.solve(adjoint(r), h)[:, n_er:]
    f = 2 * np.log(np.abs(r.diagonal(axis1=-2, axis2=-1)[:, n_er:])).sum(axis=-1)
    return f - (np.abs(z @ root) ** 2).sum(axis=(-2, -1)), adjoint(z) @ z


def _fields(certificate: Any, batch: tuple[int, ...], reading: Reading) -> tuple[np.ndarray, ...]:
    """The sizes of all entries given; then Ã for each eavesdropper, S₀, ν and the weights."""
    (count, _, n_tx), constraints, eavesdroppers = (
        reading.h_ir.shape,
        len(reading.signs),
        len(reading.eavesdroppers),
    )
    each = (eavesdroppers,) if eavesdroppers > 1 else ()
    grams = field_of(certificate, "enhanced_gram", batch, (*each, n_tx, n_tx))
    covariance = field_of(certificate, "covariance", batch, (n_tx, n_tx))
    if constraints == 2 and np.ndim(certificate.multiplier) <= len(batch):
        given = field_of(certificate, "multiplier", batch, ())  # the paper's μ, for its target
    else:
        given = multipliers_of(certificate, "multiplier", batch, (), reading)
    parts = [grams, covariance, given]
    parts += [field_of(certificate, "weights", batch, each)] if each else []
    nu = np.zeros((count, constraints))
    nu[:, : given.shape[1]] = given.real
    return (
        np.abs(np.concatenate(parts, axis=1)),
        grams.reshape(count, eavesdroppers, n_tx, n_tx),
        covariance.reshape(count, n_tx, n_tx),
        nu,
        parts[3].real if each else np.ones((count, 1)),
    )
