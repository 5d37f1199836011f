"""When a point is close enough to the merit function's minimum, and what the next function is."""

from __future__ import annotations

from typing import NamedTuple

from solvers._engines.local.damped_step import RADIUS, Move, Newton
from solvers._engines.local.penalty import Penalty
from solvers._lanes.algebra import copy
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Mask, Real, mask, maximum, minimum, real, where
from solvers._lanes.storage import Vector

_STIFFNESS = 10.0  # the least ρ μ
_MOST_RHO = 1e13
_PACE, _FAST_PACE = 0.1, 0.015  # what remains of μ after a stage, and after a late and easy one
_VIOLATION = 1e-10  # of a quadratic constraint, at the end
_HOPELESS = 1e6  # a violation times its multiplier, at a local minimum of the violations


class Stage(NamedTuple):
    mu: Real
    rho: Real  # of the quadratic constraints
    damping: Real
    refused: Mask  # the last system was indefinite


class Goal(NamedTuple):
    mu: Real
    gap: Real  # of duality


class Verdict(NamedTuple):
    done: Mask
    saddle: Mask
    onward: Mask  # to the next stage
    stiffen: Mask  # which differs in ρ alone, since μ does not account for a violation


@compiled
def first_stage(mu: Real) -> Stage:
    return Stage(mu, _STIFFNESS / mu, real(0.3), mask(False))


@compiled
def penalty_of(stage: Stage, anchors: Vector, rate_rows: int) -> Penalty:
    rho = copy(anchors)
    for j in range(rho.rows):
        rho[j] = _STIFFNESS / stage.mu if j < rate_rows else stage.rho
    return Penalty(anchors, stage.mu, rho)


@compiled
def _undamped(stage: Stage) -> Real:
    """A damping that counts as none. Rounding makes a system indefinite by less."""
    return 1e-5 + 1e-14 * stage.rho


@compiled
def verdict_on(newton: Newton, y: Vector, stage: Stage, goal: Goal, rate_rows: int) -> Verdict:
    """A point is centred if a step would gain less than μ, and not just because it is damped.

    The quadratic constraints come after the `rate_rows` of the table.
    """
    (mu, rho, damping, refused), c = stage, newton.values.constraints
    violation = weighted_violation = gap = real(0)
    for j in range(c.rows):
        gap += abs(y[j] * c[j])
        if j >= rate_rows:
            violation = maximum(c[j], violation)
            weighted_violation = maximum(y[j] * c[j], weighted_violation)
    level = damping * newton.length < 3 * mu + 0.1 * _undamped(stage)
    centred = newton.definite & (newton.decrease < 2 * mu) & level
    last_stage, stiffest = mu <= goal.mu, rho >= _MOST_RHO
    kkt_holds = (violation <= _VIOLATION) & (gap <= goal.gap)

    optimal = centred & last_stage & (damping <= _undamped(stage)) & (kkt_holds | stiffest)
    locally_infeasible = stiffest & (weighted_violation > _HOPELESS)
    done = optimal | locally_infeasible
    saddle = centred & refused & (damping > maximum(_undamped(stage), 10 * mu))
    onward = centred & ~saddle & ~done
    penalty_too_weak = (last_stage & ~kkt_holds) | (weighted_violation > 10 * mu)
    return Verdict(done, saddle, onward, onward & ~stiffest & penalty_too_weak)


@compiled
def next_stage(stage: Stage, goal: Goal, verdict: Verdict, newton: Newton, move: Move) -> Stage:
    """Damping falls after a full step that gained as predicted, and rises after a short one."""
    pace = where((newton.decrease < 0.1 * stage.mu) & (stage.mu < 2e-3), _FAST_PACE, _PACE)
    mu = where(verdict.onward & ~verdict.stiffen, maximum(pace * stage.mu, goal.mu), stage.mu)
    rho = where(verdict.stiffen, 10 * stage.rho, maximum(stage.rho, _STIFFNESS / mu))
    factor = where(move.quality > 0.25, where(stage.refused, 0.5, 0.25), 1)
    factor = where((move.share < 1) | (newton.length > RADIUS), 1.5, factor)
    factor = where(~newton.definite | (move.share < 0.3), 4, factor)
    damping = maximum(factor * stage.damping, 0.1 * _undamped(stage))
    return Stage(mu, minimum(rho, _MOST_RHO), minimum(damping, 1e30), ~newton.definite)
