"""The one way into every method: reduce, propose, score."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from solvers._methods.route import is_multiuser
from solvers._methods.table import (
    METHODS,
    ONLY_ONE_USER,
    Method,
    check_size,
    find_method,
    method_of,
)
from solvers._model.problem import Problem, require_problem
from solvers._model.solution import Proposal, Solution, Status
from solvers._model.timing import Stopwatch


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
    propose, settings = _bind(require_problem(problem), method, options, history)
    if callable(method):
        return _solved(problem, method, propose, settings)
    watch = Stopwatch()
    with watch:
        if METHODS[method].layered:
            solution = _layered(problem, METHODS[method], propose, settings)
        else:
            solution = _solved(problem, method, propose, settings)
    return solution._timed(watch.seconds)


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
) -> tuple[Callable[..., Any], Any]:
    if callable(method):
        from solvers._methods.user import bind

        return bind(method, options, history)
    entry = find_method(method)
    settings = entry.options.of(method, options, history)
    apart, limited = problem._non_colluding, problem.antenna_power is not None
    check_size(method, problem.n_tx, problem.n_ir, problem.n_er, apart=apart, limited=limited)
    return entry.load(), settings


def _layered(
    problem: Problem, entry: Method, solution: Callable[..., Solution], settings: Any
) -> Solution:
    """For a method that calls `solve` itself. It gets only the problems that it takes."""
    from solvers._methods.proofs import merged
    from solvers._model.judging import judged, solution_of

    flat = problem._flattened()
    refused = is_multiuser(flat) & (not entry.several_users)
    if not refused.any():
        return solution(problem, settings, solve)
    nothing = Proposal.nothing(flat[refused], Status.NOT_APPLICABLE, ONLY_ONE_USER)
    parts, proof = [(np.flatnonzero(refused), judged(flat[refused], nothing, settings))], None
    if len(taken := np.flatnonzero(~refused)):
        rest = solution(flat[taken], settings, solve)
        parts.append((taken, rest._arrays))
        proof = rest._certificate and partial(merged, problem, [(taken, rest)])
    return solution_of(problem, parts, _certificate=proof)


def _solved(
    problem: Problem, method: object, propose: Callable[..., Proposal], settings: Any
) -> Solution:
    from solvers._methods.proofs import gathered
    from solvers._methods.spaces import spaces_of
    from solvers._model.judging import judged, solution_of

    spaces = spaces_of(problem)
    proposals, parts = [], []
    for space in spaces:
        flat = space.problem
        proposal = (
            propose(space, settings) if space.count else Proposal.nothing(flat, Status.INFEASIBLE)
        )
        # The gradient's formula is for one user's plain secrecy rate.
        stationary = method_of(method).stationary and not is_multiuser(flat).any()
        proposals.append(proposal)
        parts.append((space.places, judged(flat, proposal, settings, stationary)))
    certificate = None
    if method_of(method).certifies:
        certificate = partial(gathered, problem, spaces, [p.certificate for p in proposals])
    return solution_of(problem, parts, _certificate=certificate)
