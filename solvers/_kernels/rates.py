"""The rate, power and energy of a design."""

from __future__ import annotations

import numpy as np

from solvers._lanes.algebra import norm2
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Real, real
from solvers._lanes.storage import Matrix, workspace
from solvers._lanes.transfer import group_from, load, store_number
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower


@Kernel
def evaluate(
    memory: np.ndarray,
    h_ir: np.ndarray,
    h_er: np.ndarray,
    signal: np.ndarray,
    noise: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Write the secrecy rate, the power, the noise's share of it and the energy to `scores`."""
    for first in range(0, len(scores), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(scores))
        v, v_e = load(space, signal, items), load(space, noise, items)
        at_ir, _ = _link(load(space, h_ir, items), v, v_e)
        at_er, energy = _link(load(space, h_er, items), v, v_e)
        results = (log_det_ratio(at_ir, at_er), norm2(v) + norm2(v_e), norm2(v_e), energy)
        for column, result in enumerate(results):
            store_number(scores, real(column), result, items, live)


@compiled
def _link(h: Matrix, v: Matrix, v_e: Matrix) -> tuple[Matrix, Real]:
    """The factor of I + X X^H for the received signal X after whitening, and the received power."""
    signal, noise = h @ v, h @ v_e
    whitened = solve_lower(root_of_identity_plus(noise), signal)
    return root_of_identity_plus(whitened), norm2(signal) + norm2(noise)
