"""The phases that a label gives a surface, for a batch of channels."""

from __future__ import annotations

import hashlib
import inspect
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline._channels import Channels, Reflection
from pipeline._study.scenario import Scenario, surface
from pipeline._study.solver import Solver
from solvers import Problem, Surface
from solvers._internal import activity, describe_error, tuned_phases


def choose_phases(solver: Solver, scenario: Scenario, channels: Channels) -> tuple[Any, Any]:
    """The surface's phases, chosen on what the transmitter knows, and the seconds that took."""
    if solver.phases in (None, "none"):
        return None, 0.0
    known = channels.surface_estimate or channels.surface
    if known is None or channels.random_phases is None:
        raise ValueError("channel.function returned no Surface here, though it did at first.")
    bits, starts = solver.resolution_at(scenario.swept)
    if solver.phases == "random":
        return rounded_down(channels.random_phases, bits), 0.0
    direct = scenario.problems(channels)[0]
    if solver.phase_function is None:
        method = "capacity" if solver.phases == "tuned" else solver.method
        began = time.perf_counter() - activity.loading_seconds()
        batch = surface(scenario.system, known)
        tuned = tuned_phases(direct, batch, method=method, bits=bits, starts=starts)
        return tuned, (time.perf_counter() - activity.loading_seconds() - began) / len(tuned)
    function = solver.phase_function.load()
    each = (surface(scenario.system, Reflection(*links)) for links in zip(*known, strict=True))
    chosen = [_users_phases(function, direct[row], one, scenario) for row, one in enumerate(each)]
    phases, seconds = zip(*chosen, strict=True)
    return np.array(phases), np.array(seconds)


def rounded_down(phases: np.ndarray, bits: int | None) -> np.ndarray:
    """Uniform angles become uniform over the multiples of 2π / 2^bits."""
    step = bits and 2 * np.pi / 2**bits
    return np.floor(phases / step) * step if step else phases


def _users_phases(
    function: Callable[..., Any], problem: Problem, known: Surface, scenario: Scenario
) -> tuple[np.ndarray, float]:
    extra = {}
    if "rng" in inspect.signature(function).parameters:
        content = int(hashlib.sha256(known.h_in.tobytes()).hexdigest(), 16)
        extra["rng"] = np.random.default_rng([scenario.seed, scenario.start, content])
    began = time.perf_counter()
    try:
        with activity.calling(problem):
            phases = np.asarray(function(problem, known, **extra))
    except (Exception, SystemExit) as error:
        raise ValueError(f"Choosing the phases raised {describe_error(error)}") from None
    seconds, shape = time.perf_counter() - began, known.h_in.shape[:1]
    if phases.shape != shape or phases.dtype.kind not in "iuf" or not np.isfinite(phases).all():
        raise ValueError(
            f"The phases have shape {phases.shape} and type {phases.dtype}; expected {shape[0]} "
            "finite angles in radians. For reflection coefficients c, return np.angle(c)."
        )
    return phases.astype(float), seconds
