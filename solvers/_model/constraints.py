"""The table of a problem's constraints: which there are, in what order, and what each one says.

With the total covariance S = V V^H + Z, each reads `sign (Tr(R S R^H) - level) ≤ 0` for some rows
R. The power budget is not in the table, since the solvers scale it to 1. A certificate's
multipliers stand in the table's order, so a new kind of constraint goes at the end.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solvers._model.problem import Problem

TOO_FEW_STREAMS = (
    "The constraints can be met, but no design was found that meets them with streams={} and no "
    "artificial noise. Allow more streams or more starts, or use capacity."
)


class Kind(NamedTuple):
    sign: int  # -1 for a target, 1 for a ceiling
    fault: str  # about a design that misses it, with places for `owner`, `load` and `level`
    remedy: str


TARGET = Kind(
    -1,
    "The design delivers {load}{owner}; the target is {level}.",
    "Add the constraint Tr(H (V V^H + Z) H^H) >= energy_target, or solve it more accurately.",
)
CAP = Kind(
    1,
    "The design delivers {load}{owner}; the cap is {level}.",
    "Add the constraint Tr(H (V V^H + Z) H^H) <= energy_cap, or solve it more accurately.",
)
TOTAL_ENERGY = Kind(
    -1,
    "The design delivers a weighted sum of {load}{owner}; total_energy is {level}.",
    "Add the constraint Σ weight × Tr(H (V V^H + Z) H^H) >= total_energy.",
)
# What is left of the energy goes to the user's decoder.
USER_TARGET = TARGET._replace(fault="The design delivers {load}{owner}, who must harvest {level}.")
ANTENNA = Kind(
    1,
    "The design spends {load}{owner}; its limit is {level}.",
    "Keep the diagonal of V V^H + Z within problem.antenna_power.",
)


class Constraint(NamedTuple):
    """On Σ weight × energy over some links, or on the power of one transmit antenna.

    Links are numbered as in `Problem._channels`. Numbers are floats, or have one entry for each
    problem of a flat batch.
    """

    kind: Kind
    owner: str  # as a fault names it
    level: Any
    weights: Mapping[int, Any]  # by link
    antenna: int | None = None


def _entries(flat: Problem) -> list[Constraint]:
    """The table. `with_levels` below is its inverse."""
    receivers = [
        (f" to receivers[{k}]" if flat._listed else "", receiver, flat._user_count + k)
        for k, receiver in enumerate(flat.receivers)
    ]
    antennas = () if flat.antenna_power is None else flat.antenna_power.T
    total = () if flat.total_energy is None else (flat.total_energy,)
    weights = {link: r.weight for _, r, link in receivers}
    users = enumerate(flat.users if flat._splitting else ())
    return [
        *(Constraint(TARGET, name, r.energy_target, {link: 1.0}) for name, r, link in receivers),
        *(Constraint(CAP, name, r.energy_cap, {link: 1.0}) for name, r, link in receivers),
        *(Constraint(ANTENNA, f" on antenna {i}", x, {}, i) for i, x in enumerate(antennas)),
        *(Constraint(TOTAL_ENERGY, " to the receivers", level, weights) for level in total),
        *(Constraint(USER_TARGET, f" to users[{k}]", u.energy_target, {k: 1.0}) for k, u in users),
    ]


def with_levels(flat: Problem, levels: np.ndarray) -> Problem:
    """An unchecked copy whose constraints have other levels, (count, constraints)."""
    table = Constraints(flat)
    targets, caps, antennas = (levels[:, table.of_kind(kind)] for kind in (TARGET, CAP, ANTENNA))
    if flat.antenna_power is not None:
        flat = flat._with(antenna_power=antennas)
    if flat.total_energy is not None:
        flat = flat._with(total_energy=levels[:, table.of_kind(TOTAL_ENERGY)][:, 0])
    if flat._splitting:
        pairs = zip(flat.users, levels[:, table.of_kind(USER_TARGET)].T.copy(), strict=True)
        flat = flat._with_users([user._with(energy_target=target) for user, target in pairs])
    if flat._listed is None:
        return flat._with(energy_target=targets[:, 0].copy())
    each = zip(flat.receivers, targets.T.copy(), caps.T.copy(), strict=True)
    return flat._with_receivers([r._with(energy_target=t, energy_cap=c) for r, t, c in each])


def at_links(flat: Problem, at_receivers: np.ndarray) -> np.ndarray:
    """Values for each receiver, (count, receivers), as values for each link. A user's is 0."""
    return np.concatenate([np.zeros((len(at_receivers), flat._user_count)), at_receivers], axis=1)


