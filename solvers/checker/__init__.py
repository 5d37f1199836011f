"""Check a certificate of optimality in plain NumPy, with no code shared with the solvers.

`_reading` reads the problem. `_tangent` has the bound that serves every problem, and `_chain` the
one for a single-antenna IR among non-colluding eavesdroppers. Matrices that miss their conditions
are replaced by ones that meet them, so a wrong certificate can only prove a weaker bound, never a
false one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers.checker._chain import chain_bound
from solvers.checker._reading import reading_of, without_forbidden_directions
from solvers.checker._tangent import tangent_bound
from solvers.checker._tree import tree_bound

__all__ = ["check_certificate"]


def check_certificate(problem: Any, certificate: Any) -> np.ndarray:
    """Compute anew the bound that a certificate proves on every design of a problem.

    Args:
        problem: The `Problem` that was solved.
        certificate: Its solution's `certificate`, or None.

    Returns:
        The bound in bit/s/Hz, with the problem's batch shape. It is -inf where the certificate
        proves that the constraints cannot all be met, and NaN where there is no certificate (None,
        or NaN throughout). It is inf where the certificate proves nothing, as with a negative
        multiplier or an entry that is not finite. Of several proofs, the lowest bound counts. The
        arithmetic is double precision: expect a rounding error of up to 1e-15 P ‖Ã‖ bit.

    >>> from solvers import Problem, check_certificate, solve
    >>> problem = Problem([[1, 0]], [[0, 1]], power_budget=10, energy_target=[3, 30])
    >>> print(check_certificate(problem, solve(problem).certificate).round(3))
    [  3. -inf]
    """
    is_proof = certificate is None or hasattr(certificate, "multiplier")
    if not (hasattr(problem, "h_ir") and is_proof):
        given = f"{type(problem).__name__} and a {type(certificate).__name__}"
        raise ValueError(f"Got a {given}. Write check_certificate(problem, solution.certificate).")
    batch = np.shape(problem.h_ir)[:-2]
    if certificate is None:
        return np.full(batch, np.nan)[()]
    reading = without_forbidden_directions(reading_of(problem, batch))
    bound = tangent_bound(reading, certificate, batch)
    if getattr(certificate, "chain_nodes", None) is not None:
        bound = np.fmin(bound, chain_bound(reading, certificate, batch))
    # These bounds are on one user's rate. For several users they can only prove infeasibility.
    scaled = np.where(np.isnan(reading.scale), np.inf, bound * reading.scale)
    bound = np.where(np.isfinite(bound), scaled, bound)
    if getattr(certificate, "tree", None) is not None:
        bound = np.fmin(bound, tree_bound(problem, reading, certificate.tree, batch))
    return bound.reshape(batch)[()]
