"""The names that users give, which must not collide in the dataset or on the grid."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

from pipeline._channels import Source
from pipeline._input import checks
from pipeline._keys import SYSTEM, channel_table, group_keys, row_of
from pipeline._study import figure, formulas
from pipeline._study.grid import Grid
from pipeline._study.older_formats import FORMAT_1_NAMES, FORMAT_2_NAMES
from pipeline._study.scenario import Study

MAX_VARIABLES = 100
DATASET_NAMES = {"start", *FORMAT_2_NAMES, *figure.DERIVED}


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
    taken = _reserved(config, source)
    if source.kind == "custom":
        taken += source.model.sweepable
    for name, value in variables.items():
        check_name("variables", name, taken)
        taken.append(name)
        if not (value is None or checks.is_number(value) or formulas.references(value)):
            raise ValueError(f"variables.{name} is {value!r}; expected a number.")


def closed_to_metrics(config: Mapping[str, Any], study: Study, grid: Grid) -> list[str]:
    """The names of the dataset's coordinates, and those that are reserved for coordinates."""
    coordinates = [*grid.keys, *study.template.followers(grid)]
    reserved = [name for name in _reserved(config, study.source) if name != "groups"]
    return [*reserved, *config["variables"], *coordinates]


def _reserved(config: Mapping[str, Any], source: Source) -> list[str]:
    """The names of settings that neither a variable nor a metric may have."""
    of_channel = channel_table(source.kind)
    paths = {name: f"system.{name}" for name in SYSTEM} | group_keys(config["system"]["groups"])
    paths |= {name: f"channel.{name}" for name in of_channel}
    ours = [name for name, path in paths.items() if (row := row_of(path, config)) and row.reserved]
    return [*ours, *(name for name in config["channel"] if name not in of_channel)]


def sweepable(config: Mapping[str, Any], source: Source) -> list[str]:
    """An option of a user's channel function cannot take a name that the dataset needs."""
    of_system = [name for name, row in SYSTEM.items() if row.check.dtype]
    of_groups = group_keys(config["system"]["groups"])
    taken = {"start", *FORMAT_1_NAMES, *(name for name, row in SYSTEM.items() if row.reserved)}
    channel = [key for key in source.sweepable if key not in taken]
    return list(dict.fromkeys([*of_system, *of_groups, *channel, *config["variables"], "start"]))
