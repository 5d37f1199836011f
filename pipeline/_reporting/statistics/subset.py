"""Selects solvers and grid values by the words of a command line, and finds such words."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._input import checks
from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import SOLVED, frozen, grid_dims
from pipeline._reporting.wording import grid_value
from solvers._internal import WITH_DESIGN

_WORDS = {"true": 1.0, "false": 0.0}
_ABSENT = ("none", "null")
_SHOWN_VALUES = 20


def selectable_keys(results: xr.Dataset) -> list[str]:
    return [*recorded.axis_keys(results), "realization"]


def at_values(results: xr.Dataset, where: Mapping[str, Sequence[str]]) -> xr.Dataset:
    """The cells at which each key has one of its values. `A..B` stands for all from A to B."""
    for key, texts in where.items():
        if key not in results.coords or key == "solver" or results[key].ndim != 1:
            continue
        stored = results[key].to_numpy()
        chosen = np.logical_or.reduce([_matches(key, stored, text) for text in texts])
        results = results.isel({results[key].dims[0]: _as_index(chosen)})
    return results


def on_common_draws(results: xr.Dataset, labels: Sequence[str]) -> xr.Dataset:
    """Without the realizations in which one of these solvers has a design and another has none."""
    compared = [recorded.solver_labels(results).index(label) for label in labels]

    def is_disputed(status: NDArray) -> Any:
        has_design = np.isin(status[..., compared, :], WITH_DESIGN)
        has_none = np.isin(status[..., compared, :], SOLVED) & ~has_design
        return has_design.any(axis=-2, keepdims=True) & has_none.any(axis=-2, keepdims=True)

    return frozen(results, is_disputed)


def check_names(sweeps: Sequence[xr.Dataset], solvers: Sequence[str], keys: Sequence[str]) -> None:
    """Refuse a solver or a key that none of the sweeps has."""
    labels = list(dict.fromkeys(name for s in sweeps for name in recorded.solver_labels(s)))
    for label in solvers:
        if label not in labels:
            hint = checks.suggestion(label, labels)
            raise ValueError(f"No solver is labelled {label!r}.{hint} Choose from {labels}.")
    swept = list(dict.fromkeys(key for results in sweeps for key in selectable_keys(results)))
    for key in keys:
        if key not in swept:
            hint = checks.suggestion(key.rpartition(".")[2], swept)
            raise ValueError(f"--where names {key}, which is not swept.{hint} Choose from {swept}.")


def latest_request(results: xr.Dataset) -> list[str]:
    """The arguments that select what the latest command asked for; none if that is everything."""
    config = recorded.attributes(results).config
    arguments: list[str] = []
    if set(asked := config.get("solvers", ())) < set(recorded.solver_labels(results)) and asked:
        is_plain = not any(label.startswith("-") for label in asked)
        arguments += ["--solvers", *asked] if is_plain else [f"--solvers={s}" for s in asked]
    for dim in grid_dims(results):
        if 0 < len(values := config.get("grid", {}).get(dim, ())) < results.sizes[dim]:
            texts = ("none" if value is None else _exact(value) for value in values)
            arguments += ["--where", f"{dim}={','.join(texts)}"]
    if (count := config.get("realizations", math.inf)) < results.sizes["realization"]:
        arguments += ["--where", f"realization=0..{count - 1}"]
    return arguments


def _exact(value: float) -> str:
    return str(value).lower().removesuffix(".0")


def _matches(key: str, stored: NDArray, text: str) -> NDArray[np.bool_]:
    values = stored.astype(float)
    first, dots, last = text.strip().lower().partition("..")
    if first in _ABSENT and not dots:
        found = ~np.isfinite(values)
    elif dots:
        found = (values >= _number(key, first)) & (values <= _number(key, last))
    elif not (found := values == _number(key, first)).any():
        found = np.isclose(values, _number(key, first), rtol=1e-9, atol=0)  # as a table prints it
    if not found.any():
        shown = [*map(grid_value, stored[:_SHOWN_VALUES].tolist())]
        more = f" and so on to {grid_value(stored[-1].item())}" * (stored.size > _SHOWN_VALUES)
        raise ValueError(f"{key}={text} is not stored. The values are {', '.join(shown)}{more}.")
    return found


def _number(key: str, text: str) -> float:
    try:
        return _WORDS[text] if text in _WORDS else float(text)
    except ValueError:
        raise ValueError(
            f"--where gives {key} the value {text!r}; expected numbers, as in {key}=2,4 or "
            f"{key}=2..8."
        ) from None


def _as_index(chosen: NDArray[np.bool_]) -> slice | NDArray[np.intp]:
    """A slice where possible, which the store reads faster."""
    indices = np.flatnonzero(chosen)
    is_unbroken = indices[-1] - indices[0] + 1 == indices.size
    return slice(int(indices[0]), int(indices[-1]) + 1) if is_unbroken else indices
