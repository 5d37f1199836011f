"""The bound from a chain, for an IR with one antenna.

One stream is enough: what the IR does not hear of a signal can be sent as noise, which keeps S and
the IR's rate and helps no eavesdropper. Take such a design, with the covariances W and Z, and let t
be the highest SINR among the eavesdroppers G_k. Its secrecy rate is above log r only if

    Tr(A W) > ρ (1 + Tr(A Z))    and    G_k W G_k^H ⪯ t (I + G_k Z G_k^H),    ρ = r (1 + t) - 1.

Weigh the second by Λ_k ⪰ 0 and the constraints by ν ≥ 0, and put Q = Σ G_k^H Λ_k G_k. No design
with that t beats log r if F ≤ 0, where `most` is the most that the constraints allow of a linear
function:

    F = t Σ Tr Λ_k - ρ + max(most(A - Q, ν), most(t Q - ρ A, ν)).

F is convex in its terms, and they are affine in t and in y = (Λ, ν). Move from a node (t₁, y₁) to
the next, (t₂, y₂), with y₁ weighed by 1 - θ and y₂ by θ. The terms follow the Bézier curve of

    (1 - θ) terms(t₁, y₁),    ((1 - θ) terms(t₂, y₁) + θ terms(t₁, y₂)) / 2,    θ terms(t₂, y₂),

so a test of each of these three rules out all t between. They are affine in (Λ, ν / ρ) too. If the
middle test fails, that gives a second curve to try, whole or in halves, quarters and so on.
A test that fails by F passes once r is raised by F / (1 + t).

Below the first node no rate is above log r (1 + t), and beyond the last none is above
log (1 + P Tr A) / (1 + t).
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from solvers.checker._reading import (
    EPSILON,
    LARGEST_ENTRY,
    Reading,
    adjoint,
    field_of,
    in_row_space,
    most,
    multipliers_of,
    root_of,
    taken,
)

_LARGEST_RATE = 100  # bit/s/Hz, of a claim or a leak; no product can then overflow
_MAX_HALVINGS = 8


class _Nodes(NamedTuple):
    """Those of all the chains, in one list."""

    owner: np.ndarray
    t: np.ndarray
    duals: np.ndarray  # Re Λ_k + Im Λ_k, flattened and end to end
    nu: np.ndarray
    theta: np.ndarray  # of the link to the next node


class _Multipliers(NamedTuple):
    q: np.ndarray
    trace: np.ndarray  # Σ Tr Λ_k
    size: np.ndarray  # of both, for the rounding
    nu: np.ndarray


class _Terms(NamedTuple):
    leak: np.ndarray  # 1 + t
    constant: np.ndarray  # with an allowance for rounding
    signal: np.ndarray
    noise: np.ndarray
    nu: np.ndarray


def chain_bound(reading: Reading, certificate: Any, batch: tuple[int, ...]) -> np.ndarray:
    """What the chains prove, in bit/s/Hz, for the flat batch."""
    rate, nodes = _read(certificate, batch, reading)
    present = np.bincount(nodes.owner, minlength=len(rate)) > 0
    bound = np.where(present | ~np.isnan(rate), np.inf, np.nan)

    usable = present & (np.abs(rate) < _LARGEST_RATE) & (reading.h_ir.shape[1] == 1)
    signed = np.column_stack([nodes.t, nodes.nu, np.abs(nodes.duals)])
    proper = ((signed >= 0) & (signed < LARGEST_ENTRY)).all(axis=1) & (nodes.t < 2.0**_LARGEST_RATE)
    proper &= _is_last(nodes) | ((nodes.theta > 1 / LARGEST_ENTRY) & (nodes.theta < 1))
    usable[nodes.owner[~proper]] = False
    if usable.any():
        nodes = _at(nodes, usable[nodes.owner])
        log_r = np.maximum(rate[nodes.owner] * np.log(2), EPSILON)  # ρ must be positive
        bound[usable] = np.log2(_proved(taken(in_row_space(reading), nodes.owner), log_r, nodes))
    return bound


def _proved(reading: Reading, log_r: np.ndarray, nodes: _Nodes) -> np.ndarray:
    """The r that each chain proves. `reading` and `log_r` have an entry for each node."""
    last, t, r = _is_last(nodes), nodes.t, np.exp(log_r)
    rho, y = np.expm1(log_r) + r * t, _Multipliers(*_weighed(reading, nodes.duals), nodes.nu)
    # The last node of a chain is linked to itself.
    ahead, theta = np.arange(len(t)) + ~last, np.where(last, 0.5, nodes.theta)
    own = _terms(reading, t, rho, y)
    forward = _terms(reading, t[ahead], rho[ahead], y)
    backward = _terms(reading, t, rho, _at(y, ahead))
    between = _shortfall(reading, _mixed(1 - theta, forward, theta, backward))

    again, growth = between > 0, (rho[ahead] / rho)[:, None]
    forward = forward._replace(nu=forward.nu * growth)
    backward = backward._replace(nu=backward.nu / growth)
    curve = (
        _mixed(1 - theta, own, 0, own),
        _mixed((1 - theta) / 2, forward, theta / 2, backward),
        _mixed(0, own, theta, _at(own, ahead)),
    )
    between[again] = np.minimum(between[again], _shortfall_along(reading, curve, again))

    first, missing = np.flatnonzero(np.roll(last, 1)), np.maximum(_shortfall(reading, own), between)
    within = np.maximum.reduceat(r + np.maximum(missing, 0), first)
    beyond = (1 + reading.power * _squared_norm(reading.h_ir))[last] / (1 + t[last])
    return np.maximum(within * (1 + t[first]), beyond)


def _shortfall_along(
    reading: Reading, curves: tuple[_Terms, ...], chosen: np.ndarray, halvings: int = _MAX_HALVINGS
) -> np.ndarray:
    """The shortfall of the chosen curves, their ends aside. De Casteljau's rule halves them."""
    reading, (start, middle, end) = taken(reading, chosen), (_at(x, chosen) for x in curves)
    missing = _shortfall(reading, middle)
    if halvings and (missing > 0).any():
        early, late = _mixed(0.5, start, 0.5, middle), _mixed(0.5, middle, 0.5, end)
        centre = _mixed(0.5, early, 0.5, late)
        again = (missing > 0) & (_shortfall(reading, centre) <= 0)
        missing[again] = np.maximum(
            _shortfall_along(reading, (start, early, centre), again, halvings - 1),
            _shortfall_along(reading, (centre, late, end), again, halvings - 1),
        )
    return missing


