"""Sums, products and reductions. Results are new matrices, unless a docstring says otherwise."""

from __future__ import annotations

import operator
from typing import Any

from numba.extending import overload

from solvers._lanes.compiling import PART_OPTIONS, compiled
from solvers._lanes.numbers import Mask, Number, Real, abs2, add_product, conj, dot, real, where
from solvers._lanes.storage import Matrix, MatrixType, Vector, block, empty, empty_like, empty_real


@overload(operator.matmul, jit_options=PART_OPTIONS, strict=False)
def _matmul(a: Any, b: Any) -> Any:
    def product(a: Matrix, b: Matrix) -> Matrix:
        c = empty(a, a.rows, b.columns)
        # Two columns at a time share their loads of `a`; an odd last one is computed twice.
        for i in range(a.rows):
            for j in range(0, b.columns, 2):
                next_j = min(j + 1, b.columns - 1)
                left = right = 0.0
                for k in range(a.columns):
                    left = add_product(left, a[i, k], b[k, j])
                    right = add_product(right, a[i, k], b[k, next_j])
                c[i, j], c[i, next_j] = left, right
        return c

    return product if isinstance(a, MatrixType) else None


@compiled
def mix(p: Number, a: Matrix, q: Number, b: Matrix) -> Matrix:
    """p A + q B."""
    c = empty_like(a, a.rows, a.columns)
    for i in range(a.rows):
        for j in range(a.columns):
            c[i, j] = add_product(p * a[i, j], q, b[i, j])
    return c


@overload(operator.add, jit_options=PART_OPTIONS, strict=False)
def _add(a: Any, b: Any) -> Any:
    return (lambda a, b: mix(real(1), a, real(1), b)) if isinstance(a, MatrixType) else None


@overload(operator.sub, jit_options=PART_OPTIONS, strict=False)
def _subtract(a: Any, b: Any) -> Any:
    return (lambda a, b: mix(real(1), a, real(-1), b)) if isinstance(a, MatrixType) else None


@compiled
def scaled(p: Real, a: Matrix) -> Matrix:
    c = empty_like(a, a.rows, a.columns)
    for i in range(a.rows):
        for j in range(a.columns):
            c[i, j] = p * a[i, j]
    return c


@compiled
def assign(target: Matrix, a: Matrix, lanes: Mask) -> None:
    """Overwrite some lanes of `target` with `a`."""
    for i in range(a.rows):
        for j in range(a.columns):
            target[i, j] = where(lanes, a[i, j], target[i, j])


@compiled
def paste(target: Matrix, row: int, column: int, a: Matrix) -> None:
    """Overwrite the block of `target` that starts at (row, column) with `a`."""
    for i in range(a.rows):
        for j in range(a.columns):
            target[row + i, column + j] = a[i, j]


@compiled
def copy(a: Matrix) -> Matrix:
    c = empty_like(a, a.rows, a.columns)
    paste(c, 0, 0, a)
    return c


@compiled
def stacked(a: Matrix, b: Matrix) -> Matrix:
    """[A; B]."""
    c = empty_like(a, a.rows + b.rows, a.columns)
    paste(c, 0, 0, a)
    paste(c, a.rows, 0, b)
    return c


@compiled
def rows(a: Matrix, start: int, stop: int) -> Matrix:
    """A view."""
    return block(a, start, 0, stop - start, a.columns)


@compiled
def columns(a: Matrix, start: int, stop: int) -> Matrix:
    """A view."""
    return block(a, 0, start, a.rows, stop - start)


@compiled
def zeros(like: Matrix, rows: int, columns: int) -> Matrix:
    """Real if `like` is real."""
    c = empty_like(like, rows, columns)
    for i in range(rows * columns):
        c[i] = 0.0
    return c


@compiled
def identity(like: Matrix, rows: int, columns: int) -> Matrix:
    return shift(zeros(like, rows, columns), real(1))


@compiled
def shift(a: Matrix, x: Real) -> Matrix:
    """Add x I to `a`, in place, and return it."""
    for i in range(min(a.rows, a.columns)):
        a[i, i] += x
    return a


