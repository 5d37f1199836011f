"""The largest common factor t of the targets, or multipliers that prove it to be below 1.

The search for the best rate finds it too. Add an antenna that only an imagined IR hears, and that
no ceiling counts, and let every target ask for as much as that antenna sends. The rate then grows
with t, and the beams W do the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, solve_triangular

from solvers._engines.large.large_program import LinearConstraints, Program, adjoint, one_thread
from solvers._engines.large.multiplier_method import search
from solvers._engines.large.point import Point

_ROOMY = 1.5  # a factor that is not worth raising
_LEAST_GAP = 1e-13


class RaisedTargets(NamedTuple):
    beams: np.ndarray  # (n, n), nonsingular and below every ceiling
    multipliers: np.ndarray  # the best proof
    factor: float  # the least share of a target that the beams deliver
    bound: float  # on that share, by the multipliers


def raise_targets_alone(
    h: np.ndarray, edges: np.ndarray, signs: np.ndarray, surely: float
) -> RaisedTargets:
    """Stop once t is well above 1, or is proved to be below 1 - `surely`."""
    constraints = LinearConstraints.of(h, edges, signs)
    with one_thread():
        best, multipliers, bound = (
            _aimed_beams(constraints),
            np.zeros(len(constraints.bounds)),
            np.inf,
        )
        factor = unit = _factor(constraints, best)
        steps = (
            search(_with_antenna(constraints, best, unit), _LEAST_GAP) if 0 < unit < _ROOMY else ()
        )
        for progress in steps:
            x, error = progress.merit.point.x[:-1], progress.error
            if (reached := _factor(constraints, x)) > factor:
                best, factor = x, reached
            if factor - 1 > min(10 * error, _ROOMY - 1):
                break
            if error < 0.1 * (1 - factor):
                y, proved = _proof(
                    constraints, progress.merit.nu / np.where(constraints.bounds < 0, unit, 1)
                )
                if proved < bound:
                    multipliers, bound = y, proved
            if bound < 1 - surely or progress.is_within(_LEAST_GAP, _LEAST_GAP):
                break
        beams = _nonsingular(constraints, best, factor)
    return RaisedTargets(beams, multipliers, _factor(constraints, beams), bound)


def _aimed_beams(constraints: LinearConstraints) -> np.ndarray:
    """A beam for each target: the cheapest that meets it, if all ceilings had one multiplier."""
    silent = np.zeros((0, constraints.n))
    program = Program(silent, silent, constraints, 0, 0)
    (_, basis, m), heard = program.evenly_weighted, constraints.h @ program.span
    # On factors, a cap of any tightness can have its full multiplier.
    capped = heard[constraints.mixed(1.0 * (constraints.bounds > 0))[constraints.n :] > 0]
    root = np.linalg.qr(np.concatenate([capped, adjoint(np.linalg.cholesky(m))])).R
    cheapest = solve_triangular(root, solve_triangular(root, adjoint(heard), trans="C"))
    beams = [np.zeros((constraints.n, 0))]
    for weights in constraints.weights[np.flatnonzero(constraints.bounds < 0)].toarray():
        rows = weights[constraints.n :] < 0
        gains, vectors = np.linalg.eigh(heard[rows] @ cheapest[:, rows])
        beams.append(basis @ cheapest[:, rows] @ vectors[:, -1:] / max(gains[-1], 1e-100))
    return np.hstack(beams)


def _with_antenna(constraints: LinearConstraints, beams: np.ndarray, unit: float) -> Point:
    """The start of the search. The further antenna's power is t / `unit`."""
    n, targets = constraints.n, constraints.bounds < 0
    scaled = sparse.csr_array(
        sparse.diags_array(np.where(targets, 1 / unit, 1)) @ constraints.weights
    )
    asked = sparse.csr_array(1.0 * targets[:, None])
    weights = sparse.hstack([scaled[:, :n], asked, scaled[:, n:]], format="csr")
    wider = LinearConstraints(
        np.pad(constraints.h, ((0, 0), (0, 1))), weights, 1.0 * ~targets, constraints.shares
    )
    width = max(constraints.useful_beams, beams.shape[1])
    program = Program(np.eye(1, n + 1, n), np.zeros((0, n + 1)), wider, 1, width)
    x = block_diag(beams / np.sqrt(constraints.loads(beams).max()), 1)
    return Point(program, np.roll(x, 1, axis=1), 1)


def _factor(constraints: LinearConstraints, x: np.ndarray) -> float:
    loads = constraints.loads(x)
    return -loads[constraints.bounds < 0].max(initial=-np.inf) / (loads.max() or 1)


def _proof(constraints: LinearConstraints, y: np.ndarray) -> tuple[np.ndarray, float]:
    """The multipliers, with the budget's least, and the bound on t that they prove."""
    y = constraints.covering(0.0, y / y[constraints.bounds < 0].sum())
    return y, y[constraints.bounds > 0].sum() + constraints.rounding(y)


def _nonsingular(constraints: LinearConstraints, x: np.ndarray, factor: float) -> np.ndarray:
    """A square factor of X X^H and some isotropic power, which takes a part of what is to spare."""
    unit = np.eye(constraints.n)
    share = np.clip(0.2 * (1 - 1 / factor), 1e-15, 0.2) if factor > 0 else 1.0
    parts = [((1 - share), x), (share, unit)]
    stack = [np.sqrt(part / (constraints.loads(y).max() or 1)) * adjoint(y) for part, y in parts]
    root = adjoint(np.linalg.qr(np.concatenate(stack)).R)
    return root / np.sqrt(constraints.loads(root).max())
