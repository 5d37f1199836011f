"""The design problem, checked when it is built."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._model.checks import (
    batch_shape,
    channel,
    check_snr,
    in_shape,
    over_batch,
    reals,
    stream_count,
    truth,
)
from solvers._model.lists import from_receivers, from_users, receiver_list, user_list
from solvers._model.receiver import MAX_ERROR, Frozen, Receiver, User, brief

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_POWER_RANGE = (1e-50, 1e50)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(Frozen):
    """Maximise the secrecy rate over the beamformer V and the artificial noise's covariance Z.

    With S = V V^H + Z, a receiver H decodes log₂ det(I + H S H^H) - log₂ det(I + H Z H^H) bit/s/Hz.
    The secrecy rate is what the information receiver (IR) decodes, less what the best eavesdropper
    does. Every channel is divided by the root of its receiver's noise power; `from_dbm` does that.

    Args:
        h_ir: The IR's channel, (..., n_ir, n_tx), or a list of `User`, each with its own message.
        h_er: The channel of an energy receiver that eavesdrops, (..., n_er, n_tx), or a list of
            `Receiver`, which may be empty.
        power_budget: The most of Tr S, in any unit of power. Designs come out in that unit.
        energy_target: The least of Tr(H_E S H_E^H), if `h_er` is one channel.
        streams: The most columns of V, for each user if there are several. None sets no limit.
        antenna_power: Per-antenna power constraints on the diagonal of S: one number, or one for
            each antenna along a last axis.
        total_energy: The least of Σ weight × Tr(H S H^H) over the receivers, beside their own
            targets. None sets no such target.
        colluding: Whether the receivers that eavesdrop pool their antennas.
        ir_error: For each user's channel what `Receiver.error` is for a receiver's.
        objective: "sum" for Σ weight × rate over the users' secrecy rates, or "min" for the least
            rate / weight. With several users, a negative secrecy rate counts as 0.
        cancelling: Whether whoever overhears a message first removes the other users' messages.
            Otherwise it hears them as noise.

    The channels' leading axes and the numbers' axes broadcast to one batch of the shape
    `problem.shape`, which `problem[i]` indexes. The attributes `users` and `receivers` are always
    tuples; `h_ir` stacks the users, `h_er` stacks the receivers that eavesdrop, and
    `energy_target` is the sum of the receivers' targets. Bad input raises ValueError.

    >>> from solvers import Problem
    >>> Problem([[2, 0], [0, 1]], [[0, 1]], power_budget=[10, 100], energy_target=5)
    Problem(shape=(2,), n_tx=2, n_ir=2, n_er=1, streams=2, power_budget=<array>, energy_target=5)
    """

    h_ir: np.ndarray
    h_er: np.ndarray
    power_budget: Any  # a float, or an array of the batch's shape
    energy_target: Any
    streams: int
    antenna_power: Any = None  # or (..., n_tx)
    colluding: bool = False
    ir_error: Any = 0.0
    objective: str = "sum"
    cancelling: bool = False
    total_energy: Any = None
    _listed: tuple[Receiver, ...] | None = None  # None if h_er was given as an array
    _users: tuple[User, ...] | None = None  # None if h_ir says all that there is to say of them
    # Whether a user had a target anywhere in the batch as it was built. Its parts keep this, so
    # that their certificates have the same multipliers.
    _splitting = False

    def __init__(
        self,
        h_ir: ArrayLike | User | Sequence[User],
        h_er: ArrayLike | Receiver | Sequence[Receiver],
        power_budget: ArrayLike,
        energy_target: ArrayLike = 0.0,
        streams: int | None = None,
        *,
        antenna_power: ArrayLike | None = None,
        colluding: bool = False,
        ir_error: ArrayLike = 0.0,
        objective: str = "sum",
        cancelling: bool = False,
        total_energy: ArrayLike | None = None,
        _listed: tuple[Receiver, ...] | None = None,  # these two are passed by dataclasses.replace
        _users: tuple[User, ...] | None = None,
    ) -> None:
        users = user_list(h_ir, _users)
        if users is None:
            links = {"h_ir": channel("h_ir", h_ir)}
        else:
            links = {f"users[{k}].h": user.h for k, user in enumerate(users)}
        listed = receiver_list(h_er, energy_target, _listed)
        if listed is None:
            links["h_er"] = channel("h_er", h_er)
        else:
            links |= {f"receivers[{k}].h": receiver.h for k, receiver in enumerate(listed)}
        _check_transmit_antennas(links)
        ir = next(iter(links.values()))
        numbers = {
            "power_budget": reals("power_budget", power_budget, *_POWER_RANGE),
            "energy_target": reals("energy_target", 0 if listed else energy_target, 0, math.inf),
            "ir_error": reals("ir_error", ir_error, 0, MAX_ERROR),
        }
        if total_energy is not None:
            if listed == ():
                raise ValueError("total_energy was given without any receiver. Add a Receiver.")
            numbers["total_energy"] = reals("total_energy", total_energy, 0, math.inf)
        antennas = _antenna_limits(antenna_power, ir.shape[-1])
        batch = batch_shape(
            {name: h.shape[:-2] for name, h in links.items()}
            | {name: value.shape for name, value in numbers.items()}
            | ({} if antennas is None else {"antenna_power": antennas.shape[:-1]})
        )
        for name, h in links.items():
            check_snr(name, h, numbers["power_budget"])
        given = self._of(
            h_ir=ir,
            h_er=links.get("h_er"),
            streams=stream_count(streams, ir.shape[-1]),
            antenna_power=antennas,
            colluding=truth("colluding", colluding),
            objective=_objective(objective, users),
            cancelling=truth("cancelling", cancelling),
            _listed=listed,
            _users=None if users is None or (len(users) == 1 and users[0]._is_default) else users,
            _splitting=any(np.any(user.energy_target) for user in users or ()),
            **numbers,
        )
        vars(self).update(vars(given._mapped(partial(_broadcast, batch))))

    @classmethod
    def from_dbm(
        cls,
        h_ir: ArrayLike,
        h_er: ArrayLike,
        power_dbm: ArrayLike,
        harvest_dbm: ArrayLike | None = None,
        noise_ir_dbm: ArrayLike = -50.0,
        noise_er_dbm: ArrayLike = -50.0,
        efficiency: ArrayLike = 0.5,
        streams: int | None = None,
    ) -> Problem:
        """Return the problem for physical channels, path loss included. Designs come out in mW.

        Args:
            h_ir: The information receiver's channel, (..., n_ir, n_tx).
            h_er: The energy receiver's channel, (..., n_er, n_tx).
            power_dbm: The power budget.
            harvest_dbm: The power to harvest, after the efficiency. None or -inf sets no target.
            noise_ir_dbm: The noise power at the information receiver.
            noise_er_dbm: The noise power at the energy receiver.
            efficiency: The share of the received power that is harvested, in (0, 1].
            streams: The most columns of the beamformer. None sets no limit.

        >>> from solvers import Problem
        >>> problem = Problem.from_dbm([[3e-3, 0]], [[0, 3e-3]], power_dbm=20, harvest_dbm=-40)
        >>> print(f"{problem.power_budget:.0f} {problem.energy_target:.0f}")
        100 20
        """
        if user_list(h_ir, None) is not None:
            raise ValueError(
                "from_dbm takes one IR's channel as h_ir. For a list of users, divide each "
                "channel by the root of its noise power, and call Problem."
            )
        if receiver_list(h_er, 0.0, None) is not None:
            raise ValueError(
                "from_dbm takes one ER's channel as h_er. For a list of receivers, divide each "
                "channel by the root of its noise power, and call Problem."
            )
        share = reals("efficiency", efficiency, 0, 1)
        if (share == 0).any():
            raise ValueError("efficiency is 0; expected a number in (0, 1].")
        noise_ir = _milliwatts("noise_ir_dbm", noise_ir_dbm)
        noise_er = _milliwatts("noise_er_dbm", noise_er_dbm)
        harvest = -math.inf if harvest_dbm is None else harvest_dbm
        ir, er = channel("h_ir", h_ir), channel("h_er", h_er)
        power = _milliwatts("power_dbm", power_dbm)
        target = _milliwatts("harvest_dbm", harvest, lowest=-math.inf)
        batch_shape(
            {"h_ir": ir.shape[:-2], "h_er": er.shape[:-2], "power_dbm": power.shape}
            | {"harvest_dbm": target.shape, "efficiency": share.shape}
            | {"noise_ir_dbm": noise_ir.shape, "noise_er_dbm": noise_er.shape}
        )
        return cls(
            ir / np.sqrt(noise_ir)[..., None, None],
            er / np.sqrt(noise_er)[..., None, None],
            power,
            target / (share * noise_er),
            streams,
        )

    @property
    def users(self) -> tuple[User, ...]:
        """The information receivers, with the problem's batch shape."""
        return (User._of(h=self.h_ir),) if self._users is None else self._users

    @property
    def receivers(self) -> tuple[Receiver, ...]:
        """Every receiver but the users, with the problem's batch shape."""
        if self._listed is None:
            return (Receiver._of(h=self.h_er, energy_target=self.energy_target),)
        return self._listed

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch's shape: () for a single problem."""
        return self.h_ir.shape[:-2]

    @property
    def n_tx(self) -> int:
        """The transmit antennas."""
        return self.h_ir.shape[-1]

    @property
    def n_ir(self) -> int:
        """The antennas of all the users together."""
        return self.h_ir.shape[-2]

    @property
    def n_er(self) -> int:
        """The antennas of all the eavesdroppers together."""
        return self.h_er.shape[-2]

    @property
    def _plain(self) -> bool:
        """Whether it was given as two channels, with no constraint but budget and target."""
        return self._listed is self._users is self.antenna_power is self.total_energy is None

    @property
    def _non_colluding(self) -> int:
        """How many eavesdroppers decode by themselves. Colluding ones count as one."""
        if self.colluding or self._listed is None:
            return 1
        return sum(receiver.eavesdrops for receiver in self.receivers)

    @property
    def _channels(self) -> list[np.ndarray]:
        """The channel of each link: each user's, and then each receiver's."""
        users = [self.h_ir] if self._users is None else [user.h for user in self._users]
        return users + ([self.h_er] if self._listed is None else [r.h for r in self._listed])

    @property
    def _user_count(self) -> int:
        return 1 if self._users is None else len(self._users)

    @property
    def _stream_counts(self) -> list[int]:
        """Each user's columns of V."""
        if self._user_count == 1:
            return [self.streams]
        return [min(user.h.shape[-2], self.streams) for user in self.users]

    @property
    def _eavesdropping(self) -> list[int]:
        """The links of the receivers that eavesdrop."""
        return [k for k, r in enumerate(self.receivers, self._user_count) if r.eavesdrops]

    @property
    def _heights(self) -> list[int]:
        """The receive antennas of each link."""
        return [h.shape[-2] for h in self._channels]

    def _stacked(self) -> np.ndarray:
        """The channels of all the links, one above the other."""
        return np.concatenate(self._channels, axis=-2)

    def __getitem__(self, index: Any) -> Problem:
        """The problems at `index` of the batch."""
        at = np.index_exp[index]

        def taken(value: Any, axes: int) -> Any:
            return value if isinstance(value, float) else value[(*at, *[slice(None)] * axes)]

        return self._mapped(taken)

    def __repr__(self) -> str:
        further = "" if self._users is None else f", users={len(self._users)}"
        further += "" if self._listed is None else f", receivers={len(self._listed)}"
        further += "" if self.antenna_power is None else ", antenna_power=<array>"
        further += "" if self.total_energy is None else f", total_energy={brief(self.total_energy)}"
        further += ", colluding=True" if self.colluding else ""
        further += ", cancelling=True" if self.cancelling else ""
        further += "" if self.objective == "sum" else f", objective={self.objective!r}"
        return (
            f"Problem(shape={self.shape}, n_tx={self.n_tx}, n_ir={self.n_ir}, n_er={self.n_er}, "
            f"streams={self.streams}, power_budget={brief(self.power_budget)}, "
            f"energy_target={brief(self.energy_target)}{further})"
        )

    def _flattened(self) -> Problem:
        """The same problems along one axis, with every number as an array."""
        shape, count = self.shape, math.prod(self.shape)

        def flat(value: Any, axes: int) -> np.ndarray:
            if isinstance(value, float):
                return np.array(value).repeat(count)
            return value.reshape(count, *value.shape[len(shape) :])

        return self._mapped(flat)

    def _reshaped(self, shape: tuple[int, ...]) -> Problem:
        """A flat batch in another shape."""
        return self._mapped(lambda value, _: value.reshape(shape + value.shape[1:])[()])

    def _broadcast_to(self, shape: tuple[int, ...]) -> Problem:
        return self if shape == self.shape else self._mapped(partial(_broadcast, shape))

    def _mapped(self, change: Callable[[Any, int], Any]) -> Problem:
        """A copy with `change(value, axes of its own)` in place of each field with a batch."""
        if self._users is None:
            fields = {"h_ir": change(self.h_ir, 2)}
        else:
            fields = from_users([user._mapped(change) for user in self._users])
        h_ir, limits = fields["h_ir"], self.antenna_power
        fields |= {
            "power_budget": change(self.power_budget, 0),
            "antenna_power": None if limits is None else change(limits, 1),
            "ir_error": change(self.ir_error, 0),
            "total_energy": None if self.total_energy is None else change(self.total_energy, 0),
        }
        if self._listed is None:
            target = change(self.energy_target, 0)
            return self._with(h_er=change(self.h_er, 2), energy_target=target, **fields)
        return self._with(
            **fields, **from_receivers(h_ir, [r._mapped(change) for r in self._listed])
        )

    def _with_channels(self, channels: Sequence[np.ndarray]) -> Problem:
        """An unchecked copy with other `_channels`, which must have the same shapes."""
        own, others = channels[: self._user_count], channels[self._user_count :]
        if self._users is None:
            problem = self._with(h_ir=own[0])
        else:
            problem = self._with_users(
                [u._with(h=h) for u, h in zip(self._users, own, strict=True)]
            )
        if self._listed is None:
            return problem._with(h_er=others[0])
        pairs = zip(self._listed, others, strict=True)
        return problem._with_receivers([receiver._with(h=h) for receiver, h in pairs])

    def _with_users(self, users: Sequence[User]) -> Problem:
        """An unchecked copy with other users, who must have the batch's shape."""
        return self._with(**from_users(users))

    def _with_receivers(self, receivers: Sequence[Receiver]) -> Problem:
        """An unchecked copy with other receivers, which must have the batch's shape."""
        return self._with(**from_receivers(self.h_ir, receivers))


