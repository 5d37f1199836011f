"""The method of multipliers: Newton steps on F, and a new penalty whenever F is nearly least."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers._kernels.large.columns import refreshed
from solvers._kernels.large.merit import Merit, Penalty
from solvers._kernels.large.metric import Metric
from solvers._kernels.large.point import Point
from solvers._kernels.large.step import newton_step

_STIFFENING, _STIFFEST = 3.0, 1e8  # ρ over the multipliers' size: its growth, and its end
_PACE = 0.1  # what a new penalty keeps of the last one's τ
_PATIENCE = 50  # steps that may pass before the error halves
_MAX_STEPS = 400


class Progress(NamedTuple):
    merit: Merit
    decrement: float  # what the last step could gain, in nats
    gap: float  # what the limits' excess and slack are worth, in nats

    @property
    def error(self) -> float:
        return abs(self.decrement) + self.gap

    def is_within(self, tolerance: float, decrement: float) -> bool:
        """Whether the limits hold, and the optimum seems to be no further than `tolerance`."""
        rounding = self.merit.rounding
        near = self.gap <= 0.2 * tolerance + rounding and self.decrement <= decrement + rounding
        return near and self.merit.point.excess.max() <= 1e-9


def search(point: Point, tolerance: float) -> Iterator[Progress]:
    """The start and the iterates, for as long as they make progress. `tolerance` is in nats."""
    least, deadline = np.inf, _PATIENCE
    for step, progress in zip(range(_MAX_STEPS), _iterates(point, tolerance), strict=False):
        yield progress
        if progress.error < least / 2:
            least, deadline = progress.error, step + _PATIENCE
        if step == deadline:
            return


def _iterates(point: Point, tolerance: float) -> Iterator[Progress]:
    scale, stiffness = _scale(point, tolerance), 1.0
    merit = Merit(point, _first_penalty(point, scale))
    radius, decrement = np.sqrt(scale), scale
    yield Progress(merit, np.inf, np.inf)
    while True:
        damping = scale * np.clip(0.1 * np.sqrt(abs(decrement) / scale), 1e-9, 1)
        merit, radius, decrement = newton_step(merit, Metric(merit, damping), radius, scale)
        progress = Progress(
            merit, decrement, merit.nu @ np.abs(merit.point.excess) + merit.point.unrest
        )
        yield progress
        # F need only be minimised to a part of what its next change will be worth.
        change = merit.penalty.change(merit.nu) + merit.point.unrest
        if decrement <= 0.1 * min(change, scale) + merit.rounding:
            merit = refreshed(merit)
            scale = max(_scale(merit.point, tolerance), 0.1 * scale)
            if progress.gap > 0.02 * tolerance or merit.point.excess.max() > 1e-11:
                stiffness = min(_STIFFENING * stiffness, _STIFFEST)
            penalty = _next_penalty(merit, scale, stiffness, tolerance)
            merit = Merit(merit.point.reweighted(), penalty)
            radius = max(radius, np.sqrt(change))


def _scale(point: Point, tolerance: float) -> float:
    """The rate's slope in the logarithm of the power, which is Σ ν_j b_j at the optimum."""
    return max(np.abs(np.linalg.eigvalsh(point.gain)).sum(), tolerance)


def _first_penalty(point: Point, scale: float) -> Penalty:
    limits = point.program.limits
    ceilings = np.where(limits.bounds > 0, limits.shares, 0)
    tau = 0.01 * scale * limits.shares / limits.shares.sum()
    return Penalty(scale * ceilings / ceilings.sum(), scale * limits.shares, tau)


def _next_penalty(merit: Merit, scale: float, stiffness: float, tolerance: float) -> Penalty:
    tau = merit.penalty.tau
    rho = stiffness * np.maximum(merit.nu, scale * merit.limits.shares)
    rho = np.minimum(rho, _STIFFENING**2 * merit.penalty.rho)
    return Penalty(merit.nu, rho, tau * min(max(_PACE, 0.003 * tolerance / tau.sum()), 1))
