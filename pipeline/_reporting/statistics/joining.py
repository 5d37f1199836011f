"""One sweep or several, whose tables stand side by side as further solvers of one table."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from pipeline._reporting.statistics import recorded
from pipeline._reporting.statistics.blockwise import frozen, grid_dims, table_shape
from pipeline._reporting.statistics.distributions import spanning_levels
from pipeline._reporting.statistics.means import summarize
from pipeline._reporting.wording import grid_value, with_solver_dim


@dataclass(frozen=True)
class Sweeps:
    """Datasets by name, over the same axes. A label's bound may come from the `unselected`."""

    datasets: Mapping[str, xr.Dataset]
    unselected: Mapping[str, xr.Dataset]

    @staticmethod
    def of(results: Any) -> Sweeps:
        """As a user gives them: a dataset, or a mapping of them. Each is fixed at this moment."""
        is_several = (
            isinstance(results, Mapping) and not isinstance(results, xr.Dataset) and results
        )
        given = {str(name): data for name, data in results.items()} if is_several else {"": results}
        for data in given.values():
            table_shape(data)
        datasets = aligned({name: frozen(data) for name, data in given.items()})
        return Sweeps(datasets, datasets)

    @property
    def first(self) -> xr.Dataset:
        return next(iter(self.datasets.values()))

    @cached_property
    def summary(self) -> xr.Dataset:
        tables = {name: summarize(self.unselected[name]) for name in self.datasets}
        return _joined(
            {
                name: table.sel(solver=self.datasets[name]["solver"])
                if "solver" in table.dims
                else table
                for name, table in tables.items()
            }
        )

    def table(self, statistic: Callable[[xr.Dataset], xr.Dataset]) -> xr.Dataset:
        return _joined({name: statistic(results) for name, results in self.datasets.items()})

    def distribution(self, statistic: Callable[..., xr.Dataset]) -> xr.Dataset:
        levels = spanning_levels(self.datasets.values())
        return self.table(lambda results: statistic(results, levels))

    def by_label(self) -> dict[str, xr.Dataset]:
        """The cells behind each solver of a table."""
        return {
            joined_label(name, label) if len(self.datasets) > 1 else label: (
                results.sel(solver=label) if "solver" in results.dims else results
            )
            for name, results in self.datasets.items()
            for label in recorded.solver_labels(results)
        }


def aligned(datasets: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The sweeps over the axes that all of them have. Any other must hold a single value."""
    shared = set.intersection(*(set(grid_dims(results)) for results in datasets.values()))
    reduced = {}
    for name, results in datasets.items():
        own = [dim for dim in grid_dims(results) if dim not in shared]
        for dim in own:
            if results.sizes[dim] > 1:
                raise ValueError(
                    f"{name} sweeps {dim}, and another of the sweeps does not. Select one of its "
                    f"values, as with --where {dim}={grid_value(results[dim][0].item())}"
                )
        reduced[name] = results.squeeze(own) if own else results
    return reduced


def joined_label(sweep: str, label: str) -> str:
    return f"{sweep}: {label}"


def _joined(tables: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """One table over all their grid values. Where a sweep lacks a value, it has solved nothing."""
    first = next(iter(tables.values()))
    if len(tables) == 1:
        return first
    parts = []
    solvers: dict[str, dict] = {}
    labels: dict[str, str] = {}
    for name, table in tables.items():
        own, records = recorded.solver_labels(table), recorded.described(table, "solvers")
        solvers |= {joined_label(name, s): records[s] | {"sweep": name, "label": s} for s in own}
        labels = recorded.described(table, "labels") | labels
        renamed = np.array([joined_label(name, label) for label in own], dtype=object)
        parts.append(with_solver_dim(table).reset_coords(drop=True).assign_coords(solver=renamed))
    blanks = {
        name: 0 if variable.dtype.kind == "i" else np.nan
        for part in parts
        for name, variable in part.data_vars.items()
    }
    table = xr.concat(parts, "solver", data_vars="all", join="outer", fill_value=blanks)
    table = table.transpose(*parts[0]["n_solved"].dims).assign_coords(_shared_keys(tables, table))
    is_mixed = len({part.attrs["answer"] for part in parts}) > 1
    about = first.attrs | ({"goal": "mixed", "answer": "secrecy_rate"} if is_mixed else {})
    about |= {"radii": "true"} if any("radii" in part.attrs for part in parts) else {}
    if len(names := dict.fromkeys(part.attrs["rate_name"] for part in parts)) > 1:
        about |= _for_any_rate(about, list(names))
    return table.assign_attrs(about, solvers=json.dumps(solvers), labels=json.dumps(labels))


def _for_any_rate(about: Mapping[str, Any], names: list[str]) -> dict[str, str]:
    """Where the sweeps' objectives differ, the first one's must not be the title of them all."""
    either = " or ".join(names)
    title = re.sub(names[0], either, about["title"], count=1, flags=re.IGNORECASE)
    return {"rate_name": either, "title": title[:1].upper() + title[1:]}


def _shared_keys(tables: Mapping[str, xr.Dataset], joined: xr.Dataset) -> dict[str, xr.Variable]:
    """The zipped keys on which all sweeps agree."""
    first, *others = tables.values()
    return {
        key: first[key].variable
        for dim in grid_dims(first)
        for key in recorded.keys_along(first, dim)[1:]
        if first.sizes[dim] == joined.sizes[dim]
        if all(key in t.coords and t[key].variable.equals(first[key].variable) for t in others)
    }
