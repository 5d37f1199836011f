"""What a dataset says of the sweep that made it."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics.blocks import grid_dims


def configuration(results: xr.Dataset) -> dict[str, Any]:
    return json.loads(results.attrs.get("config", "{}"))


def solver_labels(results: xr.Dataset) -> list[str]:
    return [str(label) for label in np.atleast_1d(results["solver"].to_numpy())]


def harvest_target_mw(results: xr.Dataset) -> NDArray[np.float64]:
    """The harvesting target at each grid point; 0 where there is none."""
    sizes = {dim: results.sizes[dim] for dim in grid_dims(results)}
    if "harvest_dbm" in results.coords:
        dbm = results["harvest_dbm"].variable.set_dims(sizes).to_numpy()
    elif "harvest_dbm" in (system := configuration(results).get("system", {})):
        fixed = system["harvest_dbm"]
        dbm = np.full(tuple(sizes.values()), -np.inf if fixed is None else float(fixed))
    else:
        raise ValueError(
            "The dataset no longer says what its harvest_dbm is. "
            "Keep its attributes, and select without drop=True."
        )
    return np.asarray(10 ** (dbm / 10))


def keys_along(data: xr.Dataset, dim: str) -> list[str]:
    """The dimension's own key, then those zipped with it."""
    zipped = [str(name) for name, coord in data.coords.items() if coord.dims == (dim,)]
    return [dim, *(name for name in zipped if name != dim)]
