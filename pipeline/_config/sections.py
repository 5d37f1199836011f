"""From the sections that describe the problems to a study and its grid."""

from __future__ import annotations

import copy
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from pipeline._channels import Source, channel_folder, parse_channel
from pipeline._config import names, points, surfaces
from pipeline._config.axes import parse_grid
from pipeline._config.question import check_question
from pipeline._config.top_level import KEYS, check_top_level
from pipeline._input import checks
from pipeline._input.named_files import find_files
from pipeline._input.user_code import UserFunction
from pipeline._keys import SYSTEM
from pipeline._study import formulas
from pipeline._study.grid import Grid
from pipeline._study.receiver_groups import group_settings
from pipeline._study.scenario import GOALS, Study
from pipeline._study.solver import MAX_SEED
from pipeline._study.system import UNRECORDED
from pipeline._study.template import Template, ambiguous

if TYPE_CHECKING:
    from pipeline._config.compose import Composed


def top_level(composed: Composed) -> dict[str, Any]:
    """Every top-level key, with Python's functions in their places."""
    config = copy.deepcopy(composed.config)
    try:
        json.dumps(config)
    except TypeError as error:
        raise ValueError(f"The settings must be numbers, text and lists: {error}.") from None
    check_top_level(config)
    config = dict.fromkeys(KEYS) | config
    config |= {k: checks.section(k, config[k]) for k in ("channel", "variables", "grid", "metrics")}
    config["system"] = checks.section("system", config["system"], SYSTEM)
    config["system"]["groups"] = group_settings(config["system"].get("groups"))
    for (*sections, key), path in composed.functions.items():
        holder = config
        for section in sections:
            holder = holder[section]
        holder[key] = path
    return config


def parse_study(composed: Composed) -> tuple[dict[str, Any], Study, Grid]:
    """The configuration with the sizes that given channels fix, its study and its grid."""
    config = top_level(composed)
    if _reads_users_alone(config):
        composed = composed.with_values({"channel": {"er": False}})
        config = top_level(composed)
    source = _source(config, composed)
    given = {k: n for k, n in source.sizes.items() if k in points.SIZES}
    if sizes := {k: n for k, n in given.items() if f"system.{k}" not in composed.own}:
        config = top_level(composed.with_values({"system": sizes}))
    names.check_variables(config, source)
    options = set(source.sweepable) & set(UNRECORDED)
    numeric = options | (config["variables"].keys() & UNRECORDED)
    grid = parse_grid(config["grid"], config["zip"], names.sweepable(config, source), numeric)
    own = composed.own - {f"system.{k}" for k in UNRECORDED if config["system"].get(k) is None}
    config["system"] = _marked(config, grid, options)
    template = Template.of(config, _harvester(config["system"].get("harvester"), composed))
    points.refuse_fixed_and_swept(template, grid, own, composed.typed)
    seed = checks.count("seed", config["seed"], 0, MAX_SEED)
    study = Study(seed, template, source, checks.choice("goal", config["goal"], GOALS))
    surfaces.refuse_second_loss(study, grid, own)
    points.check_values(study, grid)
    check_question(study, grid)
    return config, replace(study, elements=surfaces.most_elements(study, grid)), grid


def _reads_users_alone(config: dict[str, Any]) -> bool:
    """Whether the channels are given as numbers, and no energy receiver's are needed."""
    channel = config["channel"]
    is_given = channel.get("kind") != "custom" and any(
        map(channel.get, ("path", "ir", "surface_ir"))
    )
    return is_given and channel.get("er") is None and config["system"].get("receivers") == 0


def _marked(config: dict[str, Any], grid: Grid, options: set[str]) -> dict[str, Any]:
    """The `system` section, with null for just those `ambiguous` names that are the system's."""
    kept = {k: v for k, v in config["system"].items() if v is not None or k not in options}
    return kept | dict.fromkeys(ambiguous(grid.keys, config) - options)


def _source(config: dict[str, Any], composed: Composed) -> Source:
    """The channels as they are at the grid's first point. A file is read only here."""
    channel, template = config["channel"], Template.of(config)
    following = [key for key, value in channel.items() if formulas.references(value)]
    if following:
        first = parse_grid(config["grid"], config["zip"], config["grid"])
        swept = template.swept(first.point((0,) * len(first.axes)))
        channel = channel | {key: formulas.evaluate(channel[key], swept) for key in following}
    source = parse_channel(channel, channel_folder(channel, composed.folders))
    of_files = {key for key in following if find_files([channel[key]], composed.folders)}
    for key in of_files | set(following) - {*source.sweepable, *source.model.structured}:
        raise ValueError(
            f"channel.{key} refers to a swept key, but cannot change over the grid. "
            "Run one sweep for each of its values, with --multirun."
        )
    return source


def _harvester(path: Any, composed: Composed) -> UserFunction | None:
    if not isinstance(path, str) or "." not in path:
        return None
    try:
        function = UserFunction.find(path, composed.folders)
        function.check_takes("input_mw")
    except ValueError as error:
        raise ValueError(f"system.harvester: {error}") from None
    return function
