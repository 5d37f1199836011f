"""The global optimum with artificial noise: follow the central path until the bound is met."""

from __future__ import annotations

import numpy as np

from solvers._kernels.bound import enhancement, proved_bound
from solvers._kernels.constraints import er_channel
from solvers._kernels.interior_point import (
    MU,
    RATE,
    Setting,
    advance,
    centre,
    distance_left,
    resume,
)
from solvers._kernels.pencil import rate_of, split
from solvers._lanes.algebra import copy, norm2, stacked
from solvers._lanes.compiling import Kernel
from solvers._lanes.numbers import LANES, any_lane, mask, real, where
from solvers._lanes.storage import mark, release, workspace
from solvers._lanes.transfer import group_from, load, load_number, load_vector, store, store_number

# The columns of an outcome.
ITERATIONS, CONVERGED, SIGNALS, BOUND, MULTIPLIER = range(5)
_ATTEMPTS = 8  # at a certificate, each with a smaller duality gap
_LEAST_GAP = 1e-13


@Kernel
def maximise(
    memory: np.ndarray,
    all_h_ir: np.ndarray,
    all_gains: np.ndarray,
    targets: np.ndarray,
    n_er: int,
    streams: int,
    relaxed: bool,
    tolerance: float,
    max_iterations: int,
    lapack: int,
    designs: np.ndarray,
    roots: np.ndarray,
    enhancements: np.ndarray,
    outcomes: np.ndarray,
    history: np.ndarray,
) -> None:
    """Write each design, [V, V_E] with SIGNALS columns in V, and its certificate, L and Y^H.

    A `relaxed` run ignores the limit on `streams` until it splits the covariance. Otherwise the
    problem is not convex, its optimum is local, and no certificate is made.
    """
    count, n_ir, n = all_h_ir.shape
    tolerance = max(tolerance, _LEAST_GAP)
    for first in range(0, count, LANES):
        space, (items, live) = workspace(memory), group_from(first, count)
        gains, target = load_vector(space, all_gains, items), load_number(targets, items)
        h_er = er_channel(space, gains, n_er)
        h = stacked(load(space, all_h_ir, items), h_er)
        # Where every direction harvests enough, G = I keeps the constraint without its effect.
        binding, g = gains[n - 1] < target, copy(gains)
        for i in range(n):
            g[i] = where(binding, gains[i] - target, 1)
        setting = Setting(h, n_ir, g, min(n_ir, n) if relaxed else streams, lapack)
        point = centre(setting, 0.01 * tolerance / (n + 1))

        goal, bound, iteration = real(0.5 * tolerance), real(np.inf), real(0)
        unproved, converged, start = live, mask(False), mark(space)
        for _ in range(_ATTEMPTS):
            while True:
                release(space, start)
                if history.shape[1]:
                    store_number(history, iteration, rate_of(point.at, streams), items, live)
                near = distance_left(setting, point) <= goal
                moving = unproved & ~near & (iteration < max_iterations)
                if not any_lane(moving):
                    break
                advance(setting, point, moving, 0.3 * goal / (n + 1))
                iteration += where(moving, 1, 0)
            converged = (unproved & near) | (~unproved & converged)
            if not relaxed:
                break

            y, mu = enhancement(point.at, h, n_ir), where(binding, point.numbers[MU], 0)
            proved = proved_bound(h_er, y, point.root, g, mu)
            better = unproved & (proved < bound)
            store(roots, point.root, items, better)
            store(enhancements, y, items, better)
            store_number(outcomes, real(MULTIPLIER), mu, items, better)
            bound = where(better, proved, bound)

            gap = bound - point.numbers[RATE]
            unproved &= near & (gap > 0.5 * tolerance + 1e-15 * norm2(h))
            if not any_lane(unproved):
                break
            astray = unproved & (gap > 20 * goal)
            resume(point, unproved, astray, gap)
            goal = where(unproved & ~astray, 0.2 * goal, goal)

        signals = real(0)
        for i in range(streams):
            signals += where(point.at.excess[i] > 0, 1, 0)
        store(designs, split(point.at, h, n_ir, point.root), items, live)
        for column, value in enumerate((iteration, where(converged, 1, 0), signals, bound)):
            store_number(outcomes, real(column), value, items, live)
