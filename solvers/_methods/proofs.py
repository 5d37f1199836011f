"""The certificates of a batch: those that a method made, and the proofs of infeasibility."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solvers._methods.route import is_multiuser, is_papers
from solvers._model.batch import spread
from solvers._model.certificate import Certificate, certificate_of, no_chains
from solvers._model.constraints import Constraints
from solvers._model.problem import Problem
from solvers._model.solution import Solution
from solvers._model.space import Refutation, Space

# The paper's problem has one multiplier, unless it was given with further, idle constraints.
_TARGET_AND_CAP = 2


def gathered(
    problem: Problem,
    spaces: Sequence[Space],
    builders: Sequence[Callable[[], Certificate] | None],
) -> Certificate:
    """One certificate of the problem's batch shape, from those of its spaces."""
    flat, proofs = problem._flattened(), []
    for space, build in zip(spaces, builders, strict=True):
        if build is not None:
            proofs.append((space.places, vars(build())))
        proofs.append((space.refuted.places, _refutation(flat, space.refuted)))
    return _assembled(problem, proofs)


def merged(problem: Problem, parts: Sequence[tuple[np.ndarray, Solution]]) -> Certificate:
    """The same from pairs of places and flat solutions. It is NaN elsewhere."""
    none = Refutation(np.zeros(0, int), np.zeros((0, 0)))
    proofs = [(places, vars(solution.certificate)) for places, solution in parts]
    return _assembled(problem, [*proofs, (none.places, _refutation(problem._flattened(), none))])


def _assembled(problem: Problem, proofs: list[tuple[np.ndarray, dict[str, Any]]]) -> Certificate:
    flat = problem._flattened()
    constraints = len(Constraints(flat))
    fields: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    for places, proof in proofs:
        multiplier = np.zeros((len(places), constraints))
        given = proof["multiplier"]
        given = given[:, None] if given.ndim == 1 else given
        multiplier[:, : given.shape[1]] = given
        for name, values in (proof | {"multiplier": multiplier}).items():
            if values is not None and (len(places) or name not in fields):
                fields.setdefault(name, []).append((places, values))
    whole = {name: spread(parts, problem.shape) for name, parts in fields.items()}
    if is_papers(flat) and constraints == _TARGET_AND_CAP:
        whole["multiplier"] = whole["multiplier"][..., 0][()]
    return certificate_of(**whole)


def no_proofs(flat: Problem, count: int) -> dict[str, Any]:
    """The fields of `count` certificates for problems of this shape, all NaN."""
    plainest = _refutation(
        flat, Refutation(np.arange(count), np.zeros((count, len(Constraints(flat)))))
    )
    return {name: np.full_like(x, np.nan) for name, x in plainest.items() if x is not None}


def _refutation(flat: Problem, refuted: Refutation) -> dict[str, Any]:
    """Only the multipliers matter; the other fields are the plainest that are valid."""
    count, square, eavesdroppers = len(refuted.places), (flat.n_tx, flat.n_tx), flat._non_colluding
    each = (eavesdroppers,) if eavesdroppers > 1 else ()
    return {
        "enhanced_gram": np.zeros((count, *each, *square), complex),
        "covariance": np.zeros((count, *square), complex),
        "multiplier": refuted.multipliers,
        "weights": np.full((count, eavesdroppers), 1 / eavesdroppers) if each else None,
        "tree": np.full(count, np.nan, object) if is_multiuser(flat).any() else None,
    } | (no_chains(flat, count) if each and flat.n_ir == 1 else {})
