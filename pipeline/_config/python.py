"""The keywords of `pipeline.run`, laid over a sweep as the command line's overrides are."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline._config.compose import Composed, compose_runs, dotted_keys
from pipeline._config.quoting import in_quotes
from pipeline._config.sweep_file import MAX_DEPTH, SECTIONS, check_choice
from pipeline._input.live_code import capture, name_of
from pipeline._input.user_code import FunctionPath
from solvers._internal import METHODS

Place = tuple[str, ...]


def compose_python(sweep: str | os.PathLike[str] | None, keywords: Mapping[str, Any]) -> Composed:
    """Raise ValueError for what cannot be a setting."""
    if not isinstance(sweep, str | os.PathLike | None):
        raise ValueError(
            f"The sweep is a {type(sweep).__name__}; expected a preset's name or a YAML file's "
            "path. Give settings as keywords, as in pipeline.run(solvers=[...])."
        )
    values = {k: v for k, v in keywords.items() if v is not None or k not in SECTIONS}
    overrides = [] if sweep is None else [f"+sweep={in_quotes(os.fspath(sweep))}"]
    overrides += _take_kinds(values)
    _label_functions(values)
    functions: dict[Place, FunctionPath] = {}
    values = _plain(values, (), functions)
    [composed] = compose_runs(overrides)
    typed = composed.typed | set(dotted_keys(values))
    return replace(composed.with_values(values), typed=typed, functions=functions, from_python=True)


def _take_kinds(values: dict[str, Any]) -> list[str]:
    """The choices of channel and cluster, which bring their own defaults."""
    if callable(values.get("channel")):
        values["channel"] = {"function": values["channel"]}
    overrides = []
    for group in ("channel", "cluster"):
        given = {"kind": values[group]} if isinstance(values.get(group), str) else values.get(group)
        if not isinstance(given, Mapping):
            continue
        values[group] = dict(given)
        if kind := values[group].pop("kind", "custom" if given.get("function") else None):
            check_choice(group, kind)
            overrides.append(f"{group}={kind}")
    return overrides


def _label_functions(values: dict[str, Any]) -> None:
    """A function goes by its `__name__`, unless a dictionary gives it another label."""
    if "recompute" in values:
        values["recompute"] = [label for label, _ in _labelled(values["recompute"])]
    if "metrics" in values and not isinstance(values["metrics"], Mapping):
        pairs = _labelled(values["metrics"])
        if len(dict(pairs)) < len(pairs) or not all(callable(metric) for _, metric in pairs):
            raise ValueError('Give each metric its own name, as in metrics={"NAME": function}.')
        values["metrics"] = dict(pairs)
    if "solvers" in values and isinstance(options := values.get("options", {}), Mapping):
        pairs = _labelled(values["solvers"])
        _check_labels(pairs)
        values["solvers"] = [label for label, _ in pairs]
        values["options"] = {name_of(k) if callable(k) else k: v for k, v in options.items()}
        for label, method in pairs:
            own = values["options"].get(label) or {}
            if method is not label and isinstance(own, Mapping):
                values["options"][label] = {"method": method, **own}


def _labelled(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    items = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return [(name_of(item) if callable(item) else item, item) for item in items]


def _check_labels(pairs: list[tuple[Any, Any]]) -> None:
    labels = [label for label, _ in pairs]
    for label, method in pairs:
        is_built_in = isinstance(label, str) and label in METHODS and label != "robust"
        if callable(method) and (labels.count(label) > 1 or is_built_in):
            raise ValueError(
                f"A function would get the label {label}, which is taken. Label the solvers "
                'yourself, as in solvers={"best": "capacity", "mine": my_function}.'
            )


def _plain(value: Any, place: Place, functions: dict[Place, FunctionPath]) -> Any:
    """Numbers, text, lists and dictionaries. Functions become their paths, and are collected."""
    key = ".".join(place)
    if len(place) > MAX_DEPTH:
        raise ValueError(f"{key:.60}... is nested past the limit of {MAX_DEPTH} levels.")
    if isinstance(value, Mapping):
        return {str(k): _plain(v, (*place, str(k)), functions) for k, v in value.items()}
    if isinstance(value, list | tuple | range) and len(value) <= 10**6:
        return [_plain(item, (*place, str(n)), functions) for n, item in enumerate(value)]
    if callable(value) and _takes_function(place):
        functions[place] = FunctionPath.of(capture(value))
        return str(functions[place])
    if isinstance(value, np.generic) or (hasattr(value, "tolist") and _takes_array(place, value)):
        return _plain(value.tolist(), place, functions)
    if isinstance(value, complex) and place[0] == "channel":
        return str(value).strip("()")
    if isinstance(value, os.PathLike):
        return os.fspath(value).replace("${", "\\${")
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise ValueError(
        f"{key} is a {type(value).__name__}; settings are numbers, text and lists of them. To give "
        "your function any other value, bind it with functools.partial or a closure."
    )


def _takes_function(place: Place) -> bool:
    match place:
        case ("options", _, "method" | "phases") | ("metrics", _):
            return True
    return place in (("channel", "function"), ("system", "harvester"))


def _takes_array(place: Place, value: Any) -> bool:
    """A user's function would be handed a list where it expects its array."""
    if place[0] == "channel":
        return place[1] in ("ir", "er", "groups")
    return place[0] != "options" or place[-1] == "init" or np.ndim(value) == 0
