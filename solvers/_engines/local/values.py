"""A table's problems in the lanes, and the values of their objective and constraints."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.local.term_table import NO_SPLIT, Layout
from solvers._engines.shared.blocks import block_inner
from solvers._lanes.algebra import norm2, rows, zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import LANES, Real, add_product, real, sqrt
from solvers._lanes.storage import Matrix, Vector, block, empty, empty_real, mark, release
from solvers._lanes.transfer import lane_of, with_lane
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus


class Blocks(NamedTuple):
    h: Matrix
    edges: np.ndarray
    signs: np.ndarray


class Setting(NamedTuple):
    layout: Layout
    weights: Vector  # of the entries, for rates in the unit that the search has chosen
    constants: Vector
    decoder_noise: Vector
    channels: Blocks
    quadratics: Blocks  # block j stands for signs[j] (‖h_j X‖² - 1) ≤ 0
    full: int  # the columns of Δ that have no zeros
    lapack: int


class Values(NamedTuple):
    objective: Real
    constraints: Vector  # the table's rows, then the quadratic ones


@compiled
def values_at(setting: Setting, x: Matrix, reals: Vector) -> Values:
    layout, quadratics = setting.layout, setting.quadratics
    count = len(layout.linear)
    values, start = zeros(reals, count + len(quadratics.signs), 1), mark(x)
    log_dets = _log_dets(setting, x, reals)
    for e in range(len(layout.entries)):
        i, t = layout.entries[e, 0], layout.entries[e, 1]
        values[i] = add_product(values[i], setting.weights[e], log_dets[t])
    for i in range(count):
        values[i] += setting.constants[i]
        for r in range(reals.rows):
            values[i] += layout.linear[i, r] * reals[r]
    heard = quadratics.h @ x
    energies = block_inner(heard, heard, quadratics.edges)
    for j in range(energies.rows):
        values[count + j] = quadratics.signs[j] * (energies[j] - 1)
        if layout.splits[j] != NO_SPLIT:
            values[count + j] += exp(-reals[layout.splits[j]])
    release(x, start)
    return Values(values[0], rows(values, 1, values.rows))


@compiled
def _log_dets(setting: Setting, x: Matrix, reals: Vector) -> Vector:
    (h, edges, _), terms = setting.channels, setting.layout.terms
    log_dets, heard = empty_real(x, len(terms), 1), h @ x
    start = mark(x)
    for t in range(len(terms)):
        at_receiver = rows(heard, edges[terms[t, 0]], edges[terms[t, 0] + 1])
        heard_of_term = columns_of_term(setting, t, at_receiver, reals)
        if heard_of_term.rows == 1:
            log_dets[t] = log(1 + norm2(heard_of_term))
        else:
            root = root_of_identity_plus(heard_of_term)
            log_dets[t] = log_det_ratio(root, block(root, 0, 0, 0, 0))
        release(x, start)
    return log_dets


@compiled
def columns_of_term(setting: Setting, t: int, a: Matrix, reals: Vector) -> Matrix:
    """The columns of `a` that term t has, side by side and divided by √ν."""
    layout, amplitude = setting.layout, sqrt(inverse_noise(setting, t, reals))
    taken, width = empty(a, a.rows, a.columns), 0
    for k in range(a.columns):
        if layout.members[t, k]:
            for i in range(a.rows):
                taken[i, width] = amplitude * a[i, k]
            width += 1
    return block(taken, 0, 0, a.rows, width)


@compiled
def inverse_noise(setting: Setting, t: int, reals: Vector) -> Real:
    """1 / ν of term t."""
    split = setting.layout.terms[t, 1]
    if split == NO_SPLIT:
        return real(1)
    return 1 / (1 + setting.decoder_noise[split] * exp(reals[split]))


@compiled
def exp(x: Real) -> Real:
    for lane in range(LANES):
        x = with_lane(x, lane, np.exp(lane_of(x, lane)))
    return x
