"""A stored sweep's problems and solvers, rebuilt from what it records."""

from __future__ import annotations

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
from pipeline._input.user_code import UserFunction, contained, with_digests
from pipeline._keys import unlimited
from pipeline._store.attributes import Attributes
from pipeline._store.files import RESULTS
from pipeline._store.reading import open_results
from pipeline._store.records import check_channels
from pipeline._store.store import readable
from pipeline._study.grid import Axis, Index
from pipeline._study.phase_settings import PHASES
from pipeline._study.phases import choose_phases
from pipeline._study.scenario import GOALS, Scenario, Study
from pipeline._study.solver import Solver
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
            self.attributes = Attributes.checked(results.attrs, folder / RESULTS)
            self.records = self.attributes.solvers
            self._config = self.attributes.config
            self._identity = self.attributes.fingerprint_settings
            self.grid = self.attributes.grid(
                results["status"].dims[:-2], lambda key: results[key].to_numpy().tolist()
            )
            self.goal: str = checks.choice("goal", self.attributes.goal, GOALS)

    @staticmethod
    def open(folder: str | Path) -> StoredRun:
        return StoredRun(Path(folder), open_results(folder))

    @property
    def shared_functions(self) -> list[str]:
        """The paths of the user's harvester, which `system` runs, and channel function."""
        channel, harvester = self._config["channel"], self._config["system"]["harvester"]
        paths = [harvester] if "." in harvester else []
        return paths + ([channel["function"]] if channel["kind"] == "custom" else [])

    def system(self, index: Index) -> System:
        """Raises ValueError if a user's harvester has changed or is gone."""
        return self._template.system_at(self.grid.point(index))

    @property
    def has_radii(self) -> bool:
        """Then only `scenario` gives the whole system, since the channel's settings hold them."""
        ours = self.results.data_vars.keys() - self.attributes.metric_settings.keys()
        return "worst_case_rate" in ours

    def has_estimates(self, index: Index) -> bool:
        values = self._config["channel"] | Template.of(self._config).channel_at(
            self.grid.point(index)
        )
        return bool(values.get("error_ir") or values.get("error_er"))

    def scenario(self, index: Index) -> Scenario:
        """Raises ValueError if the channels' file or function has changed or is gone."""
        return self._study.at(self.grid.point(index))

    def stored_channels(
        self, index: Index, values: Mapping[str, np.ndarray], elements: int | None = None
    ) -> Channels:
        """The true channels in stored matrices, realization first, without their padding.

        Without a surface's `elements`, they end with the last that the transmitter reaches.
        """
        scene = self.system(index).scene
        rows, n_tx = sum(link.group.antennas for link in scene.receivers), scene.n_tx
        users_rows = scene.users * scene.n_ir
        h_ir, h_er = values["h_ir"][:, :users_rows, :n_tx], values["h_er"][:, :rows, :n_tx]
        if "surface_in" not in values:
            return Channels(scene, h_ir, h_er)
        if elements is None:
            elements = 1 + int(np.flatnonzero(values["surface_in"].any(axis=(0, 2))).max(initial=0))
        reflection = Reflection(
            values["surface_in"][:, :elements, :n_tx],
            values["surface_ir"][:, :users_rows, :elements],
            values["surface_er"][:, :rows, :elements],
        )
        return Channels(scene, h_ir, h_er, surface=reflection)

    def solver(self, label: str) -> Solver:
        """Raises ValueError if a user's function or a file of its has changed or is gone."""
        record, function, chooser = self.records[label], None, None
        method, options, phases = record.method, record.options, record.phases
        if record.is_users:
            function = self._function(method, *record.digests)
        else:
            checks.choice(f"The method of {label}", method, METHODS)
        if phases not in (None, *PHASES):
            chooser = self._function(str(phases), record.phases_code)
        files = tuple(self._file(*named) for named in record.files.items())
        choices = phases, chooser, record.posterior, record.phase_options
        return Solver(label, method, options, function, files, *choices)

    def is_in_latest_grid(self, index: Index) -> bool:
        """Whether the latest command asked for this point, of all that the folder holds."""
        point, asked = self.grid.point(index), self._config["grid"]
        return all(
            point[key] in [unlimited(key) if value is None else value for value in asked[key]]
            for key in point
        )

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
        check_channels(study, self.attributes.channel_sample, self.folder)
        return study

    def _source(self, base: Path) -> Source:
        channel, digest = self._config["channel"], self._identity["channel.content"]
        varying = Template.of(self._config).channel_at(self.attributes.channel_sample["point"])
        if channel["kind"] == "custom":
            # A module that a dataset names is run only if it is the very one that made it.
            _same_function(channel["function"], [digest.partition("+")[0]], base)
        source = parse_channel(channel | varying, base)
        if digest in source.digests_without_files:
            return source.without_files()
        natives = {function.native_code: function.code for function in source.functions}
        if with_digests(digest, natives) != source.digest:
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
        home, folders = self.folder.resolve(), self.attributes.source_folders
        recorded = [f for f in folders if f == f.resolve() and not f.is_relative_to(home)]
        errors = []
        for base in (*recorded, Path.cwd(), *([] if is_code else [home])):
            try:
                return find(base)
            except ValueError as error:
                errors.append(error)
        raise errors[0]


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

    With estimation error, it holds the estimates. Channels that are not stored are drawn again,
    which for `channel=custom` runs that function.

    Args:
        folder: The sweep's folder.
        realization: The index of the draw.
        solver: A label that was given a problem of its own, with a surface's phases or with the
            posterior of an estimate.
        **point: The value of each swept key, such as `n_tx=4`, with None for no target. A key with
            a single value may be left out.

    Returns:
        One `solvers.Problem`, with its power budget in mW and its targets in units of the noise.

    >>> import pipeline
    >>> _ = pipeline.run(solvers=["gsvd"], grid={"n_tx": [4, 8]}, realizations=3, cluster="inline",
    ...                  output="two_arrays")  # doctest: +ELLIPSIS
    Sweep custom: ...
    >>> pipeline.stored_problem("two_arrays", n_tx=8, realization=2).h_ir.shape
    (2, 8)
    """
    run = StoredRun.open(folder)
    index = run.index(point)
    row = checks.count("realization", realization, 0, run.results.sizes["realization"] - 1)
    phases, posterior = None, False
    if solver is not None:
        record = run.records[checks.choice("solver", solver, run.records)]
        phases, posterior = record.phases, record.posterior
    elif any(record.phases for record in run.records.values()):
        raise ValueError(f"Each label has its own phases. Add solver=, one of {list(run.records)}.")
    with contained():
        is_certain = not (run.has_estimates(index) or run.has_radii)
        if "h_ir" in run.results and is_certain and phases in (None, "none"):
            values = {h: run.results[h][(*index, [row])].to_numpy() for h in ("h_ir", "h_er")}
            if all(h.any() for h in values.values()):  # Otherwise the cell may not be solved yet.
                channels = run.stored_channels(index, values)
                return run.system(index).problem(channels.h_ir, channels.h_er)[0]
        scenario = run.scenario(index)
        channels = scenario.draw(row, row + 1)
        chosen = choose_phases(run.solver(str(solver)), scenario, channels)[0] if phases else None
        return scenario.problems(channels, chosen, posterior)[0][0]
