"""A composed configuration, checked as a whole and turned into frozen values."""

from __future__ import annotations

import hashlib
import json
import math
import re
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline._channels import Source, channel_folder, parse_channel, recorded_settings
from pipeline._config import points
from pipeline._config.axes import parse_grid
from pipeline._config.cluster import Cluster
from pipeline._input import checks
from pipeline._study import system
from pipeline._study.figure import FigureSettings
from pipeline._study.grid import Grid, Study
from pipeline._study.schema import VARIABLES, Layout, variable_names
from pipeline._study.solver import MAX_SEED, Solver
from pipeline._study.system import KEYS as SYSTEM_KEYS
from pipeline._study.system import System

if TYPE_CHECKING:
    from pipeline._config.compose import Composed

MAX_REALIZATIONS = 10**9
MAX_SOLVERS = 100
_KEYS = (
    *("name", "system", "channel", "grid", "zip", "solvers", "options", "realizations", "seed"),
    *("precision", "store", "figure", "cluster", "output", "recompute", "dry_run"),
)


@dataclass(frozen=True)
class Settings:
    name: str
    study: Study
    grid: Grid
    solvers: tuple[Solver, ...]
    realizations: int
    layout: Layout
    precision: float | None
    matrices: bool
    history: bool
    cluster: Cluster
    output: Path
    recompute: tuple[str, ...]
    dry_run: bool
    config: dict[str, Any]  # as plain data, to be stored
    identity: dict[str, Any]  # what the fingerprint covers, by dotted key
    folders: tuple[Path, ...]  # where else users' modules are looked for
    warnings: tuple[str, ...]

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(solver.label for solver in self.solvers)


def parse_settings(composed: Composed) -> Settings:
    """Raise ValueError for anything wrong that shows without solving or opening the store."""
    config, own = _top_level(composed.config), composed.own
    store = checks.section("store", config["store"], ("matrices", "history"))
    store = {key: checks.flag(f"store.{key}", store.get(key)) for key in ("matrices", "history")}
    cluster = Cluster.parse(config["cluster"])
    solvers, warnings = _solvers(config, composed.folders)
    channel = checks.section("channel", config["channel"])
    source = parse_channel(channel, channel_folder(channel, composed.folders))
    grid = parse_grid(config["grid"], config["zip"], _sweepable(source))
    points.refuse_fixed_and_swept(grid, own, solvers)
    system = checks.section("system", config["system"], SYSTEM_KEYS)
    system |= {
        k: n for k, n in source.sizes.items() if k in points.ANTENNAS and f"system.{k}" not in own
    }
    seed = checks.count("seed", config["seed"], 0, MAX_SEED)
    study = Study(seed, asdict(System.parse(system)), source)
    points.check_values(study, grid)
    realizations = _realizations(config["realizations"], source, own, store["history"])
    if (precision := config["precision"]) is not None:
        precision = checks.number("precision", precision, 1e-9, 1e3)
    name = "custom" if config["name"] is None else checks.text("name", config["name"])
    config |= {
        "name": name,
        "system": _unswept(study.system, grid),
        "channel": _unswept(recorded_settings(channel), grid),
        "grid": {key: _plain_values(grid, key) for key in grid.keys},
        "zip": [list(axis.keys) for axis in grid.axes if len(axis.keys) > 1],
        "solvers": [solver.label for solver in solvers],
        "realizations": realizations,
        "seed": seed,
        "precision": precision,
        "store": store,
        "figure": FigureSettings.parse(config["figure"]).plain(),
    }
    identity = _identity(config, grid, source)
    names = variable_names(**store)
    layout = Layout.of(grid, tuple(config["solvers"]), realizations, names, study.system)
    layout.check_size()
    points.check_signal_levels(study, grid)
    points.check_solvers(study, grid, solvers)
    return Settings(
        name=name,
        study=study,
        grid=grid,
        solvers=solvers,
        realizations=realizations,
        layout=layout,
        precision=precision,
        cluster=cluster,
        output=_output(config["output"], name, identity),
        recompute=_recompute(config["recompute"], config["solvers"]),
        dry_run=checks.flag("dry_run", config["dry_run"]),
        config=config,
        identity=identity,
        folders=composed.folders,
        warnings=warnings,
        **store,
    )


