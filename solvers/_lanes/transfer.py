"""Moving problems between NumPy arrays and lanes.

`items` is a real number whose lanes say which row of the arrays each lane is working on.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import LANES, MASK, REAL, Mask, Real, intrinsic, mask, real, where
from solvers._lanes.storage import Matrix, Vector, doubles, empty, empty_real


@intrinsic
def lane_of(context: Any, x: Any, lane: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return (types.boolean if x == MASK else types.float64)(x, types.int64), generate


@intrinsic
def with_lane(context: Any, x: Any, lane: Any, value: Any) -> Any:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return REAL(REAL, types.int64, types.float64), generate


@compiled
def refill(items: Real, free: Mask, live: Mask, taken: int, count: int) -> tuple[Real, Mask, int]:
    """Give the free lanes the next problems. Return the items, who has one, and how many are taken.

    A lane left without one idles on the last problem, so that it holds ordinary numbers.
    """
    for lane in range(LANES):
        if lane_of(free, lane):
            items = with_lane(items, lane, taken)
            taken += 1
    return where(items < count, items, count - 1), (free | live) & (items < count), taken


@compiled
def how_many(lanes: Mask) -> int:
    count = 0
    for lane in range(LANES):
        count += lane_of(lanes, lane)
    return count


@compiled
def group_from(first: int, count: int) -> tuple[Real, Mask]:
    """The problems from `first` on, one a lane, and which lanes got one."""
    return refill(real(0.0), mask(True), mask(False), first, count)[:2]


@compiled
def load_into(a: Matrix, array: np.ndarray, items: Real, lanes: Mask) -> None:
    """Overwrite some lanes of a whole complex matrix from `array`, (count, rows, columns)."""
    target = doubles(a)
    for lane in range(LANES):
        if lane_of(lanes, lane):
            item, at = int(lane_of(items, lane)), lane
            for i in range(a.rows):
                for j in range(a.columns):
                    value = array[item, i, j]
                    target[at], target[at + LANES] = value.real, value.imag
                    at += 2 * LANES


@compiled
def load(like: Matrix, array: np.ndarray, items: Real) -> Matrix:
    a = empty(like, array.shape[1], array.shape[2])
    load_into(a, array, items, mask(True))
    return a


@compiled
def load_vector(like: Matrix, array: np.ndarray, items: Real) -> Vector:
    v = empty_real(like, array.shape[1], 1)
    target = doubles(v)
    for lane in range(LANES):
        item = int(lane_of(items, lane))
        for i in range(v.rows):
            target[i * LANES + lane] = array[item, i]
    return v


@compiled
def load_number(array: np.ndarray, items: Real) -> Real:
    x = real(0.0)
    for lane in range(LANES):
        x = with_lane(x, lane, array[int(lane_of(items, lane))])
    return x


@compiled
def store(array: np.ndarray, a: Matrix, items: Real, lanes: Mask) -> None:
    """Write some lanes of a whole complex matrix, or of a range of its rows, to `array`."""
    source = doubles(a)
    for lane in range(LANES):
        if lane_of(lanes, lane):
            item, at = int(lane_of(items, lane)), lane
            for i in range(a.rows):
                for j in range(a.columns):
                    # Adding 0 drops the sign of a zero, which may depend on the other lanes.
                    array[item, i, j] = complex(source[at] + 0.0, source[at + LANES] + 0.0)
                    at += 2 * LANES


@compiled
def store_number(array: np.ndarray, column: Real, x: Real, items: Real, lanes: Mask) -> None:
    """Write some lanes of a real number to `array`, (count, columns)."""
    for lane in range(LANES):
        if lane_of(lanes, lane):
            array[int(lane_of(items, lane)), int(lane_of(column, lane))] = lane_of(x, lane) + 0.0


@compiled
def store_vector(array: np.ndarray, v: Vector, items: Real, lanes: Mask) -> None:
    """Write some lanes of a whole vector to `array`, (count, rows)."""
    source = doubles(v)
    for lane in range(LANES):
        if lane_of(lanes, lane):
            item = int(lane_of(items, lane))
            for i in range(v.rows):
                array[item, i] = source[i * LANES + lane] + 0.0


@compiled
def store_scalar(array: np.ndarray, x: Real, items: Real, lanes: Mask) -> None:
    """Write some lanes of a real number to `array`, (count,)."""
    for lane in range(LANES):
        if lane_of(lanes, lane):
            array[int(lane_of(items, lane))] = lane_of(x, lane) + 0.0