@compiled
def add_diagonal(a: Matrix, x: Real, v: Vector) -> Matrix:
    """Add x diag(v) to `a`, in place, and return it."""
    for i in range(v.rows):
        a[i, i] += x * v[i]
    return a


@compiled
def scale_rows(v: Vector, a: Matrix) -> Matrix:
    """diag(v) A."""
    c = empty(a, a.rows, a.columns)
    for i in range(a.rows):
        for j in range(a.columns):
            c[i, j] = v[i] * a[i, j]
    return c


@compiled
def scale_columns(a: Matrix, v: Vector) -> Matrix:
    """A diag(v)."""
    c = empty(a, a.rows, a.columns)
    for i in range(a.rows):
        for j in range(a.columns):
            c[i, j] = v[j] * a[i, j]
    return c


@compiled
def gram(a: Matrix) -> Matrix:
    """A^H A, exactly Hermitian."""
    return symmetric_gram(a, a)


@compiled
def symmetric_gram(a: Matrix, b: Matrix) -> Matrix:
    """A^H B, where that is known to be Hermitian."""
    c = empty(a, a.columns, a.columns)
    put_symmetric_gram(c, a, b)
    return c


@compiled
def put_symmetric_gram(c: Matrix, a: Matrix, b: Matrix) -> None:
    """Overwrite `c` with it."""
    for i in range(a.columns):
        for j in range(i):
            total = 0.0
            for k in range(a.rows):
                total = add_product(total, conj(a[k, i]), b[k, j])
            c[i, j], c[j, i] = total, conj(total)
        square = real(0)
        for k in range(a.rows):
            square = add_product(square, conj(a[k, i]), b[k, i]).real
        c[i, i] = square


@compiled
def hermitian_product(a: Matrix, b: Matrix) -> Matrix:
    """(A B + B A) / 2, for Hermitian A and B."""
    c = empty(a, a.rows, a.rows)
    for i in range(a.rows):
        for j in range(i):
            left = right = 0.0
            for k in range(a.rows):
                left = add_product(left, a[i, k], b[k, j])
                right = add_product(right, b[i, k], a[k, j])
            total = 0.5 * (left + right)
            c[i, j], c[j, i] = total, conj(total)
        c[i, i] = inner(rows(a, i, i + 1), rows(b, i, i + 1))
    return c


@compiled
def inner(a: Matrix, b: Matrix) -> Real:
    """Re Tr(A^H B)."""
    total = real(0)
    for i in range(a.rows):
        for j in range(a.columns):
            total += dot(a[i, j], b[i, j])
    return total


@compiled
def complex_inner(a: Matrix, b: Matrix) -> Number:
    """Tr(A^H B)."""
    total = 0.0
    for i in range(a.rows):
        for j in range(a.columns):
            total = add_product(total, conj(a[i, j]), b[i, j])
    return total


@compiled
def norm2(a: Matrix) -> Real:
    """The squared Frobenius norm."""
    return inner(a, a)


@compiled
def row_inner(a: Matrix, b: Matrix) -> Vector:
    """The real part of the diagonal of B A^H."""
    v = empty_real(a, a.rows, 1)
    for i in range(a.rows):
        total = real(0)
        for j in range(a.columns):
            total += dot(a[i, j], b[i, j])
        v[i] = total
    return v


@compiled
def weighted_norm2(v: Vector, a: Matrix) -> Real:
    """Tr(A^H diag(v) A)."""
    total = real(0)
    for i in range(a.rows):
        for j in range(a.columns):
            total += v[i] * abs2(a[i, j])
    return total


@compiled
def trace(a: Matrix) -> Real:
    total = real(0)
    for i in range(a.rows):
        total += real(a[i, i])
    return total


@compiled
def flush(a: Matrix, size: float) -> Matrix:
    """Set the entries of `a` below `size` to zero, in place, and return it."""
    for i in range(a.rows):
        for j in range(a.columns):
            a[i, j] = where(abs2(a[i, j]) < size * size, 0, a[i, j])
    return a
