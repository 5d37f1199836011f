"""What a run says of itself: the plan, a dry run's estimate, and where the results are."""

import sys
from itertools import islice
from typing import Any

from rich.console import Console

from pipeline._channels import describe_links
from pipeline._cli.terminal import duration, say, size
from pipeline._clusters.pool import expected_workers
from pipeline._config.cluster import QUEUES
from pipeline._config.settings import Settings
from pipeline._reporting.wording import counted
from pipeline._run.estimate import seconds_per_solve, shortfall
from pipeline._run.sweep import Completion
from pipeline._store import folder
from pipeline._store.files import RESULTS
from pipeline._study.formulas import references
from pipeline._study.grid import Axis
from pipeline._study.system import UNRECORDED

# Of the keys that every sweep records. Any other is shown where it is off its default.
_SHOWN_KEYS = ("n_tx", "n_ir", "n_er", "streams", "power_dbm", "harvest_dbm")
_SHOWN_VALUES = 12
_SHOWN_FAILURES = 3
_LINK_SAMPLE = 200


def plan(console: Console, settings: Settings) -> None:
    grid = settings.grid
    realizations = counted(settings.realizations, "realization")
    if settings.precision is not None:
        realizations = f"up to {realizations}, to within {settings.precision:g} bit/s/Hz"
    sizes = f"{counted(grid.size, 'grid point')}, {counted(len(settings.solvers), 'solver')}"
    say(console, f"Sweep {settings.name}: {sizes}, {realizations}", "bold")
    template = settings.study.template
    following = template.followers(grid)
    fixed = _fixed(settings)
    fixed += [f"goal={goal}" for goal in [settings.study.goal] if goal != "rate"]
    lines = [
        *(line for axis in grid.axes for line in _axis_lines(axis)),
        *(f"{key} follows the grid: {template.given(key)}" for key in following),
        f"fixed: {', '.join([*fixed, f'channel={settings.study.source.kind}'])}",
        f"solvers: {', '.join(settings.labels)}",
    ]
    links, warnings = _links(settings)
    for line in (*lines, *links, f"folder: {settings.output}{_bound_to_python(settings)}"):
        say(console, f"  {line}")
    for warning in (*settings.warnings, *warnings):
        say(console, f"Warning: {warning}", "yellow")


def work(console: Console, settings: Settings, missing: int) -> None:
    cluster, stored = settings.cluster, settings.layout.cells - missing
    where = {"inline": "in this process", "remote": f"through {cluster.address}"}.get(cluster.kind)
    where = where or f"on {counted(expected_workers(cluster) or 0, f'{cluster.kind} worker')}"
    if settings.precision is None:
        rest = f"; {stored:,} are already stored" if stored else ""
        say(console, f"Computing {counted(missing, 'solve')} {where}{rest}.")
    else:
        say(console, f"Computing at most {counted(missing, 'solve')} {where}.")


def tally(console: Console, done: Completion) -> None:
    if done.capped:
        points = counted(done.capped, "grid point")
        say(console, f"Warning: {points} reached the cap before the precision.", "yellow")
    if done.computed:
        say(console, f"Computed {counted(done.computed, 'solve')} in {duration(done.seconds)}.")
    else:
        say(console, "Nothing to compute: every solve is already stored.")


def results(console: Console, settings: Settings, failed: int) -> None:
    say(console, f"Dataset: {settings.output / RESULTS}")
    if not failed:
        return
    path = settings.output / folder.FAILURES
    say(console, f"{counted(failed, 'solve')} FAILED. The reasons are in {path}:", "red")
    entries = (entry for entry in folder.read_lines(path) if entry["solver"] in settings.labels)
    for entry in islice(entries, _SHOWN_FAILURES):
        point = [f"{key}={_value(value)}" for key, value in entry["point"].items()]
        cell = ", ".join([entry["solver"], *point, f"realization {entry['realizations'][0]}"])
        say(console, f"  {cell}: {entry['reason']}")


def dry_run(console: Console, settings: Settings) -> None:
    """Print what the command would do. Nothing is written, and no cluster starts."""
    work = shortfall(settings)
    plan(console, settings)
    missing = work.missing
    most = "" if settings.precision is None else "at most "
    say(
        console,
        f"Dry run: {most}{sum(missing.values()):,} of {settings.layout.cells:,} solves to compute",
    )
    history = ", and 8 bytes for each iteration" if settings.history else ""
    say(console, f"Store: {size(work.nbytes)} before compression{history}")
    total = 0.0
    for solver in settings.solvers:
        if count := missing[solver.label]:
            cost = seconds_per_solve(settings, solver)
            total += count * cost
            say(console, f"  {solver.label}: {counted(count, 'solve')} at {cost * 1e3:.3g} ms")
    workers = expected_workers(settings.cluster) or 1
    estimate = f"{most or 'about '}{duration(total / workers)} on {counted(workers, 'worker')}"
    say(console, f"Estimated time: {estimate}, once they have started")
    if settings.cluster.kind in QUEUES:
        from pipeline._clusters.job_script import job_script

        say(console, f"Job script:\n{job_script(settings.cluster)}")


def _bound_to_python(settings: Settings) -> str:
    """Functions without a module are hashed by their bytecode, and some name the folder."""
    naming = (*settings.study.functions, *settings.metrics.values())
    if settings.config["output"] is not None or all(f.pickled is None for f in naming):
        return ""
    return " (for Python {}.{}; another version names another)".format(*sys.version_info)


def _fixed(settings: Settings) -> list[str]:
    """The system's main settings that are the same at every grid point."""
    system, template = settings.config["system"], settings.study.template
    return [
        f"{key}={_value(value)}"
        for key, value in system.items()
        if key in _SHOWN_KEYS or (key in UNRECORDED and key != "groups")
        if not template.sweeps(settings.grid, f"system.{key}") and not references(value)
    ]


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_value, value))}]"
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value).lower()
    return "none" if value in (None, -float("inf"), float("inf")) else f"{value:.12g}"


def _axis_lines(axis: Axis) -> list[str]:
    lines = []
    for key in axis.keys:
        values = [_value(value) for value in axis.values(key)]
        if len(values) > _SHOWN_VALUES:
            values = [*values[:3], "...", f"{values[-1]} ({len(values):,} values)"]
        partner = "" if key == axis.name else f" (with {axis.name})"
        lines.append(f"{key}{partner}: {', '.join(values)}")
    return lines


def _links(settings: Settings) -> tuple[list[str], list[str]]:
    point = settings.grid.point((0,) * len(settings.grid.axes))
    scenario = settings.study.at(point)
    system = scenario.system
    entries = system.n_tx * (system.users * system.n_ir + system.n_er)
    count = max(min(settings.realizations, _LINK_SAMPLE, 10**5 // entries), 1)
    noise_dbm = system.noise_dbm
    channels, source = scenario.draw(0, count), scenario.source
    return describe_links(channels, source=source, power_dbm=system.power_dbm, noise_dbm=noise_dbm)
