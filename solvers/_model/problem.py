"""The design problem, checked when it is built."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from solvers._model.checks import (
    MAX_ANTENNAS_OF_ALL_RECEIVERS,
    MAX_RECEIVERS,
    batch_shape,
    channel,
    check_snr,
    over_batch,
    reals,
    stream_count,
    truth,
)
from solvers._model.receiver import MAX_ERROR, Frozen, Receiver, brief

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_POWER_RANGE = (1e-50, 1e50)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(Frozen):
    """Maximise the secrecy rate over the beamformer V and the noise covariance Z,

        log₂ det(I + H_I (V V^H + Z) H_I^H) - log₂ det(I + H_I Z H_I^H)  -  (the same for H_E),

    subject to Tr(V V^H + Z) ≤ power_budget and Tr(H_E (V V^H + Z) H_E^H) ≥ energy_target.

    The channels are noise-normalised: `h_ir` is (..., n_ir, n_tx) and `h_er` is (..., n_er, n_tx).
    Their leading axes, and the axes of the budget and the target, broadcast to one batch. V has
    `streams` columns, at most n_tx.

    `h_er` may instead be a list of `Receiver`, each with its own target and cap. The second term
    is then the best eavesdropper's rate, or that of all their antennas together if `colluding`;
    the attribute `h_er` stacks the eavesdroppers, and `energy_target` is the sum of the targets.
    `antenna_power` limits the diagonal of V V^H + Z: one number, or one for each antenna along
    the last axis. `ir_error` is for the IR what `Receiver.error` is for the others.
    """

    h_ir: np.ndarray
    h_er: np.ndarray
    power_budget: Any  # a float, or an array of the batch's shape
    energy_target: Any
    streams: int
    antenna_power: Any = None  # or (..., n_tx)
    colluding: bool = False
    ir_error: Any = 0.0
    _listed: tuple[Receiver, ...] | None = None  # None if h_er was given as an array

    def __init__(
        self,
        h_ir: ArrayLike,
        h_er: ArrayLike | Receiver | Sequence[Receiver],
        power_budget: ArrayLike,
        energy_target: ArrayLike = 0.0,
        streams: int | None = None,
        *,
        antenna_power: ArrayLike | None = None,
        colluding: bool = False,
        ir_error: ArrayLike = 0.0,
        _listed: tuple[Receiver, ...] | None = None,  # passed by dataclasses.replace
    ) -> None:
        ir = channel("h_ir", h_ir)
        listed = _receiver_list(h_er, energy_target, _listed)
        if listed is None:
            links = {"h_er": channel("h_er", h_er)}
        else:
            links = {f"receivers[{k}].h": receiver.h for k, receiver in enumerate(listed)}
        _check_transmit_antennas(ir, links)
        numbers = {
            "power_budget": reals("power_budget", power_budget, *_POWER_RANGE),
            "energy_target": reals("energy_target", 0 if listed else energy_target, 0, math.inf),
            "ir_error": reals("ir_error", ir_error, 0, MAX_ERROR),
        }
        links, antennas = {"h_ir": ir} | links, _antenna_limits(antenna_power, ir.shape[-1])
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
            _listed=listed,
            **numbers,
        )
        self.__setstate__(vars(given._mapped(partial(_broadcast, batch))))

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
        """Build a problem from physical channels, path loss included. Designs come out in mW.

        `harvest_dbm` is the power to harvest, after the efficiency; None or -inf for no target.
        """
        if _receiver_list(h_er, 0.0, None) is not None:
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
    def receivers(self) -> tuple[Receiver, ...]:
        """Every receiver but the IR, with the problem's batch shape."""
        if self._listed is None:
            return (Receiver._of(h=self.h_er, energy_target=self.energy_target),)
        return self._listed

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch's shape: () for a single problem."""
        return self.h_ir.shape[:-2]

    @property
    def n_tx(self) -> int:
        return self.h_ir.shape[-1]

    @property
    def n_ir(self) -> int:
        return self.h_ir.shape[-2]

    @property
    def n_er(self) -> int:
        """The antennas of all the eavesdroppers together."""
        return self.h_er.shape[-2]

    @property
    def _plain(self) -> bool:
        """Whether it was given as two channels, without a list of receivers or antenna limits."""
        return self._listed is None and self.antenna_power is None

    @property
    def _non_colluding(self) -> int:
        """How many eavesdroppers decode by themselves. Colluding ones count as one."""
        return 1 if self.colluding else sum(receiver.eavesdrops for receiver in self.receivers)

    @property
    def _channels(self) -> list[np.ndarray]:
        """The channel of each link: the IR's, and then each receiver's."""
        if self._listed is None:
            return [self.h_ir, self.h_er]
        return [self.h_ir, *(receiver.h for receiver in self._listed)]

    @property
    def _eavesdropping(self) -> list[int]:
        """The links of the receivers that eavesdrop."""
        return [1 + k for k, receiver in enumerate(self.receivers) if receiver.eavesdrops]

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
        further = "" if self._listed is None else f", receivers={len(self._listed)}"
        further += "" if self.antenna_power is None else ", antenna_power=<array>"
        further += ", colluding=True" if self.colluding else ""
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
                return np.full(count, value)
            return value.reshape(count, *value.shape[len(shape) :])

        return self._mapped(flat)

    def _reshaped(self, shape: tuple[int, ...]) -> Problem:
        """A flat batch in another shape."""
        return self._mapped(lambda value, _: value.reshape(shape + value.shape[1:])[()])

    def _broadcast_to(self, shape: tuple[int, ...]) -> Problem:
        return self if shape == self.shape else self._mapped(partial(_broadcast, shape))

    def _mapped(self, change: Callable[[Any, int], Any]) -> Problem:
        """A copy with `change(value, axes of its own)` in place of each field with a batch."""
        h_ir, limits = change(self.h_ir, 2), self.antenna_power
        fields = {
            "h_ir": h_ir,
            "power_budget": change(self.power_budget, 0),
            "antenna_power": None if limits is None else change(limits, 1),
            "ir_error": change(self.ir_error, 0),
        }
        if self._listed is None:
            target = change(self.energy_target, 0)
            return self._with(h_er=change(self.h_er, 2), energy_target=target, **fields)
        return self._with(**fields, **_summary(h_ir, [r._mapped(change) for r in self._listed]))

    def _with_receivers(self, receivers: Sequence[Receiver]) -> Problem:
        """An unchecked copy with other receivers, which must have the batch's shape."""
        return self._with(**_summary(self.h_ir, receivers))


