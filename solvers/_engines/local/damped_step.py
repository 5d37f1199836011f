"""One damped Newton step on the merit function, the objective + Σ ψ(c_j) over the constraints."""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.local.derivatives import Model, model_at, system_of, weighed
from solvers._engines.local.penalty import Penalty, rise, secants, share_within_barriers, slopes_at
from solvers._engines.local.values import Setting, Values, values_at
from solvers._engines.shared.blocks import entrywise
from solvers._engines.shared.saddles import asymmetric, inverse_iteration
from solvers._lanes.algebra import assign, inner, mix, norm2, rows, scaled, zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, any_lane, minimum, real, sqrt, where
from solvers._lanes.storage import Matrix, Vector, mark, release
from solvers._lanes.symmetric import backward, forward
from solvers._lanes.systems import factorize_system
from solvers._lanes.trapezoids import applied, unpacked

RADIUS = 1.5  # the longest step, in the metric
_ESCAPE = 0.3  # the length of a step along negative curvature
_TRIALS = 9
_CORRECTIONS = 2  # of the first trial, before it is shortened

_most_negative_curvature = inverse_iteration(weighed, iterations=8)


class Newton(NamedTuple):
    """The damped Newton system at a point, and its solution."""

    values: Values
    model: Model
    slopes: Vector  # ψ'
    secants: Vector
    factor: Matrix  # Cholesky's
    definite: Mask  # where there is one
    step: Vector
    decrease: Real  # of the merit function along the step, as predicted to first order
    length: Real  # in the metric
    multipliers: Vector  # after the step


class Point(NamedTuple):
    x: Matrix
    reals: Vector
    y: Vector  # the multipliers


class Move(NamedTuple):
    step: Vector  # zero where none was found
    share: Real  # of the step that was tried first
    quality: Real  # the merit function's decrease, over that predicted


@compiled
def newton_at(
    setting: Setting, point: Point, penalty: Penalty, damping: Real, lanes: Mask
) -> Newton:
    values = values_at(setting, point.x, point.reals)
    model = model_at(setting, point.x, point.reals, point.y)
    slopes = slopes_at(penalty, values.constraints)
    stiffness = secants(penalty, slopes, point.y)
    factor = system_of(setting, model, stiffness, damping)
    definite = lanes & factorize_system(factor, lanes, setting.lapack)
    gradient = model.gradient + applied(model.jacobian, slopes)
    step = zeros(gradient, gradient.rows, 1)
    assign(step, _solved(factor, scaled(real(-1), gradient)), definite)
    length = sqrt(abs(inner(step, weighed((setting, model), step))))
    y = slopes + entrywise(stiffness, applied(model.jacobian.H, step))
    return Newton(
        values, model, slopes, stiffness, factor, definite, step, -inner(gradient, step), length, y
    )


@compiled
def _solved(factor: Matrix, v: Vector) -> Vector:
    return backward(factor, forward(factor, v))


@compiled
def first_trial(
    setting: Setting, point: Point, penalty: Penalty, newton: Newton, saddle: Mask
) -> tuple[Vector, Real]:
    """Newton's step within the barriers and the radius, and its predicted decrease.

    At a `saddle` it also goes along the most negative curvature.
    """
    share = share_within_barriers(penalty, newton.slopes, point.y, newton.multipliers)
    share = minimum(RADIUS / newton.length, share)
    step = scaled(share, newton.step)
    if any_lane(saddle):
        metric = setting, newton.model
        away = _most_negative_curvature(newton.factor, metric, weighed(metric, asymmetric(step)))
        downhill = inner(newton.step, weighed(metric, away)) >= 0
        assign(step, mix(real(1), step, where(downhill, _ESCAPE, -_ESCAPE), away), saddle)
    return step, share * newton.decrease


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
    (p, predicted), in_x = trial, newton.step.rows - point.reals.rows
    found, q, share, quality = zeros(p, p.rows, 1), zeros(p, p.rows, 1), real(1), real(0)
    searching, start = lanes, mark(p)
    for attempt in range(_TRIALS):
        release(p, start)
        step = mix(share, p, share * share, q)
        x = point.x + unpacked(step, point.x, setting.full)
        values = values_at(setting, x, point.reals + rows(step, in_x, step.rows))
        if attempt:
            fall = newton.values.objective - values.objective + 1e-3 * penalty.mu  # for rounding
            fall -= rise(penalty, newton.slopes, slopes_at(penalty, values.constraints))
            accepted = searching & (fall >= 0.05 * share * predicted)
            assign(found, step, accepted)
            quality = where(accepted, fall / (share * predicted), quality)
            searching &= ~accepted
            if not any_lane(searching):
                break
        bend = scaled(1 / (share * share), _correction(newton, values, step))
        share = where(searching & (attempt >= _CORRECTIONS), 0.5 * share, share)
        excess = share * sqrt(norm2(rows(bend, 0, in_x)) / (norm2(rows(p, 0, in_x)) + 1e-200))
        assign(q, scaled(where(excess > 1, 1 / excess, 1), bend), searching)
    return Move(found, where(searching, 0, share), quality)


@compiled
def _correction(newton: Newton, values: Values, step: Vector) -> Vector:
    """What Newton's system answers to the constraints' departure from their tangents."""
    jacobian = newton.model.jacobian
    shortfall = newton.values.constraints + applied(jacobian.H, step) - values.constraints
    return _solved(newton.factor, applied(jacobian, entrywise(newton.secants, shortfall)))
