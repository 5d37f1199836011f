"""`tune_surface`: the phases of a reflecting surface (RIS, IRS), with a method's solves inside."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._engines.shared.quasi_newton import Result, maximise
from solvers._methods.route import is_multiuser
from solvers._methods.table import with_gradient
from solvers._model.options import MAX_STARTS, IterativeOptions
from solvers._model.problem import Problem
from solvers._model.seeded import gaussians
from solvers._model.solution import ZERO_RATE, Solution
from solvers._model.timing import Stopwatch
from solvers._questions.continuous_phases import locally_best
from solvers._questions.discrete_phases import on_levels
from solvers._questions.phase_objective import PhaseObjective
from solvers._questions.reflection import Cascade, Surface
from solvers._solve import solve

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_BITS = 16
_ANOTHER_DESIGN = 1e-4  # bit/s/Hz
_ROUGH = 1e-3  # bit/s/Hz, the tolerance of a search that only gives a start
_ENTRIES = 2**20  # of the surfaces that are tuned together


@dataclass(frozen=True, eq=False)
class TunedSurface:
    """The phases are a local optimum. The solution's status and proof are for those phases."""

    phases: np.ndarray  # (..., elements), in radians from 0 to 2π
    problem: Problem  # on the whole links
    solution: Solution
    iterations: np.ndarray  # the steps from the best start, and the moves of single elements
    converged: np.ndarray  # where the phases were tested and the rate is positive


@dataclass(frozen=True)
class TuningOptions(IterativeOptions):
    tolerance: float = 1e-5
    max_iterations: int = 2000
    method: str = "capacity"
    bits: int | None = None
    starts: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        with_gradient(self.method, "tune_surface")
        self._whole("starts", 1, MAX_STARTS)
        if self.bits is not None:
            self._whole("bits", 1, MAX_BITS)


def tune_surface(
    problem: Problem,
    surface: Surface,
    method: str = "capacity",
    bits: int | None = None,
    starts: int = 1,
    *,
    phases: ArrayLike | None = None,
    tolerance: float = TuningOptions.tolerance,
    max_iterations: int = TuningOptions.max_iterations,
) -> TunedSurface:
    """Find phases of a reflecting surface that locally maximise a method's secrecy rate.

    The phases are a local optimum, and other phases may do better. With several users the rate is
    the problem's objective. The search then follows the method's local optimum, and `capacity`
    proves its design only at the final phases.

    Args:
        problem: The direct links, which may be zero, with the budget and the constraints.
        surface: The links to and from the surface. Its leading axes broadcast with the problem's.
        method: "capacity", or "newton" for no artificial noise. Any method with a gradient serves.
        bits: The phases' resolution, from 1 to 16: they are then multiples of 2π / 2^bits.
            None gives continuous phases.
        starts: How many starts to keep the best of. The first is `phases`, and the others are
            random but always the same.
        phases: The first start, (..., elements), in radians; zeros by default. The result is never
            worse than it, or with `bits` than its rounding.
        tolerance: A search stops when a step's predicted gain is below this, in bit/s/Hz.
        max_iterations: The most steps from each start.

    Returns:
        An object with the `phases`, (..., elements), the `problem` on the whole links, the method's
        `solution` of that problem, the `iterations`, and whether the search `converged`.

    Four paths of amplitude 1/4 line up with a direct path of amplitude 1, which gives log₂ 5:

    >>> import numpy as np
    >>> from solvers import Problem, Surface, tune_surface
    >>> surface = Surface(np.ones((4, 1)), np.array([[1, 1j, -1, -1j]]) / 4, np.zeros((1, 4)))
    >>> tuned = tune_surface(Problem([[1]], [[0]], power_budget=1), surface, bits=2)
    >>> print(np.degrees(tuned.phases), f"{tuned.solution.secrecy_rate:.3f}", tuned.converged)
    [  0. 270. 180.  90.] 2.322 True
    """
    watch = Stopwatch()
    with watch:
        options = TuningOptions(
            tolerance=tolerance,
            max_iterations=max_iterations,
            method=method,
            bits=bits,
            starts=starts,
        )
        cascade, (found, steps, converged), shape = _tuned(problem, surface, phases, options)
        whole = cascade.checked(found)
        solution = solve(whole, method)
        if is_multiuser(whole).any():
            # A better design than the local search's is one that the phases were not tuned for.
            local = PhaseObjective(cascade, method).rates(found)
            converged &= ~(solution.secrecy_rate > local + _ANOTHER_DESIGN)
    return TunedSurface(
        found.reshape(*shape, surface.elements),
        whole._reshaped(shape),
        solution._reshaped(shape)._timed(watch.seconds),
        steps.reshape(shape)[()],
        (converged & (solution.secrecy_rate > ZERO_RATE)).reshape(shape)[()],
    )


