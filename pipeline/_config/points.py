"""Checks of the grid's points against the other settings, without visiting every point."""

from typing import Any

from pipeline._input import checks
from pipeline._study.grid import Axis, Grid, Study, describe_point
from pipeline._study.solver import MAX_START, Solver
from solvers._internal import check_size, split_design

ANTENNAS = ("n_tx", "n_ir", "n_er")
_SIZES = (*ANTENNAS, "streams")
_LEVELS = ("power_dbm", "noise_ir_dbm", "noise_er_dbm", "loss_ir_db", "loss_er_db")


def refuse_fixed_and_swept(grid: Grid, own: frozenset[str], solvers: tuple[Solver, ...]) -> None:
    fixed = [f"{group}.{key}" for key in grid.keys for group in ("system", "channel")]
    clashes = [key for key in fixed if key in own]
    if "start" in grid.keys:
        clashes += [f"options.{s.label}.start" for s in solvers if "start" in s.options]
    if clashes:
        key = clashes[0].rpartition(".")[2]
        raise ValueError(
            f"{clashes[0]} is set, but the grid sweeps {key}, so it would have no effect. Choose "
            f"the values with grid.{key}=[...], or drop that axis with grid.{key}=null."
        )


def check_values(study: Study, grid: Grid) -> None:
    """Check each value of each axis once, and the sizes against those of given channels."""
    for axis in grid.axes:
        for row in axis.rows:
            point = dict(zip(axis.keys, row, strict=True))
            try:
                checks.count("start", point.get("start", 0), 0, MAX_START)
                study.at(point)
            except ValueError as error:
                raise ValueError(f"In the grid, at {describe_point(point)}: {error}") from None
    for key in study.source.sizes.keys() & set(ANTENNAS):
        wanted = grid.largest(key, study.system)
        if wanted > (size := study.source.sizes[key]):
            setting = f"grid.{key} goes up to" if key in grid.keys else f"system.{key} is"
            raise ValueError(
                f"{setting} {wanted}, but the channels have {key}={size}. Ask for {size} or fewer."
            )


def check_signal_levels(study: Study, grid: Grid) -> None:
    """Pose one problem where each link is strongest, so that an absurd level stops the sweep."""
    for link in ("ir", "er"):
        weights = {"power_dbm": 1, f"noise_{link}_dbm": -1, f"loss_{link}_db": -1}
        index = tuple(_highest(axis, weights) for axis in grid.axes)
        scenario = study.at(grid.point(index))
        channels = scenario.draw(0, 1)
        try:
            scenario.problems(channels)
        except ValueError as error:
            levels = describe_point({key: getattr(scenario.system, key) for key in _LEVELS})
            raise ValueError(f"With {levels}: {error}") from None


def check_solvers(study: Study, grid: Grid, solvers: tuple[Solver, ...]) -> None:
    """Every method must take the largest system, and every function its options."""
    corner = tuple(_highest(axis, dict.fromkeys(_SIZES, 1)) for axis in grid.axes)
    system = study.at(grid.point(corner)).system
    for solver in solvers:
        check_size(solver.method, *(getattr(system, key) for key in _SIZES))
        solver.check_function()
        if solver.function is None and isinstance(init := solver.options.get("init"), list):
            _check_init(f"options.{solver.label}.init", init, grid, system.n_tx)


def _check_init(key: str, init: list[Any], grid: Grid, n_tx: int) -> None:
    if "n_tx" in grid.keys and len(set(grid.axis_of("n_tx").values("n_tx"))) > 1:
        raise ValueError(f"{key} is a matrix, which cannot fit every n_tx of the grid.")
    beamformer = split_design(init)[0]
    if not isinstance(beamformer, list) or len(beamformer) != n_tx:
        raise ValueError(f"{key} is {init}; expected a row for each of the {n_tx} antennas.")


def _highest(axis: Axis, weights: dict[str, int]) -> int:
    weighted = [(n, weights[key]) for n, key in enumerate(axis.keys) if key in weights]
    levels = [sum(weight * row[n] for n, weight in weighted) for row in axis.rows]
    return levels.index(max(levels))
