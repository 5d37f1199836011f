"""One damped Newton step on the merit function, t - R_I + Σ ψ(c_j)."""

from __future__ import annotations

import math
from typing import NamedTuple

from solvers._engines.local.derivatives import (
    Model,
    Setting,
    Values,
    model_at,
    system_of,
    values_at,
    weighed,
)
from solvers._engines.local.penalty import Penalty, longest_step, rise, secants, slopes_at
from solvers._lanes.algebra import assign, copy, inner, mix, norm2, rows, scaled, zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, any_lane, minimum, real, sqrt, where
from solvers._lanes.storage import Matrix, Vector, mark, release
from solvers._lanes.systems import factorize_system
from solvers._lanes.trapezoids import applied, unpacked
from solvers._lanes.triangular import solve_lower, solve_upper

RADIUS = 1.5  # the longest step, in the metric
_ESCAPE = 0.3  # the length of a step along negative curvature
_INVERSE_ITERATIONS = 8
_TRIALS = 9
_CORRECTIONS = 2  # of the first trial, before it is shortened


class Newton(NamedTuple):
    """The damped Newton system at a point, and its solution."""

    values: Values
    model: Model
    slopes: Vector  # ψ'
    secants: Vector
    factor: Matrix  # Cholesky's
    definite: Mask  # where there is one
    step: Vector
    promise: Real  # the merit function's fall along the step, to first order
    length: Real  # in the metric
    multipliers: Vector  # after the step


class Point(NamedTuple):
    x: Matrix
    t: Real
    y: Vector  # the multipliers


class Move(NamedTuple):
    step: Vector  # zero where none was found
    share: Real  # of the step that was tried first
    quality: Real  # the merit function's fall, over that promised


@compiled
def newton_at(
    setting: Setting, point: Point, penalty: Penalty, damping: Real, lanes: Mask
) -> Newton:
    values, model = values_at(setting, point.x, point.t), model_at(setting, point.x, point.y)
    slopes = slopes_at(penalty, values.constraints)
    stiffness = secants(penalty, slopes, point.y)
    factor = system_of(setting, model, stiffness, damping)
    definite = lanes & factorize_system(factor, lanes, setting.lapack)
    gradient = model.gradient + applied(model.jacobian, slopes)
    step = zeros(gradient, gradient.rows, 1)
    assign(step, _solved(factor, scaled(real(-1), gradient)), definite)
    length = sqrt(abs(inner(step, weighed(setting, model, step))))
    y = slopes + _times(stiffness, applied(model.jacobian.H, step))
    return Newton(
        values, model, slopes, stiffness, factor, definite, step, -inner(gradient, step), length, y
    )


@compiled
def _solved(factor: Matrix, v: Vector) -> Vector:
    return solve_upper(factor, solve_lower(factor, v))


@compiled
def _times(a: Vector, b: Vector) -> Vector:
    product = copy(a)
    for j in range(a.rows):
        product[j] *= b[j]
    return product


@compiled
def first_trial(
    setting: Setting, point: Point, penalty: Penalty, newton: Newton, saddle: Mask
) -> tuple[Vector, Real]:
    """Newton's step within the barriers and the radius, and its promise. It leaves a `saddle`."""
    share = longest_step(penalty, newton.slopes, point.y, newton.multipliers)
    share = minimum(RADIUS / newton.length, share)
    step = scaled(share, newton.step)
    if any_lane(saddle):
        away = _most_negative_curvature(setting, newton)
        downhill = inner(newton.step, weighed(setting, newton.model, away)) >= 0
        assign(step, mix(real(1), step, where(downhill, _ESCAPE, -_ESCAPE), away), saddle)
    return step, share * newton.promise


@compiled
def _most_negative_curvature(setting: Setting, newton: Newton) -> Vector:
    """Its direction, of length 1, by inverse iteration."""
    direction = copy(newton.step)
    for i in range(direction.rows):
        direction[i] = math.sin(1.0 + i * i)  # any vector without a symmetry
    pull = weighed(setting, newton.model, direction)
    for _ in range(_INVERSE_ITERATIONS):
        direction = _solved(newton.factor, pull)
        pull = weighed(setting, newton.model, direction)
        inverse_length = 1 / sqrt(inner(direction, pull))
        direction, pull = scaled(inverse_length, direction), scaled(inverse_length, pull)
    return direction


@compiled
def searched(
    setting: Setting,
    point: Point,
    penalty: Penalty,
    newton: Newton,
    trial: tuple[Vector, Real],
    lanes: Mask,
) -> Move:
    """Search along α p + α² q, where q bends the path so that the constraints stay linear on it."""
    (p, promise), last = trial, newton.step.rows - 1
    found, q, share, quality = zeros(p, p.rows, 1), zeros(p, p.rows, 1), real(1), real(0)
    searching, start = lanes, mark(p)
    for attempt in range(_TRIALS):
        release(p, start)
        step = mix(share, p, share * share, q)
        x = point.x + unpacked(step, point.x, setting.full)
        values = values_at(setting, x, point.t + step[last])
        if attempt:
            fall = newton.values.objective - values.objective + 1e-3 * penalty.mu  # for rounding
            fall -= rise(penalty, newton.slopes, slopes_at(penalty, values.constraints))
            accepted = searching & (fall >= 0.05 * share * promise)
            assign(found, step, accepted)
            quality = where(accepted, fall / (share * promise), quality)
            searching &= ~accepted
            if not any_lane(searching):
                break
        bend = scaled(1 / (share * share), _correction(newton, values, step))
        share = where(searching & (attempt >= _CORRECTIONS), 0.5 * share, share)
        excess = share * sqrt(norm2(rows(bend, 0, last)) / (norm2(rows(p, 0, last)) + 1e-200))
        assign(q, scaled(where(excess > 1, 1 / excess, 1), bend), searching)
    return Move(found, where(searching, 0, share), quality)


@compiled
def _correction(newton: Newton, values: Values, step: Vector) -> Vector:
    """What Newton's system answers to the constraints' departure from their tangents."""
    jacobian = newton.model.jacobian
    shortfall = newton.values.constraints + applied(jacobian.H, step) - values.constraints
    return _solved(newton.factor, applied(jacobian, _times(newton.secants, shortfall)))
