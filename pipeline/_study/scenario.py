"""A sweep's fixed settings, and everything that one of its grid points decides."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import solvers
from pipeline._channels import Channels, Source
from pipeline._input.user_code import UserFunction
from pipeline._study.grid import Grid
from pipeline._study.system import System
from pipeline._study.template import Point, Template
from solvers import Problem

GOALS = ("rate", "least_power", "most_energy")
RADII = ("radius_ir", "radius_er")


@dataclass(frozen=True)
class Scenario:
    """One grid point: all that a worker needs to draw its channels and pose its problems."""

    seed: int
    start: int
    system: System
    source: Source
    goal: str = "rate"
    swept: Mapping[str, Any] = field(default_factory=dict)  # by dotted path, for solvers' options

    @property
    def runs_user_code(self) -> bool:
        return self.source.kind == "custom" or "." in self.system.harvester

    def draw(self, start: int, stop: int) -> Channels:
        return self.source.draw(self.seed, start, stop, self.system.scene)

    def problems(
        self, channels: Channels, phases: np.ndarray | None = None, posterior: bool = False
    ) -> tuple[Problem, Problem]:
        """The problem that a solver is given, and the true one: one object if nothing differs.

        Without `phases`, a surface is left out. With `posterior`, an estimate is replaced by the
        true channel's mean and variance given that estimate.
        """
        given, true = pose(self.system, channels, phases)
        if posterior and given is not true:
            known = self.source.posterior(channels)
            given = self.system.problem(known.h_ir, known.h_er, [known.error_ir, *known.error_er])
        return given, true

    def window(self, start: int, stop: int) -> Scenario:
        return replace(self, source=self.source.window(start, stop))


@dataclass(frozen=True)
class Study:
    """The settings that stay fixed over a grid."""

    seed: int
    template: Template
    source: Source
    goal: str = "rate"
    elements: int = 0  # the most that a reflecting surface has on the grid

    @property
    def system(self) -> Mapping[str, Any]:
        return self.template.config["system"]

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        """The user's channel function and harvester, as far as there are any."""
        return (*self.source.functions, *filter(None, [self.template.harvester]))

    def largest(self, grid: Grid) -> dict[str, int]:
        """The most that the grid has of each of `Template.sizes`, and of a surface's elements."""
        sizes = self.template.sizes(grid) | {"elements": np.array(self.elements)}
        return {key: int(np.nanmax(values)) for key, values in sizes.items()}

    def has_estimates(self, grid: Grid) -> bool:
        return any(self.template.is_set(grid, key) for key in ("error_ir", "error_er"))

    def has_radii(self, grid: Grid) -> bool:
        """A channel function may have options of its own by these names."""
        keys = (key for key in RADII if key not in self.source.model.claimed)
        return any(self.template.is_set(grid, f"channel.{key}") for key in keys)

    def at(self, point: Point) -> Scenario:
        channel, system = self.template.channel_at(point), self.template.system_at(point)
        source = self.source.at(**channel) if channel else self.source
        return Scenario(
            self.seed,
            int(point.get("start", 0)),
            replace(system, radii=(source.radius_ir, source.radius_er)),
            source,
            self.goal,
            self.template.swept(point),
        )


def pose(
    system: System, channels: Channels, phases: np.ndarray | None = None
) -> tuple[Problem, Problem]:
    """The problems on the estimates and on the true channels."""

    def problem(h_ir: np.ndarray, h_er: np.ndarray, reflection: Any) -> Problem:
        direct = system.problem(h_ir, h_er)
        if phases is None:
            return direct
        whole = surface(system, reflection).apply(direct, phases)
        if not any(system.radii):
            return whole
        # A radius is a share of the norm of the whole link.
        return system.problem_on([u.h for u in whole.users], [r.h for r in whole.receivers])

    true = problem(channels.h_ir, channels.h_er, channels.surface)
    if channels.h_ir_estimate is None or channels.h_er_estimate is None:
        return true, true
    return problem(channels.h_ir_estimate, channels.h_er_estimate, channels.surface_estimate), true


def surface(system: System, reflection: Any) -> solvers.Surface:
    """A drawn surface, noise-normalised like the system's problem."""
    links = system.normalised(reflection.h_ir, reflection.h_er)
    h_ir, h_er = (each[0] if len(each) == 1 else each for each in links)
    return solvers.Surface(reflection.h_in, h_ir, h_er)
