"""Check a certificate of optimality in plain NumPy, with no code shared with the solvers.

`_reading` reads the problem. `_tangent` has the bound that serves every problem, and `_chain` the
one for a single-antenna IR among non-colluding eavesdroppers. `_tree` is for several users, `_sinr`
for SINR targets, and `_worst_case` for the secrecy rate under bounded errors. Matrices that miss
their conditions are replaced by ones that meet them, so a wrong certificate can only prove a weaker
bound, never a false one.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from solvers.checker._chain import chain_bound
from solvers.checker._reading import reading_of, without_forbidden_directions
from solvers.checker._sinr import power_bound
from solvers.checker._tangent import tangent_bound
from solvers.checker._tree import tree_bound
from solvers.checker._worst_case import worst_case_bound

__all__ = ["check_certificate"]

_WITHOUT_TARGETS = (
    "This certificate is for SINR targets. Pass the same ones, as in "
    "check_certificate(problem, solution.certificate, sinr=10, eavesdropper_sinr=0.1)."
)
_WITH_TARGETS = "This certificate bounds a secrecy rate. Leave out sinr and eavesdropper_sinr."


def check_certificate(
    problem: Any, certificate: Any, *, sinr: Any = None, eavesdropper_sinr: Any = None
) -> np.ndarray:
    """Compute anew the bound that a certificate proves on every design of a problem.

    Args:
        problem: The `Problem` that was solved.
        certificate: Its solution's `certificate`, or None.
        sinr: For a goal that had SINR targets, the users': one number, or (..., users).
        eavesdropper_sinr: That goal's limit at the eavesdroppers, if it had one.

    Returns:
        The bound in bit/s/Hz, with the problem's batch shape. It is -inf where the certificate
        proves that the constraints cannot all be met, and NaN where there is no certificate (None,
        or NaN throughout). It is inf where the certificate proves nothing, as with a negative
        multiplier or an entry that is not finite. Of several proofs, the lowest bound counts. The
        arithmetic is double precision: expect a rounding error of up to 1e-15 P ‖Ã‖ bit.

        With `sinr` it is instead a power below which no design meets the targets. Above the budget,
        that proves them to be out of reach, and it is 0 where the certificate proves nothing.

        A certificate of the method `worst_case` speaks of the designs that keep the constraints for
        every channel within the links' `radius`, and of their worst-case secrecy rate.

    >>> from solvers import Problem, check_certificate, solve
    >>> problem = Problem([[1, 0]], [[0, 1]], power_budget=10, energy_target=[3, 30])
    >>> print(check_certificate(problem, solve(problem).certificate).round(3))
    [  3. -inf]
    """
    is_proof = certificate is None or hasattr(certificate, "multiplier")
    if not (hasattr(problem, "h_ir") and is_proof):
        given = f"{type(problem).__name__} and a {type(certificate).__name__}"
        raise ValueError(f"Got a {given}. Write check_certificate(problem, solution.certificate).")
    if certificate is not None and hasattr(certificate, "combiners") == (sinr is None):
        raise ValueError(_WITHOUT_TARGETS if sinr is None else _WITH_TARGETS)
    if sinr is not None:
        return power_bound(problem, certificate, sinr, eavesdropper_sinr)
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
    if (chains := getattr(certificate, "worst_case_chain", None)) is not None:
        bound = np.fmin(bound, worst_case_bound(problem, chains, batch, reading.scale))
    return bound.reshape(batch)[()]
