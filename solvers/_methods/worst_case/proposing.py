"""Problems without a radius go to `capacity`; those of one single-antenna user are searched."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solvers._engines.sinr_targets.targets_batch import Task
from solvers._methods.proofs import merged
from solvers._methods.worst_case.rate_search import RateSearch
from solvers._model.certificate import Certificate, certificate_of
from solvers._model.constraints import link_radii
from solvers._model.judging import judged, solution_of
from solvers._model.options import CapacityOptions, WorstCaseOptions
from solvers._model.problem import Problem
from solvers._model.solution import Proposal, Solution, Status

COLLUDING = (
    "No exact worst case is known for colluding eavesdroppers with a radius each. Give them as one "
    "Receiver with all their antennas and one radius, or set colluding=False."
)
_SEVERAL_USERS = (
    "The best worst-case secrecy rate is found only for one user. For several, give least_power or "
    "most_energy SINR targets, with method='worst_case'."
)
_SEVERAL_ANTENNAS = (
    "No exact worst case is known for a user with several antennas. Give it a combiner u, as "
    "User(u.conj().T @ h), or use robust, which designs for Gaussian errors."
)
_PROBLEMS_AT_ONCE = 256  # each has some tens of programs


def collude_with_errors(flat: Problem) -> np.ndarray:
    links = flat._eavesdropping
    return (link_radii(flat)[:, links].sum(axis=1) > 0) & (flat.colluding and len(links) > 1)


def solution(
    problem: Problem, options: WorstCaseOptions, solve: Callable[..., Solution]
) -> Solution:
    flat = problem._flattened()
    uncertain = link_radii(flat).any(axis=1)
    exact, tolerance = np.flatnonzero(~uncertain), min(options.tolerance, CapacityOptions.tolerance)
    nominal, parts = [], []
    if len(exact):
        settings = {"tolerance": tolerance, "max_iterations": options.max_iterations}
        found = solve(flat[exact], "capacity", history=options.history, **settings)
        nominal.append((exact, found))
        parts.append((exact, found._arrays | {"promised_rate": found.secrecy_rate}))

    why = _SEVERAL_USERS if flat._user_count > 1 else _SEVERAL_ANTENNAS if flat.n_ir > 1 else ""
    refused = uncertain if why else collude_with_errors(flat)
    nothing = Proposal.nothing(flat[refused], Status.NOT_APPLICABLE, why or COLLUDING)
    parts.append((np.flatnonzero(refused), judged(flat[refused], nothing, options)))

    taken, searches = np.flatnonzero(uncertain & ~refused), []
    if len(taken):
        task = Task(flat[taken], np.ones((len(taken), 1)), np.ones(len(taken)))
        for group in task.groups(_PROBLEMS_AT_ONCE):
            search = RateSearch(task[group], options)
            parts.append((taken[group], search.run()))
            searches.append((taken[group], search))
    proofs = partial(_certificate, problem, nominal, searches)
    whole = solution_of(problem, [part for part in parts if len(part[0])] or parts)
    return replace(whole, _certificate=proofs)


def _certificate(
    problem: Problem,
    nominal: list[tuple[np.ndarray, Solution]],
    searches: list[tuple[np.ndarray, RateSearch]],
) -> Certificate:
    chains: Any = np.full(int(np.prod(problem.shape)), np.nan, object)
    for places, search in searches:
        chains[places] = search.chains()
    parts = vars(merged(problem, nominal))
    return certificate_of(**parts, worst_case_chain=chains.reshape(problem.shape)[()])
