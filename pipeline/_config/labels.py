"""The `solvers`, `options`, `metrics` and `recompute` settings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline._config.names import check_name
from pipeline._input import checks
from pipeline._input.named_files import find_files, is_folder
from pipeline._input.plain import texts_in
from pipeline._input.user_code import UserFunction
from pipeline._study.grid import Grid
from pipeline._study.phase_settings import PHASE_OPTIONS
from pipeline._study.solver import Solver
from pipeline._study.template import Template

MAX_SOLVERS = 100
MAX_METRICS = 100


def parse_solvers(
    config: Mapping[str, Any], folders: tuple[Path, ...], *, has_surface: bool
) -> tuple[tuple[Solver, ...], list[str]]:
    """The solvers, and warnings about options that none of them uses."""
    labels = _labels(["capacity"] if config["solvers"] is None else config["solvers"])
    options = checks.section("options", config["options"])
    unused = [label for label in options if label not in labels]
    for label in unused:
        try:
            Solver.parse(label, options[label], folders, has_surface=has_surface)
        except ValueError as error:
            hint = checks.suggestion(label, labels, "options.") or f" {error}"
            raise ValueError(f"options.{label} belongs to none of the solvers.{hint}") from None
    return (
        tuple(Solver.parse(n, options.get(n), folders, has_surface=has_surface) for n in labels),
        [f"options.{label} is not used: {label} is not among the solvers." for label in unused],
    )


def with_files(solver: Solver, template: Template, grid: Grid, folders: tuple[Path, ...]) -> Solver:
    """The solver with the files that its function's options name, at any grid point."""
    if solver.function is None:
        return solver
    points = (template.swept(grid.point(i)) for i in template.indices(solver.options, grid))
    return replace(solver, files=find_files(map(solver.options_at, points), folders))


def parse_metrics(
    config: Any, taken: Collection[str], folders: tuple[Path, ...]
) -> dict[str, UserFunction]:
    """A metric set to null is left out."""
    given = {k: v for k, v in checks.section("metrics", config).items() if v is not None}
    if len(given) > MAX_METRICS:
        raise ValueError(f"metrics has {len(given)} entries, past the limit of {MAX_METRICS}.")
    metrics: dict[str, UserFunction] = {}
    for name, path in sorted(given.items()):
        check_name("metrics", name, [*taken, *metrics])
        try:
            metrics[name] = UserFunction.find(checks.text("The function", path), folders)
            metrics[name].check_takes("problem", "solution")
        except ValueError as error:
            raise ValueError(f"metrics.{name}: {error}") from None
    return metrics


def parse_recompute(value: Any, labels: Collection[str]) -> tuple[str, ...]:
    wanted = checks.texts("recompute", value)
    for label in wanted:
        if label not in labels:
            raise ValueError(f"recompute names {label}; the solvers are {', '.join(labels)}.")
    return wanted


def _labels(config: Any) -> tuple[str, ...]:
    labels = checks.texts("solvers", config)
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
    return labels


def unhashed_folders(solvers: Iterable[Solver]) -> list[str]:
    """Warnings about options that name a folder, which may hold weights as well as logs."""
    return [
        f"An option of {solver.label} names the folder {text}. Its files are neither sent to the "
        "workers nor checked for changes: name each input file in an option of its own."
        for solver in solvers
        if solver.function is not None
        for text in sorted(set(texts_in(solver.options)))
        if is_folder(text)
    ]


def kept_phase_options(solvers: Iterable[Solver]) -> list[str]:
    """Warnings about users' functions that take a key which would otherwise choose the phases."""
    return [
        f"options.{solver.label}.{name} goes to {solver.method}, which takes that keyword, and has "
        "no effect on the surface's phases."
        for solver in solvers
        for name in PHASE_OPTIONS
        if solver.phases not in (None, "none") and name in solver.options
    ]
