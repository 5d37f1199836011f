"""Named groups of further receivers: eavesdroppers, harvesters and protected users."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline._input import checks
from solvers._internal import MAX_RECEIVE_ANTENNAS, MAX_RECEIVERS

MAX_DECIBELS = 300.0
MAX_GROUPS = 16
DEFAULTS: dict[str, Any] = {
    "count": 1,
    "antennas": 1,
    "loss_db": None,
    "noise_dbm": None,
    "harvest_dbm": None,
    "cap_dbm": None,
    "eavesdrops": True,
}
# A group that leaves these null has the energy receivers' values.
INHERITED = {"loss_db": "loss_er_db", "noise_dbm": "noise_er_dbm"}


@dataclass(frozen=True)
class ReceiverGroup:
    """Receivers that are alike. The target is after the harvester, and the cap before it."""

    name: str
    count: int
    antennas: int
    loss_db: float
    noise_dbm: float
    harvest_dbm: float | None
    cap_dbm: float | None
    eavesdrops: bool

    @staticmethod
    def parse(name: str, config: Any, system: Mapping[str, Any]) -> ReceiverGroup:
        key = f"system.groups.{name}"
        given = DEFAULTS | checks.section(key, config, DEFAULTS)
        given |= {own: system[ers] for own, ers in INHERITED.items() if given[own] is None}
        cap = given["cap_dbm"]
        return ReceiverGroup(
            name,
            count=checks.count(f"{key}.count", given["count"], 0, MAX_RECEIVERS),
            antennas=checks.count(f"{key}.antennas", given["antennas"], 1, MAX_RECEIVE_ANTENNAS),
            loss_db=decibels(f"{key}.loss_db", given["loss_db"]),
            noise_dbm=decibels(f"{key}.noise_dbm", given["noise_dbm"]),
            harvest_dbm=optional_decibels(f"{key}.harvest_dbm", given["harvest_dbm"]),
            cap_dbm=cap if cap == -math.inf else optional_decibels(f"{key}.cap_dbm", cap),
            eavesdrops=checks.flag(f"{key}.eavesdrops", given["eavesdrops"]),
        )


def group_settings(config: Any) -> dict[str, dict[str, Any]]:
    """Each group's settings in the order of their names."""
    given = checks.section("system.groups", config)
    if len(given) > MAX_GROUPS:
        raise ValueError(f"system.groups has {len(given)} groups, past the limit of {MAX_GROUPS}.")
    for name in given:
        if given[name] is None:
            raise ValueError(
                f"system.groups.{name} is empty. Give it count: 1, or count: 0 to leave it out."
            )
        if name in ("ir", "er") or not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
            raise ValueError(
                f"system.groups.{name} needs another name: up to 40 letters, digits and "
                "underscores, a letter first, and neither ir nor er."
            )
    return {
        name: checks.section(f"system.groups.{name}", given[name], DEFAULTS)
        for name in sorted(given)
    }


def decibels(key: str, value: Any) -> float:
    return checks.number(key, value, -MAX_DECIBELS, MAX_DECIBELS)


def optional_decibels(key: str, value: Any) -> float | None:
    return None if value in (None, unlimited(key)) else decibels(key, value)


def unlimited(key: str) -> float | None:
    """The number that stands for null on an axis, for the keys that have one."""
    if key.endswith("harvest_dbm"):
        return -math.inf
    return math.inf if key.endswith(("antenna_dbm", "cap_dbm")) else None
