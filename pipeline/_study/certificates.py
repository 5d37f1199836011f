"""Certificates as the dataset holds them: padded, and of one shape at every grid point."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pipeline._study.abilities import DESIGNING_FOR_RADII
from pipeline._study.system import System
from solvers import Certificate, Problem
from solvers._internal import CHAIN_NODES, certificate_of, multiplier_count

_PREFIX = "certificate_"


def are_stored(system: System, method: str) -> bool:
    """Those on the nominal rate of one plain user among some receivers are.

    The others have no fixed size, or are cheap to find again.
    """
    is_on_a_rate = system.sinr_db is None and method not in DESIGNING_FOR_RADII
    return is_on_a_rate and system.has_one_plain_user and bool(system.members)


def lengths(most: Mapping[str, int]) -> dict[str, int]:
    """The dimensions that only certificates have, given the largest sizes on the grid."""
    return {
        "eavesdropper": most["receivers"],
        # A multiplier for each receiver's target, its cap, each antenna's limit and any total.
        "limit": 2 * most["receivers"] + most["n_tx"] + most["totals"],
        "node": CHAIN_NODES,
        "dual": most["squares"],
    }


def stored(certificate: Certificate) -> dict[str, np.ndarray]:
    """The parts by the names of their variables.

    With one eavesdropper or one multiplier a part has no axis over them, and the store adds it.
    """
    parts = {field.removeprefix("enhanced_"): part for field, part in vars(certificate).items()}
    return {_PREFIX + name: np.asarray(part) for name, part in parts.items() if part is not None}


def restored(values: Mapping[str, np.ndarray], problem: Problem) -> Certificate:
    """The certificates of a flat batch, NaN where there is none."""
    n, heard = problem.n_tx, [r.h.shape[-2] for r in problem.receivers if r.eavesdrops]
    count = multiplier_count(problem)
    non_colluding = len(heard) > 1 and not problem.colluding
    gram, multiplier = values["certificate_gram"][..., :n, :n], values["certificate_multiplier"]
    if gram.ndim == 4:
        gram = gram[:, : len(heard)] if non_colluding else gram[:, 0]
        multiplier = multiplier[:, 0] if _is_papers(problem) else multiplier[:, :count]
    absent = np.isnan(multiplier.reshape(len(gram), -1)).all(axis=1)
    covariance = values["certificate_covariance"][..., :n, :n]
    gram, covariance = (np.where(absent, np.nan, part.T).T for part in (gram, covariance))
    further = {"weights": values["certificate_weights"][:, : len(heard)]} if non_colluding else {}
    if non_colluding and not np.isnan(values["certificate_chain_rate"]).all():
        further |= {
            name.removeprefix(_PREFIX): values[name]
            for name in values
            if name.startswith(f"{_PREFIX}chain_")
        }
        further["chain_duals"] = further["chain_duals"][..., : sum(rows**2 for rows in heard)]
        further["chain_multipliers"] = further["chain_multipliers"][..., :count]
    return certificate_of(
        enhanced_gram=gram, covariance=covariance, multiplier=multiplier, **further
    )


def _is_papers(problem: Problem) -> bool:
    """Then the multiplier is one number."""
    if multiplier_count(problem) != 2 or len(problem.receivers) != 1:
        return False
    return problem.receivers[0].eavesdrops and bool(np.isinf(problem.receivers[0].energy_cap).all())
