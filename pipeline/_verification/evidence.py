"""Gathers what stored cells are judged by: their problems, designs and certificates."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from pipeline._channels import Channels, Reflection
from pipeline._input.user_code import UserFunction
from pipeline._store.store import readable
from pipeline._store.stored_run import StoredRun
from pipeline._study import certificates, formulas
from pipeline._study.abilities import CERTIFYING, DESIGNING_FOR_ERRORS, DESIGNING_FOR_RADII
from pipeline._study.attempt import Attempt, answer, attempt
from pipeline._study.grid import Index
from pipeline._study.phase_settings import resolution_at
from pipeline._study.scenario import Scenario
from pipeline._study.schema import built_in
from pipeline._study.solver import Solver
from pipeline._study.system import System
from pipeline._study.template import Template
from pipeline._study.version import code_digest
from pipeline._verification.case import Case, Values, tolerance_name
from pipeline._verification.design_rules import UNREAD
from pipeline._verification.rescoring import Design, reflected
from pipeline._verification.windows import Window
from solvers import Certificate, Problem
from solvers._internal import METHODS, resolve_options

_PROVING = CERTIFYING | DESIGNING_FOR_ERRORS | DESIGNING_FOR_RADII
_EXACT = 5e-10  # bit/s/Hz, the tolerance of a method that has none
_SEARCH_DRIFT = 1e-4  # bit/s/Hz, for a goal's power or energy, which is found to a relative 1e-5
_CHANNEL_TOLERANCE = 1e-9  # relative


class SharedInputs(NamedTuple):
    """What all solvers have in common in a window."""

    point: Index
    system: System
    scenario: Scenario | None  # None where the stored channels stand in for it
    channels: Channels
    altered: np.ndarray  # where the stored channels differ from the sweep's


class Archive:
    """A stored run. A method raises ValueError where a file or a function is out of reach."""

    def __init__(self, run: StoredRun, *, run_code: bool) -> None:
        self.run, self._run_code = run, run_code
        results = run.results
        self.labels = [str(label) for label in results["solver"].to_numpy()]
        self.metrics = list(run.attributes.metric_settings)
        self.has_matrices = "beamformer" in results
        self.is_outdated = run.attributes.versions.get("code") != code_digest()
        self.notes: set[str] = set()
        self._config = run.attributes.config
        self._template = Template.of(self._config)
        self._records = run.records
        self._solver = cache(self._find_solver)
        self._scenario_error = cache(self._try_scenario)
        self._threads = cache(lambda label: ThreadpoolController())

    @cached_property
    def entries(self) -> int:
        """About how many numbers the largest problem takes, with all its solvers."""
        results, sizes = self.run.results, self._template.sizes(self.run.grid)
        if self.has_matrices:
            problems = results["status"].size // len(self.labels)
            return sum(array.size for array in results.data_vars.values()) // problems
        return 32 * sum(int(np.nanmax(sizes[key])) for key in ("n_tx", "n_ir", "n_er")) ** 2

    def read(self, window: Window) -> Values:
        """Status comes first, as a running sweep writes it last."""
        results = self.run.results
        where = dict(zip(results["status"].dims, window.point, strict=False))
        cells = results.isel(where | {"realization": slice(window.start, window.stop)})
        names = (built_in(self.metrics).keys() & results.data_vars.keys()) - {"status", *UNREAD}
        with readable(self.run.folder):
            return {name: cells[name].to_numpy() for name in ("status", *names)}

    def setting(self, window: Window, stored: Values) -> SharedInputs:
        if "." in (harvester := self._config["system"]["harvester"]):
            self._check_trusted(harvester)
        point, system = window.point, self.run.system(window.point)
        altered = np.zeros(window.stop - window.start, bool)
        if error := self._scenario_error():
            if not self.has_matrices or self.run.has_estimates(point) or self.run.has_radii:
                raise ValueError(error)
            self.notes.add(f"The stored channels were taken as they are. {error}")
            return SharedInputs(
                point, system, None, self.run.stored_channels(point, stored), altered
            )
        scenario = self.run.scenario(point)
        channels = scenario.draw(window.start, window.stop)
        elements = channels.surface and channels.surface.h_in.shape[1]
        kept = self.run.stored_channels(point, stored, elements) if self.has_matrices else None
        for h, drawn in zip(_true(kept), _true(channels), strict=True) if kept else ():
            change, size = (np.abs(x).max(axis=(1, 2), initial=0) for x in (h - drawn, drawn))
            altered |= ~(change <= _CHANNEL_TOLERANCE * size)
        return SharedInputs(point, scenario.system, scenario, channels, altered)

    def case(
        self, label: str, setting: SharedInputs, stored: Values, solve_again: Callable[[], Attempt]
    ) -> Case:
        """With the stored matrices, or else with those of solving again."""
        record, system, again = self._records[label], setting.system, None
        certificate: Certificate | None = None
        swept = self._template.swept(self.run.grid.point(setting.point))
        options = {} if record.is_users else formulas.evaluate(record.options, swept)
        options = _defaults(record.method) | options
        if self.has_matrices:
            phases = self._stored_phases(label, setting.channels, stored)
            problem, truth = self._problems(label, setting, phases)
            n_tx = system.n_tx
            if certificates.are_stored(system, record.method):
                certificate = certificates.restored(stored, problem)
            elif record.method in _PROVING and problem is truth:
                certificate = self._proved_anew(label, setting, problem, options)
            design = Design(
                stored["beamformer"][:, :n_tx], stored["noise_covariance"][:, :n_tx, :n_tx]
            )
        else:
            made = solve_again()
            again, phases = made.solution, made.phases
            problem, truth = self._problems(label, setting, phases)
            design, certificate = (
                Design(again.beamformer, again.noise_covariance),
                again.certificate,
            )
        # Without an error to design for, such methods hand the problem to capacity.
        has_error = (
            any(system.radii) if record.method in DESIGNING_FOR_RADII else problem is not truth
        )
        if record.method in _PROVING and not has_error:
            options = _defaults("capacity") | options
        tolerance = tolerance_name(system, options)
        drift = 2 * options.get(tolerance, _EXACT) + _SEARCH_DRIFT * (self.run.goal != "rate")
        return Case(
            system=system,
            goal=self.run.goal,
            method=record.method,
            options=options,
            stored=stored,
            problem=problem,
            truth=truth,
            matrices=design,
            certificate=certificate,
            phases=phases,
            again=again,
            drift=drift if self.is_outdated and again is not None else 0.0,
            tree_drift=options[tolerance] if tolerance != "tolerance" and again is None else 0.0,
        )

    def _proved_anew(
        self, label: str, setting: SharedInputs, problem: Problem, options: dict[str, Any]
    ) -> Certificate | None:
        """A certificate of a kind that is not stored. The stored design is still the one judged."""
        start = int(self.run.grid.point(setting.point).get("start", 0))
        options = {"seed": self._config["seed"], "start": start, **options}
        with self._threads(label).limit(limits=1):
            method = self._records[label].method
            return answer(self.run.goal, setting.system, problem, method, options).certificate

    def solve_again(self, label: str, setting: SharedInputs) -> Attempt:
        solver = self._solver(label)
        if setting.scenario is None:
            raise ValueError(self._scenario_error())
        with self._threads(label).limit(limits=1):  # As on a worker, for the same rounding.
            return attempt(solver, setting.scenario, setting.channels)

    def bits(self, label: str, point: Index) -> int | None:
        """The resolution of a label's phases at a grid point."""
        swept = self._template.swept(self.run.grid.point(point))
        return resolution_at(f"options.{label}", self._records[label].phase_options, swept).bits

    def _stored_phases(self, label: str, channels: Channels, stored: Values) -> np.ndarray | None:
        if channels.surface is None or self._records[label].phases == "none":
            return None
        phases = stored["phases"][:, : channels.surface.h_in.shape[1]]
        return np.where(np.isfinite(phases), phases, 0)

    def _problems(
        self, label: str, setting: SharedInputs, phases: np.ndarray | None
    ) -> tuple[Problem, Problem]:
        """As the solver was given them, and on the true channels."""
        system, channels = setting.system, setting.channels

        def posed(h_ir: np.ndarray, h_er: np.ndarray, surface: Reflection | None) -> Problem:
            if surface is not None and phases is not None:
                h_ir = reflected(h_ir, surface.h_ir, phases, surface.h_in)
                h_er = reflected(h_er, surface.h_er, phases, surface.h_in)
            return system.problem(h_ir, h_er)

        truth = posed(channels.h_ir, channels.h_er, channels.surface)
        if channels.h_ir_estimate is None or channels.h_er_estimate is None:
            return truth, truth
        if self._records[label].posterior and setting.scenario is not None:
            return setting.scenario.problems(channels, phases, posterior=True)[0], truth
        estimates = channels.h_ir_estimate, channels.h_er_estimate, channels.surface_estimate
        return posed(*estimates), truth

    def _try_scenario(self) -> str:
        """Why the channels cannot be drawn again, or nothing."""
        try:
            for path in self.run.shared_functions:
                self._check_trusted(path)
            self.run.scenario((0,) * len(self.run.grid.axes))
        except ValueError as error:
            return str(error)
        return ""

    def _find_solver(self, label: str) -> Solver:
        solver = self.run.solver(label)
        for function in solver.functions:
            self._check_trusted(function.path)
        return solver

    def _check_trusted(self, path: str) -> None:
        """Results may come from anyone, so what they name is not run on their word alone.

        Files in the current folder need no consent, unless that is the results' own folder.
        """
        if self._run_code or path.startswith("__main__."):  # That is never found, and says why.
            return
        try:
            files = [module.file for module in UserFunction.find(path).modules]
        except ValueError:
            files = []
        here = Path.cwd()
        if here.resolve().is_relative_to(self.run.folder.resolve()):
            files = []
        if not files or not all(file and Path(file).parent == here for file in files):
            raise ValueError(
                f"{path} is not a function of a plain module in the current folder, outside the "
                "results. If you trust its code, add --run-code."
            )


def _defaults(method: str) -> dict[str, Any]:
    """A record leaves out some options at their defaults. The sweep supplies these two."""
    resolved = resolve_options(method, {}) if method in METHODS else {}
    return {name: value for name, value in resolved.items() if name not in ("seed", "start")}


def _true(channels: Channels) -> list[np.ndarray]:
    return [channels.h_ir, channels.h_er, *(channels.surface or ())]
