"""One link's rate, and its slope in what the receiver gets."""

from __future__ import annotations

import numpy as np

from solvers._lanes.algebra import columns, copy, paste
from solvers._lanes.compiling import Kernel
from solvers._lanes.numbers import LANES, real
from solvers._lanes.storage import workspace
from solvers._lanes.transfer import group_from, load, store, store_number
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower, solve_upper


@Kernel
def differentiate(
    memory: np.ndarray, received: np.ndarray, streams: int, rates: np.ndarray, slopes: np.ndarray
) -> None:
    """For T = H [V, F], write R = log det(I + T T^H) - log det(I + H F F^H H^H) and ∂R/∂conj(T).

    V has `streams` columns. The slopes are left out if their array has no columns.
    """
    for first in range(0, len(rates), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(rates))
        t = load(space, received, items)
        noise = copy(columns(t, streams, t.columns))
        total, jammed = root_of_identity_plus(t), root_of_identity_plus(noise)
        rate = log_det_ratio(total, jammed)
        store_number(rates, real(0), rate, items, live)
        if slopes.shape[2]:
            slope = solve_upper(total, solve_lower(total, t))
            masked = solve_upper(jammed, solve_lower(jammed, noise))
            paste(slope, 0, streams, copy(columns(slope, streams, t.columns)) - masked)
            store(slopes, slope, items, live)
