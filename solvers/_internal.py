"""What `pipeline` needs beyond the public names. It is no part of the public interface."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from solvers._lanes import activity
from solvers._methods.table import METHODS, check_size, resolve_options
from solvers._methods.user import bind, describe_error, is_batched, split_design
from solvers._model.certificate import CHAIN_NODES, certificate_of
from solvers._model.checks import (
    MAX_ANTENNAS_OF_ALL_RECEIVERS,
    MAX_EAVESDROPPERS,
    MAX_RECEIVE_ANTENNAS,
    MAX_RECEIVERS,
    MAX_TRANSMIT_ANTENNAS,
    MAX_USERS,
)
from solvers._model.constraints import Constraints
from solvers._model.nulls import depends_on_rank
from solvers._model.options import MAX_STARTS
from solvers._model.receiver import MAX_WEIGHT
from solvers._model.solution import WITH_DESIGN, has_design
from solvers._questions.levels import PROOF_MARGIN, at_factor, beyond
from solvers._questions.reflection import MAX_ELEMENTS
from solvers._questions.tuning import MAX_BITS, tuned_phases
from solvers._solve import prepare, require_compiler

if TYPE_CHECKING:
    from solvers import Problem, Solution
    from solvers._model.scoring import Score
    from solvers._model.solution import WorstCase

__all__ = [
    "CHAIN_NODES",
    "MAX_ANTENNAS_OF_ALL_RECEIVERS",
    "MAX_BITS",
    "MAX_EAVESDROPPERS",
    "MAX_ELEMENTS",
    "MAX_RECEIVERS",
    "MAX_RECEIVE_ANTENNAS",
    "MAX_STARTS",
    "MAX_TRANSMIT_ANTENNAS",
    "MAX_USERS",
    "MAX_WEIGHT",
    "METHODS",
    "PROOF_MARGIN",
    "WITH_DESIGN",
    "activity",
    "at_factor",
    "beyond",
    "bind",
    "certificate_of",
    "check_size",
    "depends_on_rank",
    "describe_error",
    "has_design",
    "is_batched",
    "misses_on",
    "multiplier_count",
    "prepare",
    "require_compiler",
    "rescore",
    "resolve_options",
    "solve_time",
    "split_design",
    "tuned_phases",
    "worst_case_on",
]


def rescore(problem: Problem, solution: Solution) -> Score:
    """Score a solution on other channels of the same shape, without judging the constraints."""
    from solvers._model import scoring  # Loads numba, which a sweep's driver does without.

    return scoring.rescore(problem, solution)


def worst_case_on(problem: Problem, beamformer: np.ndarray, noise_factor: np.ndarray) -> WorstCase:
    """Score any designs on a problem's balls. They have its batch shape first, or are NaN."""
    from solvers._model import worst_case

    return worst_case.worst_case_on(problem, beamformer, noise_factor)


def misses_on(problem: Problem, solution: Solution, margin: float) -> np.ndarray:
    """Where a flat batch's designs miss a constraint by a relative margin, on these channels.

    No beam is exactly silent, so a ceiling also allows that share of the noise's power.
    """
    from solvers._model.scoring import loads_of, score

    flat, designs = problem._flattened(), (solution._signal_factor, solution._noise_factor)
    table = Constraints(flat)
    loads, levels = loads_of(table, flat, designs, score(flat, *designs)), table.levels
    short, over = loads < levels * (1 - margin), loads > levels * (1 + margin) + margin
    return np.where(table.signs < 0, short, over).any(axis=1) & has_design(solution.status)


def multiplier_count(problem: Problem) -> int:
    """How many constraints a certificate of this problem has multipliers for."""
    return len(Constraints(problem._flattened()))


def solve_time(solution: Solution) -> np.ndarray:
    """Seconds for each problem: inside a user's function, or an equal share of a method's batch.

    The loading of compiled code is left out.
    """
    return solution._seconds
