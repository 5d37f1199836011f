"""`least_power` and `most_energy`: a search over `solve` for the level that reaches a rate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._model.checks import batch_shape, reals
from solvers._model.options import Options
from solvers._model.problem import Problem, require_problem
from solvers._model.solution import Proposal, Solution, Status, has_design
from solvers._model.timing import Stopwatch
from solvers._questions.levels import LEVELS, PROOF_MARGIN
from solvers._questions.search import WIDTH, Chart, Outcome, Trial, narrow
from solvers._questions.trials import Trials

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_RATE = 1e6
_LEAST_SLACK = 1e-24  # as a share of the most
# Of `capacity` in one trial after another, in bit/s/Hz. The first trials only point the way.
_TOLERANCES = (1e-3, 1e-3, 1e-5, 1e-7, 1e-7, 1e-7, 1e-8, 1e-8, 1e-9)
# Shares of the slack to try where the easiest level misses, since a rate need not rise with it.
_LADDER = (0.8, 0.6, 0.4, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4)


def least_power(
    problem: Problem,
    rate: ArrayLike,
    method: str | Callable[..., Any] = "capacity",
    **options: Any,
) -> Solution:
    """The design of least `transmit_power` that has the secrecy rate `rate`, in bit/s/Hz.

    The problem's budget is a ceiling, and its other limits stay as they are. `method` and `options`
    are as for `solve`. The status is OPTIMAL where the certificate proves that a budget smaller by
    a relative 1e-5 cannot reach the rate, and INFEASIBLE where the rate is out of reach.
    """
    return _answer("least_power", problem, rate, method, options)


def most_energy(
    problem: Problem,
    rate: ArrayLike,
    method: str | Callable[..., Any] = "capacity",
    **options: Any,
) -> Solution:
    """The design with the secrecy rate `rate` that meets the largest multiple of all the targets.

    The factor may be below 1. Without any target, it raises the least `receiver_energy` among the
    receivers that have no cap. The rest is as for `least_power`.
    """
    return _answer("most_energy", problem, rate, method, options)


def _answer(name: str, problem: Problem, rate: ArrayLike, method: Any, options: dict) -> Solution:
    goal = reals("rate", rate, 0, MAX_RATE)
    shape = batch_shape({"the problem": require_problem(problem).shape, "rate": goal.shape})
    problem, watch = problem._broadcast_to(shape), Stopwatch()
    with watch:
        level = LEVELS[name](problem._flattened())
        trials = Trials(level, np.broadcast_to(goal, shape).ravel(), method, options)
        first = _easiest(trials)
        _search(trials, first)
        solution = _solution(problem, trials, first, _proved(trials))
    if callable(method):
        return replace(solution, _seconds=trials.seconds.reshape(shape)[()])
    return solution._timed(watch.seconds)


def _idle(trials: Trials) -> np.ndarray:
    """Where the least power is none at all."""
    return (trials.level.sign > 0) & (trials.goal == 0) & (trials.level.flat.energy_target == 0)


def _attempt(
    trials: Trials, at: np.ndarray, level: np.ndarray, number: int
) -> tuple[Solution, np.ndarray, np.ndarray]:
    """The solution, where it reaches the goal, and where it misses by more than its tolerance."""
    if trials.method != "capacity" or "tolerance" in trials.options:
        solution, reached = trials.run(at, level)
        return solution, reached, ~reached
    tolerance = _TOLERANCES[min(number, len(_TOLERANCES) - 1)]
    solution, reached = trials.run(at, level, tolerance=tolerance)
    best_case = np.minimum(solution.upper_bound, solution.secrecy_rate + tolerance)
    doubtful = (best_case >= trials.goal[at]) & (tolerance > _TOLERANCES[-1])
    return solution, reached, ~reached & ~doubtful


def _easiest(trials: Trials) -> Solution:
    """Solve with the whole budget, or without targets."""
    level, everywhere = trials.level.easiest, np.arange(len(trials.goal))
    solution, reached, missed = _attempt(trials, everywhere, level, 0)
    if len(doubtful := np.flatnonzero(~reached & ~missed)):
        _attempt(trials, doubtful, level[doubtful], len(_TOLERANCES))
    return solution


def _search(trials: Trials, first: Solution) -> None:
    level, exact = trials.level, trials.method == "capacity"
    possible = ~np.isnan(trials.best.level) if exact else first.status != Status.INFEASIBLE.value
    at = np.flatnonzero(possible & ~_idle(trials))
    edge = level.edge(at)
    whole = slack = level.sign * (level.easiest[at] - edge)
    rate, ceiling = trials.rates(first)[at], np.full((2, len(at)), np.inf)
    if exact or level.sign < 0:
        # The design has power or energy to spare, and the rate is level until that is used up.
        slack = np.maximum(np.fmin(whole, level.sign * (trials.best.level[at] - edge)), 0)
        level_off = (slack < 0.99 * whole) | (level.sign < 0)
        top = np.where(first.status == Status.OPTIMAL.value, first.upper_bound, np.nan)[at]
        top = np.fmax(top, np.maximum(rate, trials.goal[at]) + 1e-9)
        ceiling = np.where(level_off & ~np.isnan(trials.best.level[at]), [slack, top], np.inf)
    if not exact:
        slack, rate = _down_the_ladder(trials, at, edge, Trial(slack, rate))
    least = np.maximum(WIDTH / 4 * edge, _LEAST_SLACK * whole)
    chart = Chart(edge, level.sign, least, *ceiling, min(level.flat.streams, level.flat.n_ir))
    found = ~np.isnan(trials.best.level[at])
    at, chart = at[found], chart[found]

    def attempt(slacks: np.ndarray, places: np.ndarray, number: int) -> Outcome:
        levels = chart[places].level(slacks)
        solution, reached, missed = _attempt(trials, at[places], levels, number + 1)
        return Outcome(trials.rates(solution), reached, missed)

    narrow(attempt, chart, trials.goal[at], Trial(slack[found], rate[found]))


def _down_the_ladder(trials: Trials, at: np.ndarray, edge: np.ndarray, first: Trial) -> Trial:
    slack, rate = first.slack.copy(), first.rate.copy()
    for share in _LADDER:
        if len(todo := np.flatnonzero(np.isnan(trials.best.level[at]))):
            slack[todo] = share * first.slack[todo]
            solution, _ = trials.run(at[todo], edge[todo] + trials.level.sign * slack[todo])
            rate[todo] = trials.rates(solution)
    return Trial(slack, rate)


def _proved(trials: Trials) -> np.ndarray:
    """Where a certificate rules out a level just beyond the answer. It may take one more solve."""
    sign, answer = trials.level.sign, trials.best.level

    def close() -> np.ndarray:
        return sign * trials.proofs.level >= sign * answer * (1 - sign * PROOF_MARGIN)

    at = np.flatnonzero(~close() & (answer > 0) & ~_idle(trials))
    if trials.method == "capacity" and len(at):
        level = answer[at] * (1 - sign * 0.99 * PROOF_MARGIN)
        posed = trials.level.posed(at, level)
        # Only a problem with a list of receivers gets a certificate for being infeasible.
        trials.judge(at, level, posed._with_receivers(posed.receivers), tolerance=_TOLERANCES[-1])
    return close()


def _solution(problem: Problem, trials: Trials, first: Solution, proved: np.ndarray) -> Solution:
    from solvers._model.judging import judged, solution_of
    from solvers._model.proofs import merged

    idle, exact = _idle(trials), trials.method == "capacity"
    found = ~np.isnan(trials.best.level) | idle
    nothing = Proposal(np.zeros((idle.sum(), problem.n_tx, 1), complex), Status.OPTIMAL)
    silent = judged(
        trials.level.flat[idle], nothing, Options(history=first.rate_history is not None)
    )
    parts = [(at, part._arrays) for at, part in trials.best.parts(~idle)]
    solution = solution_of(trials.level.flat, [(np.flatnonzero(idle), silent), *parts])

    status = np.where(has_design(first.status), Status.INFEASIBLE, first.status).astype(np.int8)
    status[found] = Status.CONVERGED if exact else Status.FEASIBLE
    status[proved | (idle & exact)] = Status.OPTIMAL
    refuted = ~found & ~np.isnan(trials.proofs.level)
    reason = np.where(found, "", first.reason)
    short = ~found & has_design(first.status)
    reason[short] = f"The method did not reach the rate, {trials.level.out_of_reach}."
    reason[short & refuted] = f"No design reaches the rate, {trials.level.out_of_reach}."
    proofs = partial(merged, trials.level.flat, list(trials.proofs.parts(proved | refuted)))
    solution = replace(
        solution,
        status=status,
        reason=reason,
        upper_bound=np.full(len(status), np.nan),
        _stationary=np.zeros(len(status), bool),
        _certificate=proofs if exact else None,
    )
    return solution._reshaped(problem.shape)
