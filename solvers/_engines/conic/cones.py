"""A program's cones. Each is S = R^H Y R ⪰ 0, for a matrix Y whose entries are the unknowns.

A Hermitian Y is held as the real matrix Re Y + Im Y, which keeps inner products.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import add_product, complex_of, conj, dot, real
from solvers._lanes.storage import Matrix, Vector, block, empty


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
    n, yr = r.columns, zeros(r, r.rows, r.columns)
    for e in range(cones.layout.entries[c], cones.layout.entries[c + 1]):
        p, q, value = (
            cones.layout.row[e],
            cones.layout.column[e],
            cones.weights[e] * y[cones.layout.unknown[e]],
        )
        if p == q:
            for k in range(n):
                yr[p, k] = add_product(yr[p, k], value, r[p, k])
        else:
            entry = complex_of(0.5 * value, 0.5 * value)
            for k in range(n):
                yr[p, k] = add_product(yr[p, k], entry, r[q, k])
                yr[q, k] = add_product(yr[q, k], conj(entry), r[p, k])
    s = empty(r, n, n)
    for i in range(n):
        for j in range(i + 1):
            total = complex_of(0, 0)
            for k in range(r.rows):
                total = add_product(total, conj(r[k, i]), yr[k, j])
            s[i, j], s[j, i] = total, conj(total)
        s[i, i] = real(s[i, i])
    return s


@compiled
def add_slopes(slopes: Vector, cones: Cones, c: int, rx: Matrix, r: Matrix) -> None:
    """Add the gradient in y of Tr(S X) to `slopes`, given R X for a Hermitian X."""
    for e in range(cones.layout.entries[c], cones.layout.entries[c + 1]):
        p, q, total = cones.layout.row[e], cones.layout.column[e], complex_of(0, 0)
        for k in range(r.columns):
            total = add_product(total, rx[p, k], conj(r[q, k]))
        value = total.real if p == q else total.real + total.imag
        slopes[cones.layout.unknown[e]] += cones.weights[e] * value


@compiled
def add_schur(system: Matrix, cones: Cones, c: int, a: Matrix, b: Matrix) -> None:
    """Add the lower triangle of the form y ↦ Re Tr(Y A Y B), for Hermitian A and B."""
    turn = complex_of(0, 1)
    for e in range(cones.layout.entries[c], cones.layout.entries[c + 1]):
        p, q, i = cones.layout.row[e], cones.layout.column[e], cones.layout.unknown[e]
        for f in range(cones.layout.entries[c], e + 1):
            u, v, j = cones.layout.row[f], cones.layout.column[f], cones.layout.unknown[f]
            if p == q and u == v:
                value = dot(a[p, u], b[p, u])
            else:
                straight = dot(a[q, v], b[p, u]) + dot(a[p, u], b[q, v])
                crossed = dot(b[p, v], turn * a[q, u]) - dot(b[q, u], turn * a[p, v])
                value = 0.5 * (straight + crossed)
            twice = 2 if i == j and e != f else 1
            system[i, j] += twice * cones.weights[e] * cones.weights[f] * value
