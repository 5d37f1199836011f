"""What a store remembers of the settings behind it, so that no stale result is served."""

import json
import platform
import re
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import solvers
from pipeline._input.shell import command_line
from pipeline._input.user_code import with_digests
from pipeline._store.attributes import Attributes, SolverRecord
from pipeline._store.receivers import noise_powers
from pipeline._store.store import Store
from pipeline._study import older_formats
from pipeline._study.plan import Plan
from pipeline._study.scenario import Study
from pipeline._study.solver import Solver
from pipeline._study.store_layout import Layout
from pipeline._study.version import code_digest

_NUMERICAL = ("secure-swipt", "numpy", "scipy", "numba", "cvxpy")
_PACKAGES = (*_NUMERICAL, "dask", "distributed", "xarray", "zarr", "hydra-core")
_SAMPLED_ENTRIES = 8


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "code": code_digest()}
    for name in _PACKAGES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    # An editable install's metadata keeps the number that it had when it was installed.
    return found | {"secure-swipt": solvers.__version__}


def updates(store: Store) -> str:
    """The packages that can change a result's last digits, and have changed."""
    then, now = store.attributes.versions, versions()
    changed = [name for name in ("code", *_NUMERICAL) if then.get(name) != now[name]]
    return ", ".join(f"{name} {then.get(name)} (now {now[name]})" for name in changed)


def attributes(plan: Plan, old: Store | None) -> Attributes:
    """The attributes of the store once it holds this plan's results too."""
    point = plan.grid.point((0,) * len(plan.grid.axes))
    sample = {"point": point, "values": _sample(plan.study, point)} if old is None else None
    folders = [Path.cwd(), *plan.folders]
    variables = plan.stored_layout(old.layout if old else None).names
    records = _solver_records(plan, old)
    recorded = Attributes.of_records(
        older_formats.oldest_format(variables, plan.metrics, records.values()),
        config=plan.config,
        versions=old.attributes.versions if old else versions(),
        fingerprint_settings=plan.identity,
        solver_settings=records,
        metric_settings=_metric_records(plan),
        requests=_requests(plan, old),
        channel_sample=old.attributes.channel_sample if old else sample,
        source_folders=list(dict.fromkeys(str(folder.resolve()) for folder in folders)),
    )
    return Attributes(recorded.stored | noise_powers(plan.config))


def check_continues(plan: Plan, store: Store) -> None:
    """Raise ValueError unless the plan would give the results that are already stored."""
    natives = {function.native_code: function.code for function in plan.functions}
    then = Attributes(with_digests(store.attributes.stored, natives))
    identity = dict(then.fingerprint_settings)
    if identity["channel.content"] in plan.study.source.digests_without_files:
        identity["channel.content"] = plan.identity["channel.content"]
    if changes := _differences(identity, plan.identity):
        raise ValueError(
            f"{plan.output} holds results made with other settings: {'; '.join(changes)}. "
            "Name another folder with output=DIR, or leave output out." + _other_python(plan, then)
        )
    check_channels(plan.study, store.attributes.channel_sample, plan.output)
    _check_metrics(plan, then.metric_settings, store.layout.labels)
    stored = then.solvers
    changed = {
        solver.label: changes
        for solver in plan.solvers
        if solver.label in stored and solver.label not in plan.recompute
        if (changes := _solver_changes(stored[solver.label], solver))
    }
    if changed:
        told = (f"of {label} made differently: {'; '.join(c)}" for label, c in changed.items())
        raise ValueError(
            f"{plan.output} holds results {', and '.join(told)}. To replace them, add "
            f"{_recompute(plan, [*plan.recompute, *changed])}. To keep both, use another label, "
            f"with {_relabelled(plan, next(iter(changed)))}" + _other_python(plan, then)
        )


def _other_python(plan: Plan, then: Attributes) -> str:
    """A function without a module is hashed by its bytecode, which differs between versions."""
    began, now = (found["python"].rpartition(".")[0] for found in (then.versions, versions()))
    if began == now or all(function.pickled is None for function in plan.functions):
        return ""
    return (
        f"\nThe folder was begun on Python {began}, and this is Python {now}. A function from a "
        f"notebook or a script counts as changed between versions, so continue on Python {began}."
    )


def check_channels(study: Study, sample: Mapping[str, Any], folder: Path) -> None:
    """Catches what no digest shows, such as a library that draws other numbers after an update."""
    now, then = np.array(_sample(study, sample["point"])), np.array(sample["values"])
    if now.shape != then.shape or np.abs(now - then).max() > 1e-9 * np.abs(then).max():
        raise ValueError(
            f"The channels drawn now differ from those behind the results in {folder}. A channel "
            "function must take all its randomness from its rng, and an update of NumPy can "
            "change what that gives. Start a new folder with output=DIR."
        )


def _sample(study: Study, point: Mapping[str, float]) -> list[float]:
    links = study.at(point).draw(0, 1).arrays
    entries = np.concatenate([h.ravel()[:_SAMPLED_ENTRIES] for h in links])
    return [*entries.real.tolist(), *entries.imag.tolist()]


