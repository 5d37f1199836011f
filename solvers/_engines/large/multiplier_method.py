"""The method of multipliers: Newton steps on F, and a new penalty whenever F is nearly least."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers._engines.large.columns import refreshed
from solvers._engines.large.conjugate_gradients import newton_step
from solvers._engines.large.large_program import Program, inner
from solvers._engines.large.merit import Merit, Penalty
from solvers._engines.large.metric import Metric
from solvers._engines.large.point import Point

_STIFFENING, _STIFFEST = 3.0, 1e8  # ρ over the multipliers' size: its growth, and its end
_PACE = 0.1  # what a new penalty keeps of the last one's τ
_FIRST_SNR, _SNR_GROWTH = 30.0, 4.0  # of a gentle search: at a receive antenna, and its growth
_PATIENCE = 50  # steps that may pass before the error halves
_MAX_STEPS = 400


class Iteration(NamedTuple):
    merit: Merit
    decrement: float = np.inf  # what the last step could gain, in nats
    gap: float = np.inf  # what the constraints' excess and slack are worth, in nats

    @property
    def error(self) -> float:
        return abs(self.decrement) + self.gap

    def is_within(self, tolerance: float, decrement: float) -> bool:
        """Whether the constraints hold, and the optimum seems to be no further than `tolerance`."""
        rounding = self.merit.rounding
        near = self.gap <= 0.2 * tolerance + rounding and self.decrement <= decrement + rounding
        return near and self.merit.point.excess.max() <= 1e-9


def search(point: Point, tolerance: float, *, gently: bool = False) -> Iterator[Iteration]:
    """The start and the iterates, for as long as they make progress. `tolerance` is in nats.

    Without noise, or against several eavesdroppers, strong channels give F narrow curved valleys
    and poor local minima. To go `gently` is to start with weaker channels, and to raise them.
    """
    least, deadline = np.inf, _PATIENCE
    iterates = _iterates(_Schedule.of(point, tolerance, gently), point)
    with suppress(np.linalg.LinAlgError):  # rounding has ended the progress
        for step, progress in zip(range(_MAX_STEPS), iterates, strict=False):
            yield progress
            if progress.error <= least / 2:
                least, deadline = progress.error, step + _PATIENCE
            if step == deadline:
                return


def _iterates(schedule: _Schedule, point: Point) -> Iterator[Iteration]:
    merit = schedule.first(point)
    radius, decrement = np.sqrt(schedule.scale), schedule.scale
    yield Iteration(merit)
    while True:
        scale = schedule.scale
        damping = scale * np.clip(0.1 * np.sqrt(abs(decrement) / scale), 1e-9, 1)
        merit, radius, decrement = newton_step(merit, Metric(merit, damping), radius, scale)
        gap = merit.nu @ np.abs(merit.point.excess) + merit.point.unrest
        yield Iteration(merit, decrement, gap) if schedule.gain >= 1 else Iteration(merit)
        # F need only be minimised to a part of what its next change will be worth.
        change = merit.penalty.change(merit.nu) + 0.1 * merit.point.unrest
        # While the channels are weak, saddles are still cheap to leave.
        most = scale if schedule.gain >= 1 else 1e-4 * scale
        if decrement <= 0.1 * min(change, most) + merit.rounding:
            merit, radius = schedule.next(refreshed(merit)), max(radius, np.sqrt(change))


@dataclass
class _Schedule:
    """The penalties, one after the other."""

    program: Program
    tolerance: float
    least_scale: float
    stiffness: float = 1.0
    gain: float = 1.0  # by which the channels' powers are multiplied
    scale: float = 0.0  # the rate's slope in the logarithm of the power: Σ ν_j b_j at the optimum

    @classmethod
    def of(cls, point: Point, tolerance: float, gently: bool) -> _Schedule:
        program = point.program
        if not gently:
            return cls(program, tolerance, tolerance)
        snr = max(inner(h, h) / len(h) for h in (program.h_ir, program.h_er))
        # A target can cost a nat or so even where more power gains nothing.
        least_scale = max(tolerance, min(point.size, 1))
        return cls(program, tolerance, least_scale, _STIFFENING, _FIRST_SNR / max(snr, _FIRST_SNR))

    def first(self, point: Point) -> Merit:
        point, constraints = self._at_gain(point), self.program.constraints
        self._rescale(point)
        sizes, ceilings = self.scale * constraints.shares, constraints.bounds > 0
        centre = ceilings * sizes / constraints.shares[ceilings].sum()
        tau = 0.01 * sizes / constraints.shares.sum()
        return Merit(point, Penalty(centre, self.stiffness * sizes, tau))

    def next(self, merit: Merit) -> Merit:
        point, tau = merit.point.reweighted(), merit.penalty.tau
        self._rescale(point)
        if self.gain < 1:
            self.gain *= _SNR_GROWTH
            point = self._at_gain(point)
        else:
            tau = tau * np.clip(0.003 * self.tolerance / tau.sum(), _PACE, 1)
            if (
                merit.nu @ np.abs(point.excess) > 0.02 * self.tolerance
                or point.excess.max() > 1e-11
            ):
                self.stiffness = min(_STIFFENING * self.stiffness, _STIFFEST)
        rho = self.stiffness * np.maximum(merit.nu, self.scale * merit.constraints.shares)
        rho = np.minimum(rho, _STIFFENING**2 * merit.penalty.rho)
        return Merit(point, Penalty(merit.nu, rho, tau))

    def _rescale(self, point: Point) -> None:
        slope = np.abs(np.linalg.eigvalsh(point.gain)).sum()
        self.scale = max(slope, self.least_scale, 0.1 * self.scale)

    def _at_gain(self, point: Point) -> Point:
        program, amplitude = self.program, np.sqrt(self.gain)
        if self.gain < 1:
            program = replace(program, h_ir=amplitude * program.h_ir, h_er=amplitude * program.h_er)
        return point.on(program)
