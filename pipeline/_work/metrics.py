"""Users' metrics: one number for each design."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pipeline._input.user_code import UserFunction
from solvers import Problem, Solution
from solvers._internal import activity, describe_error, has_design


def measure(
    metrics: Sequence[tuple[str, UserFunction]], problems: Problem, solutions: Solution
) -> tuple[dict[str, np.ndarray], dict[int, str]]:
    """Each metric over a flat batch, NaN without a design, and why it failed where it did."""
    values = {name: np.full(problems.shape, np.nan) for name, _ in metrics}
    functions = {name: function.load() for name, function in metrics}
    reasons = {}
    for row in np.flatnonzero(has_design(solutions.status)).tolist() if metrics else ():
        problem, solution = problems[row], solutions[row]
        for name, function in functions.items():
            try:
                values[name][row] = _number(function, problem, solution)
            except ValueError as error:
                reasons[row] = f"metrics.{name} {error}"
    return values, reasons


def _number(function: Callable[..., Any], problem: Problem, solution: Solution) -> float:
    try:
        with activity.calling(problem):
            returned = function(problem, solution)
        value = np.asarray(returned)
    except (Exception, SystemExit) as error:
        raise ValueError(f"raised {describe_error(error)}") from None
    if value.dtype.kind == "c" and value.size == 1 and abs(value.imag) <= 1e-9 * abs(value):
        value = value.real  # A trace of Hermitian matrices is real but for rounding.
    if value.size != 1 or value.dtype.kind not in "biuf":
        found = f"shape {value.shape}" if value.size != 1 else f"{returned!r:.60}"
        raise ValueError(f"returned {found}; expected one real number.")
    return float(value.item())
