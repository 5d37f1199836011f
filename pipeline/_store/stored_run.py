"""A stored sweep's problems and solvers, rebuilt from what it records."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from pipeline._channels import Channels, Reflection, Source, parse_channel
from pipeline._input import checks
from pipeline._input.named_files import NamedFile, find_files
from pipeline._input.user_code import UserFunction, contained
from pipeline._keys import unlimited
from pipeline._store.files import RESULTS
from pipeline._store.reading import open_results
from pipeline._store.records import check_channels
from pipeline._store.store import readable
from pipeline._study.attempt import choose_phases
from pipeline._study.grid import Axis, Grid, Index
from pipeline._study.scenario import GOALS, Scenario, Study
from pipeline._study.solver import PHASES, Solver
from pipeline._study.system import System
from pipeline._study.template import Template
from solvers import Problem
from solvers._internal import METHODS

_Found = TypeVar("_Found")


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
            self.goal: str = checks.choice("goal", self._config.get("goal", "rate"), GOALS)

    @staticmethod
    def open(folder: str | Path) -> StoredRun:
        return StoredRun(Path(folder), open_results(folder))

    @property
    def methods(self) -> dict[str, str]:
        return {label: record["method"] for label, record in self._solvers.items()}

    @property
    def shared_functions(self) -> list[str]:
        """The paths of the user's harvester, which `system` runs, and channel function."""
        channel, harvester = self._config["channel"], self._config["system"]["harvester"]
        paths = [harvester] if "." in harvester else []
        return paths + ([channel["function"]] if channel["kind"] == "custom" else [])

    def system(self, index: Index) -> System:
        """Raises ValueError if a user's harvester has changed or is gone."""
        return self._template.system_at(self.grid.point(index))

    def has_estimates(self, index: Index) -> bool:
        values = self._config["channel"] | Template.of(self._config).channel_at(
            self.grid.point(index)
        )
        return bool(values.get("error_ir") or values.get("error_er"))

    def scenario(self, index: Index) -> Scenario:
        """Raises ValueError if the channels' file or function has changed or is gone."""
        return self._study.at(self.grid.point(index))

    def stored_channels(self, index: Index, values: Mapping[str, np.ndarray]) -> Channels:
        """The true channels in stored matrices, realization first, without their padding."""
        scene = self.system(index).scene
        rows, n_tx = sum(link.group.antennas for link in scene.receivers), scene.n_tx
        h_ir, h_er = values["h_ir"][:, : scene.n_ir, :n_tx], values["h_er"][:, :rows, :n_tx]
        if "surface_in" not in values:
            return Channels(scene, h_ir, h_er)
        elements = Template.of(self._config).channel_at(self.grid.point(index)).get("elements")
        reflection = Reflection(
            values["surface_in"][:, :elements, :n_tx],
            values["surface_ir"][:, : scene.n_ir, :elements],
            values["surface_er"][:, :rows, :elements],
        )
        return Channels(scene, h_ir, h_er, surface=reflection)

    def posing(self, label: str) -> tuple[str | None, bool]:
        """A label's choice of a surface's phases, and whether it is given the posterior."""
        record = self._solvers[label]
        return record.get("phases"), record.get("channel_knowledge") == "posterior"

    def solver(self, label: str) -> Solver:
        """Raises ValueError if a user's function or a file of its has changed or is gone."""
        record, (phases, posterior) = self._solvers[label], self.posing(label)
        method, function, chooser = record["method"], None, None
        if "source" in record:
            function = self._function(method, record["source"], record.get("code"))
        else:
            checks.choice(f"The method of {label}", method, METHODS)
        if phases not in (None, *PHASES):
            chooser = self._function(str(phases), record["phases_code"])
        files = tuple(self._file(*named) for named in record.get("files", {}).items())
        return Solver(label, method, record["options"], function, files, phases, chooser, posterior)

    def index(self, point: dict[str, Any]) -> Index:
        """The position of the grid point with these values."""
        for key in point.keys() - set(self.grid.keys):
            raise ValueError(f"{key} is not swept; the grid has {list(self.grid.keys)}.")
        return tuple(_position(axis, point) for axis in self.grid.axes)

    @cached_property
    def _template(self) -> Template:
        path, digest = self._config["system"]["harvester"], "system.harvester.content"
        harvester = self._function(path, self._identity[digest]) if "." in path else None
        return Template.of(self._config, harvester)

    @cached_property
    def _study(self) -> Study:
        source = self._in_any_folder(
            self._source, is_code=self._config["channel"]["kind"] == "custom"
        )
        study = Study(self._config["seed"], self._template, source, self.goal)
        check_channels(study, self._record("channel_sample"), self.folder)
        return study

    def _source(self, base: Path) -> Source:
        channel, digest = self._config["channel"], self._identity["channel.content"]
        varying = Template.of(self._config).channel_at(self._record("channel_sample")["point"])
        if channel["kind"] == "custom":
            # A module that a dataset names is run only if it is the very one that made it.
            _same_function(channel["function"], [digest.partition("+")[0]], base)
        source = parse_channel(channel | varying, base)
        if digest in source.digests_without_files:
            return source.without_files()
        if digest != source.digest:
            raise ValueError(f"The channels have changed since {self.folder} was computed.")
        return source

    def _function(self, path: str, *digests: str | None) -> UserFunction:
        return self._in_any_folder(lambda base: _same_function(path, digests, base), is_code=True)

    def _file(self, name: str, digest: str) -> NamedFile:
        def find(base: Path) -> NamedFile:
            for file in find_files([str(base / Path(name).expanduser())], ()):
                if file.digest == digest:
                    return replace(file, name=name)
            raise ValueError(f"The file {name} has changed or is gone.")

        # A function may well run what it loads, so its files are never taken from the results.
        return self._in_any_folder(find, is_code=True)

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


