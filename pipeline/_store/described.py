"""What a dataset, or a selection of one, says of its settings and of the cells asked for."""

from __future__ import annotations

import json
import math
from typing import Any

import numpy as np
import xarray as xr

from pipeline._study import groups
from pipeline._study.template import Template, as_number


def setting(results: xr.Dataset, key: str) -> xr.DataArray:
    """A number that the grid could sweep, whether it is swept, follows the grid or is fixed.

    No target is -inf. No cap, no antenna limit and no stream limit are +inf.
    """
    if key in results.coords:
        return results.coords[key].reset_coords(drop=True).astype(float)
    config = json.loads(results.attrs.get("config", "{}"))
    template = Template.of(config)
    is_known = bool(config) and key not in config.get("grid", {})
    given, last = template.given(key), template.path(key).rpartition(".")[2]
    if is_known and given is None and last != key and last in groups.INHERITED:
        return setting(results, groups.INHERITED[last])
    if not is_known or isinstance(given, str):
        raise ValueError(
            f"The dataset does not say what its {key} is. "
            "Keep its attributes, and select without drop=True."
        )
    return xr.DataArray(as_number(key, given))


def requested(results: xr.Dataset) -> xr.DataArray:
    """For each grid point and solver, how many realizations the most that was asked for has."""
    dims = [dim for dim in results["status"].dims if dim != "realization"]
    counts = xr.DataArray(np.zeros([results.sizes[dim] for dim in dims], int), dims=dims)
    counts = counts.assign_coords({dim: results[dim].variable for dim in dims})
    if "requests" not in results.attrs:
        return counts + int(results["realization"].max()) + 1
    for request in json.loads(results.attrs["requests"]):
        chosen = request["grid"] | {"solver": request["solvers"]}
        asked = math.prod(_among(results, key, values) for key, values in chosen.items())
        counts = counts.copy(data=np.maximum(counts.variable, asked * request["realizations"]))
    return counts


def _among(results: xr.Dataset, key: str, values: list[Any]) -> Any:
    if key not in results.coords:
        return 1
    coordinate = results[key].variable.to_base_variable()
    found = np.isin(np.asarray(coordinate.to_numpy().tolist()), values)
    return coordinate.copy(data=found.astype(int))
