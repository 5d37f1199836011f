"""Cholesky's factor of a real system, and its solves, two rows and two columns at a time.

Newton's systems outgrow the nearest cache, and in these blocks each entry that is loaded serves two
products. Only the lower triangle is read or written. An odd order begins with one column alone.
"""

from __future__ import annotations

from solvers._lanes.algebra import copy, rows
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, add_product, mask, sqrt, where
from solvers._lanes.storage import Matrix, Vector


@compiled
def factorize_real(a: Matrix) -> Mask:
    """Overwrite `a` with its factor L. Return where it has one."""
    definite = mask(True)
    if a.rows % 2:
        definite, a[0, 0], inverse = _pivot(a[0, 0], definite)
        _scale_first_column(rows(a, 1, a.rows), inverse)
    for j in range(a.rows % 2, a.rows, 2):
        upper, between, lower = a[j, j], a[j + 1, j], a[j + 1, j + 1]
        for k in range(j):
            upper = add_product(upper, -a[j, k], a[j, k])
            between = add_product(between, -a[j, k], a[j + 1, k])
            lower = add_product(lower, -a[j + 1, k], a[j + 1, k])
        definite, a[j, j], inverse = _pivot(upper, definite)
        a[j + 1, j] = between = between * inverse
        definite, a[j + 1, j + 1], second = _pivot(add_product(lower, -between, between), definite)
        _solve_two_columns(rows(a, j + 2, a.rows), a, j, inverse, second)
    return definite


@compiled
def _pivot(square: Real, definite: Mask) -> tuple[Mask, Real, Real]:
    """Where all pivots so far are positive, the root and its inverse. Elsewhere 1 and 0."""
    definite &= square > 0
    root = sqrt(where(definite, square, 1))
    return definite, root, where(definite, 1 / root, 0)


@compiled
def _scale_first_column(b: Matrix, factor: Real) -> None:
    for i in range(b.rows):
        b[i, 0] *= factor


@compiled
def _solve_two_columns(b: Matrix, root: Matrix, j: int, inverse: Real, second: Real) -> None:
    """Columns j and j + 1 of B L⁻ᵀ, from those before. An odd last row is computed twice."""
    for i in range(0, b.rows, 2):
        m = min(i + 1, b.rows - 1)
        p, q, r, s = b[i, j], b[i, j + 1], b[m, j], b[m, j + 1]
        for k in range(j):
            u, v = -root[j, k], -root[j + 1, k]
            p, q = add_product(p, u, b[i, k]), add_product(q, v, b[i, k])
            r, s = add_product(r, u, b[m, k]), add_product(s, v, b[m, k])
        p, r, v = p * inverse, r * inverse, -root[j + 1, j]
        b[i, j], b[i, j + 1] = p, add_product(q, v, p) * second
        b[m, j], b[m, j + 1] = r, add_product(s, v, r) * second


@compiled
def solve_rows(root: Matrix, b: Matrix) -> None:
    """Overwrite B with B L⁻ᵀ, which is L⁻¹ times each row."""
    if root.rows % 2:
        _scale_first_column(b, 1 / root[0, 0])
    for j in range(root.rows % 2, root.rows, 2):
        _solve_two_columns(b, root, j, 1 / root[j, j], 1 / root[j + 1, j + 1])


@compiled
def forward(root: Matrix, b: Vector) -> Vector:
    """L⁻¹ b."""
    x = copy(b)
    if root.rows % 2:
        x[0] /= root[0, 0]
    for j in range(root.rows % 2, root.rows, 2):
        upper, lower = x[j], x[j + 1]
        for k in range(j):
            upper = add_product(upper, -root[j, k], x[k])
            lower = add_product(lower, -root[j + 1, k], x[k])
        x[j] = upper * (1 / root[j, j])
        x[j + 1] = add_product(lower, -root[j + 1, j], x[j]) * (1 / root[j + 1, j + 1])
    return x


@compiled
def backward(root: Matrix, b: Vector) -> Vector:
    """L⁻ᵀ b. Each pair of unknowns is taken out of all before it, which reads L along its rows."""
    x = copy(b)
    for j in range(root.rows - 2, -1, -2):
        x[j + 1] = lower = x[j + 1] * (1 / root[j + 1, j + 1])
        x[j] = upper = add_product(x[j], -root[j + 1, j], lower) * (1 / root[j, j])
        for k in range(j - 1, -1, -1):
            x[k] = add_product(add_product(x[k], -root[j + 1, k], lower), -root[j, k], upper)
    if root.rows % 2:
        x[0] /= root[0, 0]
    return x
