"""Applies the rules to stored cells, and keeps count."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pipeline._store.store import UNSOLVED
from pipeline._study.grid import describe_point
from pipeline._study.schema import VARIABLES
from pipeline._study.store_layout import spans
from pipeline._verification.case import (
    Breach,
    Case,
    Judgements,
    Unproved,
    Values,
    breaches,
    unproved,
)
from pipeline._verification.corrections import corrections
from pipeline._verification.design_rules import design_rules, status_rules
from pipeline._verification.evidence import Archive, SharedInputs
from pipeline._verification.phase_rules import phase_rules
from pipeline._verification.promise_rules import promise_rules
from pipeline._verification.proof_rules import Proofs
from pipeline._verification.sinr_rules import PowerProofs
from pipeline._verification.stopping_rules import skip_rules
from pipeline._verification.windows import Census, Window
from solvers import Status
from solvers._internal import has_design

MAX_LISTED = 20
_OUTDATED_LISTED = 5
_MAX_BATCH = 1024
_BATCH_ENTRIES = 2**21
_ANOTHER_DESIGN = "the design of another version, as solving again gives a different one"
_NOT_REPEATED = "Another version made them, and this version cannot confirm what it stored."


@dataclass
class Outdated:
    """The cells of one label that should be computed again, for one cause."""

    count: int = 0
    cells: list[str] = field(default_factory=list)  # the first few


@dataclass
class Findings:
    checked: int = 0
    certificates: int = 0
    failed: int = 0
    wrong: int = 0
    mismatches: list[str] = field(default_factory=list)  # of the first few wrong cells
    unchecked: Counter[str] = field(default_factory=Counter)  # cells, by the reason
    unproved: Counter[str] = field(default_factory=Counter)  # checked cells, by what is left open
    outdated: dict[tuple[str, str], Outdated] = field(default_factory=dict)  # by label and cause


class _Witness(NamedTuple):
    """A label's proofs, for some rows of a window."""

    label: str
    rows: np.ndarray
    proofs: Proofs | PowerProofs
    excused: np.ndarray  # those of the rows in which a broken rule is another version's doing


