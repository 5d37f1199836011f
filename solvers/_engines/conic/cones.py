"""A program's cones. Each is S = R^H Y R ⪰ 0, for a matrix Y whose entries are the unknowns.

A Hermitian Y is held as the real matrix Re Y + Im Y, which keeps inner products.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import gram, put_symmetric_gram, row_inner, scale_rows, zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import add_product, complex_of, conj, dot
from solvers._lanes.storage import Matrix, Vector, block, empty, empty_real, mark, release


class Layout(NamedTuple):
    """Shared by all problems. Entry e puts a multiple of y[unknown[e]] at (row[e], column[e])."""

    entries: np.ndarray  # cone c has the entries from entries[c] to entries[c + 1],
    heights: np.ndarray  # these rows of the stack of all the R,
    orders: np.ndarray  # and these rows of a stack of square matrices, such as all the S
    unknown: np.ndarray  # ascending within a cone
    row: np.ndarray
    column: np.ndarray
    signed: np.ndarray  # the unknowns that are cones by themselves: see `signs`
    logarithms: np.ndarray  # the weights of the first of those, which are slopes: see `logarithms`
    width: int  # of the stacks: the largest order


class Cones(NamedTuple):
    layout: Layout
    weights: Vector  # each entry's multiple


@compiled
def count_of(cones: Cones) -> int:
    return len(cones.layout.orders) - 1


@compiled
def factor_of(cones: Cones, stack: Matrix, c: int) -> Matrix:
    """A view of cone c's R."""
    first, order = cones.layout.heights[c], cones.layout.orders[c + 1] - cones.layout.orders[c]
    return block(stack, first, 0, cones.layout.heights[c + 1] - first, order)


@compiled
def square_of(cones: Cones, stack: Matrix, c: int) -> Matrix:
    """A view of cone c's square matrix."""
    order = cones.layout.orders[c + 1] - cones.layout.orders[c]
    return block(stack, cones.layout.orders[c], 0, order, order)


@compiled
def squares(cones: Cones, like: Matrix) -> Matrix:
    """An uninitialised square matrix for each cone."""
    return empty(like, cones.layout.orders[-1], cones.layout.width)


@compiled
def slack_of(cones: Cones, c: int, r: Matrix, y: Vector) -> Matrix:
    """R^H Y R, exactly Hermitian."""
    slack = empty(r, r.columns, r.columns)
    put_slack(slack, cones, c, r, y)
    return slack


@compiled
def put_slack(slack: Matrix, cones: Cones, c: int, r: Matrix, y: Vector) -> None:
    """Overwrite `slack` with it."""
    layout, start = cones.layout, mark(r)
    diagonal = zeros(y, r.rows, 1)
    for e in range(layout.entries[c], layout.entries[c + 1]):
        p = layout.row[e]
        if p == layout.column[e]:
            diagonal[p] = add_product(diagonal[p], cones.weights[e], y[layout.unknown[e]])
    yr = scale_rows(diagonal, r)
    for e in range(layout.entries[c], layout.entries[c + 1]):
        p, q = layout.row[e], layout.column[e]
        if p != q:
            half = 0.5 * cones.weights[e] * y[layout.unknown[e]]
            entry = complex_of(half, half)
            for k in range(r.columns):
                yr[p, k] = add_product(yr[p, k], entry, r[q, k])
                yr[q, k] = add_product(yr[q, k], conj(entry), r[p, k])
    put_symmetric_gram(slack, r, yr)
    release(r, start)


@compiled
def add_slopes(slopes: Vector, cones: Cones, c: int, rx: Matrix, r: Matrix) -> None:
    """Add the gradient in y of Tr(S X) to `slopes`, given R X for a Hermitian X."""
    layout, diagonal = cones.layout, row_inner(rx, r)
    for e in range(layout.entries[c], layout.entries[c + 1]):
        p, q, i = layout.row[e], layout.column[e], layout.unknown[e]
        value = diagonal[p]
        if p != q:
            total = complex_of(0, 0)
            for k in range(r.columns):
                total = add_product(total, rx[p, k], conj(r[q, k]))
            value = total.real + total.imag
        slopes[i] = add_product(slopes[i], cones.weights[e], value)


@compiled
def add_schur(system: Matrix, cones: Cones, c: int, r: Matrix, w: Matrix) -> None:
    """Add the lower triangle of the form y ↦ Re Tr(Y A Y B), for A = R R^H and B = W W^H."""
    layout = cones.layout
    for e in range(layout.entries[c], layout.entries[c + 1]):
        if layout.row[e] != layout.column[e]:
            _add_pairs(system, cones, c, gram(r.H), gram(w.H))
            return
    _add_diagonal_pairs(system, cones, c, _entrywise(r, w))


@compiled
def _add_pairs(system: Matrix, cones: Cones, c: int, a: Matrix, b: Matrix) -> None:
    layout = cones.layout
    for e in range(layout.entries[c], layout.entries[c + 1]):
        p, q, i, weight = layout.row[e], layout.column[e], layout.unknown[e], cones.weights[e]
        for f in range(layout.entries[c], e + 1):
            u, v, j = layout.row[f], layout.column[f], layout.unknown[f]
            value = dot(a[p, u], b[q, v])
            if p != q or u != v:
                straight = dot(a[q, v], b[p, u]) + value
                crossed = (b[p, v] * conj(a[q, u])).imag - (b[q, u] * conj(a[p, v])).imag
                value = 0.5 * (straight + crossed)
            if i == j and e != f:
                value += value
            system[i, j] = add_product(system[i, j], weight * cones.weights[f], value)


@compiled
def _entrywise(r: Matrix, w: Matrix) -> Matrix:
    """The real matrix of the Re(conj(A[p, u]) B[p, u])."""
    products = empty_real(r, r.rows, r.rows)
    for p in range(r.rows):
        for u in range(p + 1):
            a = b = complex_of(0, 0)
            for k in range(r.columns):
                a = add_product(a, r[p, k], conj(r[u, k]))
                b = add_product(b, w[p, k], conj(w[u, k]))
            products[p, u] = products[u, p] = dot(a, b)
    return products


@compiled
def _add_diagonal_pairs(system: Matrix, cones: Cones, c: int, products: Matrix) -> None:
    """For a diagonal Y the form is d^T `products` d, in its diagonal d.

    So each unknown's entries are summed into one row of products, before they meet the others'.
    """
    layout = cones.layout
    first, stop = layout.entries[c], layout.entries[c + 1]
    summed = zeros(products, products.rows, 1)
    for e in range(first, stop):
        i, p = layout.unknown[e], layout.row[e]
        for u in range(summed.rows):
            summed[u] = add_product(summed[u], cones.weights[e], products[p, u])
        if e + 1 == stop or layout.unknown[e + 1] != i:
            for f in range(first, e + 1):
                j = layout.unknown[f]
                system[i, j] = add_product(system[i, j], cones.weights[f], summed[layout.row[f]])
            for u in range(summed.rows):
                summed[u] = 0.0
