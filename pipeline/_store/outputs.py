"""Tells the files that a user's function writes, such as a log of calls, from those it reads.

An output is neither hashed nor copied. An option's file counts as one if it had no content when
the function was first recorded.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from pipeline._input.named_files import NamedFile
from pipeline._input.plain import texts_in
from pipeline._store.store import Store
from pipeline._study import older_formats
from pipeline._study.plan import Plan
from pipeline._study.solver import Solver

_Plan = TypeVar("_Plan", bound=Plan)


def without_outputs(plan: _Plan, store: Store) -> _Plan:
    records = store.attributes.solver_settings
    solvers = tuple(
        _inputs_only(s, records[s.label], store, s.label in plan.recompute)
        if s.label in records
        else s
        for s in plan.solvers
    )
    plan, source = replace(plan, solvers=solvers), plan.study.source
    stored = store.attributes.fingerprint_settings["channel.content"]
    if stored not in source.digests_without_files:
        return plan
    source = source.without_files()
    identity = plan.identity | {"channel.content": source.digest}
    return replace(plan, study=replace(plan.study, source=source), identity=identity)


def _inputs_only(solver: Solver, record: Mapping[str, Any], store: Store, is_anew: bool) -> Solver:
    """The solver without the files that its record does not have among its inputs.

    A record that has no files settles nothing, and nor does one whose results are computed anew,
    perhaps because a missing input has arrived. Then an output is a file that changed during a run.
    """
    unknown = set(texts_in(solver.options)) - set(record.get("files", ()))
    is_in_doubt = is_anew or older_formats.lacks_file_hashes(record)
    inputs = (
        file
        for file in solver.files
        if file.name not in unknown or (is_in_doubt and not _changed_in_a_run(file, store))
    )
    return replace(solver, files=tuple(inputs))


def _changed_in_a_run(file: NamedFile, store: Store) -> bool:
    first, last = store.written_between()
    return first < file.path.stat().st_mtime_ns <= last