def _top_level(config: dict[str, Any]) -> dict[str, Any]:
    for key in config.keys() & set(SYSTEM_KEYS):
        raise ValueError(f"{key} is not a setting. Did you mean system.{key} or grid.{key}?")
    try:
        json.dumps(config)
    except TypeError as error:
        raise ValueError(f"The settings must be numbers, text and lists: {error}.") from None
    return dict.fromkeys(_KEYS) | checks.section("", config, _KEYS)


def _solvers(
    config: dict[str, Any], folders: tuple[Path, ...]
) -> tuple[tuple[Solver, ...], tuple[str, ...]]:
    labels = checks.texts("solvers", config["solvers"])
    options = checks.section("options", config["options"])
    if not 1 <= len(labels) <= MAX_SOLVERS:
        raise ValueError(
            f"solvers has {len(labels)} entries; expected 1 to {MAX_SOLVERS}, "
            "as in solvers=[capacity,ibcd]."
        )
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise ValueError(
            f"solvers names {label} more than once. To run it with other options too, add a "
            f"label of your own with +options.LABEL.method={label}"
        )
    unused = [label for label in options if label not in labels]
    for label in unused:
        try:
            Solver.parse(label, options[label], folders)
        except ValueError as error:
            hint = checks.suggestion(label, labels, "options.") or f" {error}"
            raise ValueError(f"options.{label} belongs to none of the solvers.{hint}") from None
    return (
        tuple(Solver.parse(label, options.get(label), folders) for label in labels),
        tuple(
            f"options.{label} is not used: {label} is not among the solvers." for label in unused
        ),
    )


def _sweepable(source: Source) -> list[str]:
    """An option of a user's channel function cannot take a name that the dataset needs."""
    taken = {*SYSTEM_KEYS, "start", "solver", "realization", *VARIABLES}
    taken.update(dim for variable in VARIABLES.values() for dim in variable.inner)
    return [*system.SWEEPABLE, *(key for key in source.sweepable if key not in taken), "start"]


def _realizations(value: Any, source: Source, own: frozenset[str], history: bool) -> int:
    wanted = checks.count("realizations", value, 1, MAX_REALIZATIONS)
    available = source.sizes.get("realizations")
    if available is None:
        return wanted
    if "realizations" not in own:
        return min(wanted, available) if history else available
    if wanted > available:
        raise ValueError(
            f"realizations is {wanted:,}, but the channels hold {available:,}. "
            "Leave it out to use them all."
        )
    return wanted


def _recompute(value: Any, labels: list[str]) -> tuple[str, ...]:
    wanted = checks.texts("recompute", value)
    for label in wanted:
        if label not in labels:
            raise ValueError(f"recompute names {label}; the solvers are {', '.join(labels)}.")
    return wanted


def _unswept(values: Any, grid: Grid) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in grid.keys}


def _plain_values(grid: Grid, key: str) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in grid.axis_of(key).values(key)]


def _identity(config: dict[str, Any], grid: Grid, source: Source) -> dict[str, Any]:
    identity = {
        f"{group}.{key}": value
        for group in ("system", "channel", "store")
        for key, value in config[group].items()
    }
    identity["seed"] = config["seed"]
    identity["grid"] = sorted(list(axis.keys) for axis in grid.axes)
    identity["channel.content"] = source.digest
    return json.loads(json.dumps(identity, sort_keys=True), parse_float=_canonical_number)


def _canonical_number(text: str) -> float:
    """20.0 and 20 are one setting."""
    value = float(text)
    return int(value) if value.is_integer() else value


def _output(value: Any, name: str, identity: dict[str, Any]) -> Path:
    if value is not None:
        return Path(checks.text("output", value)).expanduser()
    fingerprint = hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:8]
    stem = re.sub(r"[^\w.+-]+", "_", name).strip(".-")[:50] or "sweep"
    return Path("outputs", f"{stem}-{fingerprint}")
