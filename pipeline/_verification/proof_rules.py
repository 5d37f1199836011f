"""Claims about all designs: bounds, optimality and infeasibility, each against its certificate."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from pipeline._verification.case import (
    CONSTRAINT_SLACK,
    Breach,
    Case,
    Judgements,
    breaches,
    unproved,
)
from pipeline._verification.constraints import PlainProblem
from pipeline._verification.rescoring import ROUNDING, largest_gain
from solvers import Certificate, Status, check_certificate, solve
from solvers._internal import PROOF_MARGIN, beyond, has_design

_RATE_ROUNDING = 1e-9  # bit/s/Hz, by which a goal's rate may be missed
_OPTIMAL = "claims of optimality that come without a certificate"
_ANOTHER_TREE = (
    "a bound's last digits, as solving again proves one that is up to gap_tolerance higher"
)


class Proofs:
    """What a case's certificates prove, and whether that is what its cells claim."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._infeasible = case.status == Status.INFEASIBLE
        self._optimal = case.designed & (case.status == Status.OPTIMAL)
        self._needed = -np.inf if case.goal == "rate" else float(case.system.rate_target or 0)

    @cached_property
    def proved(self) -> np.ndarray:
        """The bound on the rate: under a goal, just beyond the design's power or energy."""
        case = self.case
        bound = _check(case.given if case.goal == "rate" else self._harder, case.certificate)
        return np.where(case.designed | self._infeasible, bound, np.nan)

    @cached_property
    def ceiling(self) -> np.ndarray:
        """The highest rate of any design, even one that spends the slack in its constraints."""
        slack = 2 * CONSTRAINT_SLACK
        eased = self.case.given.scaled(targets=1 - slack, ceilings=1 + slack)
        return _check(eased, self.case.certificate) + self.case.rate_tolerance

    def feasibility_rules(self) -> Judgements:
        case, proved = self.case, self.proved
        claimed = self._infeasible
        if case.given.is_one_receiver_under_one_budget:
            most = case.given.power_budget * largest_gain(case.given.receivers[0].h)
            if case.goal == "rate" and not (case.is_robust or case.is_for_radii):
                yield from _one_target(case, most)
            settled = most < case.binding.energy_target * (1 + 1e-12)
            claimed = claimed & (~settled | ~np.isnan(proved))
        rejected = claimed & ~np.isnan(proved) & ~self._refutes(proved)
        message = "is stored as infeasible, but its certificate proves only the bound {}"
        yield from breaches(rejected, message, proved)
        if (bare := claimed & np.isnan(proved)).any():
            yield from self._without_certificate(np.flatnonzero(bare))

    def bound_rules(self) -> Judgements:
        """The stored bound against its proof, and a claim of optimality against that."""
        case, bound = self.case, self.case.stored["upper_bound"]
        stands = case.goal == "rate" and not case.is_estimate
        proved = np.where(case.designed & stands, self.proved, np.nan)
        message = "upper_bound is {}, but nothing proves it"
        yield from breaches(case.designed & np.isnan(proved) & ~np.isnan(bound), message, bound)
        # A solver may round its bound up by more than the checker does, but never down.
        margin = case.rate_tolerance + case.drift
        above = 10 * (case.rate_tolerance + ROUNDING * _weighted_levels(case)) + case.drift
        # The checker may also draw a lower bound from a tree than the search that grew it did.
        agrees = (proved <= bound + margin) & ((bound <= proved + above) | case.has_trees)
        message = "upper_bound is stored as {}, but the certificate proves {}"
        is_near = case.has_trees & (proved - bound <= case.tree_drift)
        yield from breaches(~np.isnan(proved) & ~agrees & ~is_near, message, bound, proved)
        yield from unproved(is_near & (proved > bound + margin), _ANOTHER_TREE)
        yield from self._optimal_rate() if case.goal == "rate" else self._goal()
        bare = self._optimal & np.isnan(self.proved)
        if case.goal == "least_power":
            bare &= case.design.transmit_power() > 0
        if case.owes_proofs:
            yield from breaches(bare, "is stored as optimal, but has no certificate")
        else:
            yield from unproved(bare, _OPTIMAL)

    def _optimal_rate(self) -> Iterator[Breach]:
        case, gap = self.case, self.case.optimal_gap
        rate, bound = case.stored["secrecy_rate"], case.stored["upper_bound"]
        if case.is_for_radii:
            rate = case.stored["worst_case_rate"]
        if case.is_estimate:
            rate, bound = case.aimed_rate, self.proved - 2 * case.rate_tolerance
        message = "is stored as optimal, but its rate {} is more than {} below its bound {}"
        yield from breaches(
            self._optimal & ((bound - rate > gap) | np.isnan(rate)), message, rate, gap, bound
        )

    def _goal(self) -> Iterator[Breach]:
        case, needed = self.case, self._needed
        rate = case.stored["promised_rate"] if case.is_robust else case.aimed_rate
        short = case.designed & ~(rate >= needed - case.aimed_tolerance)
        yield from breaches(short, "its rate {} is below the target of {}", rate, needed)
        better = "less power" if case.goal == "least_power" else "more energy"
        yield from breaches(
            self._optimal & ~np.isnan(self.proved) & ~self._refutes(self.proved),
            f"is stored as optimal, but with {better} its certificate still allows the rate {{}}",
            self.proved,
        )

    def _without_certificate(self, rows: np.ndarray) -> Judgements:
        """`capacity` is asked for a proof, which is then checked like any other."""
        case = self.case
        easiest = case.problem[rows]
        if case.goal != "rate":
            nothing = np.full((len(rows), len(easiest.receivers)), np.nan)
            easiest = beyond(case.goal, easiest, nothing[:, 0], nothing)
        try:
            solution = solve(easiest, "capacity")
        except ValueError:
            yield from unproved(rows >= 0, "infeasibility of problems too large for capacity")
            return
        bound = np.full(len(case.status), np.nan)
        bound[rows] = _check(PlainProblem.of(easiest), solution.certificate)
        refuted = self._refutes(bound)[rows]
        reached = has_design(solution.status) & (solution.secrecy_rate > self._needed + 1e-5)
        is_claim = case.infeasible_is_the_problems
        what = "constraints can be met" if case.goal == "rate" else "rate can be reached"
        for row in rows[reached & is_claim].tolist():
            yield Breach(row, f"is stored as infeasible, but its {what}")
        if case.owes_proofs and case.again is None:
            for row in rows[refuted].tolist():
                yield Breach(row, "is stored as infeasible, but has lost its certificate")
        text = "that a method finds no design, where one may exist"
        yield from unproved(~refuted & (case.again is None or is_claim), text)

    def _refutes(self, bound: np.ndarray) -> np.ndarray:
        return (bound == -np.inf) | (bound < self._needed + _RATE_ROUNDING)

    @cached_property
    def _harder(self) -> PlainProblem:
        """A little harder than what the design achieves, or the easiest where there is none."""
        case, given = self.case, self.case.given
        if case.goal == "least_power":
            less = case.design.transmit_power() * (1 - PROOF_MARGIN)
            return replace(given, power_budget=np.where(case.designed, less, given.power_budget))
        if case.is_at_factor:
            return given.scaled(targets=1 + PROOF_MARGIN)
        aimed = given.with_some_target()
        factors = aimed.target_factor(case.design) * (1 + PROOF_MARGIN)
        return aimed.scaled(targets=np.where(case.designed, factors, 0))


