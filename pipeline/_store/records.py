"""What a store remembers of the settings behind it, so that no stale result is served."""

import json
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._config.settings import Settings
from pipeline._store.store import Store
from pipeline._study.grid import Study
from pipeline._study.schema import FORMAT_VERSION
from pipeline._work.worker import code_digest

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
    return found


def updates(store: Store) -> str:
    """The packages that can change a result's last digits, and have changed."""
    then, now = store.record("versions"), versions()
    changed = [name for name in ("code", *_NUMERICAL) if then.get(name) != now[name]]
    return ", ".join(f"{name} {then.get(name)} (now {now[name]})" for name in changed)


def attributes(settings: Settings, old: Store | None) -> dict[str, Any]:
    """The root attributes. All but the format's number are JSON, which netCDF can hold too."""
    solvers = {solver.label: solver.record for solver in settings.solvers}
    point = settings.grid.point((0,) * len(settings.grid.axes))
    if old is None:
        sample = {"point": point, "values": _sample(settings.study, point)}
    else:
        sample, solvers = old.record("channel_sample"), old.record("solver_settings") | solvers
    folders = [Path.cwd(), *settings.folders]
    records = {
        "config": settings.config,
        "versions": versions() if old is None else old.record("versions"),
        "fingerprint_settings": settings.identity,
        "solver_settings": solvers,
        "channel_sample": sample,
        "source_folders": list(dict.fromkeys(str(folder.resolve()) for folder in folders)),
    }
    texts = {name: json.dumps(record) for name, record in records.items()}
    return {"format_version": FORMAT_VERSION, **texts}


def check_continues(settings: Settings, store: Store) -> None:
    """Raise ValueError unless the settings would give the results that are already stored."""
    folder = settings.output
    if changes := _differences(store.record("fingerprint_settings"), settings.identity):
        raise ValueError(
            f"{folder} holds results made with other settings: {'; '.join(changes)}. "
            "Name another folder with output=DIR, or leave output out."
        )
    check_channels(settings.study, store.record("channel_sample"), folder)
    stored = store.record("solver_settings")
    for solver in settings.solvers:
        if solver.label not in stored or solver.label in settings.recompute:
            continue
        if changes := _differences(_flat(stored[solver.label]), _flat(solver.record)):
            raise ValueError(
                f"{folder} holds results of {solver.label} made differently: "
                f"{'; '.join(changes)}. To replace them, add recompute=[{solver.label}]. To keep "
                f"both, use another label, with +options.LABEL.method={solver.method}"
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


def _flat(record: Mapping[str, Any]) -> dict[str, Any]:
    flat = {"method": record["method"], **record["options"], "its source": record.get("source")}
    return json.loads(json.dumps(flat))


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
    if key == "its source":
        return "its source code has changed"
    before, after = (json.dumps(s[key])[:80] if key in s else "not set" for s in (stored, now))
    return f"{key} was {before} and is {after}"