def link_errors(flat: Problem) -> np.ndarray:
    """The variance of the error in each entry of each link's channel, (count, links)."""
    errors = *[flat.ir_error] * flat._user_count, *(receiver.error for receiver in flat.receivers)
    return np.stack(np.broadcast_arrays(*errors), axis=1)


def link_radii(flat: Problem) -> np.ndarray:
    """The radius of each link's ball of channels, (count, links)."""
    radii = [user.radius for user in flat.users] + [receiver.radius for receiver in flat.receivers]
    return np.stack([np.broadcast_to(radius, flat.shape) for radius in radii], axis=1)


def without_radii(flat: Problem) -> Problem:
    """An unchecked copy whose channels are taken to be exact."""
    zero = np.zeros(flat.shape)
    if flat._users is not None:
        flat = flat._with_users([user._with(radius=zero) for user in flat._users])
    if flat._listed is not None:
        flat = flat._with_receivers([receiver._with(radius=zero) for receiver in flat._listed])
    return flat


def with_targets_times(flat: Problem, factor: np.ndarray) -> Problem:
    """An unchecked copy with every energy target multiplied."""
    table = Constraints(flat)
    return with_levels(flat, table.levels * np.where(table.signs < 0, factor[:, None], 1))


class Constraints:
    """The table for a flat batch. Its arrays have a last axis over the constraints."""

    def __init__(self, flat: Problem) -> None:
        self._flat, self.entries = flat, _entries(flat)

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def signs(self) -> np.ndarray:
        return np.array([entry.kind.sign for entry in self.entries], int)

    @cached_property
    def levels(self) -> np.ndarray:
        """(count, constraints), in the problem's units."""
        levels = np.empty((self._flat.shape[0], len(self)))
        for j, entry in enumerate(self.entries):
            levels[:, j] = entry.level
        return levels

    @cached_property
    def active(self) -> np.ndarray:
        """Where a constraint may rule out designs within the budget, and is not among `nulls`."""
        harmless = np.where(self.of_kind(ANTENNA), self._flat.power_budget[:, None], np.inf)
        return (self.levels > 0) & ((self.signs < 0) | (self.levels < harmless))

    @property
    def nulls(self) -> np.ndarray:
        """Where a ceiling is zero. It then forbids directions, and leaves no interior."""
        return (self.levels == 0) & (self.signs > 0)

    @property
    def pattern(self) -> np.ndarray:
        """Problems with equal rows of this can be solved together."""
        return np.concatenate([self.active, self.nulls], axis=1)

    @property
    def has_target(self) -> np.ndarray:
        """(count,): where a design of zero power would not do."""
        return np.asarray((self.levels[:, self.signs < 0] > 0).any(axis=1))

    def of_kind(self, kind: Kind) -> np.ndarray:
        return np.array([entry.kind == kind for entry in self.entries], bool)

    def rows(self, j: int) -> np.ndarray:
        """R of constraint j, (count, rows, n_tx)."""
        flat, entry = self._flat, self.entries[j]
        if entry.antenna is not None:
            unit = np.eye(1, flat.n_tx, entry.antenna, dtype=complex)
            return np.broadcast_to(unit, (flat.shape[0], *unit.shape))
        channels = flat._channels
        parts = [channels[k] * np.sqrt(w)[..., None, None] for k, w in entry.weights.items()]
        return np.concatenate(parts, axis=1)

    def loads(self, at_links: np.ndarray, at_antennas: np.ndarray | None = None) -> np.ndarray:
        """Tr(R S R^H) of each, from the energies (count, links) and the antennas' powers."""
        loads = np.zeros((len(at_links), len(self)))
        for j, entry in enumerate(self.entries):
            for link, weight in entry.weights.items():
                loads[:, j] += weight * at_links[:, link]
            if entry.antenna is not None and at_antennas is not None:
                loads[:, j] = at_antennas[:, entry.antenna]
        return loads

    def on_links(self, multipliers: np.ndarray) -> np.ndarray:
        """The slope of Σ multiplier × load in each link's energy, (count, links)."""
        slopes = np.zeros((len(multipliers), len(self._flat._channels)))
        for entry, multiplier in zip(self.entries, multipliers.T, strict=True):
            for link, weight in entry.weights.items():
                slopes[:, link] += weight * multiplier
        return slopes

    def on_antennas(self, multipliers: np.ndarray) -> np.ndarray:
        """The same in each transmit antenna's power, (count, n_tx)."""
        slopes = np.zeros((len(multipliers), self._flat.n_tx))
        for entry, multiplier in zip(self.entries, multipliers.T, strict=True):
            if entry.antenna is not None:
                slopes[:, entry.antenna] += multiplier
        return slopes
