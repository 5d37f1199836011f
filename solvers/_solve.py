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
    from solvers._model.rowspace import RowSpace

_REASONS = {
    Status.INFEASIBLE: "The energy target is more than the power budget can deliver.",
    Status.NOT_APPLICABLE: "The method's assumptions do not hold.",
}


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
    from solvers._model.rowspace import RowSpace

    space = RowSpace.of(problem)
    if space.count:
        proposal = propose(space, settings)
    else:
        proposal = Proposal(np.zeros((0, problem.n_tx, 1), complex), Status.INFEASIBLE)
    certificate = None
    if method == "capacity":
        certificate = partial(_spread_certificate, space, proposal.certificate)
    return _scored(space, proposal, settings, certificate)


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
) -> tuple[Callable[[RowSpace, Any], Proposal], Any]:
    if callable(method):
        from solvers._methods.user import bind

        return bind(method, options, history)
    entry = find_method(method)
    settings = entry.options.of(method, options, history)
    check_size(method, problem.n_tx, problem.n_ir, problem.n_er, problem.streams)
    return entry.load(), settings


def _scored(
    space: RowSpace,
    proposal: Proposal,
    options: Any,
    certificate: Callable[[], Certificate] | None,
) -> Solution:
    from solvers._model.scoring import faults, score

    signal, noise = proposal.beamformer, proposal.noise
    scores = score(space.problem, signal, noise)
    status = np.full(space.count, proposal.status, np.int8)
    reasons = dict(proposal.reasons)
    for index, fault in faults(space.problem, scores, has_design(status)).items():
        status[index], reasons[index] = Status.FAILED, fault
    valid = has_design(status)
    rate, power, noise_power, energy = (np.where(valid, values, np.nan) for values in scores)

    bound = np.full(space.count, np.nan)
    if proposal.upper_bound is not None:
        bound = np.where(valid, proposal.upper_bound, np.nan)
        # Optimality is judged on the scored rate, whatever the method believes.
        status[status == Status.OPTIMAL.value] = Status.CONVERGED
        status[bound - rate <= options.tolerance] = Status.OPTIMAL

    rates = None
    if options.history:
        rates = rate[:, None] if proposal.rate_history is None else proposal.rate_history
        rates = space.spread(np.where(valid[:, None], rates, np.nan))
    statuses = space.spread(status, Status.INFEASIBLE)
    return Solution(
        secrecy_rate=space.spread(rate),
        status=statuses if space.batch_shape else Status(int(statuses)),  # type: ignore[arg-type]
        iterations=space.spread(np.full(space.count, proposal.iterations, np.int64), 0),
        upper_bound=space.spread(bound),
        transmit_power=space.spread(power),
        artificial_noise_power=space.spread(noise_power),
        received_energy=space.spread(energy),
        reason=space.spread(_reasons(status, reasons), _REASONS[Status.INFEASIBLE]),
        rate_history=rates,
        _signal_factor=space.spread(signal),
        _noise_factor=space.spread(noise),
        _streams=space.problem.streams,
        _certificate=certificate,
    )


def _reasons(status: np.ndarray, given: dict[int, str]) -> np.ndarray:
    reasons = np.full(len(status), "", object)
    reasons[status == Status.NOT_APPLICABLE.value] = _REASONS[Status.NOT_APPLICABLE]
    for index, reason in given.items():
        reasons[index] = reason
    return reasons


def _spread_certificate(space: RowSpace, build: Callable[[], Certificate] | None) -> Certificate:
    none = np.zeros((0, space.problem.n_tx, space.problem.n_tx), complex)
    parts = vars(build()).values() if build else (none, none, np.zeros(0))
    return Certificate(*(space.spread(part) for part in parts))
