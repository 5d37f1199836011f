"""Cholesky factors, and what they are used for. Factors are lower triangular."""

from __future__ import annotations

from solvers._lanes.algebra import copy
from solvers._lanes.compiling import compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import (
    Mask,
    Real,
    abs2,
    add_product,
    conj,
    dot,
    mask,
    real,
    sqrt,
    where,
)
from solvers._lanes.storage import Matrix, empty, empty_like, mark, release


@compiled
def root_of_identity_plus(x: Matrix) -> Matrix:
    """L with L L^H = I + X X^H.

    Householder reflections of [I X] never form X X^H, so they lose half as many digits.
    """
    x, root = copy(x), empty(x, x.rows, x.rows)
    for i in range(x.rows):
        square = real(1)
        for k in range(x.columns):
            square += abs2(x[i, k])
        pivot = sqrt(square)
        root[i, i] = pivot
        for j in range(i + 1, x.rows):
            overlap = 0.0
            for k in range(x.columns):
                overlap = add_product(overlap, x[j, k], conj(x[i, k]))
            root[j, i], root[i, j] = overlap * (1 / pivot), 0.0
            step = overlap * (-1 / (square + pivot))
            for k in range(x.columns):
                x[j, k] = add_product(x[j, k], step, x[i, k])
    return root


@compiled
def factorize(a: Matrix) -> Mask:
    """Overwrite the lower triangle of `a` with its factor. Return where it has one."""
    definite = mask(True)
    for j in range(a.rows):
        square = real(a[j, j])
        for k in range(j):
            square -= abs2(a[j, k])
        definite &= square > 0
        pivot = sqrt(where(definite, square, 1))
        a[j, j], inverse = pivot, where(definite, 1 / pivot, 0)
        # Two rows at a time hide the latency of the sums; an odd last one is computed twice.
        for i in range(j + 1, a.rows, 2):
            next_i = min(i + 1, a.rows - 1)
            upper, lower = a[i, j], a[next_i, j]
            for k in range(j):
                upper = add_product(upper, a[i, k], -conj(a[j, k]))
                lower = add_product(lower, a[next_i, k], -conj(a[j, k]))
            a[i, j], a[next_i, j] = upper * inverse, lower * inverse
    return definite


@compiled
def is_definite(p: Real, a: Matrix, q: Real, b: Matrix) -> Mask:
    """Where p A + q B is, by elimination without roots.

    Each column that is eliminated is kept below the diagonal, and over its pivot above it.
    """
    definite, start = mask(True), mark(a)
    kept = empty(a, a.rows, a.rows)
    for j in range(a.rows):
        pivot = add_product(p * real(a[j, j]), q, real(b[j, j]))
        for k in range(j):
            pivot -= dot(kept[j, k], kept[k, j])
        definite &= pivot > 0
        inverse = 1 / pivot
        for i in range(j + 1, a.rows):
            entry = add_product(p * a[i, j], q, b[i, j])
            for k in range(j):
                entry = add_product(entry, kept[i, k], -conj(kept[k, j]))
            kept[i, j], kept[j, i] = entry, entry * inverse
    release(a, start)
    return definite


@compiled
def cholesky(a: Matrix) -> tuple[Matrix, Mask]:
    """The factor of `a`, and where it has one."""
    root = copy(a)
    definite = factorize(root)
    for i in range(a.rows):
        for j in range(i + 1, a.rows):
            root[i, j] = 0.0
    return root, definite


@compiled
def solve_lower(root: Matrix, b: Matrix) -> Matrix:
    """L⁻¹ B."""
    x = empty_like(b, b.rows, b.columns)
    for i in range(b.rows):
        inverse = 1 / real(root[i, i])
        for j in range(b.columns):
            total = b[i, j]
            for k in range(i):
                total = add_product(total, -root[i, k], x[k, j])
            x[i, j] = total * inverse
    return x


@compiled
def solve_upper(root: Matrix, b: Matrix) -> Matrix:
    """L⁻ᴴ B."""
    x = empty_like(b, b.rows, b.columns)
    for i in range(b.rows - 1, -1, -1):
        inverse = 1 / real(root[i, i])
        for j in range(b.columns):
            total = b[i, j]
            for k in range(b.rows - 1, i, -1):
                total = add_product(total, -conj(root[k, i]), x[k, j])
            x[i, j] = total * inverse
    return x


@compiled
def log_det_ratio(top: Matrix, bottom: Matrix) -> Real:
    """log det(T T^H) - log det(B B^H) for two factors of any orders, with pivots below 1e9."""
    total, ratio = real(0), real(1)
    for i in range(max(top.rows, bottom.rows)):
        if i < top.rows:
            ratio *= real(top[i, i])
        if i < bottom.rows:
            ratio /= real(bottom[i, i])
        if i % 16 == 15:
            total, ratio = total + log(ratio), real(1)
    return 2 * (total + log(ratio))
