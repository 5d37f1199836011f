"""The rates, power and energies of a design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._lanes.algebra import norm2, row_inner, rows
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, minimum
from solvers._lanes.storage import Matrix, mark, release, workspace
from solvers._lanes.transfer import group_from, load, store_scalar, store_vector
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus, solve_lower


class Links(NamedTuple):
    h_ir: np.ndarray
    h: np.ndarray  # the other receivers, eavesdroppers first
    edges: np.ndarray  # between the rows of the non-colluding eavesdroppers


class Measures(NamedTuple):
    secrecy_rate: np.ndarray
    ir_rate: np.ndarray
    signal_power: np.ndarray
    noise_power: np.ndarray
    energies: np.ndarray  # at each row of h


@Kernel
def evaluate(
    memory: np.ndarray, links: Links, signal: np.ndarray, noise: np.ndarray, measures: Measures
) -> None:
    edges = links.edges
    for first in range(0, len(signal), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(signal))
        v, v_e = load(space, signal, items), load(space, noise, items)
        h_ir, h = load(space, links.h_ir, items), load(space, links.h, items)
        at_ir, heard, jammed = _decoded(h_ir @ v, h_ir @ v_e), h @ v, h @ v_e
        ir_rate = log_det_ratio(at_ir, rows(at_ir, 0, 0))
        secrecy, start = ir_rate, mark(space)
        for k in range(len(edges) - 1):
            top, end = edges[k], edges[k + 1]
            rate = log_det_ratio(at_ir, _decoded(rows(heard, top, end), rows(jammed, top, end)))
            secrecy = minimum(secrecy, rate) if k else rate
            release(space, start)
        store_scalar(measures.secrecy_rate, secrecy, items, live)
        store_scalar(measures.ir_rate, ir_rate, items, live)
        store_scalar(measures.signal_power, norm2(v), items, live)
        store_scalar(measures.noise_power, norm2(v_e), items, live)
        energies = row_inner(heard, heard) + row_inner(jammed, jammed)
        store_vector(measures.energies, energies, items, live)


@compiled
def _decoded(signal: Matrix, noise: Matrix) -> Matrix:
    """The factor of I + X X^H, for the received signal X after whitening against the noise."""
    return root_of_identity_plus(solve_lower(root_of_identity_plus(noise), signal))
