"""The objective and the constraints near a point, to second order.

A rate is log det(I + H X X^H H^H) less the same for V_E alone. `newton_step` derives the U, K and
W⁻¹ of such a term. The unknowns are a change Δ of X, as in `trapezoids`, and last that of t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.shared.blocks import block_inner, per_row
from solvers._engines.single_receiver.newton_system import Link, link_at
from solvers._lanes.algebra import (
    columns,
    copy,
    gram,
    identity,
    mix,
    paste,
    rows,
    scale_rows,
    scaled,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, minimum, real
from solvers._lanes.storage import Matrix, Vector, block, empty_real, mark, release
from solvers._lanes.trapezoids import add_forms, put_packed, sum_of_squares, unknowns_of, unpacked
from solvers._lanes.triangular import log_det_ratio, root_of_identity_plus

_WATCH = 0.1  # the weight in the metric of constraints that are slack


class Blocks(NamedTuple):
    h: Matrix
    edges: np.ndarray
    signs: np.ndarray


class Setting(NamedTuple):
    receivers: Blocks  # the IR, then the eavesdroppers
    limits: Blocks
    streams: int  # the columns of V
    full: int  # the columns of Δ that have no zeros
    unit: Real  # of the rates, in nats
    lapack: int


class Values(NamedTuple):
    objective: Real
    constraints: Vector  # the eavesdroppers', then the limits


class Terms(NamedTuple):
    """The log dets of X, or of V_E: each receiver's matrices are stacked."""

    links: Link
    weights: Vector  # in the Lagrangian
    sizes: Vector  # in the metric
    stiffness: Matrix  # the metric's part that is the same for every column


class Model(NamedTuple):
    gradient: Vector  # of the objective
    jacobian: Matrix  # a column for each constraint
    total: Terms
    noise: Terms
    bending: Matrix  # Σ ±y_j h_j^H h_j


@compiled
def values_at(setting: Setting, x: Matrix, t: Real) -> Values:
    (h, edges, _), limits = setting.receivers, setting.limits
    count = len(edges) - 2
    constraints, start = empty_real(x, count + len(limits.signs), 1), mark(x)
    heard, objective = h @ x, t
    for k in range(count + 1):
        total = rows(heard, edges[k], edges[k + 1])
        noise = columns(total, setting.streams, x.columns)
        rate = log_det_ratio(root_of_identity_plus(total), root_of_identity_plus(noise))
        if k:
            constraints[k - 1] = rate / setting.unit - t
        else:
            objective -= rate / setting.unit
    heard = limits.h @ x
    energies = block_inner(heard, heard, limits.edges)
    for j in range(energies.rows):
        constraints[count + j] = limits.signs[j] * (energies[j] - 1)
    release(x, start)
    return Values(objective, constraints)


@compiled
def model_at(setting: Setting, x: Matrix, y: Vector) -> Model:
    """The derivatives at X, for the multipliers `y`."""
    h, edges, signs = setting.limits
    count, v_e = y.rows - len(signs), columns(x, setting.streams, x.columns)
    weights, sizes = empty_real(x, count + 1, 1), empty_real(x, count + 1, 1)
    weights[0], sizes[0] = -2 / setting.unit, 2 / setting.unit
    for k in range(count):
        weights[k + 1] = 2 * y[k] / setting.unit
        sizes[k + 1] = 2 * (y[k] + _WATCH / count) / setting.unit
    pulls = scaled(real(2), rows(y, count, y.rows))
    watched = copy(pulls)
    for j in range(len(signs)):
        watched[j] = signs[j] * minimum(pulls[j], 2) + (signs[j] > 0) * 2 * _WATCH / len(signs)
    bending = h.H @ scale_rows(per_row(pulls, edges, signs), h)
    walls = h.H @ scale_rows(per_row(watched, edges, signs), h)
    total = _terms(setting.receivers, x, weights, sizes, walls)
    nothing = zeros(x, x.rows, x.rows)
    noise = _terms(setting.receivers, v_e, scaled(real(-1), weights), sizes, nothing)
    gradient, jacobian = _slopes(setting, x, total.links.u, noise.links.u)
    return Model(gradient, jacobian, total, noise, bending)