def _solver_records(plan: Plan, old: Store | None) -> dict[str, Any]:
    """Files that were named at grid points which this plan lacks stay on record."""
    records = dict(old.attributes.solver_settings) if old else {}
    for solver in plan.solvers:
        record = solver.record
        if solver.label in records and solver.label not in plan.recompute and "files" in record:
            record["files"] = records[solver.label].get("files", {}) | record["files"]
        records[solver.label] = record
    return records


def _metric_records(plan: Plan) -> dict[str, Any]:
    return {name: {"function": f.path, "code": f.code} for name, f in plan.metrics.items()}


def _requests(plan: Plan, old: Store | None) -> list[dict[str, Any]]:
    """The cells that commands have asked for. One that a later request covers is dropped."""
    latest = _request(plan.layout)
    if old is None:
        return [latest]
    recorded = old.attributes.requests
    earlier = [
        request | {"solvers": [s for s in request["solvers"] if s not in plan.recompute]}
        for request in ([_request(old.layout)] if recorded is None else recorded)
    ]
    kept = [request for request in earlier if request["solvers"] and not _covers(latest, request)]
    return kept if any(_covers(request, latest) for request in kept) else [*kept, latest]


def _request(layout: Layout) -> dict[str, Any]:
    grid = {axis.name: axis.values(axis.name) for axis in layout.grid.axes}
    return {"grid": grid, "solvers": list(layout.labels), "realizations": layout.realizations}


def _covers(wide: Mapping[str, Any], narrow: Mapping[str, Any]) -> bool:
    pairs = [(wide["grid"][dim], values) for dim, values in narrow["grid"].items()]
    pairs.append((wide["solvers"], narrow["solvers"]))
    is_longer = wide["realizations"] >= narrow["realizations"]
    return is_longer and all(set(more) >= set(fewer) for more, fewer in pairs)


def _check_metrics(plan: Plan, then: Mapping[str, Any], labels: Sequence[str]) -> None:
    """A metric needs the designs, which are not kept, so all solvers of a folder share theirs."""
    now = _metric_records(plan)
    if then == now or set(labels) <= set(plan.recompute):
        return
    changes = [
        f"{name} {'is new' if name not in then else 'has changed' if name in now else 'is gone'}"
        for name in {**then, **now}
        if then.get(name) != now.get(name)
    ]
    again = f"To solve them again, add {_recompute(plan, labels)}. Or name"
    raise ValueError(
        f"{plan.output} holds results with other metrics: {'; '.join(changes)}. "
        f"{again if set(labels) <= set(plan.labels) else 'Name'} another folder with output=DIR."
    )


def _solver_changes(stored: SolverRecord, solver: Solver) -> list[str]:
    now = SolverRecord.parse(json.loads(json.dumps(solver.record)))
    changes = _differences(_as_settings(stored), _as_settings(now))
    function = solver.function
    if function and stored.is_users and not function.matches(*stored.digests):
        values = "" if function.pickled is None else ", or a value that it refers to,"
        changes.append(f"its source code{values} has changed")
    if stored.phases_code != now.phases_code:
        changes.append("the code that chooses its phases has changed")
    edited = (f.name for f in solver.files if stored.files.get(f.name, f.digest) != f.digest)
    return changes + [f"the file {name} has changed" for name in edited]


def _as_settings(record: SolverRecord) -> dict[str, Any]:
    """The record under the keys of `options.LABEL`."""
    knowledge = "posterior" if record.posterior else None
    named = {"method": record.method, "phases": record.phases, "channel_knowledge": knowledge}
    options = {**record.options, **record.phase_options}
    return {key: value for key, value in named.items() if value} | options


def _recompute(plan: Plan, labels: Sequence[str]) -> str:
    return f"recompute={list(labels)!r}" if plan.from_python else recompute_argument(labels)


def recompute_argument(labels: Sequence[str]) -> str:
    """As it is typed in a shell."""
    words = (
        label if re.fullmatch(r"[\w.-]+", label, re.ASCII) else f'"{label}"' for label in labels
    )
    return command_line([f"recompute=[{','.join(words)}]"])


def _relabelled(plan: Plan, label: str) -> str:
    if plan.from_python:
        return 'solvers={"LABEL": ...}'
    return f"+options.LABEL.method={plan.solvers[plan.labels.index(label)].method}"


def _differences(stored: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    keys = [key for key in {**stored, **now} if _differs(stored, now, key)]
    return [_change(key, stored, now) for key in keys]


def _differs(stored: Mapping[str, Any], now: Mapping[str, Any], key: str) -> bool:
    if key not in stored or key not in now:
        return True
    return stored[key] != now[key] and json.dumps(stored[key]) != json.dumps(now[key])  # NaN


def _change(key: str, stored: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    if key == "channel.content":
        return "the channels' numbers or source code have changed"
    if key == "system.harvester.content":
        return "the harvester's code has changed"
    before, after = (json.dumps(s[key])[:80] if key in s else "not set" for s in (stored, now))
    return f"{key} was {before} and is {after}"
