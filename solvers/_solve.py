"""The one way into every method: reduce, propose, score."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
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
from solvers._methods.threads import in_threads, parts_of
from solvers._model.nulls import RANK_CAVEAT, depends_on_rank
from solvers._model.problem import Problem, require_problem
from solvers._model.solution import Proposal, Solution, Status
from solvers._model.space import Space
from solvers._model.timing import Stopwatch

# A space, what builds its certificate, and its fields of the solution.
_Outcome = tuple[Space, Callable[[], Any] | None, dict[str, np.ndarray]]


def solve(
    problem: Problem,
    method: str | Callable[..., Any] = "capacity",
    *,
    history: bool = False,
    **options: Any,
) -> Solution:
    """Solve every problem of the batch with a built-in method, or with a function of your own.

    Args:
        problem: A `Problem`.
        method: One of the names below, or a function. That gets each feasible problem and returns
            a beamformer V of shape (n_tx, streams), or a pair of V and the artificial noise's
            covariance. It may instead yield its iterates. See also `batched`.
        history: Whether to keep the rate after each iteration, in `rate_history`.
        **options: Those of the method, or keywords for your function. Every method takes `seed`
            and `start`, both 0, which choose its random initial point.

    Methods, with their options' defaults. A tolerance is in bit/s/Hz.
        capacity: The best design with artificial noise, an upper bound, and its certificate.
            tolerance=1e-6, max_iterations=1000. For several users or power splitting also
            gap_tolerance=1e-3, and max_nodes for branch and bound, where 0 is a local search.
        newton: A local optimum without artificial noise. tolerance=1e-6, max_iterations=1000,
            starts=1.
        robust: A design for channels with Gaussian errors, and its `promised_rate`. outage=0.05.
        worst_case: The best `promised_rate` of one single-antenna user for all channels within the
            links' `radius`, and its certificate. tolerance=1e-5, max_iterations=1000.
        mrt, rzf: Maximum ratio transmission, and regularised zero forcing, for any users.
        zero_forcing: Beams that neither eavesdroppers nor other users hear.
            energy_beam="strongest", or "nulled" for one that no user hears.
        waterfilling, gsvd: One user's eigenmodes, or its generalised singular vectors.
        isotropic_noise: The former, with artificial noise in its null space. signal_share=0.5.

    These take only the paper's problem, with one user and one energy receiver that eavesdrops:
        ibcd, an_ibcd, bcd: Block coordinate descents; an_ibcd has artificial noise.
            tolerance=1e-6, max_iterations=50000, init="random" (or "warm", or a design).
        sdr_single: The optimum with one stream and no artificial noise. backend="dual" or "cvxpy".
        sdr_full: The optimum without artificial noise for a degraded channel, by CVXPY.

    A large batch uses the cores of the process's affinity, with the same results as on one.
    OMP_NUM_THREADS=1 prevents that. The first call for a kind of problem compiles its solver.

    Returns:
        A `Solution` of the problem's batch shape. Bad input raises ValueError; a hard or
        infeasible problem gets a status and a reason.

    >>> from solvers import Problem, solve
    >>> problem = Problem([[2, 0], [0, 1]], [[0, 1]], power_budget=[10, 100], energy_target=5)
    >>> print(solve(problem).secrecy_rate.round(3))
    [4.392 8.574]
    """
    propose, settings = _bind(require_problem(problem), method, options, history)
    if callable(method):
        return with_caveats(_solved(problem, method, propose, settings))
    watch = Stopwatch()
    with watch:
        if METHODS[method].layered:
            solution = _layered(problem, METHODS[method], propose, settings)
        else:
            solution = _solved(problem, method, propose, settings)
    return with_caveats(solution)._timed(watch.seconds)


def prepare(name: str, options: Mapping[str, Any] | None = None) -> None:
    """Compile or load a method, by solving one small problem with it."""
    relevant: dict[str, Any] = {
        key: value
        for key, value in (options or {}).items()
        if key in ("backend", "init") and isinstance(value, str)
    }
    solve(Problem(2 * np.eye(2), np.eye(1, 2), 1.0, 0.5), name, **relevant)


def require_compiler() -> None:
    """Raises ValueError if numba is switched off, as it often is for debugging other code."""
    numba = sys.modules.get("numba")  # Importing it would delay every other refusal.
    if numba is None:
        is_set = os.environ.get("NUMBA_DISABLE_JIT", "").strip() not in ("", "0")
    else:
        is_set = numba.config.DISABLE_JIT
    if is_set:
        raise ValueError(
            "NUMBA_DISABLE_JIT is set, but the solvers and the scorer run only as compiled code. "
            "Unset that variable. To debug your own function in a sweep, use cluster=inline."
        )


def _bind(
    problem: Problem, method: str | Callable[..., Any], options: dict[str, Any], history: bool
) -> tuple[Callable[..., Any], Any]:
    require_compiler()
    if callable(method):
        from solvers._methods.user import bind

        return bind(method, options, history)
    entry = find_method(method)
    settings = entry.options.of(method, options, history)
    sizes, limited = (problem.n_tx, problem.n_ir, problem.n_er), problem.antenna_power is not None
    check_size(method, *sizes, non_colluding=problem._non_colluding, limited=limited)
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
    from solvers._methods.spaces import spaces_in, spaces_of
    from solvers._model.gradient import gradient_of
    from solvers._model.judging import judged, solution_of

    entry = method_of(method)

    def outcome(space: Space) -> _Outcome:
        flat = space.problem
        proposal = (
            propose(space, settings) if space.count else Proposal.nothing(flat, Status.INFEASIBLE)
        )
        return space, proposal.certificate, judged(flat, proposal, settings, entry.stationary)

    if parts := parts_of(problem, entry, settings):
        each = in_threads(lambda part: [*map(outcome, spaces_in(problem, part))], parts)
        spaces, proofs, fields = zip(*chain(*each), strict=True)
    else:
        spaces, proofs, fields = zip(*map(outcome, spaces_of(problem)), strict=True)
    certificate = partial(gathered, problem, spaces, proofs) if entry.certifies else None
    again = partial(_solve_finely, method, settings) if entry.stationary else None
    gradient = partial(gradient_of, solve_again=again)
    placed = [(space.places, found) for space, found in zip(spaces, fields, strict=True)]
    return solution_of(problem, placed, _certificate=certificate, _gradient_of=gradient)


def _solve_finely(method: Any, settings: Any, problem: Problem) -> Solution:
    """With the same options, but accurately enough to tell designs apart that nearly tie."""
    options = {name: getattr(settings, name) for name in settings.names()}
    if "tolerance" in options:
        options["tolerance"] = 1e-10
    return solve(problem, method, **options)


def with_caveats(solution: Solution) -> Solution:
    if solution._problem._plain or not (doubtful := depends_on_rank(solution._problem)).any():
        return solution
    reasons = np.array(solution.reason, object)
    reasons[doubtful] = [
        reason if RANK_CAVEAT in reason else f"{reason} {RANK_CAVEAT}".strip()
        for reason in reasons[doubtful]
    ]
    return replace(solution, reason=reasons[()])
