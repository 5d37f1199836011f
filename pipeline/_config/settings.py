"""A composed configuration, checked as a whole and turned into frozen values."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline._channels import recorded_settings
from pipeline._config import labels, names, points, question
from pipeline._config.cluster import Cluster
from pipeline._config.identity import folder_of, identity_of
from pipeline._config.sections import parse_study, top_level
from pipeline._input import checks
from pipeline._keys import unlimited
from pipeline._study.figure import FigureSettings, obstacle, of_each_user, receiver_name
from pipeline._study.figure_labels import names_in, stray_labels
from pipeline._study.grid import Grid
from pipeline._study.plan import Plan
from pipeline._study.schema import USER
from pipeline._study.store_layout import Layout, layout_of
from solvers._internal import require_compiler

if TYPE_CHECKING:
    from pipeline._channels import Source
    from pipeline._config.compose import Composed
    from pipeline._study.scenario import Study

MAX_REALIZATIONS = 10**9
# At these values, these top-level keys are left out of the stored configuration and of the
# fingerprint, so that folders from before they existed are still found.
_UNRECORDED: dict[str, Any] = {
    "goal": "rate",
    "variables": {},
    "metrics": {},
    "solve_timeout": None,
}


@dataclass(frozen=True)
class Settings(Plan):
    cluster: Cluster


def parse_settings(composed: Composed) -> Settings:
    """Raise ValueError for anything wrong that shows without solving or opening the store."""
    require_compiler()
    config, folders = top_level(composed), composed.folders
    cluster, store = Cluster.parse(config["cluster"]), _store(config["store"])
    # A misspelt solver is refused before a file is read. Other kinds of channel are quick to tell
    # whether they have a surface.
    if (kind := config["channel"].get("kind")) in ("file", "surface"):
        labels.parse_solvers(config, folders, has_surface=kind == "surface")
    config, study, grid = parse_study(composed)
    solvers, warnings = labels.parse_solvers(config, folders, has_surface=study.elements > 0)
    taken = names.closed_to_metrics(config, study, grid)
    metrics = labels.parse_metrics(config["metrics"], taken, folders)
    config |= _stored_sections(config, study, grid) | _counts(config, study, composed.own, store)
    config |= {"solvers": [solver.label for solver in solvers], "store": store}
    question.check_methods(study, grid, solvers)
    layout = layout_of(study, grid, solvers, metrics, config["realizations"], store)
    points.check_problems(study, grid)
    points.check_solvers(study, grid, solvers)
    figure = FigureSettings.parse(config["figure"])
    keys = [*grid.keys, *study.template.followers(grid)]
    per_solve = [name for name, variable in layout.variables.items() if variable.is_one_number]
    per_user = [name for name, variable in layout.variables.items() if variable.is_per_user]
    per_solve += of_each_user(per_user, layout.sizes.get(USER, 0))
    figure.check(keys, per_solve, _receivers(study, grid) if "receiver" in layout.sizes else ())
    config = json.loads(json.dumps(config | {"figure": figure.plain()}))
    recorded = {k: v for k, v in config.items() if k not in _UNRECORDED or v != _UNRECORDED[k]}
    identity = identity_of(recorded, grid, study)
    output = folder_of(config, identity, study, metrics)
    undrawn = _check_kind(figure, keys, layout, output, composed)
    return Settings(
        name=config["name"],
        study=study,
        grid=grid,
        solvers=tuple(labels.with_files(s, study.template, grid, folders) for s in solvers),
        metrics=metrics,
        realizations=config["realizations"],
        layout=layout,
        precision=config["precision"],
        solve_timeout=config["solve_timeout"],
        cluster=cluster,
        output=output,
        recompute=labels.parse_recompute(config["recompute"], config["solvers"]),
        dry_run=checks.flag("dry_run", config["dry_run"]),
        config=recorded,
        identity=identity,
        folders=folders,
        warnings=(
            *composed.warnings,
            *warnings,
            *points.negative_losses(study, grid),
            *points.unused_channels(study, grid),
            *question.inexact_worst_cases(study, grid),
            *points.idle_axes(study.template, grid, solvers),
            *labels.unhashed_folders(solvers),
            *labels.kept_phase_options(solvers),
            *undrawn,
            *stray_labels(figure.labels, names_in(config)),
        ),
        from_python=composed.from_python,
        **store,
    )


def _receivers(study: Study, grid: Grid) -> list[str]:
    counts = {"er": "receivers"} | {group: f"{group}_count" for group in study.template.groups}
    return [
        receiver_name(group, member)
        for group, key in counts.items()
        for member in range(int(np.nanmax(study.template.over(grid, key))))
    ]


def _check_kind(
    figure: FigureSettings, keys: list[str], layout: Layout, output: Path, composed: Composed
) -> list[str]:
    """Refuse a figure that cannot be drawn. For a preset's, or in a begun folder, only warn."""
    is_begun = any(output.glob("*.zarr"))  # Its axes may be longer than this command's.
    long_axes = sum(is_begun or size > 1 for size in layout.grid.shape)
    if not (reason := obstacle(figure.kind or "auto", keys, layout.names, long_axes)):
        return []
    if "figure.kind" in composed.own and not is_begun:
        raise ValueError(f"figure.kind is {figure.kind}. {reason} Or set figure.kind=auto.")
    return [f"The figure will be of the kind auto, not {figure.kind}. {reason}"]


def _store(config: Any) -> dict[str, bool]:
    store = checks.section("store", config, ("matrices", "history"))
    return {key: checks.flag(f"store.{key}", store.get(key)) for key in ("matrices", "history")}


def _stored_sections(config: dict[str, Any], study: Study, grid: Grid) -> dict[str, Any]:
    """The checked settings in one spelling, without the swept keys."""
    first = study.template.system_at(grid.point((0,) * len(grid.axes)))
    swept = set(grid.keys) - config["variables"].keys()
    channel = recorded_settings(config["channel"], study.source.model.claimed)
    return {
        "name": "custom" if config["name"] is None else checks.text("name", config["name"]),
        "system": study.template.recorded_system(grid, first),
        "channel": {key: value for key, value in channel.items() if key not in swept},
        "grid": {
            key: [None if value == unlimited(key) else value for value in axis.values(key)]
            for axis in grid.axes
            for key in axis.keys
        },
        "zip": [list(axis.keys) for axis in grid.axes if len(axis.keys) > 1],
        "seed": study.seed,
    }


def _counts(
    config: dict[str, Any], study: Study, own: frozenset[str], store: dict[str, bool]
) -> dict[str, Any]:
    precision, timeout = config["precision"], config["solve_timeout"]
    if precision is not None and study.goal != "rate":
        raise ValueError(
            f"precision watches the secrecy rate, which goal={study.goal} holds at its target. "
            "Leave precision out, and set realizations."
        )
    return {
        "realizations": _realizations(config["realizations"], study.source, own, store["history"]),
        "precision": checks.optional_number("precision", precision, 1e-9, 1e3),
        "solve_timeout": checks.optional_number("solve_timeout", timeout, 1e-3, 1e7),
    }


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
