"""`least_power` and `most_energy`: a search over `solve` for the level that reaches a rate.

`sinr_goals` answers them for SINR targets.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._methods.route import require_one_user
from solvers._methods.table import find_method
from solvers._model.checks import batch_shape, reals
from solvers._model.constraints import Constraints
from solvers._model.options import Options
from solvers._model.problem import Problem, require_problem
from solvers._model.solution import Proposal, Solution, Status, has_design
from solvers._model.timing import Stopwatch
from solvers._questions.bracketing import WIDTH, Chart, Outcome, narrow
from solvers._questions.levels import LEVELS, PROOF_MARGIN, at_factor
from solvers._questions.trials import FINEST, ROUGHEST, Trials, with_flat_starts

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_RATE = 1e6
_UNSET: Any = type("Unset", (), {"__repr__": lambda _: "None"})()  # since None may be an option
_LEAST_SLACK = 1e-24  # as a share of the most
# Shares of the slack to try where the easiest level misses, since a rate need not rise with it.
_LADDER = (0.8, 0.6, 0.4, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4)


def least_power(
    problem: Problem,
    rate: ArrayLike | None = None,
    method: str | Callable[..., Any] = "capacity",
    *,
    sinr: ArrayLike | None = _UNSET,
    eavesdropper_sinr: ArrayLike | None = _UNSET,
    **options: Any,
) -> Solution:
    """Find the design of least transmit power that meets a quality-of-service (QoS) target.

    Args:
        problem: A `Problem`. Its budget is a ceiling, and its other constraints stay as they are.
        rate: The secrecy rate to reach, in bit/s/Hz, for a problem with one user. It broadcasts
            with the batch.
        method: A method's name or your own function, as for `solve`. SINR targets take capacity,
            worst_case (which meets them for every channel within the links' `radius`), the beam
            directions of zero_forcing, mrt or rzf, or a function with a keyword for each target.
        sinr: In place of `rate`, the SINR that each single-antenna user must get, in linear units:
            one number, or (..., users). A user with 0 gets no beam.
        eavesdropper_sinr: With `sinr`, the most SINR that any eavesdropper may get of any message,
            with its best combiner. It broadcasts with the batch. None sets no limit.
        **options: As for `solve`.

    Returns:
        A `Solution`, whose `transmit_power` is the answer. It is OPTIMAL where the certificate
        proves that a budget smaller by a relative 1e-5 cannot reach the target, and INFEASIBLE
        where the target is out of the method's reach.

    >>> from solvers import Problem, least_power
    >>> solution = least_power(Problem([[1, 0]], [[0, 1]], power_budget=100), rate=3)
    >>> print(solution.status.name, f"{solution.transmit_power:.3f}")
    OPTIMAL 7.000
    >>> from solvers import User
    >>> problem = Problem([User([[1, 0]]), User([[0, 2]])], [], power_budget=100)
    >>> print(f"{least_power(problem, sinr=[10, 20]).transmit_power:.3f}")
    15.000
    """
    targets = {"sinr": sinr, "eavesdropper_sinr": eavesdropper_sinr}
    return _asked("least_power", problem, rate, method, targets, options)


def most_energy(
    problem: Problem,
    rate: ArrayLike | None = None,
    method: str | Callable[..., Any] = "capacity",
    *,
    sinr: ArrayLike | None = _UNSET,
    eavesdropper_sinr: ArrayLike | None = _UNSET,
    **options: Any,
) -> Solution:
    """Find the design that meets the largest multiple of all the energy targets, at a given rate.

    Args:
        problem: A `Problem`. Its targets, `total_energy` among them, give the proportions, and the
            factor on them may be below 1. Without any target, the least energy among the receivers
            that have no cap is raised.
        rate: The secrecy rate to keep, in bit/s/Hz, for a problem with one user. It broadcasts
            with the batch.
        method: A method's name or your own function, as for `least_power`.
        sinr: In place of `rate`, the SINR that each single-antenna user must keep, in linear units:
            one number, or (..., users).
        eavesdropper_sinr: With `sinr`, the most SINR that any eavesdropper may get of any message.
            It broadcasts with the batch. None sets no limit.
        **options: As for `solve`.

    Returns:
        A `Solution`, whose `target_factor` and `receiver_energy` are the answer. It is OPTIMAL
        where the certificate proves that targets larger by a relative 1e-5 rule the rate or the
        SINRs out, and INFEASIBLE where those are out of the method's reach even without a target.

    >>> from solvers import Problem, most_energy
    >>> solution = most_energy(Problem([[1, 0]], [[0, 1]], power_budget=10), rate=3)
    >>> print(solution.status.name, f"{solution.received_energy:.3f}")
    OPTIMAL 3.000
    """
    targets = {"sinr": sinr, "eavesdropper_sinr": eavesdropper_sinr}
    return _asked("most_energy", problem, rate, method, targets, options)


def _asked(
    name: str, problem: Problem, rate: Any, method: Any, targets: dict, options: dict
) -> Solution:
    """Beside a rate, the keywords of the SINR targets are options of a user's own function."""
    given = {key: value for key, value in targets.items() if value is not _UNSET}
    if rate is not None and callable(method):
        return _answer(name, problem, rate, method, options | given)
    sinr, leak = given.get("sinr"), given.get("eavesdropper_sinr")
    if rate is None and sinr is not None:
        from solvers._questions.sinr_goals import answer

        return answer(name, require_problem(problem), (sinr, leak), method, options)
    if rate is None or sinr is not None or leak is not None:
        raise ValueError(
            f"{name} takes either a secrecy rate or SINR targets. Write {name}(problem, rate=3), "
            f"or {name}(problem, sinr=10, eavesdropper_sinr=0.1, method='capacity')."
        )
    return _answer(name, problem, rate, method, options)


def _answer(name: str, problem: Problem, rate: ArrayLike, method: Any, options: dict) -> Solution:
    goal = reals("rate", rate, 0, MAX_RATE)
    require_one_user(require_problem(problem), f"{name} with a rate")
    shape = batch_shape({"the problem": problem.shape, "rate": goal.shape})
    if not callable(method):
        find_method(method)
        options = with_flat_starts(options, problem.shape, shape)
    problem, watch = problem._broadcast_to(shape), Stopwatch()
    with watch:
        level = LEVELS[name](problem._flattened())
        trials = Trials(level, np.broadcast_to(goal, shape).ravel(), method, options)
        first, outcome = _easiest(trials)
        _search(trials, first, outcome)
        solution = _solution(problem, trials, first, _proved(trials))
    if callable(method):
        return replace(solution, _seconds=trials.seconds.reshape(shape)[()])
    return solution._timed(watch.seconds)


def _idle(trials: Trials) -> np.ndarray:
    """Where the least power is none at all."""
    return (trials.level.sign > 0) & (trials.goal == 0) & ~Constraints(trials.level.flat).has_target


def _easiest(trials: Trials) -> tuple[Solution, Outcome]:
    """Solve with the whole budget, or without targets."""
    level, everywhere = trials.level.easiest, np.arange(len(trials.goal))
    solution, outcome = trials.judge(
        everywhere, level, trials.level.posed(everywhere, level), ROUGHEST
    )
    if len(doubtful := np.flatnonzero(~outcome.reached & ~outcome.missed)):
        trials.run(doubtful, level[doubtful], np.full(len(doubtful), FINEST))
    return solution, outcome


def _search(trials: Trials, first: Solution, outcome: Outcome) -> None:
    exact = trials.facts.certifies
    possible = trials.best.source > 0 if exact else first.status != Status.INFEASIBLE.value
    at = np.flatnonzero(possible & ~_idle(trials))
    chart, slack = _chart(trials, at, first)
    outcome = Outcome(*(values[at] for values in outcome))
    whole = slack.copy()
    for share in _LADDER:
        if len(todo := np.flatnonzero(trials.best.source[at] < 0)):
            slack[todo] = share * whole[todo]
            lower = trials.run(at[todo], chart[todo].level(slack[todo]), np.zeros(len(todo)))
            outcome.rate[todo] = lower.rate
    found = np.flatnonzero(trials.best.source[at] > 0)
    at, chart, outcome = at[found], chart[found], Outcome(*(values[found] for values in outcome))

    def attempt(slacks: np.ndarray, places: np.ndarray, accuracies: np.ndarray) -> Outcome:
        return trials.run(at[places], chart[places].level(slacks), accuracies)

    narrow(attempt, chart, trials.goal[at], slack[found], outcome)


def _chart(trials: Trials, at: np.ndarray, first: Solution) -> tuple[Chart, np.ndarray]:
    """Also the slack of the first design, which may have left power or energy to spare."""
    level, achieved = trials.level, trials.best.level[at]
    edge, plateau = level.edge(at, trials.facts.uses_errors), np.full((2, len(at)), np.inf)
    whole = slack = level.sign * (level.easiest[at] - edge)
    if trials.facts.certifies or level.sign < 0:
        slack = np.maximum(np.fmin(whole, level.sign * (achieved - edge)), 0)
        is_level = ~np.isnan(achieved) & ((slack < 0.99 * whole) | (level.sign < 0))
        bound = np.where(first.status == Status.OPTIMAL.value, first.upper_bound, np.nan)[at]
        top = np.fmax(bound, np.maximum(first.secrecy_rate[at], trials.goal[at]) + 1e-9)
        plateau = np.where(is_level, [slack, top], np.inf)
    least = np.maximum(WIDTH / 4 * edge, _LEAST_SLACK * whole)
    streams = min(level.flat.streams, level.flat.n_ir)
    return Chart(edge, level.sign, least, plateau[0], plateau[1], streams), slack


def _proved(trials: Trials) -> np.ndarray:
    """Where a certificate rules out a level just beyond the answer. It may take one more solve."""
    sign, answer = trials.level.sign, trials.best.level

    def close() -> np.ndarray:
        return sign * trials.proofs.level >= sign * answer * (1 - sign * PROOF_MARGIN)

    at = np.flatnonzero(~close() & (answer > 0) & ~_idle(trials))
    if trials.facts.certifies and len(at):
        level = answer[at] * (1 - sign * 0.99 * PROOF_MARGIN)
        posed = trials.level.posed(at, level)
        # Only a problem with a list of receivers gets a certificate for being infeasible.
        trials.judge(at, level, posed._with_receivers(posed.receivers), FINEST)
    return close()


def _solution(problem: Problem, trials: Trials, first: Solution, proved: np.ndarray) -> Solution:
    from solvers._methods.proofs import merged
    from solvers._model.judging import judged, solution_of

    idle, exact = _idle(trials), trials.facts.certifies
    found = ~np.isnan(trials.best.level) | idle
    nothing = Proposal.nothing(trials.level.flat[idle], Status.OPTIMAL)
    silent = judged(
        trials.level.flat[idle], nothing, Options(history=first.rate_history is not None)
    )
    if trials.facts.promises:
        silent["promised_rate"] = silent["secrecy_rate"]
    parts = [(at, part._arrays) for at, part in trials.best.parts(~idle)]
    solution = solution_of(trials.level.flat, [(np.flatnonzero(idle), silent), *parts])

    status = np.where(has_design(first.status), Status.INFEASIBLE, first.status).astype(np.int8)
    status[found] = Status.CONVERGED if exact else Status.FEASIBLE
    status[solution.status == Status.ITERATION_LIMIT.value] = Status.ITERATION_LIMIT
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
    if trials.level.sign < 0:
        posed = at_factor(trials.level.flat, np.nan_to_num(trials.best.level))
        solution = replace(solution, target_factor=trials.best.level, _problem=posed)
    return solution._reshaped(problem.shape)
