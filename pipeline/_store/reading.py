"""Reading a finished or running sweep."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from pipeline._channels import Source, parse_channel
from pipeline._input import checks
from pipeline._input.user_code import UserFunction
from pipeline._store.files import RESULTS, FormatError, PinnedFiles, current_store
from pipeline._store.records import check_channels
from pipeline._store.store import check_format, readable
from pipeline._study.grid import Axis, Grid, Index, Scenario, Study, system_at
from pipeline._study.solver import Solver
from pipeline._study.system import KEYS, System
from solvers import Problem

_SWAP_SECONDS = 0.2
_Found = TypeVar("_Found")


def open_results(folder: str | Path) -> xr.Dataset:
    """The dataset of the sweep in `folder`, finished or not. Values are read when they are used.

    Raises ValueError if there is none, or if it is in a newer format than this version reads.
    """
    folder = Path(folder).expanduser()
    folder = folder.parent if folder.name == RESULTS else folder
    try:
        return _open(folder)
    except FormatError:
        time.sleep(_SWAP_SECONDS)  # A running sweep may be swapping in a larger store.
        return _open(folder)


def stored_problem(folder: str | Path, *, realization: int = 0, **point: Any) -> Problem:
    """The noise-normalised problem that the solvers were given in one cell of a stored sweep.

    Name the grid point by its values: `stored_problem(folder, n_tx=4, realization=17)`. An axis
    with a single value may be left out. With estimation error, the problem holds the estimates.
    Channels that are not stored are drawn again, which for `channel=custom` runs that function.
    """
    run = StoredRun.open(folder)
    index = run.index(point)
    last = run.results.sizes["realization"] - 1
    realization = checks.count("realization", realization, 0, last)
    if "h_ir" in run.results and not run.has_estimates(index):
        system = run.system(index)
        h_ir, h_er = (run.results[h][(*index, realization)].to_numpy() for h in ("h_ir", "h_er"))
        if h_ir.any() and h_er.any():  # Otherwise the cell may not have been solved yet.
            n_tx = system.n_tx
            return system.problem(h_ir[: system.n_ir, :n_tx], h_er[: system.n_er, :n_tx])
    scenario = run.scenario(index)
    return scenario.problems(scenario.draw(realization, realization + 1))[0][0]


def _open(folder: Path) -> xr.Dataset:
    path = current_store(folder)
    if path is None:
        inner = sorted(str(store.parent) for store in folder.glob(f"*/{RESULTS}"))
        hint = f" Did you mean {' or '.join(inner[:5])}?" if inner else ""
        raise ValueError(f"{folder} is not the folder of a sweep: it has no {RESULTS}.{hint}")
    files = PinnedFiles(path.resolve())
    with readable(path):
        check_format(path, json.loads((path / "zarr.json").read_bytes())["attributes"])
        results = xr.open_zarr(
            files, chunks=None, consolidated=True, zarr_format=3, drop_variables=["realization"]
        )
        if "status" not in results:
            raise FormatError(f"{path} is damaged: it has no status.")
    # A range takes no memory, however many realizations there are.
    indices = pd.RangeIndex(results.sizes["realization"])
    attributes = {"units": "1", "long_name": "realization"}
    return results.assign_coords(realization=("realization", indices, attributes))


class StoredRun:
    """A stored sweep's settings, from which its problems and solvers are rebuilt."""

    def __init__(self, folder: Path, results: xr.Dataset) -> None:
        self.folder, self.results = folder, results
        with readable(folder / RESULTS):
            self._config = self._record("config")
            self._identity = self._record("fingerprint_settings")
            self._solvers = self._record("solver_settings")
            self._folders = [Path(name) for name in self._record("source_folders")]
            keys = {group[0]: tuple(group) for group in self._identity["grid"]}
            dims = results["status"].dims[:-2]
            self.grid = Grid(tuple(self._axis(keys[dim]) for dim in dims))

    @staticmethod
    def open(folder: str | Path) -> StoredRun:
        return StoredRun(Path(folder), open_results(folder))

    @property
    def methods(self) -> dict[str, str]:
        return {label: record["method"] for label, record in self._solvers.items()}

    def system(self, index: Index) -> System:
        return system_at(self._config["system"], self.grid.point(index))

    def has_estimates(self, index: Index) -> bool:
        values = self._config["channel"] | self.grid.point(index)
        return bool(values.get("error_ir") or values.get("error_er"))

    def scenario(self, index: Index) -> Scenario:
        """Raises ValueError if the channels' file or function has changed or is gone."""
        return self._study.at(self.grid.point(index))

    def solver(self, label: str) -> Solver:
        """Raises ValueError if a user's function has changed or is gone."""
        record = self._solvers[label]
        if "source" not in record:
            return Solver.parse(label, {"method": record["method"], **record["options"]})
        function = self._function(record["method"], record["source"])
        return Solver(label, record["method"], record["options"], function)

    def index(self, point: dict[str, Any]) -> Index:
        """The position of the grid point with these values."""
        for key in point.keys() - set(self.grid.keys):
            raise ValueError(f"{key} is not swept; the grid has {list(self.grid.keys)}.")
        return tuple(_position(axis, point) for axis in self.grid.axes)

    @cached_property
    def _study(self) -> Study:
        source = self._in_any_folder(
            self._source, is_code=self._config["channel"]["kind"] == "custom"
        )
        study = Study(self._config["seed"], self._config["system"], source)
        check_channels(study, self._record("channel_sample"), self.folder)
        return study

    def _source(self, base: Path) -> Source:
        channel, digest = self._config["channel"], self._identity["channel.content"]
        if channel["kind"] == "custom":
            # A module that a dataset names is run only if it is the very one that made it.
            _same_function(channel["function"], digest, base)
            channel = self._swept_options() | channel
        source = parse_channel(channel, base)
        if source.digest != digest:
            raise ValueError(f"The channels have changed since {self.folder} was computed.")
        return source

    def _swept_options(self) -> dict[str, float]:
        first = self.grid.point((0,) * len(self.grid.axes))
        return {key: value for key, value in first.items() if key not in (*KEYS, "start")}

    def _function(self, path: str, digest: str) -> UserFunction:
        return self._in_any_folder(lambda base: _same_function(path, digest, base), is_code=True)

    def _in_any_folder(self, find: Callable[[Path], _Found], *, is_code: bool) -> _Found:
        """Look where the sweep was started, then here, and for data also beside the results."""
        home = self.folder.resolve()
        recorded = [f for f in self._folders if f == f.resolve() and not f.is_relative_to(home)]
        errors = []
        for base in (*recorded, Path.cwd(), *([] if is_code else [home])):
            try:
                return find(base)
            except ValueError as error:
                errors.append(error)
        raise errors[0]

    def _record(self, name: str) -> Any:
        return json.loads(self.results.attrs[name])

    def _axis(self, keys: tuple[str, ...]) -> Axis:
        columns = (self.results[key].to_numpy().tolist() for key in keys)
        return Axis(keys, tuple(zip(*columns, strict=True)))


def _same_function(path: str, digest: str, base: Path) -> UserFunction:
    function = UserFunction.find(path, [base])
    if function.digest != digest:
        raise ValueError(f"The source of {path} has changed since these results were computed.")
    return function


def _position(axis: Axis, point: dict[str, Any]) -> int:
    given = {
        key: -math.inf if point[key] is None else point[key] for key in axis.keys if key in point
    }
    matches = [
        position
        for position, row in enumerate(axis.rows)
        if all(row[axis.keys.index(key)] == value for key, value in given.items())
    ]
    if len(matches) != 1:
        stored = ", ".join(f"{key} in {axis.values(key)}" for key in axis.keys)
        asked = ", ".join(f"{key}={value!r}" for key, value in given.items()) or "nothing"
        raise ValueError(f"Name one stored value of {stored}; given was {asked}.")
    return matches[0]
