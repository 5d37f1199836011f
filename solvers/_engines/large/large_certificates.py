"""Proofs in a space's coordinates, as a proposal's bounds and certificate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from solvers._engines.large.cases import Case, case_of
from solvers._engines.large.large_program import adjoint, one_thread
from solvers._engines.large.proof import Proof
from solvers._model.certificate import Certificate, certificate_of
from solvers._model.frame import Frame
from solvers._model.rowspace import RowSpace
from solvers._model.solution import Proposal, outer


def least(case: Case, proofs: Sequence[Proof]) -> Proof:
    """The best of them, once each allows for the rounding in the constraints' part of its bound."""
    each = (p._replace(rounding=p.rounding + case.rounding(p.multipliers)) for p in proofs)
    return min(each, key=lambda proof: proof.safe_bound)


def bounded(space: RowSpace | Frame, proposal: Proposal, proofs: Sequence[Proof]) -> Proposal:
    nu = np.array([case_of(space, i).multipliers(p.multipliers) for i, p in enumerate(proofs)])
    return replace(
        proposal,
        upper_bound=np.array([proof.safe_bound for proof in proofs]) / np.log(2),
        certificate=partial(_certificate, space, proofs, nu),
        multipliers=nu.reshape(space.count, -1) if len(proofs[0].channels) == 1 else None,
    )


def _certificate(space: RowSpace | Frame, proofs: Sequence[Proof], nu: np.ndarray) -> Certificate:
    weights = np.array([[channel.weight for channel in proof.channels] for proof in proofs])
    square, powers = (space.problem.n_tx,) * 2, space.problem.power_budget
    grams = np.empty(weights.shape + square, complex)
    covariance = np.empty((space.count, *square), complex)
    with one_thread():
        for i, (basis, power, proof) in enumerate(zip(space.basis, powers, proofs, strict=True)):
            covariance[i] = outer(basis @ proof.root) * power
            for k, (h_er, y, _) in enumerate(proof.channels):
                grams[i, k] = outer(basis @ adjoint(np.concatenate([h_er, y]))) / power
    several = weights.shape[1] > 1
    return certificate_of(
        enhanced_gram=grams if several else grams[:, 0],
        covariance=covariance,
        multiplier=nu.copy(),
        weights=weights if several else None,
    )
