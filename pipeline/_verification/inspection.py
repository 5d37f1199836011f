"""Applies the rules to stored cells, and keeps count."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from pipeline._study.grid import Index, describe_point
from pipeline._study.layout import spans
from pipeline._study.schema import VARIABLES
from pipeline._verification import rules
from pipeline._verification.evidence import Archive
from pipeline._verification.rules import Batch, Breaches, Values, breaches
from pipeline._verification.windows import UNSOLVED, Window
from solvers import Status
from solvers._internal import has_design

MAX_LISTED = 20
_MAX_BATCH = 4096
_BATCH_ENTRIES = 2**20


@dataclass
class Findings:
    checked: int = 0
    certificates: int = 0
    failed: int = 0
    wrong: int = 0
    mismatches: list[str] = field(default_factory=list)  # of the first few wrong cells
    unchecked: Counter[str] = field(default_factory=Counter)  # cells, by the reason


class Inspection:
    def __init__(self, archive: Archive) -> None:
        self.findings = Findings()
        self._archive = archive

    def check(self, window: Window) -> Iterator[int]:
        """Check a window a batch at a time, and yield the number of realizations in each."""
        run = self._archive.run
        system = run.system(window.point)
        antennas = run.results.sizes.get("tx", system.n_tx) + system.n_ir + system.n_er
        size = _BATCH_ENTRIES // (antennas**2 * len(self._archive.labels))
        for span in spans(window.start, window.stop, min(max(size, 1), _MAX_BATCH)):
            self._check_batch(Window(window.point, span.start, span.stop))
            yield span.stop - span.start

    def _check_batch(self, window: Window) -> None:
        stored = self._archive.read(window)
        status, rate = stored["status"], stored["secrecy_rate"]
        # A failed solve claims nothing, and is not repeated: it may have crashed its process.
        claims = ~np.isin(status, (*UNSOLVED, Status.FAILED))
        self.findings.failed += int((status == Status.FAILED).sum())
        if not claims.any():
            return
        try:
            batch, altered = self._archive.problems(window, stored)
        except ValueError as error:
            self.findings.unchecked[str(error)] += int(claims.sum())
            return
        self.findings.checked += int(claims.sum())
        ceiling, found = np.full(altered.shape, np.inf), []
        for solver, label in enumerate(self._archive.labels):
            own = {name: x[solver] for name, x in stored.items() if VARIABLES[name].per_solver}
            found.append(
                [
                    *breaches(altered & claims[solver], "its stored channels are not the sweep's"),
                    *rules.status_rules(batch, own),
                    *self._check_designs(window.point, label, batch, own, ceiling),
                ]
            )
        for solver, label in enumerate(self._archive.labels):
            above = has_design(status[solver]) & (rate[solver] > ceiling)
            message = "its rate {} is above the proved bound {}"
            found[solver] += breaches(above, message, rate[solver], ceiling)
            self._record(window, label, found[solver])

    def _check_designs(
        self, point: Index, label: str, batch: Batch, stored: Values, ceiling: np.ndarray
    ) -> Breaches:
        """One solver's cells. What its certificates prove lowers `ceiling`."""
        status = stored["status"]
        places = np.flatnonzero(has_design(status) | (status == Status.NOT_APPLICABLE))
        if places.size == 0:
            return
        batch, stored = batch[places], {name: x[places] for name, x in stored.items()}
        try:
            again, design, certificate = self._archive.evidence(point, label, batch, stored)
        except ValueError as error:
            self.findings.unchecked[str(error)] += places.size
            self.findings.checked -= places.size
            return
        for row in np.flatnonzero(again != stored["status"]):
            was, now = Status(stored["status"][row]).name, Status(again[row]).name
            yield int(places[row]), f"is stored as {was}, but solving again gives {now}"
        designed = has_design(again) & has_design(stored["status"])
        proved = np.where(designed, rules.proved_bound(batch, certificate), np.nan)
        self.findings.certificates += int((~np.isnan(proved)).sum())
        if certificate is not None:
            ceiling[places] = np.fmin(ceiling[places], rules.ceiling(batch, proved, certificate))
        broken = (
            *rules.design_rules(batch, stored, design),
            *rules.bound_rules(
                batch, stored, proved, certificate, self._archive.claimed_gap(label)
            ),
        )
        yield from ((int(places[row]), text) for row, text in broken if designed[row])

    def _record(self, window: Window, label: str, found: list[tuple[int, str]]) -> None:
        """A line for each wrong cell, with the first rule that it breaks."""
        first = dict(reversed(found))
        self.findings.wrong += len(first)
        point = describe_point(self._archive.run.grid.point(window.point))
        for place in sorted(first)[: MAX_LISTED - len(self.findings.mismatches)]:
            cell = [point, f"solver={label}", f"realization={window.start + place}"]
            self.findings.mismatches.append(f"{', '.join(filter(None, cell))}: {first[place]}.")