def require_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem is a {type(problem).__name__}; expected a solvers.Problem.")
    return problem


def _broadcast(batch: tuple[int, ...], value: Any, axes: int) -> Any:
    return in_shape(value, batch + value.shape[-axes:]) if axes else over_batch(value, batch)


def _check_transmit_antennas(links: dict[str, np.ndarray]) -> None:
    (first, n_tx), *others = ((name, h.shape[-1]) for name, h in links.items())
    for name, antennas in others:
        if antennas != n_tx:
            raise ValueError(
                f"{first} has {n_tx} transmit antennas and {name} has {antennas}. Both must be "
                "(..., receive, transmit): transpose the one that is not."
            )


def _objective(objective: Any, users: Sequence[User] | None) -> str:
    if not isinstance(objective, str) or objective not in ("sum", "min"):
        raise ValueError(f"objective is {objective!r:.60}; expected 'sum' or 'min'.")
    if users is not None and np.any(sum(user.weight for user in users) == 0):
        raise ValueError("Every user's weight is 0. Give at least one user a positive weight.")
    return objective


def _antenna_limits(given: ArrayLike | None, n_tx: int) -> np.ndarray | None:
    if given is None:
        return None
    limits = reals("antenna_power", given, 0, math.inf)
    if limits.shape[-1:] not in ((), (1,), (n_tx,)):
        raise ValueError(
            f"antenna_power has shape {limits.shape}; expected one number, or {n_tx} along the "
            "last axis, one for each transmit antenna. For one limit in each problem of a batch, "
            "add a last axis of length 1."
        )
    return np.broadcast_to(limits, (*limits.shape[:-1], n_tx))


def _milliwatts(name: str, dbm: ArrayLike, lowest: float = -500.0) -> np.ndarray:
    return 10 ** (reals(name, dbm, lowest, 500) / 10)
