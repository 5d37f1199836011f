"""The verifier's own reading of a problem and of its constraints, apart from the solvers' reading.

One more constraint is a field of `PlainProblem`, `PlainUser` or `PlainReceiver`, under its name in
`Problem`, `User` or `Receiver`, and a row of `_CONSTRAINTS`. Every rule of the verifier follows
from those.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline._verification.balls import extreme_energy
from pipeline._verification.rescoring import ROUNDING, Design, squared_norm
from solvers import Problem


class PlainUser(NamedTuple):
    h: np.ndarray
    weight: np.ndarray
    eavesdrops: bool
    energy_target: np.ndarray
    decoder_noise: np.ndarray
    radius: np.ndarray


class PlainReceiver(NamedTuple):
    h: np.ndarray
    energy_target: np.ndarray
    energy_cap: np.ndarray
    eavesdrops: bool
    weight: np.ndarray
    radius: np.ndarray


@dataclass(frozen=True)
class PlainProblem:
    """A flat batch's numbers as `check_certificate` reads them, unchecked so that any will do."""

    users: tuple[PlainUser, ...]
    receivers: tuple[PlainReceiver, ...]
    power_budget: np.ndarray
    antenna_power: np.ndarray | None
    total_energy: np.ndarray | None
    streams: int
    colluding: bool
    cancelling: bool
    objective: str
    extreme: int = 0  # -1 or 1 if an energy is to be the least or the most within its radius

    @staticmethod
    def of(problem: Problem) -> PlainProblem:
        def each(value: object) -> np.ndarray:
            return np.broadcast_to(np.asarray(value, float), problem.shape)

        def plain(kind: Any, given: Any) -> Any:
            numbers = {n: each(getattr(given, n)) for n in set(kind._fields) - {"h", "eavesdrops"}}
            return kind(h=given.h, eavesdrops=given.eavesdrops, **numbers)

        return PlainProblem(
            users=tuple(plain(PlainUser, user) for user in problem.users),
            receivers=tuple(plain(PlainReceiver, receiver) for receiver in problem.receivers),
            power_budget=each(problem.power_budget),
            antenna_power=problem.antenna_power,
            total_energy=None if problem.total_energy is None else each(problem.total_energy),
            streams=problem.streams,
            colluding=problem.colluding,
            cancelling=problem.cancelling,
            objective=problem.objective,
        )

    def __getitem__(self, index: Any) -> PlainProblem:
        def taken(value: Any) -> Any:
            if isinstance(value, PlainUser | PlainReceiver):
                return type(value)(*map(taken, value))
            if isinstance(value, tuple):
                return tuple(map(taken, value))
            return value[index] if isinstance(value, np.ndarray) else value

        return PlainProblem(**{name: taken(value) for name, value in vars(self).items()})

    @property
    def h_ir(self) -> np.ndarray:
        """All the users' antennas, stacked."""
        return np.concatenate([user.h for user in self.users], axis=-2)

    @property
    def h_er(self) -> np.ndarray:
        """All the eavesdroppers' antennas, stacked."""
        heard = [receiver.h for receiver in self.receivers if receiver.eavesdrops]
        return np.concatenate([self.h_ir[..., :0, :], *heard], axis=-2)

    @property
    def energy_target(self) -> np.ndarray:
        return sum((receiver.energy_target for receiver in self.receivers), 0 * self.power_budget)

    def of_each(self, owners: str, field: str) -> np.ndarray:
        """(count, owner), where the owners are "users" or "receivers"."""
        return self._beside([getattr(owner, field) for owner in getattr(self, owners)])

    def energies(self, design: Design, owners: str = "receivers") -> np.ndarray:
        """(count, owner). A user's is taken before its splitter."""
        links = [(owner.h, abs(self.extreme) * owner.radius) for owner in getattr(self, owners)]
        return self._beside([extreme_energy(*link, design, self.extreme) for link in links])

    def energy_rounding(self, owners: str = "receivers") -> np.ndarray:
        """(count, owner)."""
        gains = self._beside([squared_norm(owner.h) for owner in getattr(self, owners)])
        return ROUNDING * self.power_budget[:, None] * gains

    def _beside(self, columns: list[np.ndarray]) -> np.ndarray:
        return np.reshape(columns, (len(columns), len(self.power_budget))).T

    def weighted_sum(self, at_receivers: np.ndarray) -> np.ndarray:
        """(count, 1)."""
        return (self.of_each("receivers", "weight") * at_receivers).sum(axis=1, keepdims=True)

    def constraints(self) -> Iterator[tuple[Constraint, np.ndarray]]:
        """The kinds of constraint that the problem has, each with its levels as (count, any)."""
        for constraint in _CONSTRAINTS:
            if constraint.owners:
                levels = self.of_each(constraint.owners, constraint.field)
                if constraint is not _USER_TARGET or levels.any():
                    yield constraint, levels
            elif (levels := getattr(self, constraint.field)) is not None:
                yield constraint, np.reshape(levels, (len(self.power_budget), -1))

    @property
    def is_one_receiver_under_one_budget(self) -> bool:
        others = [kind for kind, _ in self.constraints() if kind.owners != "receivers"]
        return len(self.receivers) == 1 and others == [_BUDGET] and self._has_no_cap

    @property
    def _has_no_cap(self) -> bool:
        return bool(np.isinf(self.of_each("receivers", "energy_cap")).all())

    def with_levels(self, kind: Constraint, levels: np.ndarray) -> PlainProblem:
        """With other levels, as (count, any), for one kind of constraint."""
        changed: dict[str, Any]
        if kind.owners:
            pairs = zip(getattr(self, kind.owners), levels.T, strict=True)
            changed = {kind.owners: tuple(o._replace(**{kind.field: own}) for o, own in pairs)}
        else:
            changed = {kind.field: levels.reshape(np.shape(getattr(self, kind.field)))}
        return replace(self, **changed)

    def scaled(self, *, targets: Any = 1.0, ceilings: Any = 1.0) -> PlainProblem:
        """With the lower and the upper bounds multiplied, by a number or one for each problem."""
        problem = self
        for constraint, levels in self.constraints():
            factor = np.reshape(targets if constraint.is_target else ceilings, (-1, 1))
            problem = problem.with_levels(constraint, levels * factor)
        return problem

    def with_some_target(self) -> PlainProblem:
        """Without any target, most_energy gives equal ones to the receivers that have no cap."""
        targets = np.hstack([levels for kind, levels in self.constraints() if kind.is_target])
        uncapped = np.isinf(self.of_each("receivers", "energy_cap"))
        uncapped |= ~uncapped.any(axis=1, keepdims=True)
        own = self.of_each("receivers", "energy_target")
        has_target = targets.any(axis=1, keepdims=True)
        return self.with_levels(_TARGET, np.where(has_target, own, uncapped))

    def target_factor(self, design: Design) -> np.ndarray:
        """The largest factor by which all targets can be raised, and the design still meet them."""
        factors = np.full(len(self.h_ir), np.inf)
        for kind, levels in self.constraints():
            if kind.is_target:
                shares = np.full(levels.shape, np.inf)
                np.divide(kind.achieved(self, design), levels, out=shares, where=levels > 0)
                factors = np.minimum(factors, shares.min(axis=1, initial=np.inf))
        return factors

    def missed(self, design: Design, margin: float) -> np.ndarray:
        """(count, constraint): which of those on received energy are missed by a relative margin.

        They must hold for all channels within the radii. No beam is exactly silent, so a cap also
        allows that share of the noise's power.
        """
        least, most = replace(self, extreme=-1), replace(self, extreme=1)
        return np.hstack(
            [
                kind.achieved(least, design) < levels * (1 - margin)
                if kind.is_target
                else kind.achieved(most, design) > levels * (1 + margin) + margin
                for kind, levels in self.constraints()
                if kind.depends_on_channels
            ]
        )

    def multiplied_levels(self) -> np.ndarray:
        """(count, multiplier): the level that each of a certificate's multipliers belongs to."""
        return np.hstack([levels for kind, levels in self.constraints() if kind is not _BUDGET])


