"""A receiver other than the IR, checked when it is built."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from solvers._model.checks import batch_shape, channel, over_batch, reals, truth

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_ERROR = 1e50


class Frozen:
    """A value whose arrays are read-only, and that has a copy which skips the checks."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
            object.__setattr__(self, name, float(value) if isinstance(value, float) else value)

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        value = object.__new__(cls)
        value.__setstate__(fields)
        return value

    def _with(self, **fields: Any) -> Self:
        """A copy with other fields, which must have the right shapes already."""
        return self._of(**vars(self) | fields)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Receiver(Frozen):
    """An energy receiver, an eavesdropper, a trusted harvester or a protected user.

    `h` is its noise-normalised channel, (..., antennas, n_tx). The energy that it receives,
    Tr(H (V V^H + Z) H^H), must lie between `energy_target` and `energy_cap`. If it `eavesdrops`,
    what it can decode counts against the secrecy rate. `error` is the variance of each entry of
    the true channel about `h`; only the method `robust` uses it. Leading axes broadcast.
    """

    h: np.ndarray
    energy_target: Any = 0.0  # a float, or an array of the batch's shape
    energy_cap: Any = math.inf
    eavesdrops: bool = True
    error: Any = 0.0

    def __init__(
        self,
        h: ArrayLike,
        energy_target: ArrayLike = 0.0,
        energy_cap: ArrayLike | None = math.inf,
        eavesdrops: bool = True,
        error: ArrayLike = 0.0,
    ) -> None:
        link = channel("h", h)
        numbers = {
            "energy_target": reals("energy_target", energy_target, 0, math.inf),
            "energy_cap": reals("energy_cap", _or_none(energy_cap), 0, math.inf),
            "error": reals("error", error, 0, MAX_ERROR),
        }
        batch = batch_shape({"h": link.shape[:-2]} | {k: v.shape for k, v in numbers.items()})
        target, cap = np.broadcast_arrays(numbers["energy_target"], numbers["energy_cap"])
        if (above := target > cap).any():
            raise ValueError(
                f"energy_target is {target[above][0]:g}, above the energy_cap of "
                f"{cap[above][0]:g}. Lower the target or raise the cap."
            )
        self.__setstate__(
            {"h": np.broadcast_to(link, batch + link.shape[-2:])}
            | {name: over_batch(value, batch) for name, value in numbers.items()}
            | {"eavesdrops": truth("eavesdrops", eavesdrops)}
        )

    def __repr__(self) -> str:
        return (
            f"Receiver(h=<{self.h.shape}>, energy_target={brief(self.energy_target)}, "
            f"energy_cap={brief(self.energy_cap)}, eavesdrops={self.eavesdrops}, "
            f"error={brief(self.error)})"
        )

    def _mapped(self, change: Callable[[Any, int], Any]) -> Receiver:
        """A copy with `change(value, axes of its own)` in place of each field with a batch."""
        return self._with(
            h=change(self.h, 2),
            energy_target=change(self.energy_target, 0),
            energy_cap=change(self.energy_cap, 0),
            error=change(self.error, 0),
        )


def brief(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else "<array>"


def _or_none(cap: ArrayLike | None) -> ArrayLike:
    return math.inf if cap is None else cap
