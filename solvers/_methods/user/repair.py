"""Designs that miss their constraints by a little, moved onto them.

A design X = [V, F] becomes T X for a matrix T near the identity. So it gains no stream, and no
artificial noise if it had none.
"""

from __future__ import annotations

import numpy as np

from solvers._methods.user.designs import NEAR, Beams
from solvers._model.batch import alike_in_constraints
from solvers._model.normalised import moved_onto, normalised
from solvers._model.problem import Problem
from solvers._model.rows import row_powers
from solvers._model.scoring import Fault, Tolerance, faults, score
from solvers._model.seeded import gaussians

# A conic solver's error is a share of the budget, and not of a cap that is zero or nearly so.
_NEARLY = Tolerance(NEAR, faint=1e-4, stray=NEAR)
_NUDGES = (0.0, 0.03, 0.1)  # for beams at which an energy is stationary, such as an eigenvector
_ENTRIES = 2**22  # of the constraints' matrices, at a time


def repaired(flat: Problem, beams: Beams) -> Beams:
    """The reasons gain each real violation, with its remedy."""
    x, streams = np.concatenate([beams.signal, beams.noise], axis=2), beams.signal.shape[2]
    missed = {i: f for i, f in _faults(flat, x, streams).items() if i not in beams.reasons}
    if not missed:
        return beams
    at = np.array(sorted(missed))
    far = {int(at[i]): f for i, f in _faults(flat[at], x[at], streams, _NEARLY).items()}
    near = at[~np.isin(at, list(far))]
    x[near], done = _moved(flat[near], x[near], streams)
    far |= {index: missed[index] for index in near[~done].tolist()}
    altered = beams.altered.copy()
    altered[near] = True
    reasons = {index: f"{fault.words} {fault.remedy}" for index, fault in far.items()}
    return Beams(x[..., :streams], x[..., streams:], altered, reasons | beams.reasons)


def _faults(flat: Problem, x: np.ndarray, streams: int, *tolerance: Tolerance) -> dict[int, Fault]:
    designs = x[..., :streams], x[..., streams:]
    return faults(flat, designs, score(flat, *designs), np.ones(len(x), bool), *tolerance)


def _moved(flat: Problem, x: np.ndarray, streams: int) -> tuple[np.ndarray, np.ndarray]:
    """The beams, and where they are valid. Scaling to the budget is often enough."""
    spent = row_powers(x).sum(axis=1) / flat.power_budget
    moved = x / np.sqrt(np.maximum(spent, 1))[:, None, None]
    todo = np.array(sorted(_faults(flat, moved, streams)), int)
    for nudge in _NUDGES:
        if len(todo):
            stir = nudge * gaussians((flat.n_tx, flat.n_tx)) / np.sqrt(flat.n_tx)
            moved[todo] = _projected(flat[todo], x[todo] + stir @ x[todo])
            todo = todo[sorted(_faults(flat[todo], moved[todo], streams))]
    done = ~np.isin(np.arange(len(x)), todo)
    return np.where(done[:, None, None], moved, x), done


def _projected(flat: Problem, x: np.ndarray) -> np.ndarray:
    amplitude = np.sqrt(flat.power_budget)[:, None, None]
    x, rows = x / amplitude, 2 * (flat.n_tx + sum(flat._heights))
    for group in alike_in_constraints(flat, _ENTRIES // rows**2):
        constraints, _, _, allowed = normalised(flat[group])
        if allowed is None:
            x[group] = moved_onto(constraints, x[group])
        else:
            constraints = constraints._replace(h=constraints.h @ allowed)
            x[group] = allowed @ moved_onto(constraints, allowed @ x[group])
    return x * amplitude
