"""The program, a point on the way to its optimum, and what is known at such a point.

    maximise t  with  C_k(S) - t ≥ 0 for each eavesdropper,  signs_j (1 - Tr(A_j S)) ≥ 0,  S ⪰ 0.

Each of these constraints, the eavesdroppers' first, has a slack and a multiplier y. The slacks
need not match the constraints until the end. A slack of 0 marks an equality, whose y may have
either sign. All matrices are scaled by the factor L of S, so that S is the identity and Z stands
for L^H Z L.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.shared.pencil import Pencil, gradient_of, pencil_to, rate_of
from solvers._lanes.algebra import (
    identity,
    norm2,
    paste,
    put_symmetric_gram,
    rows,
    scaled,
    trace,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, add_product, complex_of, conj, maximum, minimum, real
from solvers._lanes.storage import Matrix, Vector, empty, empty_real, mark, release

_LEAST_SLACK = 0.02  # at the start


class ConvexProgram(NamedTuple):
    pairs: Matrix  # [H_I; H_k] for each eavesdropper, stacked
    pair_edges: np.ndarray
    n_ir: int
    constraints: Matrix  # A_j = h_j^H h_j; the first block is the identity
    edges: np.ndarray
    signs: np.ndarray
    lapack: int
    tolerance: float


class PathPoint(NamedTuple):
    """Steps overwrite these."""

    root: Matrix  # L
    z: Matrix
    pencils: Pencil  # of all the eavesdroppers, stacked
    slack: Vector
    y: Vector


class Linearised(NamedTuple):
    values: Vector  # of the constraints, with t the least C_k
    slopes: Matrix  # their gradients in S, stacked
    pull: Matrix  # Σ y_i slopes_i
    rate: Real  # the least C_k


@compiled
def eavesdroppers(program: ConvexProgram) -> int:
    return len(program.pair_edges) - 1


@compiled
def signals(program: ConvexProgram) -> int:
    return min(program.n_ir, program.constraints.columns)


@compiled
def pair(program: ConvexProgram, k: int) -> Matrix:
    return rows(program.pairs, program.pair_edges[k], program.pair_edges[k + 1])


@compiled
def square(stack: Matrix, i: int) -> Matrix:
    """A view of one of a stack of square matrices."""
    return rows(stack, i * stack.columns, (i + 1) * stack.columns)


@compiled
def pencil_of(program: ConvexProgram, pencils: Pencil, k: int) -> Pencil:
    """A view."""
    n = pencils.c.columns
    return Pencil(rows(pencils.excess, k * n, (k + 1) * n), pencils.heard, square(pencils.c, k))


@compiled
def pencils_at(program: ConvexProgram, root: Matrix) -> tuple[Pencil, Real]:
    """Without `heard`; and the rounding of their rates."""
    n, count, rounding = root.rows, eavesdroppers(program), real(0)
    excess, c = empty_real(root, count * n, 1), empty(root, count * n, n)
    start = mark(root)
    for k in range(count):
        at, error = pencil_to(program.tolerance, pair(program, k), program.n_ir, root)
        paste(excess, k * n, 0, at.excess)
        paste(c, k * n, 0, at.c)
        rounding = maximum(error, rounding)
        release(root, start)
    return Pencil(excess, rows(c, 0, 0), c), rounding


@compiled
def linearised(program: ConvexProgram, point: PathPoint) -> Linearised:
    n, count, edges = point.root.rows, eavesdroppers(program), program.edges
    values, slopes = empty_real(point.y, point.y.rows, 1), empty(point.z, point.y.rows * n, n)
    g, least, start = program.constraints @ point.root, real(np.inf), mark(point.z)
    for k in range(count):
        at = pencil_of(program, point.pencils, k)
        values[k] = rate_of(at, signals(program))
        least = minimum(values[k], least)
        paste(slopes, k * n, 0, gradient_of(at, signals(program)))
        release(g, start)
    for k in range(count):
        values[k] -= least
    for j in range(len(program.signs)):
        sign = program.signs[j]
        g_j, slope = rows(g, edges[j], edges[j + 1]), square(slopes, count + j)
        put_symmetric_gram(slope, g_j, scaled(real(-sign), g_j))
        values[count + j] = sign + trace(slope)
        release(g, start)
    return Linearised(values, slopes, combined(slopes, point.y), least)


@compiled
def combined(slopes: Matrix, y: Vector) -> Matrix:
    """Σ y_i slopes_i."""
    n = slopes.columns
    total = empty(slopes, n, n)
    for a in range(n):
        for b in range(a + 1):
            entry = complex_of(0, 0)
            for i in range(y.rows):
                entry = add_product(entry, y[i], slopes[i * n + a, b])
            total[a, b], total[b, a] = entry, conj(entry)
    return total


@compiled
def first_iterate(
    program: ConvexProgram, root: Matrix, equal: Vector, least_tau: float
) -> PathPoint:
    """Every product of a slack and its multiplier is the same τ, of the size of C's slope."""
    n, count = root.rows, eavesdroppers(program)
    size = count + len(program.signs)
    slack = zeros(equal, size, 1)
    y = zeros(equal, size, 1)
    point = PathPoint(root, identity(root, n, n), pencils_at(program, root)[0], slack, y)
    # A start of low rank may hardly reach the IR, and then its slope understates what is to gain.
    snr = minimum(norm2(rows(program.pairs, 0, program.n_ir)), 1)
    here, tau = linearised(program, point), maximum(0.1 * snr, least_tau)
    for k in range(count):
        tau = maximum(trace(square(here.slopes, k)) / n, tau)
    total = real(0)
    for i in range(size):
        slack[i] = here.values[i] + tau if i < count else maximum(here.values[i], _LEAST_SLACK)
        y[i] = tau / slack[i]
        total += y[i] if i < count else real(0)
    for k in range(count):
        slack[k], y[k] = slack[k] * total, y[k] / total
    for j in range(equal.rows):
        slack[count + j] *= 1 - equal[j]
        y[count + j] *= 1 - equal[j]
    paste(point.z, 0, 0, scaled(tau, point.z))
    return point
