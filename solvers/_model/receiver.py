"""Users, who each have a message, and all other receivers. They are checked when they are built."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from solvers._model.checks import batch_shape, channel, in_shape, over_batch, reals, truth

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

MAX_ERROR = 1e50
MAX_WEIGHT = 1e6
_UNSAID = {"radius": 0, "weight": 1}  # a repr leaves these out at their defaults


class Frozen:
    """A value whose arrays are read-only, and that has a copy which skips the checks."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        own = self.__dict__
        own.update(state)
        for name, value in state.items():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
            elif type(value) is np.float64:
                own[name] = float(value)

    @classmethod
    def _of(cls, **fields: Any) -> Self:
        value = object.__new__(cls)
        value.__setstate__(fields)
        return value

    def _with(self, **fields: Any) -> Self:
        """A copy with other fields, which must have the right shapes already."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        copy.__setstate__(fields)
        return copy


class _Antennas(Frozen):
    """A channel `h`, the flag `eavesdrops`, and numbers that may have the batch's shape."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    h: np.ndarray

    def _set(self, h: np.ndarray, eavesdrops: bool, numbers: dict[str, np.ndarray]) -> None:
        batch = batch_shape({"h": h.shape[:-2]} | {k: v.shape for k, v in numbers.items()})
        self.__setstate__(
            {"h": in_shape(h, batch + h.shape[-2:])}
            | {name: over_batch(value, batch) for name, value in numbers.items()}
            | {"eavesdrops": truth("eavesdrops", eavesdrops)}
        )

    def _mapped(self, change: Callable[[Any, int], Any]) -> Self:
        """A copy with `change(value, axes of its own)` in place of each field with a batch."""
        numbers = {
            name: change(getattr(self, name), 0)
            for name in _numbers_among(*self.__dataclass_fields__)
        }
        return self._with(h=change(self.h, 2), **numbers)

    def __repr__(self) -> str:
        unused = [name for name, plain in _UNSAID.items() if np.all(getattr(self, name) == plain)]
        names = (name for name in self.__dataclass_fields__ if name not in ("h", *unused))
        numbers = ", ".join(f"{name}={brief(getattr(self, name))}" for name in names)
        return f"{type(self).__name__}(h=<{self.h.shape}>, {numbers})"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Receiver(_Antennas):
    """An energy receiver, an eavesdropper, a trusted harvester or a protected primary user.

    Args:
        h: Its channel over the root of its noise power, (..., antennas, n_tx).
        energy_target: The least energy Tr(H (V V^H + Z) H^H) that it must receive, in units of its
            noise power.
        energy_cap: The most that it may receive, in the same unit. 0 puts a null on it.
        eavesdrops: Whether what it can decode counts against the secrecy rate.
        error: For imperfect CSI, the variance of each entry of the true channel about `h`. Only
            the method `robust` designs for it.
        radius: For bounded errors, the Frobenius distance from `h` within which the true channel
            lies. Only the method `worst_case` designs for it.
        weight: The factor on its energy in the problem's `total_energy`. 0 leaves it out.

    The numbers may be arrays, which broadcast with the leading axes of `h` to a batch.

    >>> from solvers import Problem, Receiver, solve
    >>> harvester = Receiver([[0, 1]], energy_target=4, eavesdrops=False)
    >>> solution = solve(Problem([[1, 0]], [harvester], power_budget=7))
    >>> print(f"{solution.secrecy_rate:.3f} {solution.receiver_energy[0]:.3f}")
    2.000 4.000
    """

    h: np.ndarray
    energy_target: Any = 0.0  # a float, or an array of the batch's shape
    energy_cap: Any = math.inf
    eavesdrops: bool = True
    error: Any = 0.0
    radius: Any = 0.0
    weight: Any = 1.0

    def __init__(
        self,
        h: ArrayLike,
        energy_target: ArrayLike = 0.0,
        energy_cap: ArrayLike | None = math.inf,
        eavesdrops: bool = True,
        error: ArrayLike = 0.0,
        radius: ArrayLike = 0.0,
        weight: ArrayLike = 1.0,
    ) -> None:
        link = channel("h", h)
        numbers = {
            "energy_target": reals("energy_target", energy_target, 0, math.inf),
            "energy_cap": reals("energy_cap", _or_none(energy_cap), 0, math.inf),
            "error": reals("error", error, 0, MAX_ERROR),
            "radius": reals("radius", radius, 0, MAX_ERROR),
            "weight": reals("weight", weight, 0, MAX_WEIGHT),
        }
        self._set(link, eavesdrops, numbers)
        target, cap = np.broadcast_arrays(numbers["energy_target"], numbers["energy_cap"])
        if (above := target > cap).any():
            raise ValueError(
                f"energy_target is {target[above][0]:g}, above the energy_cap of "
                f"{cap[above][0]:g}. Lower the target or raise the cap."
            )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class User(_Antennas):
    """An information receiver with a confidential message of its own.

    Args:
        h: Its channel over the root of its noise power, (..., antennas, n_tx).
        weight: Its weight in the problem's `objective`, from 0 to 1e6. At 0 its rate is ignored.
        eavesdrops: Whether the other users' messages must be kept from it. It knows its own
            message, never colludes, and listens without power splitting.
        energy_target: The energy that it must harvest by power splitting, in units of its noise
            power. It decodes the share ρ of what it receives, and harvests (1 - ρ) Tr(H S H^H),
            where S = V V^H + Z. Every design is scored at the largest ρ that meets the target.
        decoder_noise: The share c of its noise that arises after the splitter, from 0 to 1.
            Splitting multiplies its noise power by 1 - c + c / ρ.
        radius: For bounded errors, the Frobenius distance from `h` within which the true channel
            lies. Only the method `worst_case` designs for it.

    The numbers may be arrays, which broadcast with the leading axes of `h` to a batch.

    >>> from solvers import Problem, User, solve
    >>> users = [User([[1, 0]]), User([[0, 1]], weight=2)]
    >>> solution = solve(Problem(users, [], power_budget=10), "zero_forcing")
    >>> print(solution.user_rate.round(3), f"{solution.secrecy_rate:.3f}")
    [2. 3.] 8.000
    """

    h: np.ndarray
    weight: Any = 1.0  # a float, or an array of the batch's shape
    eavesdrops: bool = False
    energy_target: Any = 0.0
    decoder_noise: Any = 1.0
    radius: Any = 0.0

    def __init__(
        self,
        h: ArrayLike,
        weight: ArrayLike = 1.0,
        eavesdrops: bool = False,
        energy_target: ArrayLike = 0.0,
        decoder_noise: ArrayLike = 1.0,
        radius: ArrayLike = 0.0,
    ) -> None:
        link = channel("h", h)
        numbers = {
            "weight": reals("weight", weight, 0, MAX_WEIGHT),
            "energy_target": reals("energy_target", energy_target, 0, math.inf),
            "decoder_noise": reals("decoder_noise", decoder_noise, 0, 1),
            "radius": reals("radius", radius, 0, MAX_ERROR),
        }
        self._set(link, eavesdrops, numbers)

    @property
    def _is_default(self) -> bool:
        """Whether it says no more than its channel does."""
        others = (name for name in vars(self) if name != "h")
        return all(np.array_equal(getattr(self, name), getattr(User, name)) for name in others)


@cache
def _numbers_among(*fields: str) -> list[str]:
    return [name for name in fields if name not in ("h", "eavesdrops")]


def brief(value: Any) -> str:
    if isinstance(value, bool):
        return str(value)
    return f"{value:g}" if isinstance(value, float) else "<array>"


def _or_none(cap: ArrayLike | None) -> ArrayLike:
    return math.inf if cap is None else cap
