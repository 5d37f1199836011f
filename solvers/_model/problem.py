"""The design problem, checked when it is built."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_TRANSMIT_ANTENNAS = 1024
MAX_RECEIVE_ANTENNAS = 64
MAX_SNR = 1e15  # P ‖H‖²; past it, double precision loses the noise beside the signal
MIN_SNR = 1e-30  # below it, products of gains underflow; an exactly zero channel is fine
_POWER_RANGE = (1e-50, 1e50)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """Maximise the secrecy rate over the beamformer V and the noise covariance Z,

        log₂ det(I + H_I (V V^H + Z) H_I^H) - log₂ det(I + H_I Z H_I^H)  -  (the same for H_E),

    subject to Tr(V V^H + Z) ≤ power_budget and Tr(H_E (V V^H + Z) H_E^H) ≥ energy_target.

    The channels are noise-normalised: `h_ir` is (..., n_ir, n_tx) and `h_er` is (..., n_er, n_tx).
    Their leading axes, and the axes of the budget and the target, broadcast to one batch. V has
    `streams` columns, at most n_tx.
    """

    h_ir: np.ndarray
    h_er: np.ndarray
    power_budget: Any  # a float, or an array of the batch's shape
    energy_target: Any
    streams: int

    def __init__(
        self,
        h_ir: ArrayLike,
        h_er: ArrayLike,
        power_budget: ArrayLike,
        energy_target: ArrayLike = 0.0,
        streams: int | None = None,
    ) -> None:
        ir, er = _channel("h_ir", h_ir), _channel("h_er", h_er)
        if ir.shape[-1] != er.shape[-1]:
            raise ValueError(
                f"h_ir has {ir.shape[-1]} transmit antennas and h_er has {er.shape[-1]}. Both "
                "must be (..., receive, transmit): transpose the one that is not."
            )
        power = _reals("power_budget", power_budget, *_POWER_RANGE)
        target = _reals("energy_target", energy_target, 0, math.inf)
        batch = _batch_shape(ir, er, power, target)
        _check_snr("h_ir", ir, power)
        _check_snr("h_er", er, power)
        self._set(
            np.broadcast_to(ir, batch + ir.shape[-2:]),
            np.broadcast_to(er, batch + er.shape[-2:]),
            np.broadcast_to(power, batch) if power.ndim else float(power),
            np.broadcast_to(target, batch) if target.ndim else float(target),
            _streams(streams, ir.shape[-1]),
        )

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
        share = _reals("efficiency", efficiency, 0, 1)
        if (share == 0).any():
            raise ValueError("efficiency is 0; expected a number in (0, 1].")
        noise_ir = _milliwatts("noise_ir_dbm", noise_ir_dbm)
        noise_er = _milliwatts("noise_er_dbm", noise_er_dbm)
        harvest = -math.inf if harvest_dbm is None else harvest_dbm
        return cls(
            _channel("h_ir", h_ir) / np.sqrt(noise_ir)[..., None, None],
            _channel("h_er", h_er) / np.sqrt(noise_er)[..., None, None],
            _milliwatts("power_dbm", power_dbm),
            _milliwatts("harvest_dbm", harvest, lowest=-math.inf) / (share * noise_er),
            streams,
        )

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
        return self.h_er.shape[-2]

    def __getitem__(self, index: Any) -> Problem:
        """The problems at `index` of the batch."""
        at = (*np.index_exp[index], slice(None), slice(None))
        power, target = (
            value if isinstance(value, float) else value[index]
            for value in (self.power_budget, self.energy_target)
        )
        return self._unchecked(self.h_ir[at], self.h_er[at], power, target)

    def __repr__(self) -> str:
        power, target = (
            f"{value:g}" if isinstance(value, float) else "<array>"
            for value in (self.power_budget, self.energy_target)
        )
        return (
            f"Problem(shape={self.shape}, n_tx={self.n_tx}, n_ir={self.n_ir}, n_er={self.n_er}, "
            f"streams={self.streams}, power_budget={power}, energy_target={target})"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(*(state[name] for name in self.__dataclass_fields__))

    def _flattened(self) -> Problem:
        """The same problems along one axis, with the budget and the target as arrays."""
        count = math.prod(self.shape)
        power, target = np.empty((2, *self.shape, 1))
        power[..., 0], target[..., 0] = self.power_budget, self.energy_target
        return self._unchecked(
            self.h_ir.reshape(count, self.n_ir, self.n_tx),
            self.h_er.reshape(count, self.n_er, self.n_tx),
            power.reshape(count),
            target.reshape(count),
        )

    def _unchecked(self, h_ir: np.ndarray, h_er: np.ndarray, power: Any, target: Any) -> Problem:
        other = object.__new__(Problem)
        other._set(h_ir, h_er, power, target, self.streams)
        return other

    def _set(self, *values: Any) -> None:
        for name, value in zip(self.__dataclass_fields__, values, strict=True):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, float(value) if isinstance(value, float) else value)


def as_numbers(name: str, value: Any, dtype: type) -> np.ndarray:
    """A private copy of `value`, refused unless it is a regular array of numbers."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "complex" if dtype is complex else "real"
        raise ValueError(f"{name} is {value!r:.60}; expected {kind} numbers in a regular array.")
    return np.array(array, dtype, order="C")