def tuned_phases(problem: Problem, surface: Surface, **options: Any) -> np.ndarray:
    """The phases of `tune_surface` alone, for a caller who solves at them with other options."""
    _, found, shape = _tuned(problem, surface, None, TuningOptions(**options))
    return found.x.reshape(*shape, surface.elements)


def _tuned(
    problem: Problem, surface: Surface, phases: ArrayLike | None, options: TuningOptions
) -> tuple[Cascade, Result, tuple[int, ...]]:
    """The flat batch, the best result of each problem's starts, and the batch's shape."""
    cascade, given, shape = Cascade.of(problem, surface, 0.0 if phases is None else phases)
    cascade.checked(given)
    objective, count = PhaseObjective(cascade, options.method), len(given)
    best = Result(given.copy(), np.zeros(count, np.int64), np.zeros(count, bool))
    highest = np.full(count, np.nan)
    size = max(_ENTRIES // (surface.elements * (problem.n_tx + cascade.direct.shape[1])), 1)
    for first in range(0, count * options.starts, size):
        pairs = np.arange(first, min(first + size, count * options.starts))
        numbers, owners = np.divmod(pairs, count)
        part, start = objective.at(owners), given[owners]
        for number in np.unique(numbers[numbers > 0]).tolist():
            start[numbers == number] = np.angle(gaussians((surface.elements,), number, 0))
        found = _from_starts(part, start, options)
        rates = part.rates(found.x) if options.starts > 1 else np.zeros(len(pairs))
        for number in np.unique(numbers):
            wins = np.flatnonzero((numbers == number) & ~(rates <= highest[owners]))
            for kept, new in zip((*best, highest), (*found, rates), strict=True):
                kept[owners[wins]] = new[wins]
    return cascade, best, shape


def _from_starts(objective: PhaseObjective, starts: np.ndarray, options: TuningOptions) -> Result:
    found = _with_idle_users_tried(objective, locally_best(objective, starts, options), options)
    if options.bits is None:
        return found._replace(x=np.mod(found.x, 2 * np.pi))
    moved = on_levels(objective, found.x, starts, options.bits, options)
    return moved._replace(evaluations=found.evaluations + moved.evaluations)


def _with_idle_users_tried(
    objective: PhaseObjective, found: Result, options: TuningOptions
) -> Result:
    """Where a sum of rates leaves a user out, search again from phases that favour the weakest.

    That user's channel has no slope, so the first search never learns that serving it would pay.
    """
    problem = objective.cascade.problem
    if problem._user_count == 1 or problem.objective != "sum" or not options.max_iterations:
        return found
    first = objective.solved(objective.cascade.posed_at(found.x))
    counts = np.stack([user.weight > 0 for user in problem.users], axis=1)
    at = np.flatnonzero(((first.user_secrecy_rate < _ANOTHER_DESIGN) & counts).any(axis=1))
    if not len(at):
        return found
    part = objective.at(at)
    fair = part.cascade._replace(problem=part.cascade.problem._with(objective="min"))
    least_rate = PhaseObjective(fair, part.method, _ROUGH).evaluate
    start = maximise(least_rate, found.x[at], tolerance=_ROUGH, evaluations=20, largest_step=1.0).x
    second = locally_best(part, start, options)
    wins = part.rates(second.x) > first.secrecy_rate[at] + _ANOTHER_DESIGN
    for kept, new in zip(found, second, strict=True):
        kept[at[wins]] = new[wins]
    return found
