"""Who the receivers of a dataset are, and their noise, from the settings that it records."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pipeline._input.checks import is_number
from pipeline._store.attributes import Attributes
from pipeline._study.figure import receiver_name

RECEIVER_NAME = "receiver_name"
# The energy receivers are the group `er`, whose keys are the system's own.
_KEYS_OF_ER = {"count": "receivers", "harvest_dbm": "harvest_dbm"}


def groups_of(results: xr.Dataset) -> list[str]:
    """In the order of the dimension `receiver`."""
    return ["er", *sorted(_system(results).get("groups") or ())]


def group_setting(results: xr.Dataset, group: str, key: str, default: float) -> xr.DataArray:
    """A group's setting over the axes that it follows, and `default` where it is null."""
    if group == "er":
        name = _KEYS_OF_ER.get(key, "")
        fixed = _system(results).get(name)
    else:
        name, fixed = f"{group}_{key}", _system(results)["groups"][group].get(key)
    if name in results.coords:
        return xr.DataArray(results[name].variable.compute().to_base_variable())
    return xr.DataArray(fixed if is_number(fixed) else default)


def receiver_names(results: xr.Dataset) -> xr.DataArray:
    """Such as `er.0` and `eves.1`, over `receiver` and any swept counts. Padding has no name."""
    if RECEIVER_NAME in results.coords:
        return results[RECEIVER_NAME]
    place = xr.DataArray(np.arange(results.sizes["receiver"]), dims="receiver")
    names = xr.DataArray(np.array("", object))
    for group in groups_of(results):
        count = group_setting(results, group, "count", 1)
        members = np.array(
            [receiver_name(group, n) for n in range(results.sizes["receiver"])], object
        )
        own = place.copy(data=members[place.fillna(0).clip(0).astype(int).to_numpy()])
        names, place = xr.where((place >= 0) & (place < count), own, names), place - count
    return names.transpose(..., "receiver").assign_attrs(units="1", long_name="receiver")


def noise_powers(config: Mapping[str, Any]) -> dict[str, float]:
    """Those that are fixed, in dBm, under the names that they would have as coordinates."""
    system = config.get("system", {})
    found = {key: system.get(key) for key in ("noise_ir_dbm", "noise_er_dbm")}
    for name, group in (system.get("groups") or {}).items():
        if "noise_dbm" in group:  # Otherwise it is swept.
            own = group["noise_dbm"]
            found[f"{name}_noise_dbm"] = found["noise_er_dbm"] if own is None else own
    return {name: float(value) for name, value in found.items() if is_number(value)}


def _system(results: xr.Dataset) -> Mapping[str, Any]:
    return Attributes(results.attrs).config.get("system", {})
