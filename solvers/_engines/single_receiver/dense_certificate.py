"""A certificate's matrices on all the antennas, from their factors in the row space."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import copy, gram, scaled, stacked
from solvers._lanes.compiling import Kernel
from solvers._lanes.numbers import LANES, sqrt
from solvers._lanes.storage import workspace
from solvers._lanes.transfer import group_from, load, load_number, store


class Factors(NamedTuple):
    h_er: np.ndarray  # on the antennas
    enhancements: np.ndarray  # Y^H
    roots: np.ndarray  # L
    basis: np.ndarray
    power: np.ndarray


@Kernel
def multiply_out(
    memory: np.ndarray, factors: Factors, grams: np.ndarray, covariances: np.ndarray
) -> None:
    """Write Ã = B + Y Y^H and S₀ = L L^H, in the problem's units."""
    for first in range(0, len(grams), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(grams))
        back = copy(load(space, factors.basis, items).H)
        amplitude = sqrt(load_number(factors.power, items))
        y = scaled(1 / amplitude, load(space, factors.enhancements, items) @ back)
        store(grams, gram(stacked(load(space, factors.h_er, items), y)), items, live)
        root = scaled(amplitude, copy(load(space, factors.roots, items).H) @ back)
        store(covariances, gram(root), items, live)
