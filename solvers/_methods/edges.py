"""The edge of feasibility: the least budget, or the largest factor on the targets."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from solvers._methods.feasibility import raised
from solvers._methods.route import is_papers
from solvers._model.batch import alike_in_constraints
from solvers._model.constraints import Constraints
from solvers._model.normalised import normalised_in_basis
from solvers._model.problem import Problem
from solvers._model.rows import Rows
from solvers._model.solution import adjoint

_NEWTON_STEPS = 30
_PRECISION = 1e-8
_NEARLY = 0.999


def largest_factor(flat: Problem) -> np.ndarray:
    """For problems that each have a target."""
    return _by_pattern(flat, largest_factor_of, lambda factor: factor)


def largest_factor_of(constraints: Rows) -> np.ndarray:
    return _raised(constraints)[0]


def largest_factor_and_slopes(flat: Problem) -> tuple[np.ndarray, np.ndarray]:
    """For feasible problems with a target: that factor, and its logarithm's slope in the channels.

    By the envelope theorem, the factor changes as the Lagrangian of its program does.
    """
    from solvers._model.gradient import slopes_of_loads

    factor, slopes = np.empty(flat.shape), np.zeros_like(flat._stacked())
    for group in alike_in_constraints(flat):
        part = flat[group]
        if is_papers(part):
            left, values, right = np.linalg.svd(part.h_er, full_matrices=False)
            factor[group] = part.power_budget * values[:, 0] ** 2 / part.energy_target
            slopes[group, part.n_ir :] = 2 * left[..., :1] * right[:, :1] / values[:, :1, None]
            continue
        basis, (rows, slots, levels, _) = normalised_in_basis(part)
        harder, unit = _out_of_reach(rows)
        found, targets = raised(harder, np.inf), rows.signs < 0
        factor[group] = unit * found.bound
        y = found.multipliers / found.multipliers[:, targets].sum(axis=1, keepdims=True)
        y *= np.where(targets, 1 / unit[:, None], -1) / found.bound[:, None]
        weights = np.zeros((len(group), len(Constraints(part))))
        weights[:, slots] = y[:, 1:] / levels
        beams = basis @ found.beams * np.sqrt(part.power_budget)[:, None, None]
        slopes[group] = slopes_of_loads(part, beams, weights)
    return factor, slopes


def least_budget(flat: Problem) -> np.ndarray:
    """For feasible problems. It is 0 without a target."""
    shares, aimed = np.zeros(flat.shape), np.flatnonzero(Constraints(flat).has_target)
    shares[aimed] = _by_pattern(flat[aimed], _least_share, lambda factor: 1 / factor)
    return np.minimum(shares, 1) * flat.power_budget


def _by_pattern(
    flat: Problem, general: Callable[[Rows], np.ndarray], papers: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    found = np.empty(flat.shape)
    for group in alike_in_constraints(flat):
        part = flat[group]
        if is_papers(part):
            found[group] = papers(part.power_budget * _top_gain(part.h_er) / part.energy_target)
        else:
            found[group] = general(normalised_in_basis(part)[1].rows)
    return found


def _top_gain(h: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(h @ adjoint(h))[:, -1]


def _least_share(constraints: Rows) -> np.ndarray:
    """Newton's method from below, since the targets' largest factor is concave in the budget."""
    share, todo = 1 / _most_factor(constraints), np.arange(len(constraints.h))
    for _ in range(_NEWTON_STEPS):
        factor, slope = _raised(_at_budget(constraints.at(todo), share[todo]))
        growth = np.maximum(1 - factor, 0) / np.maximum(slope, 1e-300)
        share[todo] = np.minimum(share[todo] * (1 + growth), 1)
        # The factor is proportional to the budget for as long as no other ceiling binds.
        exact = np.minimum(growth, 1) < _PRECISION
        exact |= (factor - slope < _PRECISION * factor) & (sum(constraints.signs > 0) == 1)
        if not len(todo := todo[~exact & (share[todo] < 1)]):
            break
    return share


def leanest_beams(constraints: Rows) -> np.ndarray:
    """The beams of least power that deliver nearly the largest multiple of feasible targets."""
    factor = np.maximum(_NEARLY * _raised(constraints)[0], 1)
    constraints = _scaled(constraints, np.where(constraints.signs < 0, factor[:, None] ** -0.5, 1))
    share = np.minimum(_least_share(constraints) * (1 + 100 * _PRECISION), 1)
    beams = raised(_out_of_reach(_at_budget(constraints, share))[0], np.inf).beams
    return beams * np.sqrt(share)[:, None, None]


def _raised(constraints: Rows) -> tuple[np.ndarray, np.ndarray]:
    """The targets' largest factor, and its slope in the logarithm of the budget."""
    factor, slope = np.zeros((2, len(constraints.h)))
    heard = np.flatnonzero(_most_factor(constraints) > 0)
    harder, unit = _out_of_reach(constraints.at(heard))
    found = raised(harder, np.inf)
    factor[heard] = unit * found.bound
    slope[heard] = (
        unit * found.multipliers[:, 0] / found.multipliers[:, constraints.signs < 0].sum(axis=1)
    )
    return factor, slope


def _out_of_reach(constraints: Rows) -> tuple[Rows, np.ndarray]:
    """Targets that are raised by a factor, so that the search for room never stops early."""
    factor = 2 * _most_factor(constraints)
    return _scaled(constraints, np.where(constraints.signs < 0, factor[:, None] ** -0.5, 1)), factor


def _most_factor(constraints: Rows) -> np.ndarray:
    """No receiver gets more than all that its antennas can gather."""
    return constraints.gains()[:, constraints.signs < 0].min(axis=1)


def _at_budget(constraints: Rows, share: np.ndarray) -> Rows:
    return _scaled(
        constraints, np.where(np.arange(len(constraints.signs)) > 0, np.sqrt(share[:, None]), 1)
    )


def _scaled(constraints: Rows, amplitudes: np.ndarray) -> Rows:
    return constraints._replace(h=constraints.h * constraints.per_row(amplitudes)[:, :, None])
