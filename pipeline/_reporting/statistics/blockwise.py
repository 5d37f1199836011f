"""Reads a dataset a block at a time, so that memory does not grow with the realizations."""

import hashlib
import itertools
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline._store.receivers import RECEIVER_NAME
from pipeline._study.schema import USER
from solvers import Status
from solvers._internal import WITH_DESIGN

BLOCK_CELLS = 2**17
_CELLS_IN_MEMORY = 2**24
_TIMED = 100  # the first realizations, whose times stand for all
_MASKED = -1  # the status of a cell that `Dataset.where` has removed
SOLVED = (*WITH_DESIGN, Status.INFEASIBLE, Status.NOT_APPLICABLE, Status.FAILED)


@dataclass(frozen=True)
class Block:
    """Some grid points and realizations of every solver, as `(*grid, solver, realization)`."""

    data: xr.Dataset
    where: tuple[slice, ...]
    status: NDArray[np.integer]
    _cache: dict[str, NDArray] = field(default_factory=dict)

    @cached_property
    def has_design(self) -> NDArray[np.bool_]:
        return np.isin(self.status, WITH_DESIGN)

    @cached_property
    def is_solved(self) -> NDArray[np.bool_]:
        """False also where `Dataset.where` has put NaN in place of the status."""
        return np.isin(self.status, SOLVED)

    def is_within(self, counts: NDArray) -> NDArray[np.bool_]:
        """Which cells are among the first `counts` realizations of their grid point and solver."""
        return self.data["realization"].to_numpy() < counts[self.where][..., None]

    def read(self, name: str) -> NDArray:
        if name not in self.data:
            raise ValueError(f"The dataset lacks the variable {name!r}. Keep it in the selection.")
        if name not in self._cache:
            self._cache[name] = _read(self.data, name)
        return self._cache[name]

    def of_designs(self, name: str) -> NDArray[np.float64]:
        """NaN without a design, and everywhere if the variable is not stored."""
        return np.where(self.has_design, self.read(name) if name in self.data else np.nan, np.nan)

    def of_user(self, user: int) -> "Block":
        return Block(self.data.isel({USER: user}), self.where, self.status)

    def rate(self) -> NDArray[np.float64]:
        """The rate as averages count it: 0 where negative, and where there is no design."""
        rate = np.where(self.has_design, np.maximum(self.read("secrecy_rate"), 0), 0)
        if not np.isfinite(rate).all():
            raise ValueError(
                "Some designs have no secrecy_rate: the dataset is damaged or was edited. "
                "python -m pipeline.verify --all DIR names them."
            )
        return rate


def grid_dims(data: xr.Dataset) -> list[str]:
    """The swept dimensions of a dataset, or of a table made from one."""
    dims = data["status" if "status" in data else "n_solved"].dims
    return [
        str(dim) for dim in dims if dim not in ("solver", "realization", data.attrs.get("along"))
    ]


def table_shape(results: xr.Dataset) -> tuple[int, ...]:
    """The shape `(*grid, solver)` of a statistic; a selected solver counts as one."""
    if not isinstance(results, xr.Dataset) or "status" not in results:
        raise ValueError(
            "Expected the dataset of a sweep, with its variable 'status'. "
            "Open one with pipeline.open_results(DIR)."
        )
    if "realization" not in results["status"].dims:
        raise ValueError(
            "The dataset has no realization dimension. "
            "Select with a list to keep it: results.sel(realization=[0])."
        )
    if "solver" not in results.coords:
        raise ValueError("The dataset has lost its solver's label. Select without drop=True.")
    if 0 in results["status"].shape:
        raise ValueError("The selection is empty. Select values that the sweep has.")
    return (*(results.sizes[dim] for dim in grid_dims(results)), results.sizes.get("solver", 1))


def blocks(results: xr.Dataset) -> Iterator[Block]:
    """Every cell once. Status is read first, as a running sweep writes it last."""
    for where in _boxes(results):
        data = _part(results, where)
        yield Block(data, where[:-1], _read(data, "status"))


