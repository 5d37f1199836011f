"""The certificate: a channel that is better than both receivers', and the bound that it proves."""

from __future__ import annotations

import numpy as np

from solvers._engines.shared.pencil import Pencil
from solvers._lanes.algebra import (
    add_diagonal,
    columns,
    copy,
    gram,
    identity,
    norm2,
    rows,
    scale_columns,
    stacked,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, maximum, real, sqrt, where
from solvers._lanes.spectral import diagonalize, diagonalize_difference
from solvers._lanes.storage import Matrix, Vector, block, empty_real
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower


@compiled
def enhancement(at: Pencil, h: Matrix, n_ir: int) -> Matrix:
    """Y^H, where Ã = B + Y Y^H ⪰ A. Its first rows are (A - B) L c / √(φ - 1) for φ > 1."""
    n, most = h.columns, min(n_ir, h.columns)
    weights, snr = empty_real(h, n, 1), norm2(at.heard)
    for i in range(most):
        rounding = 1e-14 * norm2(columns(at.heard, i, i + 1)) + 1e-28 * snr + 1e-280
        weights[i] = where(at.excess[i] > rounding, 1 / sqrt(at.excess[i]), 0)
    heard = scale_columns(columns(at.heard, 0, most), weights)
    at_ir, at_er = rows(heard, 0, n_ir), rows(heard, n_ir, h.rows)
    y = at_ir.H @ rows(h, 0, n_ir) - at_er.H @ rows(h, n_ir, h.rows)

    # What rounding has left of the positive part of A - Ã.
    stack = stacked(stacked(h, y), identity(h, n, n))
    shortfall = diagonalize_difference(stack, n_ir, h.rows - n_ir + most)
    for i in range(most):
        weights[i] = sqrt(maximum(shortfall[i], 0))
    return stacked(y, copy(scale_columns(block(stack, h.rows + most, 0, n, most), weights).H))


@compiled
def tangent(h_er: Matrix, y: Matrix, root: Matrix) -> tuple[Real, Matrix]:
    """f(S) - Tr(∇ S) and ∇ at S = L L^H, for `y` = Y^H.

    Ã is the Gram matrix of [H_E; Y^H]. The first rows of that channel's Cholesky factor are those
    of H_E alone, so the other rows give f and its gradient with no cancellation.
    """
    enhanced = stacked(h_er, y)
    factor = root_of_identity_plus(enhanced @ root)
    f = log_det_ratio(block(factor, h_er.rows, h_er.rows, y.rows, y.rows), rows(factor, 0, 0))
    z = rows(solve_lower(factor, enhanced), h_er.rows, enhanced.rows)  # ∇ = Z^H Z
    return f - norm2(z @ root), gram(z)


@compiled
def largest_eigenvalue(a: Matrix) -> Real:
    """`a` is destroyed."""
    values, top = diagonalize(a, rows(a, 0, 0)), real(-np.inf)
    for i in range(values.rows):
        top = where(top >= values[i], top, values[i])
    return top


@compiled
def proved_bound(h_er: Matrix, y: Matrix, root: Matrix, surplus: Vector, mu: Real) -> Real:
    """f(S) - Tr(∇ S) + λ_max(∇ + μ diag(surplus))."""
    offset, gradient = tangent(h_er, y, root)
    return offset + largest_eigenvalue(add_diagonal(gradient, mu, surplus))
