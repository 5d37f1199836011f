"""The rows of `channel.*`: those that every kind of channel has, and each kind's own."""

from dataclasses import dataclass, replace
from typing import Any

from pipeline._input.checks import texts
from pipeline._keys.geometry_keys import MAX_K_FACTOR, GeometryKeys
from pipeline._keys.row import (
    CHECKED_IN_USE,
    DECIBELS,
    FLAG,
    Check,
    Table,
    by_name,
    count,
    key,
    number,
    optional,
    recorded,
    reserved,
    table_of,
)
from solvers._internal import MAX_ELEMENTS

MAX_ERROR = 100.0
MAX_RADIUS = 10.0
MAX_REPEATS = 10**9
_ERROR, _K_FACTOR = number(0, MAX_ERROR), number(0, MAX_K_FACTOR)
_RADIUS = number(0, MAX_RADIUS)
_ANGLE, _CORRELATION = number(-360, 360), number(-1, 1)


def _direct(path: str, value: Any) -> str | None:
    if value not in (None, "rayleigh", "blocked"):
        raise ValueError(f"{path} is {value!r}; expected rayleigh, blocked or null.")
    return value


@dataclass(frozen=True, kw_only=True)
class SharedKeys:
    includes_loss: bool = recorded(False, FLAG._replace(dtype=None))
    error_ir: float = recorded(0.0, _ERROR, "Relative error variance, information link")
    error_er: float = recorded(0.0, _ERROR, "Relative error variance, energy link")
    radius_ir: float = key(0.0, _RADIUS, "Relative error radius, information link")
    radius_er: float = key(0.0, _RADIUS, "Relative error radius, energy link")


@dataclass(frozen=True, kw_only=True)
class FadingKeys:
    k_factor: float = recorded(3.0, _K_FACTOR, "Rician K-factor")
    k_factor_er: float | None = recorded(
        None, optional(_K_FACTOR), "Rician K-factor of the energy link"
    )
    departure_ir_deg: float = recorded(0.0, _ANGLE, "Direction of the information receiver")
    departure_er_deg: float = recorded(30.0, _ANGLE, "Direction of the energy receiver")
    arrival_ir_deg: float = recorded(0.0, _ANGLE, "Arrival angle at the information receiver")
    arrival_er_deg: float = recorded(0.0, _ANGLE, "Arrival angle at the energy receiver")
    departure_step_deg: float = reserved(0.0, _ANGLE, "Angle between energy receivers")
    user_step_deg: float = key(0.0, _ANGLE, "Angle between users")
    correlation_tx: float = recorded(0.0, _CORRELATION, "Transmit correlation")
    correlation_ir: float = recorded(0.0, _CORRELATION, "Correlation at the information receiver")
    correlation_er: float = recorded(0.0, _CORRELATION, "Correlation at the energy receiver")
    departure_deg: dict[str, float] = reserved({}, by_name(_ANGLE))


@dataclass(frozen=True, kw_only=True)
class _GivenKeys:
    """Of channels that are given as numbers, in the configuration or in a file."""

    ir: Any = recorded(None, CHECKED_IN_USE)
    er: Any = recorded(None, CHECKED_IN_USE)
    groups: Any = reserved({}, CHECKED_IN_USE)
    repeats: int = recorded(1, count(1, MAX_REPEATS)._replace(dtype=None))


@dataclass(frozen=True, kw_only=True)
class _FileKeys:
    path: Any = recorded(None, CHECKED_IN_USE)
    axes: Any = recorded(None, CHECKED_IN_USE)
    er_axes: Any = recorded(None, CHECKED_IN_USE)
    shape: Any = recorded(None, CHECKED_IN_USE)
    er_shape: Any = recorded(None, CHECKED_IN_USE)
    ir_imag: Any = recorded(None, CHECKED_IN_USE)
    er_imag: Any = recorded(None, CHECKED_IN_USE)
    conjugate: tuple[str, ...] = key([], Check(texts))


@dataclass(frozen=True, kw_only=True)
class SurfaceKeys:
    elements: int | None = recorded(None, optional(count(1, MAX_ELEMENTS)), "Reflecting elements")
    loss_in_db: float = recorded(30.0, DECIBELS, "Path loss to the surface")
    loss_out_ir_db: float = recorded(40.0, DECIBELS, "Path loss, surface to information receiver")
    loss_out_er_db: float = recorded(40.0, DECIBELS, "Path loss, surface to energy receiver")
    direct: str | None = recorded(None, Check(_direct))


@dataclass(frozen=True, kw_only=True)
class _SurfaceFileKeys:
    surface_in: Any = recorded(None, CHECKED_IN_USE)
    surface_ir: Any = recorded(None, CHECKED_IN_USE)
    surface_er: Any = recorded(None, CHECKED_IN_USE)
    surface_axes: Any = recorded(None, CHECKED_IN_USE)
    surface_in_axes: Any = recorded(None, CHECKED_IN_USE)
    surface_groups: Any = recorded({}, CHECKED_IN_USE)


@dataclass(frozen=True, kw_only=True)
class _CustomKeys:
    function: Any = recorded(None, CHECKED_IN_USE)


SHARED, FADING, SURFACE = table_of(SharedKeys), table_of(FadingKeys), table_of(SurfaceKeys)
_CORRELATED = {name: row for name, row in FADING.items() if name.startswith("correlation_")}
_FILE = table_of(_GivenKeys) | table_of(_FileKeys)

# Each kind's keys, beside the shared ones.
KINDS: dict[str, Table] = {
    "rayleigh": {},
    "correlated": _CORRELATED | {"correlation_tx": replace(FADING["correlation_tx"], default=0.5)},
    "rician": FADING,
    "fixed": table_of(_GivenKeys),
    "file": _FILE,
    "custom": table_of(_CustomKeys),
    "surface": SURFACE | _FILE | table_of(_SurfaceFileKeys),
    "geometry": table_of(GeometryKeys),
}
