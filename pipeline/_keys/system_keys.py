"""The rows of `system.*`, and of `system.groups.NAME.*`."""

import math
from dataclasses import dataclass
from typing import Any

from pipeline._input.checks import is_number
from pipeline._keys.row import (
    CHECKED_IN_USE,
    DECIBELS,
    FLAG,
    Check,
    choice,
    count,
    key,
    list_of,
    number,
    one_or_each,
    optional,
    recorded,
    reserved,
    table_of,
)
from solvers._internal import (
    MAX_RECEIVE_ANTENNAS,
    MAX_RECEIVERS,
    MAX_TRANSMIT_ANTENNAS,
    MAX_USERS,
    MAX_WEIGHT,
)

MAX_RATE = 10_000.0
MAX_SINR_DB = 100.0
_SINR = number(-MAX_SINR_DB, MAX_SINR_DB)
_TRANSMIT_ANTENNAS = count(1, MAX_TRANSMIT_ANTENNAS)
_RECEIVE_ANTENNAS = count(1, MAX_RECEIVE_ANTENNAS)


def _harvester(path: str, value: Any) -> str:
    if not isinstance(value, str) or not (value in ("linear", "logistic") or "." in value):
        raise ValueError(
            f"{path} is {value!r}; expected linear or logistic, or the dotted path of your own "
            "function."
        )
    return value


def _share(path: str, value: Any) -> float:
    if not (is_number(value) and 0 < value <= 1):
        raise ValueError(f"{path} is {value!r}; expected a number in (0, 1].")
    return float(value)


def _positive(path: str, value: Any) -> float:
    if not (is_number(value) and 0 < value < math.inf):
        raise ValueError(f"{path} is {value!r}; expected a positive number.")
    return float(value)


def _cap(path: str, value: Any) -> float:
    """A cap of -inf dBm asks for a null."""
    return value if value == -math.inf else DECIBELS.parse(path, value)


@dataclass(frozen=True, kw_only=True)
class SystemKeys:
    n_tx: int = recorded(4, _TRANSMIT_ANTENNAS, "Transmit antennas")
    n_ir: int = recorded(2, _RECEIVE_ANTENNAS, "Information receiver antennas")
    n_er: int = recorded(2, _RECEIVE_ANTENNAS, "Energy receiver antennas")
    streams: int | None = recorded(2, optional(_TRANSMIT_ANTENNAS), "Streams")
    power_dbm: float = recorded(20, DECIBELS, "Power budget")
    harvest_dbm: float | None = recorded(
        -30, optional(DECIBELS), "Harvesting target", null=-math.inf
    )
    noise_ir_dbm: float = recorded(-50, DECIBELS, "Noise at the information receiver")
    noise_er_dbm: float = recorded(-50, DECIBELS, "Noise at the energy receiver")
    loss_ir_db: float = recorded(50, DECIBELS, "Path loss to the information receiver")
    loss_er_db: float = recorded(50, DECIBELS, "Path loss to the energy receiver")
    harvester: str = recorded("linear", Check(_harvester))
    efficiency: float = recorded(0.5, Check(_share, "float64"), "Harvesting efficiency")
    saturation_dbm: float = recorded(-20, DECIBELS, "Harvester saturation")
    turn_on_dbm: float | None = recorded(None, optional(DECIBELS), "Harvester turn-on power")
    steepness_per_mw: float | None = recorded(
        None, optional(Check(_positive, "float64")), "Harvester steepness"
    )
    receivers: int = reserved(1, count(0, MAX_RECEIVERS), "Energy receivers")
    eavesdrops: bool = reserved(
        True,
        FLAG,
        "Energy receivers eavesdrop",
        states=("Trusted receivers", "Eavesdropping receivers"),
    )
    colluding: bool = reserved(
        False, FLAG, "Eavesdroppers collude", states=("Non-colluding", "Colluding")
    )
    antenna_dbm: float | tuple[float, ...] | None = reserved(
        None, optional(one_or_each(DECIBELS)), "Power limit per antenna", null=math.inf
    )
    rate_target: float | None = reserved(
        None, optional(number(0, MAX_RATE)), "Secrecy rate target", unit="bit/s/Hz"
    )
    total_harvest_dbm: float | None = key(
        None, optional(DECIBELS), "Total harvesting target", null=-math.inf
    )
    users: int = key(1, count(1, MAX_USERS), "Users")
    objective: str = key("sum", choice("sum", "min"))
    user_weights: tuple[float, ...] | None = key(None, optional(list_of(number(0, MAX_WEIGHT))))
    users_eavesdrop: bool = key(
        False, FLAG, "Users eavesdrop", states=("Trusted users", "Eavesdropping users")
    )
    cancelling: bool = key(
        False,
        FLAG,
        "Eavesdroppers cancel interference",
        states=("Interference as noise", "Interference cancelled"),
    )
    user_harvest_dbm: float | None = key(
        None, optional(DECIBELS), "Harvesting target of each user", null=-math.inf
    )
    decoder_noise: float = key(1.0, number(0, 1), "Share of the noise after the splitter")
    sinr_db: float | tuple[float, ...] | None = key(
        None, optional(one_or_each(_SINR)), "SINR target"
    )
    eavesdropper_sinr_db: float | None = key(
        None, optional(_SINR), "SINR limit at the eavesdroppers", null=math.inf
    )
    groups: Any = reserved({}, CHECKED_IN_USE)


@dataclass(frozen=True, kw_only=True)
class GroupKeys:
    """A loss or a noise power that is left null is that of the energy receivers."""

    count: int = recorded(1, count(0, MAX_RECEIVERS), "Number of {}")
    antennas: int = recorded(1, _RECEIVE_ANTENNAS, "Antennas of {}")
    loss_db: float = recorded(None, DECIBELS, "Path loss to {}")
    noise_dbm: float = recorded(None, DECIBELS, "Noise at {}")
    harvest_dbm: float | None = recorded(
        None, optional(DECIBELS), "Harvesting target of {}", null=-math.inf
    )
    cap_dbm: float | None = recorded(
        None, optional(Check(_cap, "float64")), "Power cap of {}", null=math.inf
    )
    eavesdrops: bool = recorded(True, FLAG)


SYSTEM, GROUP = table_of(SystemKeys), table_of(GroupKeys)
