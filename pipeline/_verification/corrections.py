"""Cells that another version stored, and for which this version gives a corrected result.

A store names only the version that began it, and `recompute` may since have renewed a label. So the
cells of a kind that was corrected are solved again, and are named only where the result differs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pipeline._study.attempt import Attempt
from pipeline._study.older_formats import STOPPED_SHORT
from pipeline._verification.case import Case
from pipeline._verification.messages import secrecy_rate
from solvers import Status
from solvers._internal import depends_on_rank

_VISIBLE = 1e-3  # bit/s/Hz in a rate, and relative in a power

_STOPPED_SHORT = "the earlier search could stop short of the optimum"
_PHASES = "the earlier search for the phases could stop short of a local optimum"
_ROBUST = "the earlier robust designs could lose to isotropic noise"
_NULLS = "a cap of zero had another numerical rank, under which bounds could be beaten"


class Correction(NamedTuple):
    """Each array says for which of a case's cells it holds."""

    cause: str  # what was wrong with the other version
    outdated: np.ndarray  # the cell should be computed again
    excused: np.ndarray  # a broken rule is the other version's doing, and not a mismatch
    reachable: np.ndarray  # a design at hand reaches the stored rate all the same


def corrections(
    case: Case, phases: str | None, solve_again: Callable[[], Attempt]
) -> Iterator[Correction]:
    """For a case that another version may have made. `solve_again` may raise ValueError."""
    everywhere, has_matrices = np.ones(len(case.status), bool), case.again is None
    if (doubtful := depends_on_rank(case.problem)).any():
        outdated = doubtful & _differs(case, solve_again)
        yield Correction(_NULLS, outdated, outdated, ~everywhere)
    # Stored matrices are judged as they are. Without them, only another design can be judged.
    for cause, applies in ((_PHASES, phases == "tuned"), (_ROBUST, case.is_robust)):
        if applies:
            outdated = _differs(case, solve_again)
            reachable = has_matrices | ~outdated | _is_reached(case)
            yield Correction(cause, outdated, everywhere & (not has_matrices), reachable)
    if case.again is not None and case.method in STOPPED_SHORT and case.goal == "rate":
        differs = (np.abs(_gain(case)) > case.drift) | (case.again.status != case.status)
        no_worse = case.is_estimate | _is_reached(case)
        outdated = case.designed & (case.status != Status.OPTIMAL) & differs & no_worse
        yield Correction(_STOPPED_SHORT, outdated, outdated, _is_reached(case))


def _differs(case: Case, solve_again: Callable[[], Attempt]) -> np.ndarray:
    """True everywhere if the cells cannot be solved again."""
    try:
        today = solve_again()
    except ValueError:
        return np.ones(len(case.status), bool)
    rates = {
        "secrecy_rate": today.scored.secrecy_rate,
        "upper_bound": today.scored.upper_bound,
        "promised_rate": today.solution.promised_rate,
    }
    powers = {
        "least_power": {"transmit_power": today.scored.transmit_power},
        "most_energy": {"harvested_power": today.harvested_mw},
    }.get(case.goal, {})
    differs = today.solution.status != case.status
    for name, value in (rates | powers).items():
        if name in case.stored:
            rtol, atol = (_VISIBLE, 0.0) if name in powers else (0.0, _VISIBLE)
            differs |= ~np.isclose(case.stored[name], value, rtol, atol, equal_nan=True)
    return differs


def _gain(case: Case) -> np.ndarray:
    return secrecy_rate(case.true, case.design) - case.stored["secrecy_rate"]


def _is_reached(case: Case) -> np.ndarray:
    """A better design on the true channels shows that the stored rate can be reached."""
    comparable = case.goal == "rate" and not case.is_estimate
    return comparable & case.designed & (_gain(case) > -case.drift)
