"""What a dataset, or a selection from one, says of the sweep that made it."""

import json
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._reporting.statistics.blockwise import grid_dims, is_receiver_name, table_shape
from pipeline._store.attributes import Attributes, SolverRecord
from pipeline._store.receivers import group_setting, groups_of, receiver_names
from pipeline._study import formulas, schema
from pipeline._study.figure import RECEIVED, of_each_user
from pipeline._study.phase_settings import TUNED
from pipeline._study.scenario import RADII
from pipeline._study.template import Template, as_number


def attributes(results: xr.Dataset) -> Attributes:
    return Attributes(results.attrs)


def described(table: xr.Dataset, name: str) -> Any:
    """What a table keeps of its sweep: a record such as `solvers`, `labels` or `groups`."""
    return json.loads(table.attrs.get(name, "{}"))


def goal(results: xr.Dataset) -> str:
    return attributes(results).goal


def built_in_variables(results: xr.Dataset) -> dict[str, schema.Variable]:
    return schema.built_in(attributes(results).metric_settings)


def solver_labels(data: xr.Dataset) -> list[str]:
    return [str(label) for label in np.atleast_1d(data["solver"].to_numpy())]


def solver_records(results: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each label's method, and how it sets a surface's phases."""
    stored = attributes(results).solvers
    return {
        label: _about(stored[label]) if label in stored else {"method": label, "phases": None}
        for label in solver_labels(results)
    }


def _about(record: SolverRecord) -> dict[str, Any]:
    """To a reader, phases are tuned whichever method they are tuned for."""
    about = {
        "method": record.method,
        "phases": "tuned" if record.phases in TUNED else record.phases,
    }
    return about | ({"bits": bits} if (bits := record.phase_options.get("bits")) else {})


def cell_variables(results: xr.Dataset) -> list[str]:
    """The stored variables that hold one number for each solve."""
    dims = set(results["status"].dims)
    return [
        str(name)
        for name, variable in results.data_vars.items()
        if set(variable.dims) == dims and variable.dtype.kind in "biuf"
        if name != "status" and not str(name).startswith("certificate_")
    ]


def user_variables(results: xr.Dataset) -> list[str]:
    """The stored variables that hold a number for each user of each solve."""
    dims = {*results["status"].dims, schema.USER}
    ours = (row.name for row in built_in_variables(results).values() if row.is_per_user)
    return [name for name in ours if name in results and set(results[name].dims) == dims]


def drawable(results: xr.Dataset) -> list[str]:
    """The names under which stored variables can be averaged."""
    users = results.sizes.get(schema.USER, 0)
    return [*cell_variables(results), *of_each_user(user_variables(results), users)]


def receivers(results: xr.Dataset) -> list[str]:
    """The names of those whose received power is stored, at any grid point."""
    if "receiver" not in results.dims or RECEIVED not in results:
        return []
    return [name for name in dict.fromkeys(receiver_names(results).values.ravel()) if name]


def has_total_target(results: xr.Dataset) -> NDArray[np.bool_]:
    """Where the energy receivers have a target for the sum of their harvests."""
    return setting(results, "system.total_harvest_dbm") > -np.inf


def raised_groups(results: xr.Dataset) -> list[str]:
    """Whose energy most_energy raises: those with a target, or if none has one, without a cap."""
    has_target, is_uncapped = {}, {}
    splits, has_total = (
        xr.DataArray(where(results), dims=grid_dims(results))
        for where in (has_splitting, has_total_target)
    )
    for group in groups_of(results):
        own = partial(group_setting, results, group)
        is_present = own("count", 1) > 0
        has_target[group] = is_present & (own("harvest_dbm", -np.inf) > -np.inf)
        is_uncapped[group] = is_present & (own("cap_dbm", np.inf) == np.inf)
    has_target["er"] = has_target["er"] | has_total
    no_target = (sum(has_target.values()) == 0) & ~splits
    groups = [g for g in has_target if (has_target[g] | (no_target & is_uncapped[g])).any()]
    return groups + ["users"] * bool(splits.any())


def answer(results: xr.Dataset) -> str:
    """The quantity that the sweep's solvers optimise."""
    if goal(results) == "least_power":
        return "transmit_power_dbm"
    if goal(results) == "rate":
        return "worst_case_rate" if _has(results, "worst_case_rate") else "secrecy_rate"
    if (raised := raised_groups(results)) == ["er"] and not has_total_target(results).any():
        is_bounded = _has(results, "worst_case_harvest")
        return "worst_case_harvest_dbm" if is_bounded else "harvested_power_dbm"
    if _has(results, "reached_target"):
        return "reached_target_dbm"
    # Folders begun before 0.3.0 lack that, but have the input of the receivers that it is about.
    return f"{RECEIVED}_dbm.{raised[0]}" if receivers(results) else "harvested_power_dbm"


def _has(results: xr.Dataset, name: str) -> bool:
    return name in results.data_vars and name in built_in_variables(results)


def has_radii(results: xr.Dataset) -> bool:
    """Whether the sweep bounds the channels' errors, so that its plain numbers are nominal."""
    if attributes(results).config.get("channel", {}).get("kind") == "custom":
        return _has(results, "worst_case_rate")  # The function may have options of those names.
    return any((setting(results, f"channel.{key}") > 0).any() for key in RADII)


def on_grid(results: xr.Dataset, key: str, default: float, fixed: Any = None) -> NDArray:
    """A setting at each grid point, whether it is swept, follows the grid or is fixed."""
    sizes = {dim: results.sizes[dim] for dim in grid_dims(results)}
    if key in results.coords:
        return results[key].variable.set_dims(sizes).to_numpy().astype(float)
    if fixed is None:
        config = attributes(results).config
        fixed = (config.get("channel", {}) | config.get("system", {})).get(key)
    return np.full(
        tuple(sizes.values()), fixed if isinstance(fixed, int | float) else default, float
    )


def setting(results: xr.Dataset, path: str) -> NDArray:
    """The same by its dotted path, for a key whose name a user's variable may have taken."""
    template = Template.of(config := attributes(results).config)
    keys = {template.path(key): key for key in config.get("grid") or ()}
    given = f"${{{path}}}" if path in keys else template.given(path)
    swept, shape = {}, table_shape(results)[:-1]
    for needed in formulas.references(given) & keys.keys():
        if keys[needed] not in results.coords:
            raise ValueError(
                f"The dataset no longer says what its {keys[needed]} is. Select without drop=True."
            )
        swept[needed] = on_grid(results, keys[needed], np.nan)
    if path in swept or not swept:
        return swept.get(path, np.full(shape, as_number(path, given)))
    values = np.full(shape, np.nan)
    for index in np.ndindex(shape):
        with suppress(ValueError):  # Two commands' grids can span a point that neither has.
            point = {key: float(numbers[index]) for key, numbers in swept.items()}
            values[index] = as_number(path, formulas.evaluate(given, point))
    return values


def _given(results: xr.Dataset, path: str) -> Any:
    return Template.of(attributes(results).config).given(path)


def has_splitting(results: xr.Dataset) -> NDArray[np.bool_]:
    return setting(results, "system.user_harvest_dbm") > -np.inf


def has_sinr_targets(results: xr.Dataset) -> bool:
    is_swept = not np.isnan(setting(results, "system.sinr_db")).all()
    return is_swept or _given(results, "system.sinr_db") is not None


def has_users(results: xr.Dataset) -> bool:
    """Whether the sweep asks anywhere for something other than one plain user's secrecy rate."""
    return has_sinr_targets(results) or not has_one_plain_user(results).all()


def has_one_plain_user(results: xr.Dataset) -> NDArray[np.bool_]:
    """Where the objective is one user's secrecy rate, without a weight or a splitter."""
    is_weighted = (_given(results, "system.user_weights") or [1])[0] != 1
    return ~(setting(results, "system.users") > 1) & ~has_splitting(results) & (not is_weighted)


def rate_name(results: xr.Dataset) -> str:
    """What the variable `secrecy_rate` holds, in words."""
    return "nominal " * has_radii(results) + objective_name(results)


def objective_name(results: xr.Dataset) -> str:
    has_several = bool((setting(results, "system.users") > 1).any())
    is_weighted = any(weight != 1 for weight in _given(results, "system.user_weights") or ())
    if not has_several:
        return "weighted " * is_weighted + "secrecy rate"
    is_overheard = (_eavesdroppers(results) + setting(results, "system.users_eavesdrop")).any()
    rate = "secrecy rate" if is_overheard else "rate"
    if _given(results, "system.objective") == "min":
        return f"minimum {'weighted ' * is_weighted}{rate}"
    return f"{'weighted ' * is_weighted}sum {rate}"


def of_the_rate(results: xr.Dataset) -> str:
    """Words to follow a statistic's name, unless it is about one user's plain secrecy rate."""
    name = rate_name(results)
    return "" if name == "secrecy rate" else f" of the {name}"


def stream_limit(results: xr.Dataset) -> NDArray[np.float64]:
    """The limit at each grid point, or 0 where the antennas allow no more streams anyway."""
    streams, n_tx, n_ir = (on_grid(results, key, np.inf) for key in ("streams", "n_tx", "n_ir"))
    return np.where(streams < np.minimum(n_tx, n_ir), streams, 0)


def is_convex(results: xr.Dataset) -> NDArray[np.bool_]:
    """Where at most one eavesdropper decodes one user's message. Those that collude are one."""
    is_one = (_eavesdroppers(results) <= 1) | (on_grid(results, "colluding", 0) > 0)
    return is_one & has_one_plain_user(results)


def _eavesdroppers(results: xr.Dataset) -> NDArray[np.float64]:
    count = on_grid(results, "receivers", 1) * on_grid(results, "eavesdrops", 1)
    for name, group in (attributes(results).config.get("system", {}).get("groups") or {}).items():
        members, listens = (
            on_grid(results, f"{name}_{key}", 1, group.get(key)) for key in ("count", "eavesdrops")
        )
        count = count + members * listens
    return count


def is_estimated(results: xr.Dataset) -> NDArray[np.bool_]:
    return (on_grid(results, "error_ir", 0) > 0) | (on_grid(results, "error_er", 0) > 0)


def requested(results: xr.Dataset) -> NDArray[np.float64]:
    """For each grid point and solver, how many realizations some command has asked for."""
    shape = table_shape(results)
    if (requests := attributes(results).requests) is None:
        return np.full(shape, np.inf)
    most = np.zeros(shape)
    for request in requests:
        inside = np.ones(shape[:-1], bool)
        for key in request["grid"].keys() & results.coords.keys():
            inside &= np.isin(on_grid(results, key, np.nan), request["grid"][key])
        asked = inside[..., None] & np.isin(solver_labels(results), request["solvers"])
        most = np.maximum(most, asked * request["realizations"])
    return most


def keys_along(data: xr.Dataset, dim: str) -> list[str]:
    """The dimension's own key, then those that are zipped with it or follow it."""
    moving = [str(name) for name, coord in data.coords.items() if coord.dims == (dim,)]
    return [dim, *(name for name in moving if name != dim and not is_receiver_name(data[name]))]


def swept_along(data: xr.Dataset, dim: str) -> list[str]:
    """The same without the keys that a formula sets."""
    return [key for key in keys_along(data, dim) if "follows" not in data[key].attrs]


def axis_keys(data: xr.Dataset) -> list[str]:
    return [key for dim in grid_dims(data) for key in keys_along(data, dim)]
