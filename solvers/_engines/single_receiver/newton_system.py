"""The damped Newton system of the secrecy rate without artificial noise.

The rate is a `LogDet` for the IR less one for the ER. Gradients and systems are held halved.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.shared.blocks import entrywise
from solvers._engines.shared.log_det import LogDet, log_det_at
from solvers._engines.shared.saddles import asymmetric, inverse_iteration
from solvers._engines.single_receiver.manifold import Tangent, tangent_at
from solvers._lanes.algebra import (
    gram,
    mix,
    paste,
    scaled,
    stacked,
    zeros,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, any_lane, real, sqrt, where
from solvers._lanes.storage import Matrix, Vector, as_complex, empty_real, mark, release
from solvers._lanes.systems import add_squares, factorize_system, put_beam_form
from solvers._lanes.triangular import (
    log_det_ratio,
    root_of_identity_plus,
)

_STIFFNESS = 1e6  # of the penalty that keeps a step tangent to the manifold
_MAX_FACTORIZATIONS = 60
_ESCAPE = 0.1  # the length of a step along negative curvature


class Model(NamedTuple):
    """The rate near one point, to second order."""

    ir: LogDet
    er: LogDet
    b: Matrix
    tangent: Tangent


@compiled
def rate_at(h_ir: Matrix, h_er: Matrix, v: Matrix) -> Real:
    return log_det_ratio(root_of_identity_plus(v.H @ h_ir.H), root_of_identity_plus(v.H @ h_er.H))


@compiled
def model_at(h_ir: Matrix, h_er: Matrix, g: Vector, x: Vector, streams: int) -> Model:
    v = as_complex(x, h_ir.columns, streams)
    ir, er = log_det_at(h_ir, v), log_det_at(h_er, v)
    gradient = zeros(x, x.rows, 1)
    paste(as_complex(gradient, v.rows, streams), 0, 0, ir.u - er.u)
    return Model(ir, er, gram(h_er), tangent_at(g, x, gradient))


@compiled
def factorized(
    model: Model, scale: Real, damping: Real, lanes: Mask, lapack: int
) -> tuple[Matrix, Real]:
    """The factor of the damped negative Hessian, and the damping, raised until there is one.

    Damping weighs a step by the manifold's metric and by Tr(Δ^H B Δ W_E⁻¹). The second keeps a
    stream that is hidden from the ER hidden, which at high power is a very narrow valley.
    """
    ir, er, b, tangent = model
    size = tangent.metric.rows
    system = empty_real(b, size, size)
    right, start = stacked(scaled(real(-1), ir.inverse_w), er.inverse_w), mark(b)
    for _ in range(_MAX_FACTORIZATIONS):
        release(b, start)
        for j in range(size):
            system[size - 2, j] = system[size - 1, j] = 0  # the rate does not depend on t or s
        put_beam_form(system, stacked(ir.k, mix(real(1), er.k, damping, b)), right, ir.u, er.u)
        diagonal = mix(real(1), tangent.bending, damping, tangent.metric)
        add_squares(
            system, _STIFFNESS * scale, tangent.power_normal, tangent.energy_normal, diagonal
        )
        indefinite = lanes & ~factorize_system(system, lanes, lapack)
        if not any_lane(indefinite):
            break
        damping = where(indefinite, 4 * damping, damping)
    return system, damping


_most_negative_curvature = inverse_iteration(entrywise, iterations=12)


@compiled
def escape_step(system: Matrix, metric: Vector) -> Vector:
    """A step away from a saddle, along the most negative curvature."""
    pull = asymmetric(metric)
    for i in range(pull.rows):
        pull[i] *= sqrt(metric[i])
    return scaled(real(_ESCAPE), _most_negative_curvature(system, metric, pull))
