"""Named groups of further receivers: eavesdroppers, harvesters and protected users."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline._input import checks
from pipeline._keys import GROUP, checked, defaults
from pipeline._keys.system_keys import GroupKeys

MAX_GROUPS = 16
# A group that leaves these null has the energy receivers' values.
INHERITED = {"loss_db": "loss_er_db", "noise_dbm": "noise_er_dbm"}


@dataclass(frozen=True, kw_only=True)
class ReceiverGroup(GroupKeys):
    """Receivers that are alike.

    `harvest_dbm` is a target on the harvester's output, and `cap_dbm` a cap on the RF input.
    """

    name: str

    @staticmethod
    def parse(name: str, config: Any, system: Mapping[str, Any]) -> ReceiverGroup:
        key = f"system.groups.{name}"
        given = defaults(GROUP) | checks.section(key, config, GROUP)
        given |= {own: system[ers] for own, ers in INHERITED.items() if given[own] is None}
        return ReceiverGroup(name=name, **checked(GROUP, key, given))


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
        name: checks.section(f"system.groups.{name}", given[name], GROUP) for name in sorted(given)
    }
