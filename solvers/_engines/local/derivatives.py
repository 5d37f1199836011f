"""The objective and the constraints near a point, to second order.

`LogDet` has the U, K and W⁻¹ of a term. The unknowns are a change Δ of X, as in `trapezoids`, and
after it the changes of the real unknowns.

A term whose receiver splits its power is L(H, e^(s/2) Y), for s = -log ν. Its derivatives in s are
Tr(I - W⁻¹) and Tr(W⁻¹ - W⁻²), and that of U is U W⁻¹. In the split u, s' = 1/ν - 1 and s'' = s'/ν.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.local.term_table import NO_SPLIT
from solvers._engines.local.values import Setting, columns_of_term, exp, inverse_noise
from solvers._engines.shared.blocks import per_row
from solvers._engines.shared.log_det import LogDet, log_det_at
from solvers._lanes.algebra import (
    columns,
    copy,
    gram,
    mix,
    norm2,
    paste,
    rows,
    scale_rows,
    scaled,
    shift,
    trace,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, add_product, minimum, real, sqrt
from solvers._lanes.storage import Matrix, Vector, block, empty, mark, release
from solvers._lanes.trapezoids import (
    add_column_forms,
    add_forms,
    add_packed,
    sum_of_squares,
    unknowns_of,
    unpacked,
)

_WATCH = 0.1  # the weight in the metric of constraints that are slack, and of a split


class Terms(NamedTuple):
    stacks: LogDet  # each term's matrices below the last one's, zero in the columns that it lacks
    weights: Vector  # twice those in the Lagrangian
    sizes: Vector  # the weights in the metric


class Splits(NamedTuple):
    """The parts of the Hessian and the metric that belong to the real unknowns."""

    mixed: Matrix  # a column for each: the Lagrangian's second derivatives in it and Δ
    curvature: Vector
    metric: Vector


class Model(NamedTuple):
    gradient: Vector  # of the objective
    jacobian: Matrix  # a column for each constraint
    terms: Terms
    splits: Splits
    bending: Matrix  # 2 Σ ±y_j h_j^H h_j
    stiffness: Matrix  # stacked, for each group: the metric's part that its columns share


@compiled
def model_at(setting: Setting, x: Matrix, reals: Vector, y: Vector) -> Model:
    """The derivatives at a point, for the multipliers `y`."""
    h, edges, signs = setting.quadratics
    terms = _terms(setting, x, reals, y)
    pulls = scaled(real(2), rows(y, y.rows - len(signs), y.rows))
    watched = copy(pulls)
    for j in range(len(signs)):
        watched[j] = signs[j] * minimum(pulls[j], 2) + (signs[j] > 0) * 2 * _WATCH / len(signs)
    bending = h.H @ scale_rows(per_row(pulls, edges, signs), h)
    stiffness = _stiffness(setting, terms, h.H @ scale_rows(per_row(watched, edges, signs), h))
    slopes = _slopes(setting, x, reals, terms.stacks.u)
    splits = _splits(setting, terms, reals, y, slopes)
    gradient = copy(columns(slopes, 0, 1))
    return Model(gradient, columns(slopes, 1, slopes.columns), terms, splits, bending, stiffness)


@compiled
def _terms(setting: Setting, x: Matrix, reals: Vector, y: Vector) -> Terms:
    layout, (h, edges, _) = setting.layout, setting.channels
    n, width, count = x.rows, x.columns, len(layout.terms)
    weights, sizes = zeros(y, count, 1), zeros(y, count, 1)
    for e in range(len(layout.entries)):
        i, t = layout.entries[e, 0], layout.entries[e, 1]
        multiplier = y[i - 1] if i else real(1)
        watch = _WATCH / (len(layout.linear) - 1) if i else 0.0
        weights[t] += 2 * setting.weights[e] * multiplier
        sizes[t] += 2 * abs(setting.weights[e]) * (multiplier + watch)
    stacks = LogDet(
        zeros(x, count * n, width), empty(x, count * n, n), zeros(x, count * width, width)
    )
    start = mark(x)
    for t in range(count):
        channel = rows(h, edges[layout.terms[t, 0]], edges[layout.terms[t, 0] + 1])
        own = columns_of_term(setting, t, x, reals)
        term = _of_one_antenna(channel, own) if channel.rows == 1 else log_det_at(channel, own)
        _put_term(setting, stacks, t, term, inverse_noise(setting, t, reals))
        release(x, start)
    return Terms(stacks, weights, sizes)


@compiled
def _of_one_antenna(h: Matrix, x: Matrix) -> LogDet:
    """`log_det_at` for a single row h, where W⁻¹ = I - (h X)^H h X / (1 + ‖h X‖²)."""
    heard = h @ x
    inverse = 1 / (1 + norm2(heard))
    inverse_w = shift(scaled(-inverse, gram(heard)), real(1))
    return LogDet(h.H @ scaled(inverse, heard), scaled(inverse, gram(h)), inverse_w)


@compiled
def _put_term(setting: Setting, stacks: LogDet, t: int, term: LogDet, gain: Real) -> None:
    """Write the derivatives in X from those in √gain Y, where Y is the term's own columns."""
    members, n, width, amplitude = setting.layout.members, term.k.rows, stacks.u.columns, sqrt(gain)
    paste(stacks.k, t * n, 0, scaled(gain, term.k))
    own_k = 0
    for k in range(width):
        if members[t, k]:
            for i in range(n):
                stacks.u[t * n + i, k] = amplitude * term.u[i, own_k]
            own_m = 0
            for m in range(width):
                if members[t, m]:
                    stacks.inverse_w[t * width + m, k] = term.inverse_w[own_m, own_k]
                    own_m += 1
            own_k += 1


