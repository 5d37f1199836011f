"""What must hold of stored cells. Each rule yields the cells that break it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline._study.system import System
from pipeline._verification.formulas import Design, largest_gain, squared_norm
from solvers import Certificate, Problem, Status, check_certificate
from solvers._internal import has_design

CONSTRAINT_SLACK = 1.001e-8  # relative: what a solver is allowed, and our own rounding
POWER_TOLERANCE = 1e-7  # relative
RATE_TOLERANCE = 1e-7  # bit/s/Hz
# A dense covariance is exact to 1e-16 of the power budget, which the channel's gain magnifies.
_ROUNDING = 4e-15
_ABSURD = 1e100
_NUMBERS = (
    "secrecy_rate",
    "upper_bound",
    "transmit_power",
    "artificial_noise_power",
    "harvested_power",
)

Values = Mapping[str, np.ndarray]
Breaches = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Batch:
    """The problems that the solvers were given, and those on the true channels."""

    system: System
    given: Problem
    true: Problem

    @cached_property
    def rounding(self) -> np.ndarray:
        gain = np.maximum(squared_norm(self.true.h_ir), squared_norm(self.true.h_er))
        return _ROUNDING * self.true.power_budget * gain

    @property
    def rate_tolerance(self) -> np.ndarray:
        return RATE_TOLERANCE + self.rounding

    def __getitem__(self, index: np.ndarray) -> Batch:
        given = self.given[index]
        return Batch(self.system, given, given if self.given is self.true else self.true[index])


def breaches(broken: np.ndarray, message: str, *values: np.ndarray | float) -> Breaches:
    """The places where `broken` is true, each with the message and its own values."""
    columns = [np.broadcast_to(value, broken.shape) for value in values]
    for place in np.flatnonzero(broken).tolist():
        yield place, message.format(*(f"{column[place]:.10g}" for column in columns))


def status_rules(batch: Batch, stored: Values) -> Breaches:
    """The status against the problem's feasibility, and against which numbers are stored."""
    status, given = stored["status"], batch.given
    yield from breaches(~np.isin(status, list(Status)), "{} is not a status", status)
    most, target = given.power_budget * largest_gain(given.h_er), given.energy_target
    yield from breaches(
        (status == Status.INFEASIBLE) & (most >= target * (1 + 1e-12)),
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
    without = (status >= Status.INFEASIBLE) & (status <= Status.FAILED)
    for name in _NUMBERS:
        broken = without & ~np.isnan(stored[name])
        yield from breaches(broken, f"has no design, but its {name} is {{}}", stored[name])


def design_rules(batch: Batch, stored: Values, design: Design) -> Breaches:
    """The constraints on the given channels, and the stored numbers on the true ones."""
    matrices = (design.beamformer, design.noise_covariance)
    usable = np.logical_and(*((np.abs(x) < _ABSURD).all(axis=(1, 2)) for x in matrices))
    yield from breaches(~usable, "its design has entries that are not finite")
    design = Design(*(np.where(usable[:, None, None], x, 0) for x in matrices))
    yield from _constraints(batch.given, design)

    true, budget = batch.true, batch.true.power_budget
    rate = design.secrecy_rate(true.h_ir, true.h_er)
    harvested = batch.system.harvested_mw(design.received_energy(true.h_er))
    for name, value, tolerance in (
        ("secrecy_rate", rate, batch.rate_tolerance),
        ("transmit_power", design.transmit_power(), POWER_TOLERANCE * budget),
        ("artificial_noise_power", design.noise_power(), POWER_TOLERANCE * budget),
        (
            "harvested_power",
            harvested,
            POWER_TOLERANCE * harvested + batch.system.harvested_mw(batch.rounding),
        ),
    ):
        yield from breaches(
            ~(np.abs(stored[name] - value) <= tolerance),
            f"{name} is stored as {{}}, but the design gives {{}}",
            stored[name],
            value,
        )


def proved_bound(batch: Batch, certificate: Certificate | None) -> np.ndarray:
    """NaN without a certificate, and where it is about estimated channels."""
    return check_certificate(batch.true, certificate if batch.given is batch.true else None)


def bound_rules(
    batch: Batch,
    stored: Values,
    proved: np.ndarray,
    certificate: Certificate | None,
    claimed_gap: float,
) -> Breaches:
    """The stored bound against its proof, and a claim of optimality against the bound."""
    bound, rate = stored["upper_bound"], stored["secrecy_rate"]
    yield from breaches(
        np.isnan(proved) & ~np.isnan(bound), "upper_bound is {}, but nothing proves it", bound
    )
    # A solver may round its bound up by more than the checker does, but never down.
    # On the edge of feasibility most of that rounding is in μ E, which is then huge.
    margin = batch.rate_tolerance
    price = 0 if certificate is None else certificate.multiplier * batch.true.energy_target
    agrees = (proved <= bound + margin) & (bound <= proved + 10 * (margin + _ROUNDING * price))
    yield from breaches(
        ~np.isnan(proved) & ~agrees,
        "upper_bound is stored as {}, but the certificate proves {}",
        bound,
        proved,
    )
    yield from breaches(
        (stored["status"] == Status.OPTIMAL) & (bound - rate > claimed_gap),
        "is stored as optimal, but its rate {} is more than {} below its bound {}",
        rate,
        claimed_gap,
        bound,
    )


def ceiling(batch: Batch, proved: np.ndarray, certificate: Certificate) -> np.ndarray:
    """The highest rate of any design, even one that spends the slack in its constraints."""
    prices = 2 * certificate.multiplier * batch.true.energy_target + batch.true.n_tx
    return proved + batch.rate_tolerance + CONSTRAINT_SLACK * np.abs(prices) / np.log(2)


def _constraints(given: Problem, design: Design) -> Breaches:
    budget, target = given.power_budget, given.energy_target
    power, energy = design.transmit_power(), design.received_energy(given.h_er)
    rounding = _ROUNDING * budget * squared_norm(given.h_er)
    yield from breaches(
        design.covariance_defect() > CONSTRAINT_SLACK * budget,
        "its noise covariance is not Hermitian and positive semidefinite",
    )
    yield from breaches(
        design.streams() > given.streams,
        "its design has {} streams, and {} are allowed",
        design.streams(),
        given.streams,
    )
    yield from breaches(
        power > budget * (1 + CONSTRAINT_SLACK),
        "its design spends {} mW of a budget of {}",
        power,
        budget,
    )
    yield from breaches(
        energy + rounding < target * (1 - CONSTRAINT_SLACK),
        "its design delivers the energy {}, and the target is {}",
        energy,
        target,
    )
