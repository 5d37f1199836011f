"""How far an interior-point step may go before it comes too near the boundary of its cones."""

from __future__ import annotations

from solvers._lanes.algebra import mix
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Real, any_lane, maximum, minimum, where
from solvers._lanes.storage import Matrix, mark, release
from solvers._lanes.triangular import factorize

_MAX_BACKTRACKS = 60


@compiled
def longest_step(a: Matrix, change: Matrix, growth: Real, margin: Real, step: Real) -> Real:
    """`step`, shortened until A + step change and 1 + step growth keep their margin from zero."""
    step = where(step * growth < margin - 1, (margin - 1) / growth, step)
    start = mark(a)
    for _ in range(_MAX_BACKTRACKS):
        outside = ~factorize(mix(1 - margin, a, step, change)) & (step > 0)
        release(a, start)
        if not any_lane(outside):
            return step
        cut = maximum(minimum(2 * (1 - step), 0.3), minimum(2 * margin, 0.1))
        step = where(outside, (1 - cut) * step, step)
    return where(outside, 0, step)