@dataclass(frozen=True)
class Constraint:
    """One kind of constraint. Its arrays are (count, any), with a column for each constraint."""

    field: str  # of the problem, or of each of the owners, that holds the levels
    achieved: Callable[[PlainProblem, Design], np.ndarray]
    rounding: Callable[[PlainProblem], np.ndarray | float]  # in what is achieved
    breach: str  # the message, given what is achieved, the column and the level
    is_target: bool = False  # a lower bound, which the goal most_energy scales
    depends_on_channels: bool = False  # so that an error in them can break it
    owners: str = ""  # "users" or "receivers", if each of them has one


_BUDGET = Constraint(
    "power_budget",
    lambda problem, design: design.transmit_power()[:, None],
    lambda problem: 0.0,
    "its design spends {0} mW of a budget of {2}",
)
_TARGET = Constraint(
    "energy_target",
    PlainProblem.energies,
    PlainProblem.energy_rounding,
    "its design delivers the energy {} to receiver {}, whose target is {}",
    is_target=True,
    depends_on_channels=True,
    owners="receivers",
)
_USER_TARGET = Constraint(
    "energy_target",
    lambda problem, design: problem.energies(design, "users"),
    lambda problem: problem.energy_rounding("users"),
    "its design delivers the energy {} to user {}, who must harvest {}",
    is_target=True,
    depends_on_channels=True,
    owners="users",
)
# After the budget, which has none, they are in the order of a certificate's multipliers.
_CONSTRAINTS = (
    _BUDGET,
    _TARGET,
    Constraint(
        "energy_cap",
        PlainProblem.energies,
        PlainProblem.energy_rounding,
        "its design delivers the energy {} to receiver {}, whose cap is {}",
        depends_on_channels=True,
        owners="receivers",
    ),
    Constraint(
        "antenna_power",
        lambda problem, design: design.antenna_powers(),
        lambda problem: ROUNDING * problem.power_budget[:, None],
        "its design spends {} mW on antenna {}, whose limit is {}",
    ),
    Constraint(
        "total_energy",
        lambda problem, design: problem.weighted_sum(problem.energies(design)),
        lambda problem: problem.weighted_sum(problem.energy_rounding()),
        "its design delivers the total energy {0}, whose target is {2}",
        is_target=True,
        depends_on_channels=True,
    ),
    _USER_TARGET,
)
