"""The `system` settings, and the step from physical channels to a noise-normalised problem."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pipeline._channels import Group, Scene
from pipeline._input import checks
from pipeline._input.user_code import UserFunction
from pipeline._keys import SYSTEM, checked
from pipeline._keys.system_keys import SystemKeys
from pipeline._study.harvester import Harvester
from pipeline._study.receiver_groups import (
    ReceiverGroup,
    group_settings,
)
from solvers import Problem, Receiver, User
from solvers._internal import MAX_EAVESDROPPERS, MAX_RECEIVERS

# The keys that a stored configuration leaves out at their defaults, with those defaults.
UNRECORDED = {name: row.default for name, row in SYSTEM.items() if not row.always_recorded}
LISTS_OVER_USERS = ("user_weights", "sinr_db")


@dataclass(frozen=True, kw_only=True)
class System(SystemKeys):
    """The checked settings at one grid point. `problem` turns them into a `solvers.Problem`."""

    groups: tuple[ReceiverGroup, ...]
    _harvester: Harvester = field(repr=False)
    # Of the errors at the users and at the others, as shares of each channel's Frobenius norm.
    radii: tuple[float, float] = (0.0, 0.0)

    @staticmethod
    def parse(config: Mapping[str, Any], harvester: UserFunction | None = None) -> System:
        """`harvester` is the function that `system.harvester` names, if it names one."""
        given = dict.fromkeys(SYSTEM) | UNRECORDED | checks.section("system", config, SYSTEM)
        values = checked(SYSTEM, "system", given)
        groups = group_settings(values["groups"]).items()
        values["groups"] = tuple(ReceiverGroup.parse(*group, values) for group in groups)
        system = System(**values, _harvester=Harvester.from_system(SystemKeys(**values), harvester))
        system._check_antennas()
        system._check_users()
        system._check_receivers()
        system._check_total()
        return system

    @cached_property
    def all_groups(self) -> tuple[ReceiverGroup, ...]:
        """The energy receivers, and then the named groups."""
        ers = ReceiverGroup(
            name="er",
            count=self.receivers,
            antennas=self.n_er,
            loss_db=self.loss_er_db,
            noise_dbm=self.noise_er_dbm,
            harvest_dbm=self.harvest_dbm,
            cap_dbm=None,
            eavesdrops=self.eavesdrops,
        )
        return (ers, *self.groups)

    @cached_property
    def members(self) -> tuple[ReceiverGroup, ...]:
        """The group of each receiver, in the order of `problem.receivers`."""
        return tuple(group for group in self.all_groups for _ in range(group.count))

    @cached_property
    def scene(self) -> Scene:
        groups = (Group(g.name, g.count, g.antennas, g.loss_db) for g in self.all_groups)
        return Scene(self.n_tx, self.n_ir, self.loss_ir_db, tuple(groups), self.users)

    @property
    def weights(self) -> tuple[float, ...]:
        """Each user's. Where the number of users is swept, the first ones of the list."""
        return (self.user_weights or (1.0,) * self.users)[: self.users]

    @property
    def has_one_plain_user(self) -> bool:
        """Whether the objective is one user's secrecy rate, without a weight or a splitter."""
        return self.weights == (1,) and self.user_harvest_dbm is None

    @property
    def sinr_targets(self) -> dict[str, Any]:
        """The keywords for a goal, in linear units. There are none if it has a rate to reach."""
        given = self.sinr_db[: self.users] if isinstance(self.sinr_db, tuple) else self.sinr_db
        targets = {"sinr": given, "eavesdropper_sinr": self.eavesdropper_sinr_db}
        return {name: _linear(db) for name, db in targets.items() if db is not None}

    @property
    def noise_dbm(self) -> dict[str, float]:
        return {"ir": self.noise_ir_dbm} | {g.name: g.noise_dbm for g in self.all_groups}

    def normalised(
        self, h_ir: np.ndarray, h_er: np.ndarray
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each user's link and each other receiver's, divided by the amplitude of their noise."""
        others = zip(self.scene.split(h_er), self.members, strict=True)
        links = [h * 10 ** (-group.noise_dbm / 20) for h, group in others]
        return np.split(h_ir * 10 ** (-self.noise_ir_dbm / 20), self.users, axis=-2), links

    def problem(
        self, h_ir: np.ndarray, h_er: np.ndarray, errors: Sequence[Any] | None = None
    ) -> Problem:
        """The problem on these physical channels: all users' stacked, and all receivers'.

        `errors` are the physical variances about the channels: one for the users, and then one for
        each receiver.
        """
        return self.problem_on(*self.normalised(h_ir, h_er), errors)

    def problem_on(
        self, own: list[np.ndarray], links: list[np.ndarray], errors: Sequence[float] | None = None
    ) -> Problem:
        """The same on what `normalised` gives."""
        ir_error, *errors = errors or [0.0] * (1 + len(links))
        receivers = [
            self._receiver(*each) for each in zip(self.members, links, errors, strict=True)
        ]
        # A lone eavesdropper is given as a matrix, so that users' solvers get the paper's form.
        is_plain = len(receivers) == 1 and receivers[0].eavesdrops and not np.any(errors[0])
        # That form has no place for a cap, which a group's receiver may have, nor for a radius.
        is_plain = is_plain and self.members[0].cap_dbm is None and not self.radii[1]
        return Problem(
            own[0] if self.has_one_plain_user and not self.radii[0] else self._users(own),
            receivers[0].h if is_plain else receivers,
            power_budget=_linear(self.power_dbm),
            energy_target=receivers[0].energy_target if is_plain else 0.0,
            streams=self.streams,
            antenna_power=None if self.antenna_dbm is None else _linear(self.antenna_dbm),
            total_energy=self._total_energy,
            colluding=self.colluding,
            objective=self.objective,
            cancelling=self.cancelling,
            ir_error=ir_error / _linear(self.noise_ir_dbm),
        )

    def received_mw(self, receiver_energy: np.ndarray) -> np.ndarray:
        """The RF input for noise-normalised energies, with a last axis over the receivers."""
        return receiver_energy * [_linear(group.noise_dbm) for group in self.members]

    def harvested_by_each(self, receiver_energy: np.ndarray) -> np.ndarray:
        """The harvester's output in mW, with a last axis over the receivers like the energies."""
        inputs = self.received_mw(receiver_energy)
        return self._harvester.harvested_mw(inputs.ravel()).reshape(inputs.shape)

    def first_target_mw(self, problem: Any) -> np.ndarray:
        """The first harvesting target that a batch has: a receiver's, a user's, or the total."""
        noises = [*(group.noise_dbm for group in self.members), *[self.noise_ir_dbm] * self.users]
        pairs = zip((*problem.receivers, *problem.users), noises, strict=True)
        inputs = [owner.energy_target * _linear(noise) for owner, noise in pairs]
        if problem.total_energy is not None:
            inputs.append(problem.total_energy * _linear(self.noise_er_dbm))
        first = next(filter(np.any, inputs), inputs[0])
        return self._harvester.harvested_mw(np.broadcast_to(first, len(problem.h_ir)))

    def least_harvested_mw(self, receiver_energy: np.ndarray) -> np.ndarray:
        """Among the energy receivers, or NaN where there are none."""
        if not self.receivers:
            return np.full(len(receiver_energy), np.nan)
        return self.harvested_mw(receiver_energy[:, : self.receivers].min(axis=1))

    def harvested_mw(self, received_energy: Any) -> np.ndarray:
        """An energy receiver's output for a noise-normalised input."""
        input_mw = np.asarray(received_energy) * _linear(self.noise_er_dbm)
        return self._harvester.harvested_mw(input_mw)

    def _users(self, links: list[np.ndarray]) -> list[User]:
        target = self._harvester.required_mw(self.user_harvest_dbm) / _linear(self.noise_ir_dbm)
        return [
            User(h, weight, self.users_eavesdrop, target, self.decoder_noise, self._radius(0, h))
            for h, weight in zip(links, self.weights, strict=True)
        ]

    def _receiver(self, group: ReceiverGroup, h: np.ndarray, error: Any) -> Receiver:
        noise = _linear(group.noise_dbm)
        return Receiver(
            h,
            energy_target=self._harvester.required_mw(group.harvest_dbm) / noise,
            energy_cap=math.inf if group.cap_dbm is None else _linear(group.cap_dbm) / noise,
            eavesdrops=group.eavesdrops,
            error=error / noise,
            radius=self._radius(1, h),
            weight=float(group is self.all_groups[0]),  # only the energy receivers make the total
        )

    def _radius(self, side: int, h: np.ndarray) -> Any:
        return self.radii[side] and self.radii[side] * np.linalg.norm(h, axis=(-2, -1))

    @property
    def _total_energy(self) -> float | None:
        if self.total_harvest_dbm is None:
            return None
        return self._harvester.required_mw(self.total_harvest_dbm) / _linear(self.noise_er_dbm)

    def _check_users(self) -> None:
        for key in LISTS_OVER_USERS:
            if isinstance(values := getattr(self, key), tuple) and len(values) < self.users:
                raise ValueError(
                    f"system.{key} has {len(values)} entries, but system.users is {self.users}. "
                    "Give one for each user."
                )
        if not any(self.weights):
            raise ValueError("system.user_weights is 0 for every user. Give one a positive weight.")

    def _check_total(self) -> None:
        if self.total_harvest_dbm is not None and not self.receivers:
            raise ValueError(
                "system.total_harvest_dbm is a target for the energy receivers together, but "
                "system.receivers is 0. For a target at each user, set system.user_harvest_dbm."
            )
        if self.total_harvest_dbm is not None and self.harvester != "linear":
            raise ValueError(
                "system.total_harvest_dbm needs system.harvester=linear: with any other, the sum "
                "of the harvests does not follow from the sum of the inputs. system.harvest_dbm "
                "gives each energy receiver a target of its own."
            )

    def _check_antennas(self) -> None:
        if isinstance(self.antenna_dbm, tuple) and len(self.antenna_dbm) != self.n_tx:
            raise ValueError(
                f"system.antenna_dbm has {len(self.antenna_dbm)} entries, but system.n_tx is "
                f"{self.n_tx}. Give one number for all the antennas, or one for each."
            )

    def _check_receivers(self) -> None:
        if len(self.members) > MAX_RECEIVERS:
            raise ValueError(
                f"system.receivers and system.groups make {len(self.members)} receivers, past "
                f"the limit of {MAX_RECEIVERS}."
            )
        if (eavesdroppers := sum(group.eavesdrops for group in self.members)) > MAX_EAVESDROPPERS:
            raise ValueError(
                f"system.receivers and system.groups make {eavesdroppers} receivers that "
                f"eavesdrop, past the limit of {MAX_EAVESDROPPERS}. Trusted ones need "
                "eavesdrops=false."
            )
        for group in self.groups:
            if group.cap_dbm is None or group.harvest_dbm is None:
                continue
            needed = self._harvester.required_mw(group.harvest_dbm)
            if needed > _linear(group.cap_dbm):
                raise ValueError(
                    f"system.groups.{group.name}.cap_dbm is {group.cap_dbm:g}, but harvesting its "
                    f"harvest_dbm of {group.harvest_dbm:g} takes an input of "
                    f"{10 * math.log10(needed):.4g} dBm. Raise the cap, or lower the target."
                )


def _linear(decibels: Any) -> Any:
    """From dBm to mW, or from dB to a ratio."""
    return 10 ** ((np.array(decibels) if isinstance(decibels, tuple) else decibels) / 10)
