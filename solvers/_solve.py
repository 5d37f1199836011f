"""The one way into every method: reduce, propose, score."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._methods.sizes import check_size
from solvers._methods.table import find_method
from solvers._model.problem import Problem
from solvers._model.solution import Certificate, Proposal, Solution, Status, has_design

if TYPE_CHECKING:
    from solvers._model.space import Space

_NOT_APPLICABLE = "The method's assumptions do not hold."
_BEYOND_THE_BUDGET = "The energy target is more than the power budget can deliver."
_BEYOND_THE_LIMITS = "The energy targets cannot all be met within the power limits and the caps."


def solve(
    problem: Problem,
    method: str | Callable[..., Any] = "capacity",
    *,
    history: bool = False,
    **options: Any,
) -> Solution:
    """Solve every problem of the batch with a built-in method, or with a function of your own.

    `history=True` keeps the rate after each iteration. The methods and their options are listed
    in docs/solvers.md. Bad input raises ValueError; a hard or infeasible problem gets a status.
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem is a {type(problem).__name__}; expected a solvers.Problem.")
    propose, settings = _bind(problem, method, options, history)
    from solvers._model.batch import spaces_of
    from solvers._model.proofs import gathered

    spaces = spaces_of(problem)
    nothing = Proposal(np.zeros((0, problem.n_tx, 1), complex), Status.INFEASIBLE)
    proposals = [propose(space, settings) if space.count else nothing for space in spaces]
    certificate = None
    if method == "capacity":
        certificate = partial(gathered, problem, spaces, [p.certificate for p in proposals])
    scored = [_scored(*pair, settings) for pair in zip(spaces, proposals, strict=True)]
    return _solution(problem, spaces, scored, certificate)


def prepare(name: str, options: Mapping[str, Any] | None = None) -> None:
    """Compile or load a method, by solving one small problem with it."""
    relevant: dict[str, Any] = {
        key: value
        for key, value in (options or {}).items()
        if key in ("backend", "init") and isinstance(value, str)
    }
    solve(Problem(2 * np.eye(2), np.eye(1, 2), 1.0, 0.5), name, **relevant)


def _bind(
    problem: Problem, method: str | Callable[..., Any], options: dict[str, Any], history: bool
) -> tuple[Callable[[Any, Any], Proposal], Any]:
    if callable(method):
        from solvers._methods.user import bind

        return bind(method, options, history)
    entry = find_method(method)
    settings = entry.options.of(method, options, history)
    check_size(method, problem.n_tx, problem.n_ir, problem.n_er, problem.streams)
    return entry.load(), settings


def _scored(space: Space, proposal: Proposal, options: Any) -> dict[str, np.ndarray]:
    """The fields of a solution, for the problems of one space."""
    from solvers._model.scoring import blanked, faults, score

    designs = proposal.beamformer, proposal.noise
    scores = score(space.problem, *designs)
    status = np.full(space.count, proposal.status, np.int8)
    reasons = dict(proposal.reasons)
    for index, fault in faults(space.problem, designs, scores, has_design(status)).items():
        status[index], reasons[index] = Status.FAILED, fault
    valid = has_design(status)
    scores = blanked(scores, valid)

    bound = np.full(space.count, np.nan)
    if proposal.upper_bound is not None:
        bound = np.where(valid, proposal.upper_bound, np.nan)
        # Optimality is judged on the scored rate, whatever the method believes.
        status[status == Status.OPTIMAL.value] = Status.CONVERGED
        status[bound - scores.secrecy_rate <= options.tolerance] = Status.OPTIMAL

    fields = scores._asdict() | {
        "status": status,
        "iterations": np.full(space.count, proposal.iterations, np.int64),
        "upper_bound": bound,
        "reason": _reasons(status, reasons),
        "_signal_factor": designs[0],
        "_noise_factor": designs[1],
    }
    if options.history:
        history = proposal.rate_history
        rates = scores.secrecy_rate[:, None] if history is None else history
        fields["rate_history"] = np.where(valid[:, None], rates, np.nan)
    return fields


def _reasons(status: np.ndarray, given: dict[int, str]) -> np.ndarray:
    reasons = np.empty(len(status), object)
    reasons.fill("")
    reasons[status == Status.NOT_APPLICABLE.value] = _NOT_APPLICABLE
    for index, reason in given.items():
        reasons[index] = reason
    return reasons


def _solution(
    problem: Problem,
    spaces: list[Space],
    scored: list[dict[str, np.ndarray]],
    certificate: Callable[[], Certificate] | None,
) -> Solution:
    """The scored spaces in the caller's batch shape, with the infeasible problems between them."""
    from solvers._model.batch import spread

    plain = problem._listed is None and problem.antenna_power is None
    reason = _BEYOND_THE_BUDGET if plain else _BEYOND_THE_LIMITS
    infeasible = {"status": Status.INFEASIBLE, "iterations": 0, "reason": reason}
    fields: dict[str, Any] = {"rate_history": None}
    for name in scored[0]:
        parts = [(space.places, found[name]) for space, found in zip(spaces, scored, strict=True)]
        padding = 0 if name.endswith("_factor") else np.nan
        fields[name] = spread(parts, problem.shape, infeasible.get(name, np.nan), padding)
    if not problem.shape:
        fields["status"] = Status(int(fields["status"]))
    return Solution(**fields, _streams=problem.streams, _certificate=certificate)
