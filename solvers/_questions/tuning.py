"""`tune_surface`: quasi-Newton steps on a surface's phases, with `capacity` inside."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from solvers._engines.shared.quasi_newton import Evaluation, Result, maximise
from solvers._model.options import IterativeOptions
from solvers._model.problem import Problem
from solvers._model.seeded import gaussians
from solvers._model.solution import ZERO_RATE, Solution
from solvers._model.timing import Stopwatch
from solvers._questions.reflection import Cascade, Surface
from solvers._solve import solve

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_ROUGHEST = 1e-5  # tolerance of the solves inside
_NUDGE = 0.02  # radians; with real channels, phases of zero are stationary whatever their worth
_ENTRIES = 2**20  # of the surfaces that are tuned together


@dataclass(frozen=True, eq=False)
class TunedSurface:
    """The phases are a local optimum. The solution's status and proof are for those phases."""

    phases: np.ndarray  # (..., elements), in radians from 0 to 2π
    problem: Problem  # on the whole links
    solution: Solution
    iterations: np.ndarray  # each takes one solve
    converged: np.ndarray  # False at the iteration limit, and without a positive rate


def tune_surface(
    problem: Problem,
    surface: Surface,
    *,
    phases: ArrayLike | None = None,
    tolerance: float = 1e-5,
    max_iterations: int = 2000,
) -> TunedSurface:
    """Find phases of the surface that locally maximise the rate of `capacity`.

    `problem` has the direct links. The search starts at `phases`, or at zeros, and never ends
    below its start. It stops when a step's predicted gain is below `tolerance` bit/s/Hz.
    """
    watch = Stopwatch()
    with watch:
        options = IterativeOptions(tolerance=tolerance, max_iterations=max_iterations)
        cascade, start, shape = Cascade.of(problem, surface, 0.0 if phases is None else phases)
        cascade.checked(start)
        size = max(_ENTRIES // (surface.elements * (problem.n_tx + cascade.direct.shape[1])), 1)
        cuts = [slice(first, first + size) for first in range(0, max(len(start), 1), size)]
        parts = [_tuned(cascade.at(cut), start[cut], options) for cut in cuts]
        found, steps, converged = map(np.concatenate, zip(*parts, strict=True))
        found = np.mod(found, 2 * np.pi)
        whole = cascade.checked(found)
        solution = solve(whole)
    return TunedSurface(
        found.reshape(*shape, surface.elements),
        whole._reshaped(shape),
        solution._reshaped(shape)._timed(watch.seconds),
        steps.reshape(shape)[()],
        (converged & (solution.secrecy_rate > ZERO_RATE)).reshape(shape)[()],
    )


def _tuned(cascade: Cascade, given: np.ndarray, options: IterativeOptions) -> Result:
    from solvers._questions.rescue import rescued

    before = _rates(cascade, given)
    start = given + _NUDGE * gaussians(given.shape[1:]).real
    rates = _rates(cascade, start)
    for secret in (False, True):
        stuck = np.flatnonzero((rates <= ZERO_RATE) & (np.isfinite(rates) == secret))
        if len(stuck):
            moved = rescued(cascade.at(stuck), start[stuck], secret=secret)
            after = _rates(cascade.at(stuck), moved)
            helped = after > -np.inf
            start[stuck[helped]], rates[stuck[helped]] = moved[helped], after[helped]
    result = maximise(
        partial(_objective, cascade, min(options.tolerance, _ROUGHEST)),
        start,
        tolerance=options.tolerance,
        evaluations=options.max_iterations + 1,
        largest_step=1.0,
    )
    gained = (_rates(cascade, result.x) > before) & (options.max_iterations > 0)
    return Result(
        np.where(gained[:, None], result.x, given), result.evaluations - 1, result.converged
    )


def _rates(cascade: Cascade, phases: np.ndarray) -> np.ndarray:
    """-inf without a design."""
    rates = solve(cascade.posed(cascade.rows(cascade.turned(phases)))).secrecy_rate
    return np.where(np.isnan(rates), -np.inf, rates)


def _objective(
    cascade: Cascade, tolerance: float, phases: np.ndarray, places: np.ndarray
) -> Evaluation:
    """log₂(2^rate - 1), so that the tolerance is relative where the rate is small."""
    from solvers._model.gradient import any_slopes

    cascade = cascade.at(places) if len(places) < len(cascade.direct) else cascade
    turned = cascade.turned(phases)
    rows = cascade.rows(turned)
    solution = solve(cascade.posed(rows), tolerance=tolerance)
    usable, gradient = solution.secrecy_rate > ZERO_RATE, np.zeros_like(rows)
    if usable.any():
        gradient[usable] = any_slopes(solution if usable.all() else solution[usable])
    rate = np.where(usable, solution.secrecy_rate, np.nan)
    share = -np.expm1(-rate * np.log(2))
    shares = cascade.shares(turned, gradient)
    # An element's curvature is about the size of its share, which is 0 for one that is cut off.
    sizes = np.abs(shares)
    inverse_curvature = 1 / (sizes + 0.2 * sizes.mean(axis=1, keepdims=True) + 1e-100)
    return Evaluation(rate + np.log2(share), shares.imag / -share[:, None], inverse_curvature)
