"""From the design that trusts the estimate to one that holds up under the errors."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from solvers._engines.shared.quasi_newton import Evaluation, maximise
from solvers._methods.robust.chance import Chances
from solvers._methods.robust.draws import LowRate, promise, uncertain_channels
from solvers._model.constraints import Constraints, link_errors
from solvers._model.link_rates import as_matrices, as_reals
from solvers._model.normalised import Normalised, normalised
from solvers._model.options import RobustOptions
from solvers._model.problem import Problem
from solvers._model.rows import Rows
from solvers._model.seeded import gaussians
from solvers._model.solution import adjoint

_PENALTIES = (20.0, 60.0, 200.0, 1000.0)  # of the augmented Lagrangian, one for each round
_EVALUATIONS = 60  # in a round
_TOLERANCE = 2e-4  # nats
_STIR = 0.15  # the amplitude of the random part of the start: beams that are zero would stay so
_START = 2
_TINY = 1e-100  # caps of zero may leave no beam at all


class Designs(NamedTuple):
    beams: np.ndarray  # [V, F] at a budget of 1
    promised: np.ndarray  # NaN where none was found


def improved(flat: Problem, trusting: np.ndarray, streams: int, options: RobustOptions) -> Designs:
    """The designs for problems that share their constraints' pattern and their uncertain links."""
    key, constraints = (options.seed, options.start), normalised(flat)
    allowed = np.eye(flat.n_tx) if constraints.allowed is None else constraints.allowed
    chances, links = chances_of(flat, constraints, options.outage), uncertain_channels(flat)
    low_rate = LowRate(links, streams, options.outage, key)

    stir = gaussians(trusting.shape[1:], *key, _START)
    start = allowed @ (trusting + _STIR * stir / np.linalg.norm(stir))
    maximised = _maximised(low_rate, chances, start)
    best, highest = np.zeros_like(start), np.full(len(start), -np.inf)
    # With small errors the trusting design, moved onto the constraints, is hard to beat.
    for candidate in (trusting, maximised):
        x, found = chances.settled(candidate)
        value = low_rate(x, np.arange(len(x)))[0]
        wins = found & (value > highest)
        best[wins], highest[wins] = x[wins], value[wins]
    promised = promise(links, best, streams, options.outage, key)
    return Designs(best, np.where(highest > -np.inf, promised, np.nan))


def chances_of(flat: Problem, constraints: Normalised, outage: float) -> Chances:
    entries, heights = Constraints(flat).entries, flat._heights
    of_links, errors = link_errors(flat), np.zeros(constraints.rows.h.shape[:2])
    links: list[list[slice]] = [[] for _ in constraints.rows.signs]
    for j, slot in enumerate(constraints.slots):
        top = constraints.rows.edges[j + 1]
        for link, weight in entries[slot].weights.items():
            links[j + 1].append(rows := slice(top, top + heights[link]))
            error = weight * of_links[:, link] * flat.power_budget / constraints.levels[:, j]
            errors[:, rows], top = error[:, None], rows.stop
    return Chances(constraints.rows, errors, links, outage, constraints.allowed)


def _maximised(low_rate: LowRate, chances: Chances, x: np.ndarray) -> np.ndarray:
    """The method of multipliers, with the constraints made linear anew in each round."""
    rows = chances.near(x)
    fullest = rows.energies(x)[:, rows.signs > 0].max(axis=1)
    x = x / np.sqrt(fullest + _TINY)[:, None, None]
    unit = np.linalg.norm(x, axis=(1, 2), keepdims=True) + _TINY
    multipliers = np.zeros((len(x), len(rows.signs)))
    for penalty in _PENALTIES:
        lagrangian = _Lagrangian(low_rate, chances.near(x), multipliers, penalty, chances.allowed)
        result = maximise(
            partial(lagrangian.objective, unit),
            as_reals(x / unit),
            tolerance=_TOLERANCE,
            evaluations=_EVALUATIONS,
            largest_step=0.1,
        )
        x = unit * as_matrices(result.x, x.shape[1])
        multipliers = lagrangian.updated(lagrangian.rows.energies(x), slice(None))
    return x


class _Lagrangian(NamedTuple):
    low_rate: LowRate
    rows: Rows
    multipliers: np.ndarray
    penalty: float
    allowed: np.ndarray | None

    def updated(self, energies: np.ndarray, places: np.ndarray | slice) -> np.ndarray:
        """The multipliers after the update of the method of multipliers, at these energies."""
        misses = self.rows.signs * np.log(energies + 1e-300)
        return np.maximum(self.multipliers[places] + self.penalty * misses, 0)

    def objective(self, unit: np.ndarray, parts: np.ndarray, places: np.ndarray) -> Evaluation:
        rows = self.rows.at(places)
        x = unit[places] * as_matrices(parts, rows.h.shape[2])
        (value, slope), energies = self.low_rate(x, places), rows.energies(x)
        multipliers = self.updated(energies, places)
        forces = rows.per_row(rows.signs * multipliers / (energies + 1e-300))
        slope -= adjoint(rows.h) @ (forces[:, :, None] * (rows.h @ x))
        if self.allowed is not None:
            slope = self.allowed[places] @ slope
        value -= (multipliers**2).sum(axis=1) / (2 * self.penalty)
        return Evaluation(value, as_reals(2 * unit[places] * slope))
