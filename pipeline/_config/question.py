"""Refuses settings that contradict each other or would have no effect on the question asked.

Each setting by itself must be valid already.
"""

import numpy as np

from pipeline._study.abilities import DESIGNING_FOR_RADII, TAKING_SINR
from pipeline._study.grid import Grid
from pipeline._study.scenario import Study
from pipeline._study.solver import Solver
from pipeline._study.system import LISTS_OVER_USERS, System
from pipeline._study.template import Template


def check_question(study: Study, grid: Grid) -> None:
    _check_goal(study.goal, study.template, grid)
    _check_sinr(study.template, grid)
    _check_users(study.template, grid)
    if study.has_estimates(grid) and study.has_radii(grid):
        raise ValueError(
            "channel.error_ir and channel.error_er draw a random error, and channel.radius_ir and "
            "channel.radius_er bound an unknown one. They are two models of one error: keep one."
        )


def check_methods(study: Study, grid: Grid, solvers: tuple[Solver, ...]) -> None:
    has_estimates, has_sinr = (
        study.has_estimates(grid),
        study.template.is_set(grid, "system.sinr_db"),
    )
    for solver in solvers:
        if solver.posterior and has_estimates and solver.phases not in (None, "none"):
            raise ValueError(
                f"{solver.label} designs for the error of the direct paths, and knows nothing of "
                "a surface's. Use another solver, or no estimation error."
            )
        if solver.method in DESIGNING_FOR_RADII and has_estimates:
            raise ValueError(
                f"{solver.label} designs for channel.radius_ir and channel.radius_er, and knows "
                "nothing of a random error. For channel.error_ir and channel.error_er, use robust."
            )
        if has_sinr and solver.function is None and solver.method not in TAKING_SINR:
            raise ValueError(
                f"{solver.label} cannot meet system.sinr_db. Choose from "
                f"{', '.join(sorted(TAKING_SINR))}, or a function of your own."
            )


def inexact_worst_cases(study: Study, grid: Grid) -> list[str]:
    """A warning where the grid's first or last point has designs without an exact worst case."""
    corners = [(0,) * len(grid.axes), tuple(size - 1 for size in grid.shape)]
    systems = (study.at(grid.point(corner)).system for corner in corners)
    reason = next(filter(None, map(_why_inexact, systems)), "") if study.has_radii(grid) else ""
    return [f"No exact worst case is known for {reason}. worst_case_rate is then NaN."] * bool(
        reason
    )


def _why_inexact(system: System) -> str:
    at_users, at_others = system.radii
    antennas = [group.antennas for group in system.members if group.eavesdrops]
    has_streams = min(system.n_ir, system.streams or system.n_ir) > 1
    if at_users and system.n_ir > 1:
        return "a user with several antennas and a radius; system.n_ir=1 has one"
    if at_others and system.colluding and len(antennas) > 1:
        return "colluding eavesdroppers with a radius"
    if at_others and has_streams and max(antennas, default=0) > 1:
        return "several streams at an eavesdropper with several antennas; system.streams=1 has one"
    return ""


def _check_goal(goal: str, template: Template, grid: Grid) -> None:
    targets = [
        key for key in ("system.rate_target", "system.sinr_db") if template.is_set(grid, key)
    ]
    if goal != "rate" and not targets:
        raise ValueError(
            f"goal={goal} needs the secrecy rate to reach: add system.rate_target=2 or, for an "
            "SINR at each user, system.sinr_db=10"
        )
    if goal == "rate" and targets:
        raise ValueError(
            f"{targets[0]} has no effect while the goal is the highest rate. Add "
            "goal=least_power or goal=most_energy; for an outage probability, set figure.threshold."
        )
    if len(targets) > 1:
        raise ValueError(
            "A goal takes system.rate_target or system.sinr_db. Set one of them to null."
        )
    if targets == ["system.rate_target"] and template.is_about_users(grid):
        raise ValueError(
            "system.rate_target is for one user without a weight or power splitting. For others, "
            "replace it by an SINR target, such as system.sinr_db=10"
        )
    if goal == "most_energy":
        splits = template.over(grid, "system.user_harvest_dbm") > -np.inf
        if ((template.sizes(grid)["receivers"] == 0) & ~splits).any():
            raise ValueError(
                "goal=most_energy needs someone who harvests at every grid point. Raise "
                "system.receivers, or set system.user_harvest_dbm."
            )


def _check_sinr(template: Template, grid: Grid) -> None:
    if not template.is_set(grid, "system.sinr_db"):
        if template.is_set(grid, "system.eavesdropper_sinr_db"):
            raise ValueError(
                "system.eavesdropper_sinr_db has no effect without the users' own SINR target. "
                "Add goal=least_power system.sinr_db=10"
            )
    elif (antennas := np.nanmax(template.over(grid, "system.n_ir"))) > 1:
        raise ValueError(
            f"system.sinr_db is for users with one antenna, and these have {antennas:g}. "
            "Add system.n_ir=1"
        )


def _check_users(template: Template, grid: Grid) -> None:
    users = template.given("system.users")
    is_fixed = not template.sweeps(grid, "system.users") and not isinstance(users, str)
    for key in LISTS_OVER_USERS:
        values = template.given(f"system.{key}")
        if is_fixed and isinstance(values, list) and len(values) > users:
            raise ValueError(
                f"system.{key} has {len(values)} entries, but system.users is {users}. Give one "
                f"for each user, or add system.users={len(values)}"
            )
    splits = template.is_set(grid, "system.user_harvest_dbm")
    if template.is_set(grid, "system.decoder_noise") and not splits:
        raise ValueError(
            "system.decoder_noise has no effect unless the users split their power. Give them a "
            "harvesting target, such as system.user_harvest_dbm=-40"
        )
