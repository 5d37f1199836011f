"""The paper's block coordinate descent: IBCD, AN-IBCD and exact BCD.

The unknown is X = [V, V_E]. Without artificial noise V_E has no columns, and AN-IBCD's equations
are IBCD's. With the best U and W for the present X put in, each of V and V_E has the cost

    Tr(V^H M V) - 2 Re Tr(N^H V),      M = F^H F.
"""

from __future__ import annotations

import numpy as np

from solvers._kernels.constraints import er_channel
from solvers._kernels.exact_step import exact_step
from solvers._kernels.linearised_step import linearised_step
from solvers._lanes.algebra import (
    assign,
    columns,
    copy,
    flush,
    identity,
    scale_rows,
    stacked,
    zeros,
)
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import Real, any_lane, mask, real, where
from solvers._lanes.storage import Matrix, Vector, empty, empty_real, mark, release, workspace
from solvers._lanes.transfer import (
    load_into,
    load_number,
    load_vector,
    refill,
    store,
    store_number,
)
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower

# Eigenvectors are carried from one iteration to the next, and slowly lose their orthogonality.
_ITERATIONS_BETWEEN_FRESH_BASES = 256
# A decaying stream would reach subnormal numbers, which are slow.
_NEGLIGIBLE = 1e-50


@Kernel
def descend(
    memory: np.ndarray,
    all_h_ir: np.ndarray,
    all_gains: np.ndarray,
    targets: np.ndarray,
    n_er: int,
    streams: int,
    tolerance: float,
    max_iterations: int,
    exact: bool | None,
    designs: np.ndarray,
    outcomes: np.ndarray,
    history: np.ndarray,
) -> None:
    """Iterate from `designs` and overwrite them. An outcome is (iterations, converged).

    With `exact` None the energy constraint is linearised. A `history` with no columns is not kept.
    """
    count, n, width = designs.shape
    space = workspace(memory)
    h_ir, x = empty(space, all_h_ir.shape[1], n), empty(space, n, width)
    h_er, gains = zeros(space, min(n_er, n), n), empty_real(space, n, 1)
    unit = identity(space, n, n)
    bases = (copy(unit), copy(unit))
    items = target = lam = mu = previous = iteration = age = real(0)
    free, live, taken, loaded = mask(True), mask(False), 0, mark(space)

    while True:
        release(space, loaded)
        if any_lane(free):
            items, live, taken = refill(items, free, live, taken, count)
            if not any_lane(live):
                return
            load_into(h_ir, all_h_ir, items, free)
            load_into(x, designs, items, free)
            assign(gains, load_vector(space, all_gains, items), free)
            assign(h_er, er_channel(space, gains, n_er), free)
            target = load_number(targets, items)
            lam, mu = where(free, 0, lam), where(free, 0, mu)
            previous, iteration = where(free, np.inf, previous), where(free, 0, iteration)
        stale = free | (age >= _ITERATIONS_BETWEEN_FRESH_BASES)
        if any_lane(stale):
            assign(bases[0], unit, stale)
            assign(bases[1], unit, stale)

        rate, factors, linear = _subproblem(h_ir, h_er, gains, x, streams)

        if history.shape[1]:
            store_number(history, iteration, rate, items, live)
        converged = abs(rate - previous) < tolerance
        free = live & (converged | (iteration >= max_iterations))
        if any_lane(free):
            store(designs, x, items, free)
            store_number(outcomes, real(0), iteration, items, free)
            store_number(outcomes, real(1), where(converged, 1, 0), items, free)

        if exact is None:
            lam = linearised_step(factors, linear, gains, target, bases, lam, x)
        else:
            mu = exact_step(factors, linear, gains, target, bases, mu, x)
        flush(x, _NEGLIGIBLE)
        previous, iteration, age = rate, iteration + 1, where(stale, 0, age + 1)


@compiled
def _subproblem(
    h_ir: Matrix, h_er: Matrix, gains: Vector, x: Matrix, streams: int
) -> tuple[Real, tuple[Matrix, Matrix], tuple[Matrix, Matrix]]:
    """The rate at X, and F and N for V and for V_E. Each W is held as its Cholesky factor."""
    v, v_e = columns(x, 0, streams), columns(x, streams, x.columns)
    if v_e.columns:
        h_ir = solve_lower(root_of_identity_plus(h_ir @ v_e), h_ir)  # whitened against the noise
    at_ir, at_er = v.H @ h_ir.H, h_er @ x
    w_1, inverse_w_3 = root_of_identity_plus(at_ir), root_of_identity_plus(at_er)
    rate = log_det_ratio(w_1, inverse_w_3)
    linear = at_ir @ h_ir  # (H_I^H U₁ W₁)^H
    factor = stacked(solve_lower(w_1, linear), solve_lower(inverse_w_3, h_er))
    if not v_e.columns:
        return rate, (factor, factor), (copy(linear.H), v_e)

    # U₂ W₂ = H_E V_E = Z, and U₂ W₂ U₂^H = Z Z^H (I + Z Z^H)⁻¹ = Z W₂⁻¹ Z^H.
    noise_at_er = copy(columns(at_er, streams, x.columns).H)
    w_2 = root_of_identity_plus(noise_at_er)
    rate += log_det_ratio(w_2, empty(x, 0, 0))
    noise_factor = stacked(factor, solve_lower(w_2, noise_at_er) @ h_er)
    return rate, (factor, noise_factor), (copy(linear.H), scale_rows(gains, v_e))
