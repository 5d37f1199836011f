"""From methods' proposals to a solution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers._model.batch import spread
from solvers._model.gradient import gradient_of
from solvers._model.problem import Problem
from solvers._model.scoring import blanked, faults, score
from solvers._model.solution import Proposal, Solution, Status, has_design
from solvers._model.worst_case import worst_case_on

Fields = dict[str, np.ndarray]

_NOT_APPLICABLE = "The method's assumptions do not hold."
_BEYOND_THE_BUDGET = "The energy target is more than the power budget can deliver."
_BEYOND_THE_CEILINGS = "The energy targets cannot all be met within the power limits and the caps."


def judged(flat: Problem, proposal: Proposal, options: Any, stationary: bool = False) -> Fields:
    """The fields of a solution, for a flat batch."""
    designs, count = (proposal.beamformer, proposal.noise), len(proposal.beamformer)
    scores = score(flat, *designs)
    status = np.full(count, proposal.status, np.int8)
    reasons = dict(proposal.reasons)
    valid = has_design(status)
    for index, fault in faults(flat, designs, scores, valid).items():
        status[index], reasons[index], valid[index] = Status.FAILED, fault.words, False
    scores = blanked(scores, valid)

    unknown = np.full(count, np.nan)
    bound = unknown.copy()
    if proposal.upper_bound is not None:
        bound = np.where(valid, proposal.upper_bound, np.nan)
        # Optimality is judged on the scored rate, whatever the method believes.
        status[status == Status.OPTIMAL.value] = Status.CONVERGED.value
        gap = options.tolerance if proposal.optimal_gap is None else proposal.optimal_gap
        status[bound - scores.secrecy_rate <= gap] = Status.OPTIMAL.value

    fields: dict[str, Any] = scores._asdict() | {
        "status": status,
        "iterations": np.full(count, proposal.iterations, np.int64),
        "upper_bound": bound,
        "repaired": valid & proposal.repaired,
        "promised_rate": unknown.copy(),
        "target_factor": unknown.copy(),
        "reason": _reasons(status, reasons),
        "_signal_factor": designs[0],
        "_noise_factor": designs[1],
        "_multipliers": unknown[:, None] if proposal.multipliers is None else proposal.multipliers,
        "_seconds": np.full(count, proposal.seconds),
        "_stationary": valid & (status <= Status.CONVERGED.value) & stationary,
    }
    if options.history:
        history = proposal.rate_history
        rates = scores.secrecy_rate[:, None] if history is None else history
        # The iterates before a failure show how far a method came.
        kept = valid | (
            (np.asarray(proposal.status) == Status.FAILED.value) & (history is not None)
        )
        fields["rate_history"] = np.where(kept[:, None], rates, np.nan)
    return fields


def _reasons(status: np.ndarray, given: dict[int, str]) -> np.ndarray:
    reasons = np.empty(len(status), object)
    reasons.fill("")
    reasons[status == Status.NOT_APPLICABLE.value] = _NOT_APPLICABLE
    for index, reason in given.items():
        reasons[index] = reason
    return reasons


def solution_of(
    problem: Problem, parts: Sequence[tuple[np.ndarray, Fields]], **further: Any
) -> Solution:
    """Pairs of places and fields in the problem's batch shape. Other places are infeasible."""
    infeasible = {
        "status": Status.INFEASIBLE,
        "reason": _BEYOND_THE_BUDGET if problem._plain else _BEYOND_THE_CEILINGS,
        "iterations": 0,
        "repaired": False,
        "_seconds": 0.0,
        "_stationary": False,
    }
    fields: dict[str, Any] = {
        "rate_history": None,
        "_certificate": None,
        "_gradient_of": gradient_of,
        "_worst_case_on": worst_case_on,
    }
    shape, (places, found) = problem.shape, parts[0]
    if not shape and len(parts) == len(places) == 1:
        fields |= {name: values[0] for name, values in found.items()}
    else:
        for name in found:
            values = [(places, found[name]) for places, found in parts]
            padding = np.nan if name == "rate_history" else 0
            fields[name] = spread(values, shape, infeasible.get(name, np.nan), padding)
    if not problem.shape:
        fields["status"] = Status(int(fields["status"]))
    solution = object.__new__(Solution)  # A frozen class's own way sets each field by a call.
    vars(solution).update(fields, **further, _problem=problem)
    return solution