def _channel(name: str, value: ArrayLike) -> np.ndarray:
    h = as_numbers(name, value, complex)
    if h.ndim < 2 or 0 in h.shape[-2:]:
        raise ValueError(
            f"{name} has shape {h.shape}; expected (..., receive, transmit) with at least one "
            "antenna of each. Write a single receive antenna as (1, n_tx)."
        )
    if h.shape[-2] > MAX_RECEIVE_ANTENNAS or h.shape[-1] > MAX_TRANSMIT_ANTENNAS:
        raise ValueError(
            f"{name} has {h.shape[-2]} receive and {h.shape[-1]} transmit antennas; the limits "
            f"are {MAX_RECEIVE_ANTENNAS} and {MAX_TRANSMIT_ANTENNAS}. Realizations go on the "
            "leading axes."
        )
    if not np.isfinite(h).all():
        where = np.argwhere(~np.isfinite(h))[0].tolist()
        raise ValueError(f"{name}{where} is {h[tuple(where)]}; channels must be finite.")
    return h


def _reals(name: str, value: ArrayLike, low: float, high: float) -> np.ndarray:
    array = as_numbers(name, value, float)
    inside = (array >= low) & (array <= high)
    if not inside.all():
        raise ValueError(
            f"{name} is {array[~inside].flat[0]:g}; expected a number from {low:g} to {high:g}."
        )
    return array


def _milliwatts(name: str, dbm: ArrayLike, lowest: float = -500.0) -> np.ndarray:
    return 10 ** (_reals(name, dbm, lowest, 500) / 10)


def _batch_shape(
    h_ir: np.ndarray, h_er: np.ndarray, power: np.ndarray, target: np.ndarray
) -> tuple[int, ...]:
    shapes = (h_ir.shape[:-2], h_er.shape[:-2], power.shape, target.shape)
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            "The batch shapes of h_ir {}, h_er {}, power_budget {} and energy_target {} do not "
            "match. Give each the same leading axes, or none.".format(*shapes)
        ) from None


def _check_snr(name: str, h: np.ndarray, power: np.ndarray) -> None:
    parts = h.view(float)
    with np.errstate(over="ignore"):
        snr = power * np.einsum("...ij,...ij->...", parts, parts)
    outside = (snr > MAX_SNR) | ((snr < MIN_SNR) & parts.any(axis=(-2, -1)))
    if outside.any():
        with np.errstate(divide="ignore"):
            given, low, high = 10 * np.log10([np.extract(outside, snr)[0], MIN_SNR, MAX_SNR])
        raise ValueError(
            f"power_budget and {name} give a signal-to-noise ratio of {given:.0f} dB; the limits "
            f"are {low:.0f} and {high:.0f} dB. Check the units and the path loss."
        )


def _streams(streams: int | None, n_tx: int) -> int:
    if streams is None:
        return n_tx
    if isinstance(streams, bool) or not isinstance(streams, Integral) or streams < 1:
        raise ValueError(f"streams is {streams!r}; expected a whole number, 1 or more.")
    return min(int(streams), n_tx)
