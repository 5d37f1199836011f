"""Each design against its constraints, and the stored numbers against what it achieves."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline._study.schema import VARIABLES, When
from pipeline._verification import messages
from pipeline._verification.case import (
    CONSTRAINT_SLACK,
    MISS,
    POWER_TOLERANCE,
    Breach,
    Case,
    Judgements,
    breaches,
    unproved,
)
from solvers import Status
from solvers._internal import PROOF_MARGIN, has_design

Achieved = dict[str, tuple[np.ndarray, np.ndarray]]  # each number with its tolerance

UNREAD = ("iterations", "solve_time", "rate_history")
# The variables that describe a design, and so are blank without one.
_OF_A_DESIGN = [
    variable
    for variable in VARIABLES.values()
    if When.MATRICES not in variable.when and variable.name not in ("status", *UNREAD)
]
_WITH_RULES_OF_THEIR_OWN = (
    "upper_bound",
    "promised_rate",
    "repaired",
    "missed_target",
    "target_factor",
)


def status_rules(case: Case) -> Judgements:
    """The status against solving again, and against which numbers are stored."""
    status, stored = case.status, case.stored
    yield from breaches(~np.isin(status, list(Status)), "{} is not a status", status)
    if case.again is None:
        text = "the status NOT_APPLICABLE, which only solving again would test"
        yield from unproved(status == Status.NOT_APPLICABLE, text)
    else:
        for row in np.flatnonzero(np.isin(status, list(Status)) & (case.again.status != status)):
            was, now = Status(status[row]).name, Status(case.again.status[row]).name
            yield Breach(int(row), f"is stored as {was}, but solving again gives {now}")
    for name, is_flag in ((v.name, v.is_flag) for v in _OF_A_DESIGN if v.name in stored):
        is_set = stored[name] != 0 if is_flag else ~np.isnan(stored[name])
        broken = (is_set.T & ~has_design(status)).T
        yield from breaches(broken, f"has no design, but its {name} is {{}}", stored[name])


def design_rules(case: Case) -> Judgements:
    """The constraints on the given channels, and the stored numbers on the true ones."""
    achieved = _achieved(case)
    found = (
        *breaches(~case.finite, "its design has entries that are not finite"),
        *_form(case),
        *_constraints(case),
        *_numbers(case, achieved),
        *_flags(case),
    )
    yield from (breach for breach in found if case.designed[breach.row])
    for name in (variable.name for variable in _OF_A_DESIGN):
        if name in case.stored and name not in (*achieved, *_WITH_RULES_OF_THEIR_OWN):
            yield from unproved(case.designed, f"the variable {name}")


def _form(case: Case) -> Iterator[Breach]:
    design, budget = case.design, case.given.power_budget
    yield from breaches(
        design.covariance_defect() > CONSTRAINT_SLACK * budget,
        "its noise covariance is not Hermitian and positive semidefinite",
    )
    streams, allowed = design.streams(), sum(messages.columns(case.given))
    message = "its design has {} streams, and {} are allowed"
    yield from breaches(streams > allowed, message, streams, allowed)
    if len(case.given.users) > 1:
        stray = np.count_nonzero(design.beamformer[:, :, allowed:], axis=(1, 2)) > 0
        yield from breaches(stray, "its beamformer has a column that belongs to no user")


def _constraints(case: Case) -> Iterator[Breach]:
    problem = case.binding
    # A robust design keeps those that an uncertain channel enters only in probability.
    is_certain = np.array(
        [not (case.is_robust and np.any(r.error)) for r in case.problem.receivers], bool
    )
    for kind, levels in problem.constraints():
        extreme = (-1 if kind.is_target else 1) * case.is_for_radii
        achieved = kind.achieved(replace(problem, extreme=extreme), case.design)
        rounding = kind.rounding(problem)
        if kind.is_target:
            broken = achieved + rounding < levels * (1 - CONSTRAINT_SLACK)
        else:
            broken = achieved - rounding > levels * (1 + CONSTRAINT_SLACK)
        if kind.depends_on_channels:
            broken &= is_certain if kind.owners == "receivers" else is_certain.all()
        yield from breaches(broken, kind.breach, achieved, np.arange(levels.shape[1]), levels)


def _numbers(case: Case, achieved: Achieved) -> Iterator[Breach]:
    for name, (value, tolerance) in achieved.items():
        if name in case.stored:
            stored = case.stored[name][..., : value.shape[-1]]
            message = f"{name} is stored as {{}}, but the design gives {{}}"
            agrees = (np.abs(stored - value) <= tolerance) | (np.isnan(stored) & np.isnan(value))
            yield from breaches(~agrees, message, stored, value)


def _achieved(case: Case) -> Achieved:
    design, true, system = case.design, case.true, case.system
    # Rates within d of an optimum leave the design open by about the root of d.
    loose = 10 * math.sqrt(case.drift)
    rates, share, budget = case.rate_tolerance, POWER_TOLERANCE + loose, true.power_budget
    found, of_a_user = messages.rates(true, design), (rates + loose)[:, None]
    energy, rounding = true.energies(design), true.energy_rounding() + 100 * case.drift
    harvested = system.least_harvested_mw(energy)
    floor = system.harvested_mw(rounding[:, : system.receivers].max(axis=1, initial=0))
    splits = [messages.power_split(user, design.energy(user.h)) for user in true.users]
    reached = _reached_target(case) if "reached_target" in case.stored else harvested
    return _worst_case(case, share, floor) | {
        "reached_target": (reached, share * reached + floor),
        "secrecy_rate": (
            messages.objective(true, found),
            rates + (loose if case.is_estimate else case.drift),
        ),
        "ir_rate": (found.at_user.sum(axis=1), rates + loose),
        "leaked_rate": (found.leaked.sum(axis=1), rates + loose),
        "user_secrecy_rate": (found.at_user - found.leaked, of_a_user),
        "user_rate": (found.at_user, of_a_user),
        "user_leaked_rate": (found.leaked, of_a_user),
        "power_split": (np.column_stack(splits), np.asarray(share)),
        "transmit_power": (design.transmit_power(), (POWER_TOLERANCE + 100 * case.drift) * budget),
        "artificial_noise_power": (design.noise_power(), share * budget),
        "harvested_power": (harvested, share * harvested + floor),
        "received_power": (
            system.received_mw(energy),
            system.received_mw(share * energy + rounding),
        ),
    }


def _worst_case(case: Case, share: float, floor: np.ndarray) -> Achieved:
    if "worst_case_rate" not in case.stored:
        return {}
    rate = messages.objective(case.true, case.worst_rates)
    harvest = case.system.least_harvested_mw(replace(case.true, extreme=-1).energies(case.design))
    nominal = case.system.least_harvested_mw(case.true.energies(case.design))
    return {
        "worst_case_rate": (rate, case.worst_case_tolerance + 10 * math.sqrt(case.drift)),
        "worst_case_harvest": (harvest, share * nominal + floor),
    }


def _reached_target(case: Case) -> np.ndarray:
    if case.is_at_factor:
        return case.system.first_target_mw(case.given)
    aimed = case.true.with_some_target()
    targets = aimed.of_each("receivers", "energy_target")
    if not targets.any():
        return case.system.harvested_mw(aimed.weighted_sum(aimed.energies(case.design))[:, 0])
    raised = case.system.harvested_by_each(aimed.target_factor(case.design)[:, None] * targets)
    return raised[:, np.argmax(targets[0] > 0)]


def _flags(case: Case) -> Iterator[Breach]:
    if "repaired" in case.stored:
        stored = case.stored["repaired"]
        # The matrices alone do not show whether a user's design was moved.
        repaired = (stored == 1) & case.is_users if case.again is None else case.again.repaired
        yield from breaches(stored != repaired, "repaired is stored as {}, wrongly", stored)
    if "target_factor" in case.stored:
        stored = case.stored["target_factor"]
        reached = case.given.with_some_target().target_factor(case.design)
        # At the stored factor, it is the constraints that show it to be reached.
        agrees = stored >= 0 if case.is_at_factor else np.isclose(stored, reached, PROOF_MARGIN)
        yield from breaches(~agrees, "target_factor is stored as {}, wrongly", stored)
    if "missed_target" in case.stored:
        stored = case.stored["missed_target"]
        # Within the radii, a solver's own slack in the constraints is all that is allowed.
        factors = (1.1, 0.9) if case.is_estimate else (2, 0.009)
        surely, perhaps = (_missed(case, MISS * factor) for factor in factors)
        broken = (stored != surely) & (stored != perhaps)
        message = "missed_target is stored as {}, but the design gives {}"
        yield from breaches(broken, message, stored, surely)


def _missed(case: Case, margin: float) -> np.ndarray:
    if not (case.is_estimate or any(case.system.radii)):
        return np.zeros(len(case.status), bool)
    missed = [case.true.missed(case.design, margin)]
    if targets := case.system.sinr_targets:
        found = messages.rates(case.true, case.design) if case.is_estimate else case.worst_rates
        missed.append(found.at_user < np.log2(1 + targets["sinr"]) - margin)
        missed.append(found.leaked > np.log2(1 + targets.get("eavesdropper_sinr", np.inf)) + margin)
    return np.asarray(np.hstack(missed).any(axis=1))
