"""`least_power` and `most_energy` for SINR targets, each of which is one semidefinite program."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.sinr.attempts import Search, certificate
from solvers._methods.table import METHODS, Method, find_method
from solvers._methods.worst_case.proposing import COLLUDING, collude_with_errors
from solvers._model.checks import MAX_SNR, MIN_SINR, as_numbers, batch_shape
from solvers._model.constraints import Constraints, with_levels, without_radii
from solvers._model.judging import judged, solution_of
from solvers._model.options import Options
from solvers._model.problem import Problem
from solvers._model.solution import Proposal, Solution, Status, has_design
from solvers._model.timing import Stopwatch
from solvers._questions.levels import at_factor
from solvers._solve import require_compiler, solve, with_caveats

_SCOPES = {"least_power": "within the constraints", "most_energy": "even without an energy target"}
_UNDECIDED = (
    "No design was found, and no proof that there is none. The targets may lie on the very edge of "
    "what can be met: try slightly easier ones."
)
_OF_A_HIGHER_RANK = " With a radius at a user, one beam for each user may also fall short of it."
_NO_ENERGY = (
    "The design meets the SINR targets, but none was found that delivers any factor above 0. No "
    "energy is certain to reach a receiver whose radius is as large as the norm of its channel."
)
_UNPROVED = "The design meets the targets, but the bound does not come within a relative 1e-5."


def answer(
    goal: str, problem: Problem, targets: tuple[Any, Any], method: Any, options: dict[str, Any]
) -> Solution:
    """`targets` are the users' SINR, and the eavesdroppers' or None."""
    require_compiler()
    sinr, leak, shape = _checked(problem, *targets)
    flat = problem._broadcast_to(shape)._flattened()
    flat = at_factor(flat, 1.0) if goal == "most_energy" else flat
    task = Task(flat, sinr, leak)
    if callable(method):
        solution = _own_solution(task, goal, method, options, limited=targets[1] is not None)
    else:
        entry, watch = _taking_sinr(goal, method), Stopwatch()
        given = {name: value for name, value in options.items() if name != "history"}
        settings = entry.options.of(method, given, options.get("history", False))
        with watch:
            solution = _solution(task, goal, method, settings)
        solution = solution._timed(watch.seconds)
    posed = (
        at_factor(flat, np.nan_to_num(solution.target_factor)) if goal == "most_energy" else flat
    )
    return with_caveats(replace(solution, _problem=posed))._reshaped(shape)


def _checked(problem: Problem, sinr: Any, leak: Any) -> tuple[np.ndarray, np.ndarray, tuple]:
    """The targets for a flat batch, and the shape that they broadcast to with the problem."""
    users = problem._user_count
    for k, antennas in enumerate(problem._heights[:users]):
        if antennas > 1:
            raise ValueError(
                f"users[{k}] has {antennas} antennas, and SINR targets are for users with one. "
                "Give it a combiner u, as User(u.conj().T @ h), or ask for a secrecy rate."
            )
    sinr = np.atleast_1d(as_numbers("sinr", sinr, float))
    leak = as_numbers("eavesdropper_sinr", np.inf if leak is None else leak, float)
    for name, values, idle in (("sinr", sinr, [0]), ("eavesdropper_sinr", leak, [0, np.inf])):
        outside = ~(((values >= MIN_SINR) & (values <= MAX_SNR)) | np.isin(values, idle))
        if outside.any():
            raise ValueError(
                f"{name} is {values[outside][0]:g}; expected 0, or a number from {MIN_SINR:g} to "
                f"{MAX_SNR:g}. It is in linear units: for x dB, give 10 ** (x / 10)."
            )
    if sinr.shape[-1] not in (1, users):
        raise ValueError(
            f"sinr has shape {sinr.shape}; expected one number, or {users} along the last axis, "
            "one for each user. For one target in each problem of a batch, add a last axis of "
            "length 1."
        )
    shapes = {
        "the problem": problem.shape,
        "sinr": sinr.shape[:-1],
        "eavesdropper_sinr": leak.shape,
    }
    shape = batch_shape(shapes)
    flat = np.broadcast_to(sinr, (*shape, users)).reshape(-1, users)
    return flat, np.broadcast_to(leak, shape).ravel(), shape


def _taking_sinr(goal: str, name: object) -> Method:
    if not (entry := find_method(name)).takes_sinr:
        names = ", ".join(other for other, method in METHODS.items() if method.takes_sinr)
        raise ValueError(f"{goal} cannot meet SINR targets with {name}. Choose from {names}.")
    return entry


def _solution(task: Task, goal: str, name: str, options: Options) -> Solution:
    robust, exact = METHODS[name].uses_radii, METHODS[name].uses_radii or METHODS[name].certifies
    task = task if robust else replace(task, flat=without_radii(task.flat))
    refusals = np.where(collude_with_errors(task.flat) & (task.leak < np.inf), COLLUDING, "")
    if not exact:
        task, refusals = _along_beams_of(name, task, options)
    search, applies = Search(task, options, robust), refusals == ""
    getattr(search, goal)(np.flatnonzero(applies))

    nothing = Proposal.nothing(task.flat[:0], Status.FAILED)
    parts = [(np.zeros(0, int), judged(task.flat[:0], nothing, options))]
    solution = solution_of(task.flat, [part for part in search.designs if len(part[0])] or parts)
    scope = _SCOPES[goal] + ", for all channels within the radii" * bool(task.radii.any())
    who = "No design meets" if exact else "With this method's beams, no powers meet"
    at_users = _OF_A_HIGHER_RANK * bool(task.radii[:, : task.sinr.shape[1]].any())
    verdicts = [
        (~applies, Status.NOT_APPLICABLE, refusals),
        (search.refuted, Status.INFEASIBLE, f"{who} the SINR targets {scope}."),
        (~search.found, Status.FAILED, _UNDECIDED + at_users),
        (np.full(len(task), not exact), Status.FEASIBLE, ""),
        (search.optimal, Status.OPTIMAL, ""),
        (solution.target_factor == 0, Status.CONVERGED, _NO_ENERGY),
    ]
    where, statuses, reasons = zip(*verdicts, strict=True)
    proofs = partial(certificate, task.flat, search.proofs, robust, applies) if exact else None
    return replace(
        solution,
        status=np.select(where, statuses, Status.CONVERGED).astype(np.int8),
        reason=np.select(where, [np.array(x, object) for x in reasons], _UNPROVED + at_users),
        iterations=search.steps,
        _certificate=proofs,
    )


def _own_solution(task: Task, goal: str, function: Any, given: dict, limited: bool) -> Solution:
    """As in `solve`, the function gets only the problems that can be met."""
    from solvers._methods.sinr.own import bound_for_targets, own_designs

    solver, options = bound_for_targets(function, given, limited)
    task, raises_energy = replace(task, flat=without_radii(task.flat)), goal == "most_energy"
    easiest = replace(task, flat=at_factor(task.flat, 0.0)) if raises_energy else task
    search = Search(easiest, options, robust=False)
    search.least_power(np.arange(len(task)))
    at = np.flatnonzero(~search.refuted)
    solution = solution_of(task.flat, [(at, own_designs(solver, task[at], options, raises_energy))])
    words = f"No design meets the SINR targets {_SCOPES[goal]}."
    return replace(solution, reason=np.where(search.refuted, words, solution.reason))


def _along_beams_of(name: str, task: Task, options: Options) -> tuple[Task, np.ndarray]:
    """The task with a baseline's directions, and the reason where it has none.

    Asked to be fair, and with only nulls to keep, it gives a beam to every user with a weight.
    """
    table, served = Constraints(task.flat), task.sinr > 0
    free = np.where(table.signs < 0, 0, np.inf)
    flat = with_levels(task.flat, np.where(table.nulls, 0, free))
    weights = (served | ~served.any(axis=1, keepdims=True)).T.astype(float)
    users = [user._with(weight=w) for user, w in zip(flat.users, weights, strict=True)]
    baseline = solve(flat._with_users(users)._flattened()._with(objective="min"), name)
    beams = np.nan_to_num(baseline.beamformer[:, :, : len(users)])
    nulled = getattr(options, "energy_beam", "") == "nulled"
    refusals = np.where(has_design(baseline.status), "", baseline.reason)
    return replace(task, directions=beams, nulled_noise=nulled), refusals
