"""Coordinates for the channels' row space in which B = H_E^H H_E is diagonal."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import columns, copy, rows, scaled, stacked
from solvers._lanes.compiling import Kernel
from solvers._lanes.numbers import LANES, maximum, real, sqrt
from solvers._lanes.spectral import diagonalize_difference, orthonormal_basis
from solvers._lanes.storage import workspace
from solvers._lanes.transfer import group_from, load, load_number, store, store_number


class Reduced(NamedTuple):
    """Problems of the paper's shape, as in `RowSpace`."""

    h_ir: np.ndarray
    gains: np.ndarray
    target: np.ndarray
    n_er: int


@Kernel
def reduce(
    memory: np.ndarray,
    h_ir: np.ndarray,
    h_er: np.ndarray,
    power: np.ndarray,
    reduced_ir: np.ndarray,
    gains: np.ndarray,
    basis: np.ndarray,
) -> None:
    count, n_tx, n = basis.shape
    n_ir, n_er = h_ir.shape[1], h_er.shape[1]
    rank = min(n_er, n)
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        h = stacked(load(space, h_er, items), load(space, h_ir, items))
        q = orthonormal_basis(copy(h.H), n)
        # H_E Q is zero past its first `rank` columns, so only those need rotating.
        stack = stacked(scaled(sqrt(load_number(power, items)), h @ q), q)
        values = diagonalize_difference(columns(stack, 0, rank), n_er, 0)
        for i in range(rank):
            store_number(gains, real(i), maximum(values[i], 0), items, live)
        store(reduced_ir, rows(stack, n_er, n_er + n_ir), items, live)
        store(basis, rows(stack, n_er + n_ir, n_er + n_ir + n_tx), items, live)
