"""Newton systems: real symmetric matrices whose unknowns are the entries of a complex matrix.

Only the lower triangle is ever touched.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import LANES, Mask, Real, add_product, complex_of, conj, intrinsic, real
from solvers._lanes.storage import Matrix, Vector, doubles, empty, empty_real, mark, release
from solvers._lanes.symmetric import factorize_real
from solvers._lanes.transfer import lane_of, with_lane

# Past this order the lanes' systems outgrow the processor's cache, and LAPACK does better on each.
_LARGEST_IN_LANES = 200


def lapack_for(order: int) -> int:
    """The address of LAPACK's Cholesky routine if systems of this order need it, else 0."""
    if order <= _LARGEST_IN_LANES:
        return 0
    return get_cython_function_address("scipy.linalg.cython_lapack", "dpotrf")


@intrinsic
def _dpotrf(context: Any, address: Any, order: Any, data: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        integer = ir.IntType(32)
        upper, size, info = (
            cgutils.alloca_once_value(builder, value)
            for value in (ir.IntType(8)(ord("U")), builder.trunc(values[1], integer), integer(0))
        )
        arguments = [upper, size, values[2], size, info]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)
        return builder.load(info)

    return types.int32(types.int64, types.int64, data), generate


@compiled
def factorize_system(a: Matrix, lanes: Mask, lapack: int) -> Mask:
    """Overwrite `a` with its Cholesky factor, at least in `lanes`. Return where it has one."""
    if not lapack:
        return factorize_real(a)
    order, start, definite = a.rows, mark(a), real(0)
    spread, dense = doubles(a), doubles(empty_real(a, order, order // LANES + 1))
    for lane in range(LANES):
        if lane_of(lanes, lane):
            for i in range(order):
                for at in range(i * order, i * order + i + 1):
                    dense[at] = spread[at * LANES + lane]
            definite = with_lane(definite, lane, _dpotrf(lapack, order, dense) == 0)
            for i in range(order):
                for at in range(i * order, i * order + i + 1):
                    spread[at * LANES + lane] = dense[at]
    release(a, start)
    return definite > 0


# A Hermitian D = T + T^H, with T lower triangular, has n² real unknowns: Re T[i, j] at i² + 2j,
# and after it Im T[i, j] if j < i.


@compiled
def functional(a: Matrix) -> Vector:
    """The coefficients of D ↦ Tr(A D), for a Hermitian A."""
    coefficients = empty_real(a, a.rows * a.rows, 1)
    put_functional(coefficients, a)
    return coefficients


@compiled
def put_functional(target: Vector, a: Matrix) -> None:
    """Overwrite `target` with them."""
    for i in range(a.rows):
        for j in range(i):
            target[i * i + 2 * j], target[i * i + 2 * j + 1] = 2 * a[i, j].real, 2 * a[i, j].imag
        target[i * i + 2 * i] = 2 * a[i, i].real


@compiled
def hermitian_from(x: Vector, n: int) -> Matrix:
    d = empty(x, n, n)
    for i in range(n):
        d[i, i] = 2 * x[i * i + 2 * i]
        for j in range(i):
            d[i, j] = complex_of(x[i * i + 2 * j], x[i * i + 2 * j + 1])
            d[j, i] = conj(d[i, j])
    return d


@compiled
def hermitian_form(a: Matrix, b: Matrix) -> Matrix:
    """The matrix of D ↦ Σ Re Tr(A D B D), where `a` and `b` stack Hermitian matrices in pairs."""
    n = a.columns
    form = empty_real(a, n * n, n * n)
    for i in range(n):
        for j in range(i + 1):
            row = i * i + 2 * j
            for k in range(i + 1):
                for m in range((j if k == i else k) + 1):
                    plain = mixed = complex_of(0, 0)
                    for t in range(0, a.rows, n):
                        plain = add_product(plain, conj(a[t + i, m]), b[t + j, k])
                        plain = add_product(plain, a[t + j, k], conj(b[t + i, m]))
                        mixed = add_product(mixed, conj(a[t + i, k]), b[t + j, m])
                        mixed = add_product(mixed, a[t + j, m], conj(b[t + i, k]))
                    column = k * k + 2 * m
                    form[row, column] = mixed.real + plain.real
                    if m < k:
                        form[row, column + 1] = mixed.imag - plain.imag
                    if j < i:
                        form[row + 1, column] = -mixed.imag - plain.imag
                    if j < i and m < k:
                        form[row + 1, column + 1] = mixed.real - plain.real
    return form


# A general complex Δ has its entries' real and imaginary parts as unknowns, row by row.


@compiled
def put_beam_form(form: Matrix, a: Matrix, b: Matrix, u: Matrix, w: Matrix) -> None:
    """Write the matrix of Δ ↦ Σ Tr(Δ^H A Δ B) + Re Tr((U^H Δ)² - (W^H Δ)²) into `form`.

    `a` and `b` stack Hermitian matrices in pairs.
    """
    n, d, terms = u.rows, u.columns, a.rows // u.rows
    for i in range(n):
        for k in range(d):
            row = 2 * (i * d + k)
            for j in range(i + 1):
                for m in range(k + 1 if j == i else d):
                    mixed = complex_of(0, 0)
                    for t in range(terms):
                        mixed = add_product(mixed, a[t * n + i, j], b[t * d + m, k])
                    plain = add_product(u[i, m] * u[j, k], -w[i, m], w[j, k])
                    column = 2 * (j * d + m)
                    form[row, column] = mixed.real + plain.real
                    form[row, column + 1] = plain.imag - mixed.imag
                    form[row + 1, column] = plain.imag + mixed.imag
                    form[row + 1, column + 1] = mixed.real - plain.real


@compiled
def add_squares(form: Matrix, weight: Real, a: Vector, b: Vector, diagonal: Vector) -> None:
    """Add weight (a a^T + b b^T) + diag(diagonal) to `form`."""
    for i in range(form.rows):
        a_i, b_i = weight * a[i], weight * b[i]
        for j in range(i + 1):
            form[i, j] = add_product(add_product(form[i, j], a_i, a[j]), b_i, b[j])
        form[i, i] += diagonal[i]
