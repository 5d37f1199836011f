"""Goals with SINR targets: each design against them, and each claim against its certificate."""

from functools import cached_property

import numpy as np

from pipeline._verification.case import Case, Judgements, breaches, unproved
from solvers import Status, check_certificate
from solvers._internal import PROOF_MARGIN

_ROUNDING = 1e-9  # relative, in a power


class PowerProofs:
    """What a case's certificates prove, and whether that is what its cells claim."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._infeasible = case.status == Status.INFEASIBLE
        self._optimal = case.designed & (case.status == Status.OPTIMAL)

    @cached_property
    def proved(self) -> np.ndarray:
        """A power below which no design meets the targets, slightly raised for most_energy."""
        case, problem = self.case, self.case.given
        if case.goal == "most_energy":
            problem = problem.scaled(targets=1 + PROOF_MARGIN)
        power = check_certificate(problem, case.certificate, **case.system.sinr_targets)
        return np.where(case.designed | self._infeasible, power, np.nan)

    def feasibility_rules(self) -> Judgements:
        case = self.case
        if not case.owes_proofs:
            text = "that a method finds no design, where one may exist"
            yield from unproved(self._infeasible & (case.again is None), text)
            return
        yield from breaches(
            self._infeasible & ~(self.proved > case.given.power_budget),
            "is stored as infeasible, but its certificate only proves that it takes {} mW",
            self.proved,
        )

    def bound_rules(self) -> Judgements:
        case, bound = self.case, self.case.stored["upper_bound"]
        yield from breaches(~np.isnan(bound), "upper_bound is {}, but nothing proves it", bound)
        yield from self._targets()
        if not case.owes_proofs:
            yield from unproved(self._optimal, "claims of optimality without a certificate")
            return
        needed = case.given.power_budget
        if case.goal == "least_power":
            needed = case.design.transmit_power() * (1 - PROOF_MARGIN)
        yield from breaches(
            self._optimal & ~(self.proved >= needed * (1 - _ROUNDING)),
            "is stored as optimal, but its certificate rules out only {} mW of {}",
            self.proved,
            needed,
        )

    def _targets(self) -> Judgements:
        case, targets = self.case, self.case.system.sinr_targets
        found, slack = case.aimed_rates, case.aimed_tolerance[:, None]
        designed, users = case.designed[:, None], np.arange(found.at_user.shape[1])
        least, most = targets["sinr"], targets.get("eavesdropper_sinr", np.inf)
        yield from breaches(
            designed & ~(found.at_user >= np.log2(1 + least) - slack),
            "its design gives user {} the SINR {}, whose target is {}",
            *(users, 2**found.at_user - 1, least),
        )
        yield from breaches(
            designed & (found.leaked > np.log2(1 + most) + slack),
            "its design leaks the message of user {} at the SINR {}, whose limit is {}",
            *(users, 2**found.leaked - 1, most),
        )