@compiled
def _terms(receivers: Blocks, x: Matrix, weights: Vector, sizes: Vector, walls: Matrix) -> Terms:
    """The stacks have room for one more term, which is Tr(Δ^H A Δ)."""
    n, width, count = x.rows, x.columns, weights.rows
    u, k = zeros(x, (count + 1) * n, width), zeros(x, (count + 1) * n, n)
    inverse_w, stiffness = zeros(x, (count + 1) * width, width), copy(walls)
    paste(inverse_w, count * width, 0, identity(x, width, width))
    start = mark(x)
    for r in range(count if width else 0):
        link = link_at(rows(receivers.h, receivers.edges[r], receivers.edges[r + 1]), x)
        paste(u, r * n, 0, link.u)
        paste(k, r * n, 0, link.k)
        paste(inverse_w, r * width, 0, link.inverse_w)
        paste(stiffness, 0, 0, mix(real(1), stiffness, sizes[r], gram(link.u.H)))
        release(x, start)
    return Terms(Link(u, k, inverse_w), weights, sizes, stiffness)


@compiled
def _slopes(setting: Setting, x: Matrix, total: Matrix, noise: Matrix) -> tuple[Vector, Matrix]:
    """The gradient and the Jacobian, from the stacked U of X and of V_E."""
    (h, edges, signs), n, full = setting.limits, x.rows, setting.full
    count, last = total.rows // n - 1, unknowns_of(x, full)
    slopes, start = empty_real(x, last + 1, count + len(signs)), mark(x)
    u = zeros(x, total.rows, x.columns)
    paste(u, 0, setting.streams, noise)
    u = mix(2 / setting.unit, total, -2 / setting.unit, u)
    for r in range(count):
        put_packed(slopes, r, rows(u, r * n, r * n + n), full)
        slopes[last, r] = -1
    heard = h @ x
    for j in range(len(signs)):
        pull = rows(h, edges[j], edges[j + 1]).H @ rows(heard, edges[j], edges[j + 1])
        put_packed(slopes, count + j, scaled(real(2 * signs[j]), pull), full)
        slopes[last, count + j] = 0
    release(x, start)
    return scaled(real(-1), columns(slopes, 0, 1)), columns(slopes, 1, slopes.columns)


@compiled
def system_of(setting: Setting, model: Model, stiffness: Vector, damping: Real) -> Matrix:
    """The Lagrangian's Hessian + Jacobian diag(stiffness) Jacobian^T + damping metric."""
    system, n = sum_of_squares(model.jacobian, stiffness), model.bending.rows
    _add_curvature(system, setting.full, model.total, damping, model.bending)
    first = 2 * n * setting.streams
    if model.noise.links.u.columns:
        of_noise = block(system, first, first, system.rows - first, system.rows - first)
        _add_curvature(of_noise, 0, model.noise, damping, zeros(model.bending, n, n))
    return system


@compiled
def _add_curvature(form: Matrix, full: int, terms: Terms, damping: Real, bending: Matrix) -> None:
    (u, k, inverse_w), n, start = terms.links, bending.rows, mark(form)
    plain, damped = zeros(terms.weights, k.rows, 1), zeros(terms.weights, k.rows, 1)
    for i in range(k.rows - n):
        plain[i] = -terms.weights[i // n]
        damped[i] = terms.weights[i // n] + damping * terms.sizes[i // n]
    a = scale_rows(damped, k)
    paste(a, k.rows - n, 0, mix(real(1), bending, damping, terms.stiffness))
    add_forms(form, full, a, inverse_w, u, scale_rows(plain, u))
    release(form, start)


@compiled
def weighed(setting: Setting, model: Model, step: Vector) -> Vector:
    """The metric times a step.

    Each log det weighs Δ by Tr(Δ^H K Δ W⁻¹) + ‖U^H Δ‖², which bounds its second derivative. So a
    damping of 1 and a step of length 1 mean the same at every power.
    """
    total, noise, streams = model.total, model.noise, setting.streams
    product, start = zeros(step, step.rows, 1), mark(step)
    delta = unpacked(step, rows(total.links.u, 0, model.bending.rows), setting.full)
    force = _force(total, delta)
    on_noise = _force(noise, columns(delta, streams, delta.columns))
    paste(force, 0, streams, columns(force, streams, delta.columns) + on_noise)
    put_packed(product, 0, force, setting.full)
    release(step, start)
    return product


@compiled
def _force(terms: Terms, delta: Matrix) -> Matrix:
    (_, k, inverse_w), n, width = terms.links, delta.rows, delta.columns
    force = terms.stiffness @ delta
    start = mark(delta)
    for r in range(terms.sizes.rows):
        part = rows(k, r * n, r * n + n) @ delta @ rows(inverse_w, r * width, (r + 1) * width)
        paste(force, 0, 0, mix(real(1), force, terms.sizes[r], part))
        release(delta, start)
    return force
