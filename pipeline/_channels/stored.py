"""Channels given as numbers, in the configuration or in a file."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline._channels.source import Antennas, Model
from pipeline._input.checks import count as whole_number

MAX_REPEATS = 10**9
MAX_AMPLITUDE = 1e100


@dataclass(frozen=True, eq=False)
class Stored(Model):
    """Arrays (realization, rx, tx) that hold realizations `first` onwards, out of `count`."""

    h_ir: np.ndarray
    h_er: np.ndarray
    count: int
    gains: tuple[float, float]
    content_hash: str
    origin: str = ""
    first: int = 0
    repeated: bool = False

    @classmethod
    def from_arrays(
        cls, h_ir: np.ndarray, h_er: np.ndarray, repeats: Any, origin: str = ""
    ) -> Stored:
        """Check that the two links belong together."""
        for axis, what in ((2, "transmit antennas"), (0, "realizations")):
            if h_ir.shape[axis] != h_er.shape[axis]:
                raise ValueError(
                    f"The links must have equally many {what}, but channel.ir has "
                    f"{h_ir.shape[axis]} and channel.er has {h_er.shape[axis]}. As (realization, "
                    f"rx, tx) their shapes are {h_ir.shape} and {h_er.shape}."
                )
        _check_repeats(repeats, len(h_ir))
        h_ir, h_er = _checked(h_ir, "ir"), _checked(h_er, "er")
        content = hashlib.sha256(repr((h_ir.shape, h_er.shape)).encode())
        content.update(h_ir.data)
        content.update(h_er.data)
        count, gains = len(h_ir) * int(repeats), (_mean_gain(h_ir), _mean_gain(h_er))
        return cls(h_ir, h_er, count, gains, content.hexdigest(), origin, repeated=repeats > 1)

    @property
    def sizes(self) -> dict[str, int]:
        (_, n_ir, n_tx), n_er = self.h_ir.shape, self.h_er.shape[1]
        return {"n_tx": n_tx, "n_ir": n_ir, "n_er": n_er, "realizations": self.count}

    @property
    def digest(self) -> str:
        return self.content_hash

    def describe(self) -> list[str]:
        if not self.origin:
            return []
        real = not (self.h_ir.imag.any() or self.h_er.imag.any())
        sizes = ", ".join(f"{key}={size}" for key, size in self.sizes.items())
        advice = (
            "The numbers are all real. If they are real and imaginary parts, name the axis "
            "'part' in channel.axes, or give channel.ir_imag and channel.er_imag."
        )
        return [f"Read {self.origin}: {sizes}", *[advice] * real]

    def window(self, start: int, stop: int) -> Stored:
        if self.repeated:
            return self
        rows = self._rows(start, stop)
        return replace(self, h_ir=self.h_ir[rows], h_er=self.h_er[rows], first=start)

    def mean_gains(self, antennas: Antennas) -> tuple[float, float]:
        return self.gains

    def draw(
        self, seed: int, start: int, stop: int, antennas: Antennas
    ) -> tuple[np.ndarray, np.ndarray]:
        for key, wanted in antennas._asdict().items():
            if wanted > self.sizes[key]:
                raise ValueError(f"{key} is {wanted}, but the channels have {self.sizes[key]}.")
        rows = self._rows(start, stop)
        return (
            np.ascontiguousarray(self.h_ir[rows, : antennas.n_ir, : antennas.n_tx]),
            np.ascontiguousarray(self.h_er[rows, : antennas.n_er, : antennas.n_tx]),
        )

    def _rows(self, start: int, stop: int) -> np.ndarray:
        end = self.count if self.repeated else self.first + len(self.h_ir)
        if not self.first <= start <= stop <= end:
            raise ValueError(
                f"Realizations {start} to {stop - 1} were asked for, but the channels hold "
                f"{self.first} to {end - 1}."
            )
        return np.zeros(stop - start, int) if self.repeated else np.arange(start, stop) - self.first


def _check_repeats(repeats: Any, count: int) -> None:
    if whole_number("channel.repeats", repeats, 1, MAX_REPEATS) > 1 and count > 1:
        raise ValueError(
            f"channel.repeats is for a single realization, and these channels have {count}. "
            "Repeating them would make the intervals too narrow; set channel.repeats=1."
        )


def _checked(h: np.ndarray, link: str) -> np.ndarray:
    """A C-ordered complex128 copy, so that equal numbers have equal bytes."""
    with np.errstate(all="ignore"):
        h = np.array(h, "<c16", order="C")
        h += 0.0  # Turns -0.0 into 0.0.
        good = np.abs(h) <= MAX_AMPLITUDE
    if not good.all():
        where = np.unravel_index(np.argmin(good), h.shape)
        what = "NaN" if np.isnan(h[where]) else "an infinite or absurdly large number"
        raise ValueError(
            f"channel.{link} holds {what} at realization {where[0]}, rx {where[1]}, tx {where[2]} "
            f"(counted from 0), with {good.size - good.sum()} such in all. Remove or repair "
            "those realizations."
        )
    return h


def _mean_gain(h: np.ndarray) -> float:
    return float(np.square(h.view(float)).sum() / h.size)
