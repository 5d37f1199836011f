"""The bound from a chain, for an IR with one antenna.

One stream is enough: what the IR does not hear of a signal can be sent as noise, which keeps S and
the IR's rate and helps no eavesdropper. Take such a design, with the covariances W and Z, and let t
be the highest SINR among the eavesdroppers G_k. Its secrecy rate is above log r only if

    Tr(A W) > ρ (1 + Tr(A Z))    and    G_k W G_k^H ⪯ t (I + G_k Z G_k^H),    ρ = r (1 + t) - 1.

Weigh the second by Λ_k ⪰ 0 and the limits by ν ≥ 0, and put Q = Σ G_k^H Λ_k G_k. No design with
that t beats log r if F ≤ 0, where `most` is the most that the limits allow of a linear function:

    F = t Σ Tr Λ_k - ρ + max(most(A - Q, ν), most(t Q - ρ A, ν)).

F is convex in its terms, and they are affine in t and in y = (Λ, ν). Move from a node (t₁, y₁) to
the next, (t₂, y₂), with y₁ weighed by 1 - θ and y₂ by θ. On the way the terms are a weighted sum of
those at the two nodes and those of the link, (1 - θ) terms(t₂, y₁) + θ terms(t₁, y₂). So three
tests rule out all t between. A test that fails by F passes once r is raised by F / (1 + t).

Below the first node no rate is above log r (1 + t), and beyond the last none is above
log (1 + P Tr A) / (1 + t).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers.checker._model import (
    EPSILON,
    LARGEST_ENTRY,
    Model,
    adjoint,
    field_of,
    most,
    root_of,
    taken,
)

_LARGEST_RATE = 300  # bit/s/Hz; r is then below LARGEST_ENTRY


class _Nodes(NamedTuple):
    """Those of all the chains, in one list."""

    owner: np.ndarray
    t: np.ndarray
    duals: np.ndarray  # Re Λ_k + Im Λ_k, flattened and end to end
    nu: np.ndarray
    theta: np.ndarray  # of the link to the next node


class _Terms(NamedTuple):
    leak: np.ndarray  # 1 + t
    constant: np.ndarray  # with an allowance for rounding
    signal: np.ndarray
    noise: np.ndarray
    nu: np.ndarray


def chain_bound(model: Model, certificate: Any, batch: tuple[int, ...]) -> np.ndarray:
    """What the chains prove, in bit/s/Hz, for the flat batch."""
    rate, nodes = _read(certificate, batch, model)
    present = np.bincount(nodes.owner, minlength=len(rate)) > 0
    bound = np.where(present | ~np.isnan(rate), np.inf, np.nan)

    usable = present & (np.abs(rate) < _LARGEST_RATE) & (model.h_ir.shape[1] == 1)
    signed = np.column_stack([nodes.t, nodes.nu, np.abs(nodes.duals)])
    proper = ((signed >= 0) & (signed < LARGEST_ENTRY)).all(axis=1)
    proper &= _is_last(nodes) | ((nodes.theta >= 0) & (nodes.theta <= 1))
    usable[nodes.owner[~proper]] = False
    if usable.any():
        nodes = _Nodes(*(part[usable[nodes.owner]] for part in nodes))
        bound[usable] = np.log2(_proved(taken(model, nodes.owner), 2 ** rate[nodes.owner], nodes))
    return bound


def _proved(model: Model, r: np.ndarray, nodes: _Nodes) -> np.ndarray:
    """The r that each chain proves. `model` and `r` have an entry for each node."""
    last, t, nu = _is_last(nodes), nodes.t, nodes.nu
    # The last node of a chain is linked to itself.
    ahead, theta = np.arange(len(t)) + ~last, np.where(last, 0, nodes.theta)
    y = (*_weighed(model, nodes.duals), nu)
    forward = _terms(model, r, t[ahead], *y)
    backward = _terms(model, r, t, *(part[ahead] for part in y))
    link = _Terms(
        *(((1 - theta) * a.T + theta * b.T).T for a, b in zip(forward, backward, strict=True))
    )
    missing = np.maximum(_shortfall(model, _terms(model, r, t, *y)), _shortfall(model, link))

    first = np.flatnonzero(np.roll(last, 1))
    within = np.maximum.reduceat(r + np.maximum(missing, 0), first)
    beyond = (1 + model.power * _squared_norm(model.h_ir))[last] / (1 + t[last])
    return np.maximum(within * (1 + t[first]), beyond)


def _weighed(model: Model, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q, Σ Tr Λ_k and the size of both, with each Λ_k's negative eigenvalues raised to zero."""
    heard, trace, size = [], np.zeros(len(duals)), np.zeros(len(duals))
    for h in model.eavesdroppers:
        height = h.shape[1]
        packed, duals = duals[:, : height**2], duals[:, height**2 :]
        root = root_of((1 + 1j) * packed.reshape(-1, height, height))
        heard.append(adjoint(root) @ h)
        trace += _squared_norm(root)
        size += _squared_norm(root) * (1 + model.power * _squared_norm(h))
    rows = np.concatenate(heard, axis=1)
    return adjoint(rows) @ rows, trace, size


def _terms(
    model: Model,
    r: np.ndarray,
    t: np.ndarray,
    q: np.ndarray,
    trace: np.ndarray,
    size: np.ndarray,
    nu: np.ndarray,
) -> _Terms:
    a, rho = adjoint(model.h_ir) @ model.h_ir, r * (1 + t) - 1
    size = (1 + t) * size + (1 + np.abs(rho)) * (1 + model.power * _squared_norm(model.h_ir))
    noise = t[:, None, None] * q - rho[:, None, None] * a
    return _Terms(1 + t, t * trace - rho + 4 * EPSILON * size, a - q, noise, nu)


def _shortfall(model: Model, terms: _Terms) -> np.ndarray:
    """F / (1 + t)."""
    top = np.maximum(most(model, terms.signal, terms.nu), most(model, terms.noise, terms.nu))
    return (terms.constant + top) / terms.leak


def _is_last(nodes: _Nodes) -> np.ndarray:
    return np.diff(nodes.owner, append=-1) != 0


def _squared_norm(matrix: np.ndarray) -> np.ndarray:
    return (np.abs(matrix) ** 2).sum(axis=(1, 2))


def _read(certificate: Any, batch: tuple[int, ...], model: Model) -> tuple[np.ndarray, _Nodes]:
    """The claimed rates and the nodes. A node whose t is NaN is padding."""
    length, count = np.shape(certificate.chain_nodes)[-1:], len(model.power)

    def field(name: str, *own: int) -> np.ndarray:
        return field_of(certificate, name, batch, own).real.reshape(count, *own)

    t = field("chain_nodes", *length or (1,))
    duals = field("chain_duals", *length, sum(h.shape[1] ** 2 for h in model.eavesdroppers))
    nu, theta = field("chain_multipliers", *length, len(model.signs)), field("chain_links", *length)
    at = np.nonzero(~np.isnan(t))
    return field("chain_rate"), _Nodes(at[0], t[at], duals[at], nu[at], theta[at])
