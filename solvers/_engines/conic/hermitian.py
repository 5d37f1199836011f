"""What a step does with a cone's Hermitian matrices, each in one pass and in place."""

from __future__ import annotations

from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, add_product, complex_of, conj, dot, real, where
from solvers._lanes.storage import Matrix, empty


@compiled
def subtract_hermitian_part(x: Matrix, a: Matrix, b: Matrix) -> None:
    """Subtract (A B + B A^H) / 2 from X, for a Hermitian B."""
    for i in range(x.rows):
        for j in range(i):
            left = right = complex_of(0, 0)
            for k in range(x.rows):
                left = add_product(left, a[i, k], b[k, j])
                right = add_product(right, b[i, k], conj(a[j, k]))
            entry = add_product(x[i, j], -0.5, left + right)
            x[i, j], x[j, i] = entry, conj(entry)
        square = real(x[i, i])
        for k in range(x.rows):
            square -= dot(a[i, k], b[i, k])
        x[i, i] = square


@compiled
def over_factor(r: Matrix, root: Matrix) -> Matrix:
    """R L⁻ᴴ, for a lower triangular L."""
    w = empty(r, r.rows, r.columns)
    for j in range(r.columns):
        inverse = 1 / real(root[j, j])
        for p in range(r.rows):
            total = r[p, j]
            for k in range(j):
                total = add_product(total, w[p, k], -conj(root[j, k]))
            w[p, j] = total * inverse
    return w


@compiled
def multiply_by_factor(r: Matrix, root: Matrix, lanes: Mask) -> None:
    """Overwrite R with R L in some lanes, for a lower triangular L."""
    for p in range(r.rows):
        for j in range(r.columns):
            total = r[p, j] * real(root[j, j])
            for k in range(j + 1, r.columns):
                total = add_product(total, r[p, k], root[k, j])
            r[p, j] = where(lanes, total, r[p, j])


@compiled
def product_after(slack: Matrix, d_s: Matrix, d_x: Matrix, dual: Real, primal: Real) -> Real:
    """Tr((S + dual ΔS)(I + primal ΔX))."""
    total = real(0)
    for i in range(slack.rows):
        for j in range(i):
            total += 2 * primal * dot(d_x[i, j], add_product(slack[i, j], dual, d_s[i, j]))
        total += (1 + primal * real(d_x[i, i])) * real(add_product(slack[i, i], dual, d_s[i, i]))
    return total