def _same_function(path: str, digests: Sequence[str | None], base: Path) -> UserFunction:
    function = UserFunction.find(path, [base])
    if not function.matches(*digests):
        raise ValueError(f"The source of {path} has changed since these results were computed.")
    return function


def _position(axis: Axis, point: dict[str, Any]) -> int:
    given = {k: unlimited(k) if point[k] is None else point[k] for k in axis.keys if k in point}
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


def stored_problem(
    folder: str | Path, *, realization: int = 0, solver: str | None = None, **point: Any
) -> Problem:
    """The noise-normalised problem that the solvers were given in one cell of a stored sweep.

    Name the grid point by its values: `stored_problem(folder, n_tx=4, realization=17)`. An axis
    with a single value may be left out. With estimation error, the problem holds the estimates.
    Channels that are not stored are drawn again, which for `channel=custom` runs that function.
    `solver` names a label that got a problem of its own: with a surface's phases, or the posterior.
    """
    run = StoredRun.open(folder)
    index = run.index(point)
    row = checks.count("realization", realization, 0, run.results.sizes["realization"] - 1)
    phases, posterior = None, False
    if solver is not None:
        phases, posterior = run.posing(checks.choice("solver", solver, run.methods))
    elif any(run.posing(label)[0] for label in run.methods):
        raise ValueError(f"Each label has its own phases. Add solver=, one of {list(run.methods)}.")
    with contained():
        if "h_ir" in run.results and not run.has_estimates(index) and phases in (None, "none"):
            values = {h: run.results[h][(*index, [row])].to_numpy() for h in ("h_ir", "h_er")}
            if all(h.any() for h in values.values()):  # Otherwise the cell may not be solved yet.
                channels = run.stored_channels(index, values)
                return run.system(index).problem(channels.h_ir, channels.h_er)[0]
        scenario = run.scenario(index)
        channels = scenario.draw(row, row + 1)
        chosen = choose_phases(run.solver(str(solver)), scenario, channels)[0] if phases else None
        return scenario.problems(channels, chosen, posterior)[0][0]
