"""Each method's options: frozen values, checked when they are built."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from functools import cache
from numbers import Real
from typing import Any, Self

MAX_ITERATIONS = 10**9
MAX_STARTS = 10_000
LEAST_OUTAGE = 1e-4  # a promise takes 200 / outage draws


@dataclass(frozen=True)
class Options:
    """What every method accepts. Those that draw nothing at random ignore `seed` and `start`."""

    seed: int = 0
    start: int = 0
    history: bool = False

    def __post_init__(self) -> None:
        self._whole("seed", 0, 2**64 - 1)
        self._whole("start", 0, 2**32 - 1)

    @classmethod
    def names(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name != "history"]

    @classmethod
    def of(cls, method: str, given: Mapping[str, Any], history: bool = False) -> Self:
        for name in given:
            if name not in cls.names():
                raise ValueError(f"{method} has no option {name!r}. {choices(name, cls.names())}")
        return cls(**given, history=bool(history)) if given or history else cls._defaults()

    @classmethod
    @cache
    def _defaults(cls) -> Any:
        return cls()

    def _whole(self, name: str, low: int, high: int) -> None:
        value = getattr(self, name)
        if not (_is_real(value) and low <= value <= high and value == int(value)):
            raise ValueError(f"{name} is {value!r}; expected a whole number from {low} to {high}.")
        object.__setattr__(self, name, int(value))


@dataclass(frozen=True)
class IterativeOptions(Options):
    tolerance: float = 1e-6  # bit/s/Hz
    max_iterations: int = 1000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole("max_iterations", 0, MAX_ITERATIONS)
        if not (_is_real(self.tolerance) and 0 <= self.tolerance <= 1):
            raise ValueError(f"tolerance is {self.tolerance!r}; expected a number from 0 to 1.")
        object.__setattr__(self, "tolerance", float(self.tolerance))


@dataclass(frozen=True)
class CapacityOptions(IterativeOptions):
    """The further options are for branch and bound, which several users or power splitting need."""

    gap_tolerance: float = 1e-3  # bit/s/Hz
    max_nodes: int | None = None  # None for the engine's default, and 0 for the local search alone

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max_nodes is not None:
            self._whole("max_nodes", 0, MAX_ITERATIONS)
        if not (_is_real(self.gap_tolerance) and 0 < self.gap_tolerance <= 1):
            raise ValueError(
                f"gap_tolerance is {self.gap_tolerance!r}; expected a number in (0, 1]."
            )
        object.__setattr__(self, "gap_tolerance", float(self.gap_tolerance))


@dataclass(frozen=True)
class WorstCaseOptions(IterativeOptions):
    tolerance: float = 1e-5


@dataclass(frozen=True)
class DescentOptions(IterativeOptions):
    max_iterations: int = 50_000
    init: Any = "random"  # or "warm", a beamformer, or (beamformer, noise_covariance)

    def __post_init__(self) -> None:
        super().__post_init__()
        named = isinstance(self.init, str | Real) or self.init is None
        if named and self.init not in ("random", "warm"):
            raise ValueError(
                f"init is {self.init!r}; expected 'random', 'warm', a beamformer, "
                "or a pair (beamformer, noise_covariance)."
            )


@dataclass(frozen=True)
class NewtonOptions(IterativeOptions):
    starts: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole("starts", 1, MAX_STARTS)


@dataclass(frozen=True)
class SingleStreamOptions(Options):
    backend: str = "dual"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.backend not in ("dual", "cvxpy"):
            raise ValueError(f"backend is {self.backend!r}; expected 'dual' or 'cvxpy'.")


@dataclass(frozen=True)
class ZeroForcingOptions(Options):
    energy_beam: str = "strongest"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.energy_beam, str) or self.energy_beam not in ("strongest", "nulled"):
            raise ValueError(
                f"energy_beam is {self.energy_beam!r}; expected 'strongest' or 'nulled'."
            )


@dataclass(frozen=True)
class IsotropicOptions(Options):
    signal_share: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (_is_real(self.signal_share) and 0 < self.signal_share <= 1):
            raise ValueError(f"signal_share is {self.signal_share!r}; expected a number in (0, 1].")
        object.__setattr__(self, "signal_share", float(self.signal_share))


@dataclass(frozen=True)
class RobustOptions(Options):
    outage: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (_is_real(self.outage) and LEAST_OUTAGE <= self.outage <= 0.5):
            raise ValueError(
                f"outage is {self.outage!r}; expected a probability from {LEAST_OUTAGE:g} to 0.5."
            )
        object.__setattr__(self, "outage", float(self.outage))


def choices(given: object, names: list[str]) -> str:
    """The end of a message about a misspelt name."""
    close = get_close_matches(str(given), names, n=1)
    return (f"Did you mean {close[0]}? " if close else "") + f"Choose from {', '.join(names)}."


def _is_real(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
