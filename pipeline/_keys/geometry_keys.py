"""The rows of `channel=geometry`."""

import math
from dataclasses import dataclass
from typing import Any

from pipeline._input import checks
from pipeline._keys.row import DECIBELS, Check, by_name, choice, count, key, number, optional
from solvers._internal import MAX_ELEMENTS

MAX_METRES = 1e8
MAX_K_FACTOR = 1e12
_EXPONENT = number(0, 10)

Place = tuple[float, float, float]


def _k_factor(path: str, value: Any) -> float:
    """YAML reads a plain inf as text."""
    return math.inf if value in ("inf", math.inf) else checks.number(path, value, 0, MAX_K_FACTOR)


def _places(path: str, value: Any) -> tuple[Place, ...]:
    is_list = checks.is_list(value) and len(value) > 0 and all(map(checks.is_list, value))
    return tuple(_place(path, place) for place in (value if is_list else [value]))


def _place(path: str, value: Any) -> Place:
    if not checks.is_list(value) or len(value) not in (2, 3):
        raise ValueError(
            f"{path} holds {value!r}; expected [x, y, z] in metres, [x, y] for a height of 0, or "
            "a list of such places."
        )
    what = f"A coordinate of {path}"
    x, y, z = (checks.number(what, c, -MAX_METRES, MAX_METRES) for c in (*value, 0)[:3])
    return x, y, z


def _positions(path: str, value: Any) -> dict[str, tuple[Place, ...]]:
    """Null takes away a position that a sweep's file gives."""
    given = checks.section(path, value).items()
    return {name: _places(f"{path}.{name}", places) for name, places in given if places is not None}


_K_FACTOR = Check(_k_factor, "float64")


@dataclass(frozen=True, kw_only=True)
class GeometryKeys:
    position: dict[str, tuple[Place, ...]] = key({}, Check(_positions))
    spread: dict[str, float] = key({}, by_name(number(0, MAX_METRES)))
    wavelength: float = key(0.125, number(1e-7, 1e4), "Wavelength", unit="m")
    loss_1m_db: float = key(30.0, DECIBELS, "Path loss at 1 m")
    exponent: float = key(3.5, _EXPONENT, "Path-loss exponent")
    exponent_surface: float | None = key(
        None, optional(_EXPONENT), "Path-loss exponent of the surface's links"
    )
    k_factor: float = key(3.0, _K_FACTOR, "Rician K-factor")
    k_factor_surface: float | None = key(
        None, optional(_K_FACTOR), "Rician K-factor of the surface's links"
    )
    blocked: tuple[str, ...] = key([], Check(checks.texts))
    elements: int | None = key(
        None, optional(count(1, MAX_ELEMENTS)), "Reflecting elements", reserved=True
    )
    array: dict[str, str] = key(
        {}, by_name(choice("x", "y", "z", "xy", "xz", "yx", "yz", "zx", "zy"))
    )
    rows: dict[str, int] = key({}, by_name(count(1, MAX_ELEMENTS)))
    spacing: float = key(0.5, number(1e-3, 1e3), "Element spacing", unit="wavelengths")
