"""The bound on the worst-case secrecy rate of one single-antenna user, from a chain.

Take any design that keeps the constraints on the balls, and let t be the most SINR that any
eavesdropper can get. Its worst-case secrecy rate is above log r only if the user's SINR stays above
ρ = r (1 + t) - 1. For such targets, the weights and errors y of a node give the inequality
Σ Tr(M_i X_i) ≥ b of `_sinr`. No design with that t beats log r if

    F = P max(0, max_i λ_max(M_i)) - b ≤ 0.

The M_i are affine in t, and b is concave. So as in `_chain`, two nodes rule out every t between
them if each passes this test, and so does (1 - θ) terms(t₂, y₁) + θ terms(t₁, y₂). A test that
fails by F passes once r is raised by F / (‖U‖² (1 + t)), with the user's weight ‖U‖².

Below the first node no rate is above log r (1 + t), and beyond the last none is above
log (1 + P ‖h‖²) / (1 + t). A node that passes with ρ = 0 and no limit on the leak shows that the
constraints cannot be met.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers.checker._sinr import Inequality, Proof, largest_eigenvalue

_LARGEST_RATE = 100  # bit/s/Hz, of a claim or a leak; no product can then overflow


def worst_case_bound(
    problem: Any, chains: Any, batch: tuple[int, ...], scale: np.ndarray
) -> np.ndarray:
    """What the chains prove, in bit/s/Hz, for the flat batch. `scale` is the `Reading`'s."""
    chains = np.asarray(chains, object)
    if chains.shape != batch:
        raise ValueError(
            f"certificate.worst_case_chain has shape {chains.shape}, but this problem needs "
            f"{batch}. Pass the problem that the certificate was made for."
        )
    bound = np.full(chains.size, np.nan)
    for i, at in enumerate(np.ndindex(batch)):
        if hasattr(chains[at], "nodes"):
            with np.errstate(all="ignore"):
                proved = _proved(problem[at], chains[at]) * scale[i]
            bound[i] = np.inf if np.isnan(proved) else proved
    return bound


def _proved(problem: Any, chain: Any) -> float:
    """For one problem. It is NaN or inf for a chain that proves nothing."""
    t, theta = np.asarray(chain.nodes, float), np.asarray(chain.links, float)
    if len(problem.users) > 1 or t.ndim != 1 or theta.shape != (len(t) - 1,):
        return np.inf
    proof, budget = Proof(problem, chain.proofs, t.shape), problem.power_budget
    if not proof.usable.all():
        return np.inf
    if chain.rate == -np.inf:
        alone = proof.inequality(np.zeros((len(t), 1)), np.full(len(t), np.inf))
        return -np.inf if (_excess(alone, budget) < 0).any() else np.inf
    proper = ((t >= 0) & (t < 2.0**_LARGEST_RATE)).all() and ((theta > 0) & (theta < 1)).all()
    if not (proper and 0 <= chain.rate < _LARGEST_RATE):
        return np.inf

    r, weight = 2.0**chain.rate, proof.user_weights[:, 0]

    def terms(leak: np.ndarray) -> tuple[np.ndarray, ...]:
        """With the slope of b in r."""
        rho = np.expm1(chain.rate * np.log(2)) + r * leak
        return *proof.inequality(rho[:, None], leak, nulls=False), weight * (1 + leak)

    own, pairs = terms(t), zip(terms(np.roll(t, -1)), terms(np.roll(t, 1)), strict=True)
    between = (((1 - theta) * early[:-1].T + theta * late[1:].T).T for early, late in pairs)
    matrices, b, slope = map(np.concatenate, zip(own, between, strict=True))
    raised = r + np.max(_excess(Inequality(matrices, b), budget) / slope, initial=0)
    beyond = (1 + budget * (np.abs(problem.h_ir) ** 2).sum()) / (1 + t.max())
    return np.log2(np.maximum(raised * (1 + t.min()), beyond))


def _excess(inequality: Inequality, budget: float) -> np.ndarray:
    """F."""
    return budget * np.maximum(largest_eigenvalue(inequality.matrices), 0) - inequality.b