def require_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem is a {type(problem).__name__}; expected a solvers.Problem.")
    return problem


def _summary(h_ir: np.ndarray, receivers: Sequence[Receiver]) -> dict[str, Any]:
    """The fields that follow from a list of receivers."""
    heard = [receiver.h for receiver in receivers if receiver.eavesdrops] or [h_ir[..., :0, :]]
    return {
        "_listed": tuple(receivers),
        "h_er": heard[0] if len(heard) == 1 else np.concatenate(heard, axis=-2),
        "energy_target": sum((receiver.energy_target for receiver in receivers), 0.0),
    }


def _broadcast(batch: tuple[int, ...], value: Any, axes: int) -> Any:
    return np.broadcast_to(value, batch + value.shape[-axes:]) if axes else over_batch(value, batch)


def _receiver_list(
    given: Any, target: Any, former: tuple[Receiver, ...] | None
) -> tuple[Receiver, ...] | None:
    """The receivers, or None if `given` is one channel. `former` are those of a replaced copy."""
    listed = (given,) if isinstance(given, Receiver) else given
    is_list = isinstance(listed, list | tuple)
    if is_list and (not listed or any(isinstance(item, Receiver) for item in listed)):
        _check_receivers(listed)
    elif former is None:
        if (
            is_list
            and len({np.shape(x) for x in cast(Any, listed) if getattr(x, "ndim", 0) >= 2}) > 1
        ):
            _check_receivers(listed)  # channels of different sizes are no batch
        return None
    elif np.size(given) == 0 or _is_stack_of(former, given):
        listed = former
    else:
        raise ValueError("This problem has a list of receivers. Replace h_er by another list.")
    if np.any(target != sum((receiver.energy_target for receiver in former or ()), 0.0)):
        raise ValueError(
            "energy_target was given beside a list of receivers. Give each its own, as in "
            "Receiver(h, energy_target=...)."
        )
    return tuple(listed)


def _is_stack_of(receivers: Sequence[Receiver], h: Any) -> bool:
    return np.array_equal(_summary(receivers[0].h, receivers)["h_er"], h) if receivers else False


def _check_receivers(listed: Sequence[Any]) -> None:
    for k, item in enumerate(listed):
        if not isinstance(item, Receiver):
            raise ValueError(
                f"receivers[{k}] is a {type(item).__name__}; expected a solvers.Receiver. "
                "Write Receiver(h) for a channel h."
            )
    antennas = sum(receiver.h.shape[-2] for receiver in listed)
    if len(listed) > MAX_RECEIVERS or antennas > MAX_ANTENNAS_OF_ALL_RECEIVERS:
        raise ValueError(
            f"There are {len(listed)} receivers with {antennas} antennas in all; the limits are "
            f"{MAX_RECEIVERS} and {MAX_ANTENNAS_OF_ALL_RECEIVERS}. Realizations go on the leading "
            "axes of each receiver's channel."
        )


def _check_transmit_antennas(h_ir: np.ndarray, links: dict[str, np.ndarray]) -> None:
    for name, h in links.items():
        if h.shape[-1] != h_ir.shape[-1]:
            raise ValueError(
                f"h_ir has {h_ir.shape[-1]} transmit antennas and {name} has {h.shape[-1]}. Both "
                "must be (..., receive, transmit): transpose the one that is not."
            )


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