def _one_target(case: Case, most: np.ndarray) -> Iterator[Breach]:
    """One receiver under one budget: an eigenvalue decides."""
    status, target = case.status, case.given.energy_target
    yield from breaches(
        (status == Status.INFEASIBLE)
        & (most >= target * (1 + 1e-12))
        & case.infeasible_is_the_problems,
        "is stored as infeasible, but the energy target {} can be met: {} is possible",
        target,
        most,
    )
    yield from breaches(
        (has_design(status) | (status == Status.NOT_APPLICABLE))
        & (most < target * (1 - 2 * CONSTRAINT_SLACK)),
        "is stored as feasible, but the energy target is {} and only {} is possible",
        target,
        most,
    )


def _weighted_levels(case: Case) -> np.ndarray | float:
    """Σ ν b, multipliers times levels. On the edge of feasibility it sets a bound's rounding."""
    if case.certificate is None:
        return 0.0
    nu = case.certificate.multiplier.reshape(len(case.status), -1)
    levels = case.given.multiplied_levels()[:, : nu.shape[1]]
    nu, levels = (np.where(np.abs(x) < 1e100, x, 0) for x in (nu, levels))
    return np.abs(nu * levels).sum(axis=1)


def _check(problem: PlainProblem, certificate: Certificate | None) -> np.ndarray:
    return check_certificate(problem, certificate)
