"""Eigenvectors of Hermitian matrices by Jacobi rotations, and orthonormal bases."""

from __future__ import annotations

from solvers._lanes.algebra import copy, gram, identity
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import (
    Number,
    Real,
    abs2,
    add_product,
    any_lane,
    conj,
    maximum,
    real,
    sqrt,
    where,
)
from solvers._lanes.storage import Matrix, Vector, block, empty_real

_MAX_SWEEPS = 40
_SQUARED_EPSILON = 1e-32
_TINY = 1e-290


@compiled
def diagonalize(a: Matrix, vectors: Matrix) -> Vector:
    """Return the eigenvalues of `a`, unsorted, and multiply `vectors` by the eigenvectors.

    Only the lower triangle is read, and `a` is destroyed. The work is least when it is nearly
    diagonal already, and its small eigenvalues are then found to high relative accuracy.
    """
    return diagonalize_to(real(_SQUARED_EPSILON), a, vectors)


@compiled
def diagonalize_to(squared_error: Real, a: Matrix, vectors: Matrix) -> Vector:
    """The same, leaving entries whose square is below this share of their two diagonal ones."""
    n = a.rows
    values, largest = empty_real(a, n, 1), real(0)
    for i in range(n):
        values[i] = real(a[i, i])
        largest = maximum(abs(values[i]), largest)
        for j in range(i):
            a[j, i] = conj(a[i, j])
    negligible = squared_error, _SQUARED_EPSILON * squared_error * largest * largest + _TINY
    for _ in range(_MAX_SWEEPS):
        rotated = False
        # Pairs with the same p + q (mod n) share no index, so the processor overlaps them.
        for turn in range(n):
            for p in range((turn + 1) // 2):
                rotated |= _annihilate(a, values, vectors, p, turn - p, negligible)
            for p in range(turn + 1, (turn + n + 1) // 2):
                rotated |= _annihilate(a, values, vectors, p, turn + n - p, negligible)
        if not rotated:
            break
    return values


@compiled
def _annihilate(
    a: Matrix, values: Vector, vectors: Matrix, p: int, q: int, negligible: tuple[Real, Real]
) -> bool:
    """Rotate a[p, q] to zero, in the lanes where it is not negligible. Return whether any was."""
    entry = a[p, q]
    size = abs2(entry)
    needed = size > negligible[0] * abs(values[p] * values[q]) + negligible[1]
    if not any_lane(needed):
        return False
    half = 0.5 * (values[q] - values[p])
    radius = sqrt(add_product(size, half, half))
    reach = abs(half) + radius
    length = where(half >= 0, 1, -1) / sqrt(2 * radius * reach)
    cosine, sine = where(needed, reach * abs(length), 1), where(needed, entry * length, 0)
    change = where(needed, size * length * (2 * radius * abs(length)), 0)
    values[p] -= change
    values[q] += change
    for k in range(a.rows):
        if k != p and k != q:
            x, y = _rotated(a[k, p], a[k, q], cosine, sine)
            a[k, p], a[p, k], a[k, q], a[q, k] = x, conj(x), y, conj(y)
    remainder = where(needed, 0, entry)
    a[p, q], a[q, p] = remainder, conj(remainder)
    for k in range(vectors.rows):
        vectors[k, p], vectors[k, q] = _rotated(vectors[k, p], vectors[k, q], cosine, sine)
    return True


@compiled
def _rotated(x: Number, y: Number, cosine: Real, sine: Number) -> tuple[Number, Number]:
    return add_product(cosine * x, -conj(sine), y), add_product(cosine * y, sine, x)


@compiled
def sort_descending(values: Vector, vectors: Matrix) -> None:
    """Sort the values, and the columns of `vectors` with them, in place."""
    for i in range(1, values.rows):
        for j in range(i, 0, -1):
            swap = values[j] > values[j - 1]
            if not any_lane(swap):
                break
            x, y = values[j - 1], values[j]
            values[j - 1], values[j] = where(swap, y, x), where(swap, x, y)
            for k in range(vectors.rows):
                p, q = vectors[k, j - 1], vectors[k, j]
                vectors[k, j - 1], vectors[k, j] = where(swap, q, p), where(swap, p, q)


@compiled
def diagonalize_difference(stack: Matrix, plus: int, minus: int) -> Vector:
    """The eigenvalues of X^H X - Y^H Y, descending, where `stack` is [X; Y; anything].

    X has `plus` rows and Y `minus`. All of `stack` is multiplied by the eigenvectors. A second
    pass, from the rotated factors, recovers the digits that forming the products lost.
    """
    n = stack.columns
    for _ in range(2):
        difference = gram(block(stack, 0, 0, plus, n)) - gram(block(stack, plus, 0, minus, n))
        values = diagonalize(difference, stack)
    sort_descending(values, stack)
    return values


@compiled
def orthonormal_basis(a: Matrix, size: int) -> Matrix:
    """`size` orthonormal columns whose first k span the first k of `a`, by Householder's method."""
    a, steps = copy(a), min(a.rows, a.columns)
    weights = empty_real(a, steps, 1)
    for j in range(steps):
        square = real(0)
        for i in range(j, a.rows):
            square += abs2(a[i, j])
        length, head = sqrt(square), sqrt(abs2(a[j, j]))
        a[j, j] += length * where(head > 1e-140, a[j, j] / head, 1)
        weights[j] = where(square > 1e-240, 1 / (square + length * head), 0)
        _reflect(a, j, weights[j], a, j + 1)
    basis = identity(a, a.rows, size)
    for j in range(steps - 1, -1, -1):
        _reflect(a, j, weights[j], basis, j)
    return basis


@compiled
def _reflect(mirrors: Matrix, j: int, weight: Real, a: Matrix, first: int) -> None:
    """Multiply the columns of `a`, from `first` on, by I - weight u u^H, for u = mirrors[j:, j]."""
    for k in range(first, a.columns):
        overlap = 0.0
        for i in range(j, a.rows):
            overlap = add_product(overlap, conj(mirrors[i, j]), a[i, k])
        step = -weight * overlap
        for i in range(j, a.rows):
            a[i, k] = add_product(a[i, k], step, mirrors[i, j])
