"""Refuses settings that contradict each other or would have no effect on the question asked."""

from pipeline._study.grid import Grid
from pipeline._study.scenario import Study
from pipeline._study.template import Template


def check_question(study: Study, grid: Grid) -> None:
    """Each setting by itself must be valid already."""
    _check_goal(study.goal, study.template, grid)
    _check_users(study.template, grid)


def _check_goal(goal: str, template: Template, grid: Grid) -> None:
    has_target = template.is_set(grid, "system.rate_target")
    if goal != "rate" and not has_target:
        raise ValueError(f"goal={goal} needs the secrecy rate to reach: add system.rate_target=2")
    if goal == "rate" and has_target:
        raise ValueError(
            "system.rate_target has no effect while the goal is the highest rate. Add "
            "goal=least_power or goal=most_energy; for an outage probability, set figure.threshold."
        )
    if has_target and template.is_about_users(grid):
        raise ValueError("system.rate_target is for one user without a weight or power splitting.")


def _check_users(template: Template, grid: Grid) -> None:
    weights, users = template.given("system.user_weights"), template.given("system.users")
    is_fixed = not template.sweeps(grid, "system.users") and not isinstance(users, str)
    if is_fixed and isinstance(weights, list) and len(weights) > users:
        raise ValueError(
            f"system.user_weights has {len(weights)} entries, but system.users is {users}. Give "
            f"one for each user, or add system.users={len(weights)}"
        )
    splits = template.is_set(grid, "system.user_harvest_dbm")
    if template.is_set(grid, "system.decoder_noise") and not splits:
        raise ValueError(
            "system.decoder_noise has no effect unless the users split their power. Give them a "
            "harvesting target, such as system.user_harvest_dbm=-40"
        )