class Inspection:
    def __init__(self, archive: Archive) -> None:
        self.findings = Findings()
        self._archive = archive

    def check(self, window: Window) -> Iterator[int]:
        """Check a window a batch at a time, and yield the number of realizations in each."""
        size = min(max(_BATCH_ENTRIES // self._archive.entries, 1), _MAX_BATCH)
        for span in spans(window.start, window.stop, size):
            self._check_batch(Window(window.point, span.start, span.stop))
            yield span.stop - span.start

    def check_skipped(self, census: Census) -> None:
        for judgement in skip_rules(self._archive.run, census):
            if isinstance(judgement, Unproved):
                self.findings.unproved[judgement.text] += judgement.cells
            else:
                point, label, first, text = judgement
                self._record(Window(point, first, first + 1), label, [Breach(0, text)])

    def _check_batch(self, window: Window) -> None:
        stored = self._archive.read(window)
        # A failed solve claims nothing, and is not repeated: it may have crashed its process.
        claims = ~np.isin(stored["status"], (*UNSOLVED, Status.FAILED))
        self.findings.failed += int((stored["status"] == Status.FAILED).sum())
        if not claims.any():
            return
        try:
            setting = self._archive.setting(window, stored)
        except ValueError as error:
            self.findings.unchecked[str(error)] += int(claims.sum())
            return
        found: list[list[Breach]] = [[] for _ in claims]
        witnesses = []
        for solver, label in enumerate(self._archive.labels):
            own = {name: x[solver] for name, x in stored.items() if VARIABLES[name].per_solver}
            witness = self._check_label(window, label, setting, own, claims[solver], found[solver])
            witnesses += [witness] if witness else []
        excused = {witness.label: witness.excused for witness in witnesses}
        for solver, label in enumerate(self._archive.labels):
            found[solver] += self._above_a_bound(label, solver, stored, witnesses)
            wrong = [breach for breach in found[solver] if breach.row not in excused.get(label, ())]
            self._record(window, label, wrong)

    def _check_label(
        self,
        window: Window,
        label: str,
        setting: SharedInputs,
        stored: Values,
        claims: np.ndarray,
        found: list[Breach],
    ) -> _Witness | None:
        """One solver's cells. Adds to `found`, by their rows in the window."""
        rows = np.flatnonzero(claims)
        if rows.size == 0:
            return None
        setting = setting._replace(channels=setting.channels[rows], altered=setting.altered[rows])
        own = {name: x[rows] for name, x in stored.items()}
        phases = self._archive.run.records[label].phases
        solve_again = cache(partial(self._archive.solve_again, label, setting))
        try:
            bits = self._archive.bits(label, window.point)
            case = self._archive.case(label, setting, own, solve_again)
        except ValueError as error:
            self.findings.unchecked[str(error)] += rows.size
            return None
        proofs = Proofs(case) if case.system.sinr_db is None else PowerProofs(case)
        broken = np.zeros(rows.size, bool)
        for judgement in _judgements(case, proofs, setting, phases, bits):
            if isinstance(judgement, Breach):
                broken[judgement.row] = True
                found.append(Breach(int(rows[judgement.row]), judgement.text))
            else:
                self.findings.unproved[judgement.text] += judgement.cells
        named, excused, doubtful = np.zeros((3, rows.size), bool)
        for fix in corrections(case, phases, solve_again) if self._archive.is_outdated else ():
            self._name_outdated(window, label, fix.cause, rows[fix.outdated & ~named])
            named, excused = named | fix.outdated, excused | fix.excused
            doubtful |= fix.excused & broken & ~fix.reachable
        self.findings.unchecked += {_NOT_REPEATED: int(doubtful.sum())}
        self.findings.unproved += {_ANOTHER_DESIGN: int((excused & broken & ~doubtful).sum())}
        self.findings.checked += int((~doubtful).sum())
        self.findings.certificates += int((~np.isnan(proofs.proved)).sum())
        return _Witness(label, rows, proofs, rows[excused])

    def _name_outdated(self, window: Window, label: str, cause: str, rows: np.ndarray) -> None:
        if rows.size:
            outdated = self.findings.outdated.setdefault((label, cause), Outdated())
            outdated.count += rows.size
            listed = rows[: _OUTDATED_LISTED - len(outdated.cells)]
            outdated.cells += [self._cell(window, row) for row in listed]

    def _cell(self, window: Window, row: int, *further: str) -> str:
        point = describe_point(self._archive.run.grid.point(window.point))
        return ", ".join(filter(None, [point, *further, f"realization={window.start + row}"]))

    def _above_a_bound(
        self, label: str, solver: int, stored: Values, witnesses: list[_Witness]
    ) -> Iterator[Breach]:
        """Against every bound on the same problem, which a label's phases are part of."""
        run = self._archive.run
        for other, rows, proofs, _ in witnesses:
            case, own, theirs = proofs.case, run.records[label], run.records[other]
            alike = (own.phases, own.phase_options) == (theirs.phases, theirs.phase_options)
            shared = alike and own.phases in (None, "none", "random")
            if case.goal != "rate" or case.is_estimate or not (shared or other == label):
                continue
            assert isinstance(proofs, Proofs)
            name = "worst_case_rate" if case.is_for_radii else "secrecy_rate"
            rate = stored[name][solver, rows]
            above = has_design(stored["status"][solver, rows]) & (rate > proofs.proved)
            if case.is_for_radii:  # That bound is on the designs that keep the constraints there.
                above &= stored["missed_target"][solver, rows] == 0
            if above.any():
                message = "its rate {} is above the proved bound {}"
                found = breaches(above & (rate > proofs.ceiling), message, rate, proofs.proved)
                yield from (Breach(int(rows[row]), text) for row, text in found)

    def _record(self, window: Window, label: str, found: list[Breach]) -> None:
        """A line for each wrong cell, with the first rule that it breaks."""
        first = dict(reversed(found))
        self.findings.wrong += len(first)
        for place in sorted(first)[: MAX_LISTED - len(self.findings.mismatches)]:
            cell = self._cell(window, place, f"solver={label}")
            self.findings.mismatches.append(f"{cell}: {first[place]}.")


def _judgements(
    case: Case,
    proofs: Proofs | PowerProofs,
    setting: SharedInputs,
    phases: str | None,
    bits: int | None,
) -> Judgements:
    yield from breaches(setting.altered, "its stored channels are not the sweep's")
    yield from phase_rules(case, phases, bits, setting.channels.random_phases)
    yield from proofs.feasibility_rules()
    yield from status_rules(case)
    yield from design_rules(case)
    yield from proofs.bound_rules()
    yield from promise_rules(case)
    if case.is_users and case.again is None and "repaired" in case.stored:
        yield from unproved(case.designed, "whether a user's design was repaired")
