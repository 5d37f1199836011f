"""Newton systems whose unknowns are part of a complex matrix Δ.

They are all of its first `full` columns, and of the other columns the lower triangle. Real and
imaginary parts alternate, column by column. Only the lower triangle of a system is ever read.
"""

from __future__ import annotations

import numpy as np

from solvers._lanes.algebra import zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, add_product, complex_of, real
from solvers._lanes.storage import Matrix, Vector, empty_real


@compiled
def unknowns_of(a: Matrix, full: int) -> int:
    """How many real unknowns a Δ of this shape has."""
    cut = a.columns - full
    return 2 * a.rows * a.columns - cut * (cut - 1)


@compiled
def add_packed(target: Matrix, column: int, weight: Real, a: Matrix, full: int) -> None:
    """Add the coefficients of Δ ↦ weight Re Tr(A^H Δ) to the top of a column of `target`."""
    at = 0
    for k in range(a.columns):
        for i in range(max(k - full, 0), a.rows):
            target[at, column] = add_product(target[at, column], weight, a[i, k].real)
            target[at + 1, column] = add_product(target[at + 1, column], weight, a[i, k].imag)
            at += 2


@compiled
def unpacked(v: Vector, like: Matrix, full: int) -> Matrix:
    """The Δ whose unknowns are the first entries of `v`."""
    a, at = zeros(like, like.rows, like.columns), 0
    for k in range(a.columns):
        for i in range(max(k - full, 0), a.rows):
            a[i, k] = complex_of(v[at], v[at + 1])
            at += 2
    return a


@compiled
def add_forms(
    form: Matrix, full: int, stops: np.ndarray, stacks: tuple[Matrix, Matrix, Matrix, Matrix]
) -> None:
    """Add the matrix of Δ ↦ Σ Tr(Δ^H A Δ B) + Re Tr(U^H Δ W^H Δ) to `form`.

    `stacks` holds A, B, U and W, each with one matrix for each term. A and B are Hermitian, and W
    is a multiple of U. Only the first `stops[k]` terms depend on column k of Δ.
    """
    a, b, u, w = stacks
    n, width, row = a.columns, b.columns, 0
    for k in range(width):
        for i in range(max(k - full, 0), n):
            column = 0
            for m in range(k + 1):
                terms = min(stops[k], stops[m])
                for j in range(max(m - full, 0), i + 1 if m == k else n):
                    mixed = plain = complex_of(0, 0)
                    for t in range(terms):
                        mixed = add_product(mixed, a[t * n + i, j], b[t * width + m, k])
                        plain = add_product(plain, u[t * n + i, m], w[t * n + j, k])
                    form[row, column] += mixed.real + plain.real
                    form[row, column + 1] += plain.imag - mixed.imag
                    form[row + 1, column] += plain.imag + mixed.imag
                    form[row + 1, column + 1] += mixed.real - plain.real
                    column += 2
            row += 2


@compiled
def add_column_forms(form: Matrix, full: int, first: int, stop: int, a: Matrix) -> None:
    """Add the matrix of Δ ↦ Σ δ^H A δ, over the columns δ from `first` to `stop`, to `form`."""
    n, corner = a.rows, 0
    for k in range(stop):
        top = max(k - full, 0)
        for i in range(top, n if k >= first else 0):
            row = corner + 2 * (i - top)
            for j in range(top, i + 1):
                column, entry = corner + 2 * (j - top), a[i, j]
                form[row, column] += entry.real
                form[row, column + 1] -= entry.imag
                form[row + 1, column] += entry.imag
                form[row + 1, column + 1] += entry.real
        corner += 2 * (n - top)


@compiled
def sum_of_squares(a: Matrix, weights: Vector) -> Matrix:
    """A diag(weights) A^T, for a real A."""
    form, row = empty_real(a, a.rows, a.rows), empty_real(a, a.columns, 1)
    for i in range(a.rows):
        for k in range(a.columns):
            row[k] = weights[k] * a[i, k]
        # Two entries at a time hide the latency of the sums, and fill the 2 × 2 diagonal blocks.
        for j in range(0, i + 1, 2):
            next_j = min(j + 1, a.rows - 1)
            left = right = real(0)
            for k in range(a.columns):
                left = add_product(left, row[k], a[j, k])
                right = add_product(right, row[k], a[next_j, k])
            form[i, j], form[i, next_j] = left, right
    return form


@compiled
def applied(a: Matrix, v: Vector) -> Vector:
    """A v, for a real A."""
    product = empty_real(v, a.rows, 1)
    for i in range(a.rows):
        total = real(0)
        for k in range(a.columns):
            total = add_product(total, a[i, k], v[k])
        product[i] = total
    return product
