"""Checks of the numbers that a problem is built from, and the limits of its size."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_TRANSMIT_ANTENNAS = 1024
MAX_RECEIVE_ANTENNAS = 64
MAX_USERS = 64
MAX_RECEIVERS = 256
MAX_EAVESDROPPERS = 64  # among those receivers
MAX_ANTENNAS_OF_ALL_RECEIVERS = 512  # and as many again for all the users
MAX_SNR = 1e15  # P ‖H‖²; past it, double precision loses the noise beside the signal
MIN_SNR = 1e-30  # below it, products of gains underflow; an exactly zero channel is fine
MIN_SINR = 1e-12  # of a target; the scorer's rates resolve nothing much smaller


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


def channel(name: str, value: Any) -> np.ndarray:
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
    if np.count_nonzero(np.isfinite(h)) < h.size:
        where = np.argwhere(~np.isfinite(h))[0].tolist()
        raise ValueError(f"{name}{where} is {h[tuple(where)]}; channels must be finite.")
    return h


def reals(name: str, value: ArrayLike, low: float, high: float) -> np.ndarray:
    array = as_numbers(name, value, float)
    if not array.ndim and low <= float(array) <= high:
        return array
    inside = (array >= low) & (array <= high)
    if not inside.all():
        raise ValueError(
            f"{name} is {array[~inside].flat[0]:g}; expected a number from {low:g} to {high:g}."
        )
    return array


def truth(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r:.60}; expected True or False, for the whole batch.")
    return bool(value)


def stream_count(streams: int | None, n_tx: int) -> int:
    if streams is None:
        return n_tx
    if isinstance(streams, bool) or not isinstance(streams, Integral) or streams < 1:
        raise ValueError(f"streams is {streams!r}; expected a whole number, 1 or more.")
    return min(int(streams), n_tx)


def batch_shape(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, ...]:
    """The shape that the named leading axes broadcast to."""
    if len(distinct := set(shapes.values()) - {()}) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        *others, last = (f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(
            f"The batch shapes of {', '.join(others)} and {last} do not match. Give each the "
            "same leading axes, or none."
        ) from None


def over_batch(value: Any, batch: tuple[int, ...]) -> Any:
    """A float for one number, or else an array of the batch's shape."""
    return in_shape(value, batch) if getattr(value, "ndim", 0) else float(value)


def in_shape(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return array if array.shape == shape else np.broadcast_to(array, shape)


def check_snr(name: str, h: np.ndarray, power: np.ndarray) -> None:
    if h.ndim == 2 and not power.ndim and MIN_SNR < float(power) * _size_of(h) < MAX_SNR:
        return
    with np.errstate(over="ignore"):
        snr = power * squared_norm(h)
    outside = (snr > MAX_SNR) | (snr < MIN_SNR)
    if outside.any() and (outside := outside & h.any(axis=(-2, -1))).any():
        with np.errstate(divide="ignore"):
            given, low, high = 10 * np.log10([np.extract(outside, snr)[0], MIN_SNR, MAX_SNR])
        raise ValueError(
            f"power_budget and {name} give a signal-to-noise ratio of {given:.0f} dB; the limits "
            f"are {low:.0f} and {high:.0f} dB. Check the units and the path loss."
        )


def _size_of(h: np.ndarray) -> float:
    """`squared_norm` of one matrix, in a tenth of the time."""
    return float(np.vdot(h, h).real)


def squared_norm(matrices: np.ndarray) -> np.ndarray:
    """Of each complex matrix."""
    parts = np.ascontiguousarray(matrices).view(float)
    return np.einsum("...ij,...ij->...", parts, parts)
