"""The names that users give, which must not collide in the dataset or on the grid."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from pipeline._channels import Source
from pipeline._input import checks
from pipeline._study import figure, formulas, receiver_groups, system
from pipeline._study.schema import FORMAT_1_NAMES, NAMES

MAX_VARIABLES = 100
DATASET_NAMES = {"start", *NAMES, *figure.DERIVED}


def check_name(section: str, name: str, taken: Collection[str]) -> None:
    """Each becomes a folder of the store, and some file systems ignore case."""
    if not re.fullmatch(r"[A-Za-z]\w{0,62}", name, re.ASCII):
        raise ValueError(
            f"{section}.{name} needs another name: up to 63 letters, digits and underscores, a "
            "letter first. For the name in figures, use figure.labels."
        )
    if name.lower() in {other.lower() for other in (*taken, *DATASET_NAMES)}:
        raise ValueError(
            f"{section}.{name} has the name of a setting or of a stored variable. "
            f"Choose another, such as my_{name}."
        )


def check_variables(config: Mapping[str, Any], source: Source) -> None:
    variables = checks.section("variables", config["variables"])
    if len(variables) > MAX_VARIABLES:
        raise ValueError(
            f"There are {len(variables)} variables, past the limit of {MAX_VARIABLES}."
        )
    taken = [*system.KEYS, *_group_keys(config), *config["channel"], *source.sweepable]
    for name, value in variables.items():
        check_name("variables", name, taken)
        taken.append(name)
        if not (value is None or checks.is_number(value) or formulas.references(value)):
            raise ValueError(f"variables.{name} is {value!r}; expected a number.")


def sweepable(config: Mapping[str, Any], source: Source) -> list[str]:
    """An option of a user's channel function cannot take a name that the dataset needs."""
    ours = [*system.SWEEPABLE, *_group_keys(config)]
    taken = {*system.KEYS, *ours, "start", *FORMAT_1_NAMES}
    channel = [key for key in source.sweepable if key not in taken]
    return [*ours, *channel, *(config["variables"] or ()), "start"]


def _group_keys(config: Mapping[str, Any]) -> list[str]:
    return [
        f"{name}_{key}" for name in config["system"]["groups"] for key in receiver_groups.DEFAULTS
    ]
