"""One solver's stored cells with all that they are judged by, and the form of a judgement."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pipeline._study.abilities import CERTIFYING, DESIGNING_FOR_ERRORS, DESIGNING_FOR_RADII
from pipeline._study.attempt import keeps_factor
from pipeline._study.system import System
from pipeline._verification import messages
from pipeline._verification.constraints import PlainProblem
from pipeline._verification.rescoring import ROUNDING, Design, squared_norm
from solvers import Certificate, Problem, Solution
from solvers._internal import has_design

CONSTRAINT_SLACK = 1.001e-8  # relative: what a solver is allowed, and our own rounding
POWER_TOLERANCE = 1e-7  # relative
RATE_TOLERANCE = 1e-7  # bit/s/Hz
WORST_CASE_TOLERANCE = 5e-7  # bit/s/Hz more, for a rate that two searches on a ball find
MISS = 1e-6  # relative; from there on a true channel misses a target or a cap
_ABSURD = 1e100

Values = Mapping[str, np.ndarray]


class Breach(NamedTuple):
    row: int
    text: str


class Unproved(NamedTuple):
    """Claims that hold as far as was checked, but that nothing proves."""

    text: str
    cells: int


Judgements = Iterator[Breach | Unproved]


@dataclass(frozen=True)
class Case:
    """Cells of one label at one grid point, none of them pending or failed."""

    system: System
    goal: str
    method: str
    options: Mapping[str, Any]  # empty for a user's function
    stored: Values
    problem: Problem  # as the solver was given it
    truth: Problem  # the same object unless that was an estimate
    matrices: Design  # anything at all where there is no design
    certificate: Certificate | None
    phases: np.ndarray | None
    again: Solution | None = None  # where the matrices come from solving again
    drift: float = 0.0  # bit/s/Hz by which another version's solver may end elsewhere
    # The same for a bound that was proved anew by branch and bound, whose tree may be another.
    tree_drift: float = 0.0

    @cached_property
    def given(self) -> PlainProblem:
        return self._at_stored_factor(PlainProblem.of(self.problem))

    @cached_property
    def true(self) -> PlainProblem:
        return self._at_stored_factor(PlainProblem.of(self.truth))

    @property
    def is_at_factor(self) -> bool:
        """Whether `given` and `true` have the targets that most_energy claims to have reached."""
        return keeps_factor(self.goal, self.system)

    def _at_stored_factor(self, problem: PlainProblem) -> PlainProblem:
        if not self.is_at_factor:
            return problem
        factor = self.stored["target_factor"]
        is_usable = has_design(self.status) & (factor >= 0) & (factor < _ABSURD)
        return problem.with_some_target().scaled(targets=np.where(is_usable, factor, 0))

    @property
    def status(self) -> np.ndarray:
        return self.stored["status"]

    @property
    def is_estimate(self) -> bool:
        return self.problem is not self.truth

    @property
    def is_users(self) -> bool:
        return "." in self.method

    @property
    def is_robust(self) -> bool:
        """Then the constraints of a receiver with an error hold only in probability."""
        return self.method in DESIGNING_FOR_ERRORS and self.is_estimate

    @property
    def is_for_radii(self) -> bool:
        """Then designs and proofs are about all the channels within the radii."""
        return self.method in DESIGNING_FOR_RADII and any(self.system.radii)

    @property
    def has_trees(self) -> bool:
        """Whether the bounds come from branch and bound."""
        return tolerance_name(self.system, self.options) == "gap_tolerance"

    @property
    def optimal_gap(self) -> float:
        """How far below its bound a design may be, in bit/s/Hz, and count as optimal."""
        return float(self.options.get(tolerance_name(self.system, self.options), 0.0))

    @property
    def owes_proofs(self) -> bool:
        """Whether a claim of optimality or infeasibility must come with a certificate.

        Without an error to design for, a robust method hands the problem to one that certifies.
        Certificates about estimated channels are not stored, so only solving again gives them.
        """
        at_hand = self.again is not None or not self.is_estimate
        certifies = self.method in CERTIFYING | DESIGNING_FOR_ERRORS and not self.is_robust
        if self.method in DESIGNING_FOR_RADII:
            certifies = self.goal == "rate" or self.system.sinr_db is not None
        return certifies and at_hand

    @property
    def infeasible_is_the_problems(self) -> bool:
        """Whether INFEASIBLE claims that no design exists, and not only that this method has none.

        A user's function may give that verdict for its own scheme. So may a method that designs for
        errors, and under a goal any method that does not certify.
        """
        is_proof = self.goal == "rate" or self.method in CERTIFYING
        return is_proof and not (self.is_users or self.is_robust or self.is_for_radii)

    @property
    def binding(self) -> PlainProblem:
        """The given problem without the targets of most_energy, which may scale them down to 0."""
        return self.given.scaled(targets=float(self.goal != "most_energy" or self.is_at_factor))

    @cached_property
    def designed(self) -> np.ndarray:
        return has_design(self.status) & (self.again is None or has_design(self.again.status))

    @cached_property
    def finite(self) -> np.ndarray:
        parts = (self.matrices.beamformer, self.matrices.noise_covariance)
        return np.logical_and(*((np.abs(x) < _ABSURD).all(axis=(1, 2)) for x in parts))

    @cached_property
    def design(self) -> Design:
        """Zeros where the matrices cannot be computed with."""
        parts = (self.matrices.beamformer, self.matrices.noise_covariance)
        return Design(*(np.where(self.finite[:, None, None], x, 0) for x in parts))

    @cached_property
    def worst_rates(self) -> messages.Rates:
        return messages.rates(self.given, self.design, worst=True)

    @cached_property
    def aimed_rates(self) -> messages.Rates:
        """Those that the method designs for: on the given channels, or at their worst."""
        return self.worst_rates if self.is_for_radii else messages.rates(self.given, self.design)

    @property
    def aimed_rate(self) -> np.ndarray:
        return messages.objective(self.given, self.aimed_rates)

    @property
    def aimed_tolerance(self) -> np.ndarray:
        return self.worst_case_tolerance if self.is_for_radii else self.rate_tolerance

    @property
    def worst_case_tolerance(self) -> np.ndarray:
        return self.rate_tolerance + WORST_CASE_TOLERANCE * messages.objective_scale(self.true)

    @cached_property
    def rate_tolerance(self) -> np.ndarray:
        gains = [squared_norm(h) for p in (self.given, self.true) for h in (p.h_ir, p.h_er)]
        each = RATE_TOLERANCE + ROUNDING * self.true.power_budget * np.max(gains, axis=0)
        return each * messages.objective_scale(self.true)


def tolerance_name(system: System, options: Mapping[str, Any]) -> str:
    """The option that says how closely a method solves this system's problems."""
    searches_a_tree = "gap_tolerance" in options and not system.has_one_plain_user
    searches_a_tree &= system.sinr_db is None
    return "gap_tolerance" if searches_a_tree else "tolerance"


def breaches(broken: np.ndarray, message: str, *values: Any) -> Iterator[Breach]:
    """The rows where `broken` is true, each with the message and its own values.

    Where it has a second axis, a row's first broken column counts.
    """
    columns = [np.broadcast_to(value, broken.shape) for value in values]
    first = {place[0]: tuple(place) for place in np.argwhere(broken).tolist()[::-1]}
    for row, place in sorted(first.items()):
        yield Breach(row, message.format(*(f"{column[place]:.10g}" for column in columns)))


def unproved(where: np.ndarray, text: str) -> Iterator[Unproved]:
    if where.any():
        yield Unproved(text, int(where.sum()))