def _weighed(reading: Reading, duals: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Q, Σ Tr Λ_k and the size of both, with each Λ_k's negative eigenvalues raised to zero."""
    heard, trace, size = [], np.zeros(len(duals)), np.zeros(len(duals))
    for h in reading.eavesdroppers:
        height = h.shape[1]
        packed, duals = duals[:, : height**2], duals[:, height**2 :]
        root = root_of((1 + 1j) * packed.reshape(-1, height, height))
        heard.append(adjoint(root) @ h)
        trace += _squared_norm(root)
        size += _squared_norm(root) * (1 + reading.power * _squared_norm(h))
    rows = np.concatenate(heard, axis=1)
    return adjoint(rows) @ rows, trace, size


def _terms(reading: Reading, t: np.ndarray, rho: np.ndarray, y: _Multipliers) -> _Terms:
    a = adjoint(reading.h_ir) @ reading.h_ir
    size = (1 + t) * y.size + (1 + rho) * (1 + reading.power * _squared_norm(reading.h_ir))
    constant = t * y.trace - rho + 4 * EPSILON * size
    noise = t[:, None, None] * y.q - rho[:, None, None] * a
    return _Terms(1 + t, constant, a - y.q, noise, y.nu)


def _shortfall(reading: Reading, terms: _Terms) -> np.ndarray:
    """F / (1 + t)."""
    top = np.maximum(most(reading, terms.signal, terms.nu), most(reading, terms.noise, terms.nu))
    return (terms.constant + top) / terms.leak


def _mixed(p: Any, a: _Terms, q: Any, b: _Terms) -> _Terms:
    return _Terms(*((p * x.T + q * y.T).T for x, y in zip(a, b, strict=True)))


def _at(group: Any, index: np.ndarray) -> Any:
    return group._make(part[index] for part in group)


def _is_last(nodes: _Nodes) -> np.ndarray:
    return np.diff(nodes.owner, append=-1) != 0


def _squared_norm(matrix: np.ndarray) -> np.ndarray:
    return (np.abs(matrix) ** 2).sum(axis=(1, 2))


def _read(certificate: Any, batch: tuple[int, ...], reading: Reading) -> tuple[np.ndarray, _Nodes]:
    """The claimed rates and the nodes. A node whose t is NaN is padding."""
    length, count = np.shape(certificate.chain_nodes)[-1:], len(reading.power)

    def field(name: str, *own: int) -> np.ndarray:
        return field_of(certificate, name, batch, own).real.reshape(count, *own)

    t = field("chain_nodes", *length or (1,))
    duals = field("chain_duals", *length, sum(h.shape[1] ** 2 for h in reading.eavesdroppers))
    nu = multipliers_of(certificate, "chain_multipliers", batch, length, reading).real
    theta = field("chain_links", *length)
    at = np.nonzero(~np.isnan(t))
    return field("chain_rate"), _Nodes(at[0], t[at], duals[at], nu[at], theta[at])
