"""The kinds of certificate. `solvers.checker` says why each proves what it does."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from solvers._model.constraints import Constraints
from solvers._model.problem import Problem

CHAIN_NODES = 64


@dataclass(frozen=True, eq=False)
class Certificate:
    """The proof of an upper bound or of infeasibility, for `check_certificate`.

    The bound is a tangent to the secrecy rate that a better channel than both receivers' would
    give. Each field has the batch's shape first, and is NaN where there is no proof. Certificates
    for non-colluding eavesdroppers have further fields.

    Attributes:
        enhanced_gram: That channel's Gram matrix Ã, (..., n_tx, n_tx).
        covariance: The transmit covariance S₀ at which the tangent is taken, (..., n_tx, n_tx).
        multiplier: The Lagrange multipliers, in nats for each unit of energy. The paper's problem
            has one, for its target. Otherwise a last axis runs over each receiver's target, each
            one's cap, any antenna limits, any `total_energy`, and each user's target if some user
            splits its power.

    >>> from solvers import Problem, solve
    >>> certificate = solve(Problem([[1, 0]], [[0, 1]], 10, energy_target=3)).certificate
    >>> print(certificate.covariance.real.diagonal().round(3), f"{certificate.multiplier:.3f}")
    [7. 3.] 0.125
    """

    enhanced_gram: np.ndarray
    covariance: np.ndarray
    multiplier: np.ndarray


@dataclass(frozen=True, eq=False)
class NonColludingCertificate(Certificate):
    """For K ≥ 2 non-colluding eavesdroppers. `enhanced_gram` is (..., K, n_tx, n_tx)."""

    weights: np.ndarray  # (..., K), with which their tangents are mixed


@dataclass(frozen=True, eq=False)
class ChainCertificate(NonColludingCertificate):
    """For such eavesdroppers and an IR with one antenna: a chain, the tangents above, or both.

    A chain has up to `CHAIN_NODES` nodes, followed by NaN.
    """

    chain_rate: np.ndarray  # (...,), the bound claimed, in bit/s/Hz
    chain_nodes: np.ndarray  # (..., node), the SINR t allowed at the eavesdroppers
    chain_duals: np.ndarray  # (..., node, dual), each Re Λ_k + Im Λ_k, flattened and end to end
    chain_multipliers: np.ndarray  # (..., node, constraint), ordered as `multiplier`
    chain_links: np.ndarray  # (..., node), the weight θ of the link to the next node


@dataclass(frozen=True, eq=False)
class Tree:
    """The boxes that branch and bound has cut one problem into, and the proof of each leaf.

    Node 0 is the whole box. `solvers.checker._tree` says what the sides of a box are, and how the
    multipliers are ordered.
    """

    children: np.ndarray  # (node,): its lower half, which its upper half follows; -1 for a leaf
    side: np.ndarray  # (node,): the received power that it is cut along,
    cut: np.ndarray  # (node,): and at which value
    multipliers: np.ndarray  # (leaf, some), for the leaves in the order of their nodes
    constraint_multipliers: np.ndarray  # (leaf, constraint), ordered as `Certificate.multiplier`
    leeway: np.ndarray  # (user,), the energy by which a splitting user's target is eased
    gain_ratio: np.ndarray  # (user,), of an eavesdropper whose channel is parallel to its own, or 0

    @classmethod
    def without_nodes(cls) -> Tree:
        """It claims only that no user gets more than it would alone."""
        return cls(*(np.zeros(0, int),) * len(fields(cls)))


@dataclass(frozen=True, eq=False)
class TreeCertificate(Certificate):
    """For several users. The other fields are NaN where a problem has a tree.

    They prove infeasibility, and serve those problems of a batch that have one plain user.
    """

    tree: Any  # a Tree, or an array of them with the batch's shape; NaN where there is none
    weights: np.ndarray | None = None
    chain_rate: np.ndarray | None = None
    chain_nodes: np.ndarray | None = None
    chain_duals: np.ndarray | None = None
    chain_multipliers: np.ndarray | None = None
    chain_links: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class SinrCertificate:
    """The proof that SINR targets need a certain power. `solvers.checker._sinr` gives it in full.

    The listeners are each user for its own message, and then, message by message, the receivers
    and the users who eavesdrop on it. Arrays are padded with zeros to the most antennas m.
    """

    multiplier: np.ndarray  # (..., constraint), ordered as `Certificate.multiplier`
    combiners: np.ndarray  # (..., listener, m, m): the rows U that weigh each listener's inequality
    # The rest is for the method `worst_case`, and names the errors that are the hardest to meet.
    listener_errors: np.ndarray | None = None  # (..., listener, rows, n_tx): D, added to U H
    energy_errors: np.ndarray | None = None  # (..., target or cap, link, rows, n_tx): added to H


@dataclass(frozen=True, eq=False)
class WorstCaseChain:
    """The proof of a bound on one problem's worst-case secrecy rate."""

    rate: float  # the bound claimed, in bit/s/Hz; -inf if the constraints cannot be met
    nodes: np.ndarray  # (node,), the SINR t allowed at the eavesdroppers
    links: np.ndarray  # (node - 1,), the weight θ of the link to the next node
    proofs: SinrCertificate  # with a first axis over the nodes


@dataclass(frozen=True, eq=False)
class WorstCaseCertificate(TreeCertificate):
    """Of the method `worst_case`. The other fields serve the problems that have no radius."""

    worst_case_chain: Any = None  # one, or an array with the batch's shape; NaN where there is none


def certificate_of(**parts: Any) -> Any:
    """The kind of certificate that has these fields. Those that are None are left out."""
    parts = {name: part for name, part in parts.items() if part is not None}
    if "combiners" in parts:
        return SinrCertificate(**parts)
    if "worst_case_chain" in parts:
        return WorstCaseCertificate(tree=parts.pop("tree", None), **parts)
    if "tree" in parts:
        return TreeCertificate(**parts)
    if "chain_nodes" in parts:
        return ChainCertificate(**parts)
    return (NonColludingCertificate if "weights" in parts else Certificate)(**parts)


def no_chains(flat: Problem, count: int) -> dict[str, np.ndarray]:
    """The fields of `count` chains for problems of this shape, all NaN."""
    duals = sum(receiver.h.shape[1] ** 2 for receiver in flat.receivers if receiver.eavesdrops)
    return {
        "chain_rate": np.full(count, np.nan),
        "chain_nodes": np.full((count, CHAIN_NODES), np.nan),
        "chain_duals": np.full((count, CHAIN_NODES, duals), np.nan),
        "chain_multipliers": np.full((count, CHAIN_NODES, len(Constraints(flat))), np.nan),
        "chain_links": np.full((count, CHAIN_NODES), np.nan),
    }
