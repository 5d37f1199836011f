"""From a program's terms to the places of its multipliers in the cones, and what a step costs."""

from __future__ import annotations

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from solvers._engines.conic.cones import Layout

OBJECTIVE = -1  # in place of an unknown: the constant term, which the last entry of y multiplies


class Placement(NamedTuple):
    """One term of the Lagrangian: multipliers, times a coefficient, on some rows of some cones.

    With `order` 1, the unknown stands on the diagonal at each row. Otherwise the rows are the
    `order` rows of a Hermitian matrix of unknowns.
    """

    unknown: int
    order: int
    cones: tuple[int, ...]
    rows: range


class Shape(NamedTuple):
    """All that the programs of a batch have in common."""

    cones: tuple[tuple[int, int], ...]  # the height and the order of each R
    placements: tuple[Placement, ...]
    unknowns: int
    signs: tuple[int, ...]  # the multipliers of constraints on numbers
    logarithms: tuple[tuple[int, int], ...]  # the slope and the weight of each


@lru_cache(maxsize=16)
def laid_out(shape: Shape) -> tuple[Layout, np.ndarray]:
    """The layout, and for each of its entries the placement whose coefficient it has."""
    entries: list[tuple[int, ...]] = []
    for number, (first, order, cones, rows) in enumerate(shape.placements):
        if order > 1:
            places = [(first + i, p, q) for i, (p, q) in enumerate(product(rows, rows))]
        else:
            places = [(shape.unknowns if first == OBJECTIVE else first, p, p) for p in rows]
        entries += [(cone, *place, number) for cone in cones for place in places]
    cone, unknown, row, column, placement = np.array(sorted(entries), np.int64).T.copy()
    heights, orders = np.cumsum([(0, 0), *shape.cones], axis=0, dtype=np.int64).T.copy()
    layout = Layout(
        entries=np.searchsorted(cone, np.arange(len(shape.cones) + 1)).astype(np.int64),
        heights=heights,
        orders=orders,
        unknown=unknown,
        row=row,
        column=column,
        signed=np.array([*(slope for slope, _ in shape.logarithms), *shape.signs], np.int64),
        logarithms=np.array([weight for _, weight in shape.logarithms], np.int64),
        width=max(order for _, order in shape.cones),
    )
    return layout, placement


@lru_cache(maxsize=16)
def step_cost(shape: Shape) -> float:
    """About how many multiply-adds a step of one program takes. It needs no layout."""
    entries = np.zeros(len(shape.cones))
    for _, order, cones, rows in shape.placements:
        entries[list(cones)] += len(rows) * order
    height, n = np.array(shape.cones, float).T
    in_cones = 4 * entries**2 + 4 * height**2 * n + 28 * height * n**2 + 30 * n**3 + 200
    return float(shape.unknowns**3 / 6 + in_cones.sum())


def workspace_entries(layout: Layout, unknowns: int) -> int:
    """The complex entries that the kernel holds at once, at most."""
    height, n = int(np.diff(layout.heights).max()), layout.width
    stacks_of_rows = 2 * layout.heights[-1] * n  # the iterate's, and the best iterate's
    stacks_of_squares = 8 * layout.orders[-1] * n  # of the tangent, the pulls and two directions
    new_programs = layout.heights[-1] * n + layout.entries[-1]
    system, vectors = (unknowns + 1) ** 2 // 2 + 1, 32 * (unknowns + 1)
    in_one_cone = 2 * height**2 + 8 * height * n + 16 * n**2
    return int(stacks_of_rows + stacks_of_squares + new_programs + system + vectors + in_one_cone)