def is_receiver_name(coordinate: xr.DataArray) -> bool:
    """Once one receiver is selected, its name would pass for a key of the grid."""
    return coordinate.name == RECEIVER_NAME and coordinate.dtype == object


def as_table(results: xr.Dataset, values: dict[str, NDArray], *extra_dims: str) -> xr.Dataset:
    """Label arrays of shape `(*grid, solver, *extra)` with the coordinates of `results`."""
    dims = [*grid_dims(results), "solver"]
    coords = {
        name: coord.variable
        for name, coord in results.coords.items()
        if set(coord.dims) <= set(dims) and not is_receiver_name(coord)
    }
    table = xr.Dataset({name: ([*dims, *extra_dims], array) for name, array in values.items()})
    if "solver" not in results.dims:
        table = table.isel(solver=0)
    return table.assign_coords(coords).compute()


def frozen(results: xr.Dataset, left_out: Callable[[NDArray], NDArray] | None = None) -> xr.Dataset:
    """The dataset with its status as it is at this moment, whatever a running sweep adds.

    A cell's values are written before its status and never after, so this fixes every number.
    `left_out` takes a block's statuses, and returns which of its cells are to count nowhere.
    """
    status = results["status"].transpose(*grid_dims(results), ..., "realization")
    if status.size <= _CELLS_IN_MEMORY:
        copy = np.empty(status.shape, np.int8)
    else:
        with tempfile.TemporaryFile() as file:
            copy = np.memmap(file, np.int8, shape=status.shape)
    cells = copy.reshape(*table_shape(results), -1)
    for where in _boxes(results):
        codes = _read(_part(results, where), "status")
        codes = codes if left_out is None else np.where(left_out(codes), _MASKED, codes)
        cells[(*where[:-1], slice(None), where[-1])] = np.nan_to_num(codes, nan=_MASKED)
    return results.assign(status=status.copy(data=copy))


def state_of(results: xr.Dataset) -> str:
    """A digest that differs whenever a number in a report could. The status must be `frozen`.

    Solving again shows in the times. The records would also change with a comment or a migration.
    """
    digest = hashlib.sha256(results["status"].to_numpy().data)
    for dim in results["status"].dims[:-1]:
        digest.update(repr(results[dim].to_numpy().tolist()).encode())
    for block in blocks(results.isel(realization=slice(_TIMED))):
        digest.update(block.read("solve_time")[block.is_solved].tobytes())
    return digest.hexdigest()


def _boxes(results: xr.Dataset) -> Iterator[tuple[slice, ...]]:
    dims = [*grid_dims(results), "realization"]
    slices = [
        [slice(start, start + step) for start in range(0, results.sizes[dim], step)]
        for dim, step in zip(dims, _steps(results), strict=True)
    ]
    return itertools.product(*slices)


def _part(results: xr.Dataset, where: tuple[slice, ...]) -> xr.Dataset:
    return results.isel(dict(zip([*grid_dims(results), "realization"], where, strict=True)))


def _steps(results: xr.Dataset) -> list[int]:
    """A block's extent along each grid dimension and along the realizations."""
    *grid, solvers = table_shape(results)
    room = BLOCK_CELLS // max(solvers, 1)
    stored = results["status"].encoding.get("preferred_chunks", {}).get("realization", 1)
    steps = [max(1, min(results.sizes["realization"], max(room // stored, 1) * stored))]
    for size in reversed(grid):
        room //= steps[0]
        steps.insert(0, max(1, min(size, room)))
    return steps


def _read(data: xr.Dataset, name: str) -> NDArray:
    try:
        variable = data[name].variable.compute(scheduler="synchronous")
    except RuntimeError as error:
        raise ValueError(f"The stored {name} is damaged ({error}). Restore a copy.") from None
    return variable.set_dims([*grid_dims(data), "solver", "realization"]).to_numpy()
