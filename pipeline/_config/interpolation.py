"""Resolves `${...}`, but for references to swept keys, which stay until a grid point is known."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from pipeline._config.grammar import CALC, bracketed, explain, flattened
from pipeline._input import checks
from pipeline._input.plain import texts_in, with_texts
from pipeline._keys import SYSTEM, path_of
from pipeline._study import formulas

_RESOLVER = "secure_swipt.calc"  # The caller of `pipeline.run` may have a `calc` of their own.
_FOLLOWING = ("system", "channel", "options", "variables")
_NAMING = ("name", "output", "cluster")  # No result depends on these, so they take fixed values.


def resolve(raw: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The settings, and warnings about them."""
    if not any("${" in text or text == "???" for text in texts_in(raw)):
        return raw, []
    raw = _with_swept_variables(raw)
    OmegaConf.register_new_resolver(_RESOLVER, _calc, replace=True)
    marked = with_texts(raw, lambda t: bracketed(t).replace(CALC, f"${{{_RESOLVER}:"))
    fixed = _resolved(marked, ("grid", *_NAMING))
    grid = checks.section("grid", fixed.get("grid"))
    paths = [_swept_path(key, raw) for key, values in grid.items() if values is not None]
    unmarked = copy.deepcopy(marked)
    for path in paths:
        _put(marked, path, f"\\${{{path}}}")  # Resolves to the reference itself.
    config = _resolved(marked, [key for key in raw if key not in _NAMING]) | {
        key: fixed[key] for key in _NAMING if key in fixed
    }
    for path in paths:
        _restore(config, raw, path)
    warnings = _fix_the_rest(config, unmarked, set(paths))
    return {key: config[key] for key in raw}, warnings


def _swept_path(name: str, raw: dict[str, Any]) -> str:
    """A reference to a channel function's option stays one if the system gets a key so named."""
    path = path_of(name, raw)
    may_yield = path == f"system.{name}" and not SYSTEM[name].reserved
    is_option = may_yield and any(f"${{channel.{name}}}" in text for text in texts_in(raw))
    return f"channel.{name}" if is_option else path


def _with_swept_variables(raw: dict[str, Any]) -> dict[str, Any]:
    """A variable that is swept and referred to needs no value of its own."""
    texts, grid = " ".join(texts_in(raw)), raw.get("grid")
    swept = [key for key in grid if grid[key] is not None] if isinstance(grid, dict) else []
    used = dict.fromkeys(key for key in swept if f"${{variables.{key}}}" in texts)
    return raw | {"variables": used | checks.section("variables", raw.get("variables"))}


def _calc(formula: Any) -> float | str:
    return formulas.simplified(flattened(str(formula)))


def _resolved(marked: dict[str, Any], keys: Any) -> dict[str, Any]:
    try:
        config = OmegaConf.create(marked)
        _resolve_variables(config, marked["variables"])
        values = {key: config[key] for key in keys if key in marked}
        return {
            key: OmegaConf.to_container(value, resolve=True, throw_on_missing=True)
            if OmegaConf.is_config(value)
            else value
            for key, value in values.items()
        }
    except (OmegaConfBaseException, RecursionError) as error:
        raise ValueError(explain(error)) from None


def _resolve_variables(config: Any, variables: Mapping[str, Any]) -> None:
    """Resolve each variable after those that it refers to, so that a long chain does not recurse.

    One that fails is left as it is, to be refused if it is needed.
    """
    needs = {
        name: {path.removeprefix("variables.") for path in formulas.references(value)} - {name}
        for name, value in variables.items()
        if isinstance(value, str)
    }
    failed: set[str] = set()
    with suppress(CycleError):
        for name in filter(needs.__contains__, TopologicalSorter(needs).static_order()):
            failed.add(name)
            if needs[name] & failed:
                continue
            with suppress(OmegaConfBaseException, RecursionError):
                value = config.variables[name]
                if isinstance(value, int | float | str):
                    config.variables[name] = with_texts(value, lambda t: t.replace("${", "\\${"))
                failed.remove(name)


def _holder(config: Any, path: str) -> dict[str, Any]:
    """The section that holds a path's last key, or a spare one."""
    for name in path.split(".")[:-1]:
        config = config.get(name) if isinstance(config, Mapping) else None
    return config if isinstance(config, dict) else {}


def _put(config: dict[str, Any], path: str, value: Any) -> None:
    _holder(config, path)[path.rpartition(".")[2]] = value


def _restore(config: dict[str, Any], raw: dict[str, Any], path: str) -> None:
    """Give a swept key its fixed value again, which no result depends on."""
    key, given = path.rpartition(".")[2], _holder(raw, path)
    if key not in given:
        _holder(config, path).pop(key, None)
    else:
        _put(config, path, None if "${" in str(given[key]) else given[key])


def _fix_the_rest(config: dict[str, Any], fixed: dict[str, Any], swept: set[str]) -> list[str]:
    """Resolve references to swept keys in settings that cannot follow the grid, such as `seed`.

    A number takes the swept key's fixed value, and a figure's text takes the key's name. Returns a
    warning for each such setting.
    """
    warnings = []
    for key in sorted(config.keys() - {*_FOLLOWING, *_NAMING}):
        if not (paths := sorted(formulas.references(config[key]) & swept)):
            continue
        texts = _named_texts(config[key]) if key == "figure" else {}
        config[key] = _resolved(fixed, [key])[key]
        if texts:
            config[key] |= texts
        warnings.append(
            f"{key} refers to ${{{paths[0]}}}, but cannot follow the grid. It takes that key's "
            f"{'name in text, and its ' if texts else ''}fixed value."
        )
    return warnings


def _named_texts(figure: Any) -> dict[str, Any]:
    """One value in a title would mislabel a figure that shows them all."""
    texts = (
        {key: figure[key] for key in ("title", "labels") if key in figure}
        if isinstance(figure, dict)
        else {}
    )
    return with_texts(texts, formulas.with_names)