@compiled
def _term(setting: Setting, terms: Terms, t: int) -> LogDet:
    """Views of the matrices of term t, from its first column to its last."""
    (u, k, inverse_w), first = terms.stacks, setting.layout.terms[t, 2]
    n, span = k.columns, setting.layout.terms[t, 3] - first
    return LogDet(
        block(u, t * n, first, n, span),
        rows(k, t * n, t * n + n),
        block(inverse_w, t * u.columns + first, first, span, span),
    )


@compiled
def _stiffness(setting: Setting, terms: Terms, walls: Matrix) -> Matrix:
    """For each group, `walls` + Σ size U U^H over the terms that have it."""
    groups, n = setting.layout.groups, walls.rows
    stiffness = empty(walls, (len(groups) - 1) * n, n)
    for g in range(len(groups) - 1):
        paste(stiffness, g * n, 0, walls)
    start = mark(walls)
    for t in range(terms.sizes.rows):
        square = gram(_term(setting, terms, t).u.H)
        for g in range(len(groups) - 1):
            if setting.layout.members[t, groups[g]]:
                _add_multiple(rows(stiffness, g * n, g * n + n), terms.sizes[t], square)
        release(walls, start)
    return stiffness


@compiled
def _add_multiple(target: Matrix, weight: Real, a: Matrix) -> None:
    for i in range(a.rows):
        for j in range(a.columns):
            target[i, j] = add_product(target[i, j], weight, a[i, j])


@compiled
def _slopes(setting: Setting, x: Matrix, reals: Vector, u: Matrix) -> Matrix:
    """A column for the objective and for each constraint, with the linear parts in the reals."""
    (h, edges, signs), layout, n, full = setting.quadratics, setting.layout, x.rows, setting.full
    count, in_x = len(layout.linear), unknowns_of(x, full)
    slopes, start = zeros(reals, in_x + reals.rows, count + len(signs)), mark(x)
    for e in range(len(layout.entries)):
        i, t = layout.entries[e, 0], layout.entries[e, 1]
        add_packed(slopes, i, 2 * setting.weights[e], rows(u, t * n, t * n + n), full)
    for i in range(count):
        for r in range(reals.rows):
            slopes[in_x + r, i] = layout.linear[i, r]
    heard = h @ x
    for j in range(len(signs)):
        pull = rows(h, edges[j], edges[j + 1]).H @ rows(heard, edges[j], edges[j + 1])
        add_packed(slopes, count + j, real(2 * signs[j]), pull, full)
    release(x, start)
    return slopes


