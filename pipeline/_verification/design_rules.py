"""Each design against its limits, and the stored numbers against what it achieves."""

import math
from collections.abc import Iterator

import numpy as np

from pipeline._verification.case import (
    CONSTRAINT_SLACK,
    POWER_TOLERANCE,
    ROUNDING,
    Breach,
    Case,
    Judgements,
    breaches,
    energy_rounding,
    unproved,
)
from solvers import Status
from solvers._internal import has_design

_MISS = 1e-6  # relative; from there on a true channel misses a target or a cap
_FLAGS = ("repaired", "missed_target")
_NUMBERS = (
    *("secrecy_rate", "upper_bound", "ir_rate", "leaked_rate", "promised_rate"),
    *("transmit_power", "artificial_noise_power", "harvested_power", "received_power"),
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
    for name in (name for name in (*_NUMBERS, *_FLAGS) if name in stored):
        is_set = stored[name] != 0 if name in _FLAGS else ~np.isnan(stored[name])
        broken = (is_set.T & ~has_design(status)).T
        yield from breaches(broken, f"has no design, but its {name} is {{}}", stored[name])


def design_rules(case: Case) -> Judgements:
    """The limits on the given channels, and the stored numbers on the true ones."""
    found = (
        *breaches(~case.finite, "its design has entries that are not finite"),
        *_transmitter_limits(case),
        *_receiver_limits(case),
        *_numbers(case),
        *_flags(case),
    )
    yield from (breach for breach in found if case.designed[breach.row])


def _transmitter_limits(case: Case) -> Iterator[Breach]:
    design, budget = case.design, case.given.power_budget
    yield from breaches(
        design.covariance_defect() > CONSTRAINT_SLACK * budget,
        "its noise covariance is not Hermitian and positive semidefinite",
    )
    streams, allowed = design.streams(), case.problem.streams
    message = "its design has {} streams, and {} are allowed"
    yield from breaches(streams > allowed, message, streams, allowed)
    power = design.transmit_power()
    message = "its design spends {} mW of a budget of {}"
    yield from breaches(power > budget * (1 + CONSTRAINT_SLACK), message, power, budget)
    if (limits := case.given.antenna_power) is not None:
        spent = design.antenna_powers()
        yield from breaches(
            spent > limits * (1 + CONSTRAINT_SLACK) + ROUNDING * budget[:, None],
            "its design spends {} mW on antenna {}, whose limit is {}",
            spent,
            np.arange(spent.shape[1]),
            limits,
        )


def _receiver_limits(case: Case) -> Iterator[Breach]:
    given = case.given
    energy, rounding = case.design.energies(given), energy_rounding(given)
    exact = np.array([not (case.is_robust and np.any(r.error)) for r in case.problem.receivers])
    # most_energy multiplies the targets by a factor, which may be below 1.
    targets = given.targets * (case.goal != "most_energy")
    for broken, kind, level in (
        (energy + rounding < targets * (1 - CONSTRAINT_SLACK), "target", targets),
        (energy - rounding > given.caps * (1 + CONSTRAINT_SLACK), "cap", given.caps),
    ):
        message = f"its design delivers the energy {{}} to receiver {{}}, whose {kind} is {{}}"
        yield from breaches(broken & exact, message, energy, np.arange(len(exact)), level)


def _numbers(case: Case) -> Iterator[Breach]:
    for name, (value, tolerance) in _achieved(case).items():
        if name in case.stored:
            stored = case.stored[name][..., : value.shape[-1]]
            message = f"{name} is stored as {{}}, but the design gives {{}}"
            yield from breaches(~(np.abs(stored - value) <= tolerance), message, stored, value)


def _achieved(case: Case) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each number with its tolerance."""
    design, true, system = case.design, case.true, case.system
    # Rates within d of an optimum leave the design open by about the root of d.
    loose = 10 * math.sqrt(case.drift)
    rates, share, budget = case.rate_tolerance, POWER_TOLERANCE + loose, true.power_budget
    ir_rate, leaked = design.rate(true.h_ir), design.leaked_rate(true)
    energy, rounding = design.energies(true), energy_rounding(true) + 100 * case.drift
    harvested = system.harvested_mw(energy[:, : system.receivers].min(axis=1))
    floor = system.harvested_mw(rounding[:, : system.receivers].max(axis=1))
    return {
        "secrecy_rate": (ir_rate - leaked, rates + (loose if case.is_estimate else case.drift)),
        "ir_rate": (ir_rate, rates + loose),
        "leaked_rate": (leaked, rates + loose),
        "transmit_power": (design.transmit_power(), (POWER_TOLERANCE + 100 * case.drift) * budget),
        "artificial_noise_power": (design.noise_power(), share * budget),
        "harvested_power": (harvested, share * harvested + floor),
        "received_power": (
            system.received_mw(energy),
            system.received_mw(share * energy + rounding),
        ),
    }


def _flags(case: Case) -> Iterator[Breach]:
    if "repaired" in case.stored:
        stored = case.stored["repaired"]
        # The matrices alone do not show whether a user's design was moved.
        repaired = (stored == 1) & case.is_users if case.again is None else case.again.repaired
        yield from breaches(stored != repaired, "repaired is stored as {}, wrongly", stored)
    if "missed_target" in case.stored:
        stored = case.stored["missed_target"]
        surely, perhaps = (_missed(case, _MISS * factor) for factor in (1.1, 0.9))
        broken = (stored != surely) & (stored != perhaps)
        message = "missed_target is stored as {}, but the design gives {}"
        yield from breaches(broken, message, stored, surely)


def _missed(case: Case, margin: float) -> np.ndarray:
    true, energy = case.true, case.design.energies(case.true)
    missed = (energy < true.targets * (1 - margin)) | (energy > true.caps * (1 + margin) + margin)
    return missed.any(axis=1) & case.is_estimate
