"""Checks of the grid's points against the other settings, without visiting every point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from pipeline._input import checks
from pipeline._study import formulas
from pipeline._study.grid import Grid, Index, describe_point
from pipeline._study.scenario import Scenario, Study
from pipeline._study.solver import MAX_START, Solver
from pipeline._study.template import Template
from solvers._internal import check_size, split_design

# The sizes that channels from a file or from the configuration may fix.
SIZES = ("n_tx", "n_ir", "n_er", "receivers", "users")
_LEVELS = ("power_dbm", "noise_ir_dbm", "noise_er_dbm", "loss_ir_db", "loss_er_db")


def refuse_fixed_and_swept(
    template: Template, grid: Grid, own: frozenset[str], typed: frozenset[str]
) -> None:
    """Refuse a value that the user gave to a key that the grid sweeps.

    A variable may be declared with a value beside its axis. It is refused only where the command
    sets it and the sweep's file holds the axis.
    """
    for key in grid.keys:
        path = template.path(key)
        is_declared = path.startswith("variables.") and (
            path not in typed or f"grid.{key}" in typed
        )
        if path in own and not is_declared:
            _refuse_fixed(path, key)


def check_values(study: Study, grid: Grid) -> None:
    """Check each value of each axis and of each formula once."""
    template = study.template
    varying = [template.path(key) for key in (*grid.keys, *template.followers(grid))]
    for index in _distinct_points(template, grid):
        point = grid.point(index)
        try:
            checks.count("start", point.get("start", 0), 0, MAX_START)
            formulas.evaluate(template.config["variables"], template.swept(point))
            scenario = study.at(point)
            scenario.source.model.check(scenario.system.scene)
        except ValueError as error:
            if not any(path in str(error) for path in varying):
                raise
            raise ValueError(f"In the grid, at {describe_point(point)}: {error}") from None
    for key in study.source.sizes.keys() & set(SIZES):
        wanted = int(template.over(grid, f"system.{key}").max())
        if wanted > (size := study.source.sizes[key]):
            is_swept = template.sweeps(grid, f"system.{key}")
            setting = f"grid.{key} goes up to" if is_swept else f"system.{key} is"
            raise ValueError(
                f"{setting} {wanted}, but the channels have {key}={size}. Ask for {size} or fewer."
            )


def check_problems(study: Study, grid: Grid) -> None:
    """Pose a problem where each link is strongest, and the largest one, to see them refused now."""
    template = study.template
    links = [("noise_ir_dbm", "loss_ir_db"), ("noise_er_dbm", "loss_er_db")]
    links += [(f"{name}_noise_dbm", f"{name}_loss_db") for name in template.groups]
    power, sizes = template.over(grid, "power_dbm"), template.sizes(grid)
    levels = [power - sum(np.nan_to_num(template.over(grid, k)) for k in keys) for keys in links]
    for index in dict.fromkeys(
        map(_highest, (*levels, sizes["n_ir"], sizes["n_er"], sizes["receivers"]))
    ):
        scenario = study.at(grid.point(index))
        channels = scenario.draw(0, 1)
        try:
            scenario.problems(channels, channels.random_phases)
        except ValueError as error:
            given = describe_point({key: getattr(scenario.system, key) for key in _LEVELS})
            raise ValueError(f"With {given}: {error}") from None


def check_solvers(study: Study, grid: Grid, solvers: tuple[Solver, ...]) -> None:
    """Every method must take the largest system, and its options at every point."""
    template = study.template
    sizes = template.sizes(grid)
    corner = _highest(sum(sizes[key] for key in ("n_tx", "n_ir", "n_er", "streams")))
    largest = study.at(grid.point(corner))
    targets = [k for k in ("sinr", "eavesdropper_sinr") if template.is_set(grid, f"system.{k}_db")]
    for solver in solvers:
        if "start" in grid.keys and "start" in solver.options:
            _refuse_fixed(f"options.{solver.label}.start", "start")
        for index in template.indices(solver.all_options, grid):
            solver.check(template.swept(grid.point(index)), targets)
        if solver.function is None:
            _check_size(solver.method, largest)
            _check_init(solver, template.over(grid, "n_tx"))


def idle_axes(template: Template, grid: Grid, solvers: tuple[Solver, ...]) -> list[str]:
    """Warnings about swept variables that nothing refers to."""
    users = [template.config["system"], template.config["channel"]]
    users += [solver.all_options for solver in solvers]
    followed = template.axes_of(users, grid)
    return [
        f"grid.{axis.name} changes nothing: no setting refers to ${{variables.{axis.name}}}."
        for n, axis in enumerate(grid.axes)
        if n not in followed and all(key in template.config["variables"] for key in axis.keys)
    ]


def negative_losses(study: Study, grid: Grid) -> list[str]:
    """Warnings about path losses below 0 dB. Papers often write a loss of 50 dB as -50 dB."""
    template, warnings = study.template, []
    losses = () if study.source.includes_loss else template.losses
    for path in (*losses, *study.source.applied_losses):
        if (least := np.nan_to_num(template.over(grid, path)).min()) < 0:
            is_fixed = checks.is_number(template.given(path)) and not template.sweeps(grid, path)
            warnings.append(
                f"{path} {'is' if is_fixed else 'goes down to'} {least:g}, which is a gain of "
                f"{-least:g} dB. A path loss is positive here, so you probably meant {-least:g}."
            )
    return warnings


def unused_channels(study: Study, grid: Grid) -> list[str]:
    """Warnings about groups that have one member or antenna, the default, where a file has more."""
    warnings = []
    for name in study.template.groups:
        for key, size in study.source.model.group_sizes(name).items():
            path = f"system.groups.{name}.{key}"
            if size > 1 and np.max(study.template.over(grid, path)) == 1:
                what = "receivers" if key == "count" else key
                warnings.append(
                    f"The channels of the group {name} have {size} {what}, and only the first is "
                    f"used. To use them all, add {path}={size}"
                )
    return warnings


def _refuse_fixed(path: str, key: str) -> None:
    raise ValueError(
        f"{path} is set, but the grid sweeps {key}, so it would have no effect. Choose "
        f"the values with grid.{key}=[...], or drop that axis with grid.{key}=null."
    )


def _distinct_points(template: Template, grid: Grid) -> Iterator[Index]:
    first = (0,) * len(grid.axes)
    indices = {first: None}
    for n, size in enumerate(grid.shape):
        indices |= dict.fromkeys((*first[:n], k, *first[n + 1 :]) for k in range(size))
    for key in template.followers(grid):
        numbers = template.over(grid, key)
        places = np.unique(numbers, return_index=True, equal_nan=False)[1]
        indices |= dict.fromkeys(_index(place, numbers) for place in places)
    return iter(indices)


def _check_size(method: str, scenario: Scenario) -> None:
    system = scenario.system
    antennas = sum(group.antennas for group in system.members)
    decoders = 1 if system.colluding else sum(group.eavesdrops for group in system.members)
    limited = system.antenna_dbm is not None
    n_ir = system.users * system.n_ir
    check_size(method, system.n_tx, n_ir, antennas, non_colluding=decoders, limited=limited)


def _check_init(solver: Solver, n_tx: np.ndarray) -> None:
    key, init = f"options.{solver.label}.init", solver.options.get("init")
    if not isinstance(init, list):
        return
    if n_tx.min() < n_tx.max():
        raise ValueError(f"{key} is a matrix, which cannot fit every n_tx of the grid.")
    beamformer = split_design(init)[0]
    if not isinstance(beamformer, list) or len(beamformer) != n_tx.max():
        raise ValueError(
            f"{key} is {init}; expected a row for each of the {n_tx.max():g} antennas."
        )


def _highest(values: Any) -> Index:
    return _index(np.argmax(values), values)


def _index(place: Any, values: np.ndarray) -> Index:
    return tuple(map(int, np.unravel_index(place, np.shape(values))))
