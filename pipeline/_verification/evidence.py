"""Gathers what stored cells are judged by: their problems, designs and certificates."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pipeline._input.user_code import UserFunction
from pipeline._store.store import readable
from pipeline._store.stored_run import StoredRun
from pipeline._study.grid import Index
from pipeline._study.schema import MATRICES, SCALARS
from pipeline._study.solver import Solver
from pipeline._verification.formulas import Design
from pipeline._verification.rules import Batch, Values
from pipeline._verification.windows import Window
from solvers import Certificate

_CHANNEL_TOLERANCE = 1e-9  # relative


class Evidence(NamedTuple):
    status: np.ndarray
    design: Design
    certificate: Certificate | None


class Archive:
    """A stored run. A method raises ValueError where a file or a function is out of reach."""

    def __init__(self, run: StoredRun, *, run_code: bool) -> None:
        self.run, self._run_code = run, run_code
        self.labels = [str(label) for label in run.results["solver"].to_numpy()]
        self.has_matrices = "beamformer" in run.results
        self.notes: set[str] = set()
        self._channel = json.loads(run.results.attrs["config"])["channel"]
        self._records = json.loads(run.results.attrs["solver_settings"])
        self._solver = cache(self._find_solver)
        self._scenario_error = cache(self._try_scenario)

    def read(self, window: Window) -> Values:
        """Status comes first, as a running sweep writes it last."""
        results = self.run.results
        where = dict(zip(results["status"].dims, window.point, strict=False))
        cells = results.isel(where | {"realization": slice(window.start, window.stop)})
        names = ["status", *SCALARS.keys() - {"status"}, *(MATRICES if self.has_matrices else ())]
        with readable(self.run.folder):
            return {name: cells[name].to_numpy() for name in names}

    def problems(self, window: Window, stored: Values) -> tuple[Batch, np.ndarray]:
        """The rebuilt problems, and where the stored channels differ from theirs."""
        system = self.run.system(window.point)
        altered = np.zeros(window.stop - window.start, bool)
        kept = [
            stored[name][:, :rows, : system.n_tx]
            for name, rows in (("h_ir", system.n_ir), ("h_er", system.n_er))
            if self.has_matrices
        ]
        if error := self._scenario_error():
            if not kept or self.run.has_estimates(window.point):
                raise ValueError(error)
            self.notes.add(f"The stored channels were taken as they are. {error}")
            problem = system.problem(*kept)
            return Batch(system, problem, problem), altered
        scenario = self.run.scenario(window.point)
        channels = scenario.draw(window.start, window.stop)
        for h, drawn in zip(kept, (channels.h_ir, channels.h_er), strict=False):
            change, size = (np.abs(x).max(axis=(1, 2)) for x in (h - drawn, drawn))
            altered |= ~(change <= _CHANNEL_TOLERANCE * size)
        return Batch(system, *scenario.problems(channels)), altered

    def evidence(self, point: Index, label: str, batch: Batch, stored: Values) -> Evidence:
        """The stored matrices, or else those of solving again."""
        if self.has_matrices:
            return _stored_evidence(stored, batch.given.n_tx)
        scenario = self.run.scenario(point)
        solution = self._solver(label).solve(batch.given, seed=scenario.seed, start=scenario.start)
        design = Design(solution.beamformer, solution.noise_covariance)
        return Evidence(solution.status, design, solution.certificate)

    def claimed_gap(self, label: str) -> float:
        """How close to its bound a solver must be to call its design optimal."""
        record = self._records[label]
        return 0.0 if "source" in record else record["options"].get("tolerance", 0.0)

    def _try_scenario(self) -> str:
        """Why the channels cannot be drawn again, or nothing."""
        try:
            if self._channel["kind"] == "custom":
                self._check_trusted(self._channel["function"])
            self.run.scenario((0,) * len(self.run.grid.axes))
        except ValueError as error:
            return str(error)
        return ""

    def _find_solver(self, label: str) -> Solver:
        solver = self.run.solver(label)
        if solver.function is not None:
            self._check_trusted(solver.method)
        return solver

    def _check_trusted(self, path: str) -> None:
        """Results may come from anyone, so what they name is not run on their word alone.

        Files in the current folder need no consent: `python -m` already imports from there.
        """
        if self._run_code:
            return
        try:
            files = [module.file for module in UserFunction.find(path).modules]
        except ValueError:
            files = []
        if not files or not all(file and Path(file).parent == Path.cwd() for file in files):
            raise ValueError(
                f"{path} is not a function of a plain module in the current folder. "
                "If you trust its code, add --run-code."
            )


def _stored_evidence(stored: Values, n_tx: int) -> Evidence:
    def square(name: str) -> np.ndarray:
        return stored[name][:, :n_tx, :n_tx]

    multiplier = stored["certificate_multiplier"]
    absent = np.isnan(multiplier)[:, None, None]
    gram, covariance = (
        np.where(absent, np.nan, square(f"certificate_{name}")) for name in ("gram", "covariance")
    )
    design = Design(stored["beamformer"][:, :n_tx], square("noise_covariance"))
    return Evidence(stored["status"], design, Certificate(gram, covariance, multiplier))