@compiled
def _splits(setting: Setting, terms: Terms, reals: Vector, y: Vector, slopes: Matrix) -> Splits:
    """The second derivatives in the splits. The first are added to `slopes`."""
    layout, (u, k, inverse_w) = setting.layout, terms.stacks
    n, width, in_x = k.columns, u.columns, slopes.rows - reals.rows
    splits = Splits(zeros(y, in_x, reals.rows), zeros(y, reals.rows, 1), zeros(y, reals.rows, 1))
    in_split, start = zeros(y, len(layout.terms), 1), mark(y)
    for t in range(len(layout.terms)):
        r = layout.terms[t, 1]
        if r != NO_SPLIT:
            w, gain = rows(inverse_w, t * width, (t + 1) * width), inverse_noise(setting, t, reals)
            members = 0
            for column in range(width):
                members += layout.members[t, column]
            in_split[t] = (gain - 1) * (members - trace(w))
            along_s, of_s = (gain - 1) * (gain - 1) * (trace(w) - norm2(w)), gain * in_split[t]
            splits.curvature[r] += 0.5 * terms.weights[t] * (along_s + of_s)
            splits.metric[r] += 0.5 * terms.sizes[t] * (abs(along_s) + abs(of_s))
            in_both = rows(u, t * n, t * n + n) @ w
            add_packed(splits.mixed, r, (gain - 1) * terms.weights[t], in_both, setting.full)
            release(y, start)
    for e in range(len(layout.entries)):
        i, t = layout.entries[e, 0], layout.entries[e, 1]
        if layout.terms[t, 1] != NO_SPLIT:
            slopes[in_x + layout.terms[t, 1], i] += setting.weights[e] * in_split[t]
    for j in range(len(layout.splits)):
        i, r = len(layout.linear) + j, layout.splits[j]
        if r != NO_SPLIT:
            surplus = exp(-reals[r])
            slopes[in_x + r, i] = -surplus
            splits.curvature[r] += y[i - 1] * surplus
            splits.metric[r] += minimum(y[i - 1] * surplus, 1) + _WATCH
    return splits


@compiled
def system_of(setting: Setting, model: Model, secants: Vector, damping: Real) -> Matrix:
    """The Lagrangian's Hessian + Jacobian diag(secants) Jacobian^T + damping metric."""
    system, groups = sum_of_squares(model.jacobian, secants), setting.layout.groups
    ((u, k, inverse_w), weights, sizes), splits = model.terms, model.splits
    n, in_x, start = k.columns, splits.mixed.rows, mark(system)
    plain, damped = zeros(weights, k.rows, 1), zeros(weights, k.rows, 1)
    for i in range(k.rows):
        plain[i], damped[i] = -weights[i // n], weights[i // n] + damping * sizes[i // n]
    stacks = scale_rows(damped, k), inverse_w, u, scale_rows(plain, u)
    add_forms(system, setting.full, setting.layout.stops, stacks)
    for g in range(len(groups) - 1):
        shared = mix(real(1), model.bending, damping, rows(model.stiffness, g * n, g * n + n))
        add_column_forms(system, setting.full, groups[g], groups[g + 1], shared)
    for r in range(splits.metric.rows):
        for i in range(in_x):
            system[in_x + r, i] += splits.mixed[i, r]
        system[in_x + r, in_x + r] += splits.curvature[r] + damping * splits.metric[r]
    release(system, start)
    return system


@compiled
def weighed(metric: tuple[Setting, Model], step: Vector) -> Vector:
    """The metric times a step.

    Each term weighs Δ by Tr(Δ^H K Δ W⁻¹) + ‖U^H Δ‖², which bounds its second derivative. So a
    damping of 1 and a step of length 1 mean the same at every power.
    """
    setting, model = metric
    layout, terms, n = setting.layout, model.terms, model.bending.rows
    product, start = zeros(step, step.rows, 1), mark(step)
    delta = unpacked(step, rows(terms.stacks.u, 0, n), setting.full)
    force = empty(step, n, delta.columns)
    for g in range(len(layout.groups) - 1):
        own = columns(delta, layout.groups[g], layout.groups[g + 1])
        paste(force, 0, layout.groups[g], rows(model.stiffness, g * n, g * n + n) @ own)
    before_terms = mark(step)
    for t in range(len(layout.terms)):
        (_, k, inverse_w), first, stop = (
            _term(setting, terms, t),
            layout.terms[t, 2],
            layout.terms[t, 3],
        )
        part = k @ columns(delta, first, stop) @ inverse_w
        _add_multiple(columns(force, first, stop), terms.sizes[t], part)
        release(step, before_terms)
    add_packed(product, 0, real(1), force, setting.full)
    in_x = model.splits.mixed.rows
    for r in range(step.rows - in_x):
        product[in_x + r] = model.splits.metric[r] * step[in_x + r]
    release(step, start)
    return product
