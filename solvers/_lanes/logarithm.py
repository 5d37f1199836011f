"""The natural logarithm in all lanes at once. The system's takes one lane at a time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import LANES, REAL, VECTOR, Real, add_product, intrinsic, where

_FRACTION_BITS = 52
_ROOT_OF_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_NORMAL = 2.0**-1022
# log 2, as a part whose product with any exponent is exact, and the rest.
_LOG_2, _REST_OF_LOG_2 = 0.6931471803691238, 1.9082149292705877e-10


@intrinsic
def _binary_form(context: Any, x: Any) -> Any:
    """k and m with x = 2^k m and √½ ≤ m < √2, for a positive normal x."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        words, halves = (ir.VectorType(ir.IntType(width), LANES) for width in (64, 32))
        bits, places = builder.bitcast(values[0], words), words([_FRACTION_BITS] * LANES)
        k = builder.ashr(builder.sub(bits, words([_ROOT_OF_HALF] * LANES)), places)
        m = builder.bitcast(builder.sub(bits, builder.shl(k, places)), VECTOR)
        pair = builder.sitofp(builder.trunc(k, halves), VECTOR), m
        return context.make_tuple(builder, signature.return_type, pair)

    return types.UniTuple(REAL, 2)(REAL), generate


@compiled
def log(x: Real) -> Real:
    """To within a unit in the last place.

    With m = 1 + f and s = f / (2 + f), log m = 2 artanh s = f - s (f - Σ 2 s^2j / (2j + 1)).
    """
    subnormal = x < _LEAST_NORMAL
    k, m = _binary_form(where(subnormal, 2.0**_FRACTION_BITS * x, x))
    k, f = k - where(subnormal, _FRACTION_BITS, 0), m - 1
    s, half_square = f / (2 + f), 0.5 * f * f
    z = s * s
    # The terms are summed in groups, which hide the latency. The next is below 1e-18 of the sum.
    early = add_product(add_product(2 / 3, z, 2 / 5), z * z, add_product(2 / 7, z, 2 / 9))
    middle = add_product(add_product(2 / 11, z, 2 / 13), z * z, add_product(2 / 15, z, 2 / 17))
    fourth = (z * z) * (z * z)
    series = z * add_product(
        early, fourth, add_product(middle, fourth, add_product(2 / 19, z, 2 / 21))
    )
    # s f = f²/2 - s f²/2, whose leading term is free of the rounding of s.
    small = add_product(k * _REST_OF_LOG_2, s, half_square + series) - half_square
    finite = add_product(small + f, k, _LOG_2)
    return where(x > 0, where(x < np.inf, finite, x), where(x < 0, np.nan, x - np.inf))
