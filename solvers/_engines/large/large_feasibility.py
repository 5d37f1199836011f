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

from solvers._engines.large.multiplier_method import search
from solvers._engines.large.point import Point
from solvers._engines.large.program import Limits, Program, adjoint, one_thread

_ROOMY = 1.5  # a factor that is not worth raising
_LEAST_GAP = 1e-13


class Found(NamedTuple):
    beams: np.ndarray  # (n, n), nonsingular and below every ceiling
    multipliers: np.ndarray  # the best proof
    factor: float  # the least share of a target that the beams deliver
    bound: float  # on that share, by the multipliers


def raise_targets_alone(
    h: np.ndarray, edges: np.ndarray, signs: np.ndarray, surely: float
) -> Found:
    """Stop once t is well above 1, or is proved to be below 1 - `surely`."""
    limits = Limits.of(h, edges, signs)
    with one_thread():
        best, multipliers, bound = _aimed_beams(limits), np.zeros(len(limits.bounds)), np.inf
        factor = unit = _factor(limits, best)
        steps = search(_with_antenna(limits, best, unit), _LEAST_GAP) if 0 < unit < _ROOMY else ()
        for progress in steps:
            x, error = progress.merit.point.x[:-1], progress.error
            if (reached := _factor(limits, x)) > factor:
                best, factor = x, reached
            if factor - 1 > min(10 * error, _ROOMY - 1):
                break
            if error < 0.1 * (1 - factor):
                y, proved = _proof(limits, progress.merit.nu / np.where(limits.bounds < 0, unit, 1))
                if proved < bound:
                    multipliers, bound = y, proved
            if bound < 1 - surely or progress.is_within(_LEAST_GAP, _LEAST_GAP):
                break
        beams = _nonsingular(limits, best, factor)
    return Found(beams, multipliers, _factor(limits, beams), bound)


def _aimed_beams(limits: Limits) -> np.ndarray:
    """A beam for each target: the cheapest that meets it, if all ceilings had one price."""
    silent = np.zeros((0, limits.n))
    program = Program(silent, silent, limits, 0, 0)
    (_, basis, m), heard = program.evenly_priced, limits.h @ program.span
    # On factors, a cap of any tightness can have its full price.
    capped = heard[limits.mixed(1.0 * (limits.bounds > 0))[limits.n :] > 0]
    root = np.linalg.qr(np.concatenate([capped, adjoint(np.linalg.cholesky(m))])).R
    cheapest = solve_triangular(root, solve_triangular(root, adjoint(heard), trans="C"))
    beams = [np.zeros((limits.n, 0))]
    for weights in limits.weights[np.flatnonzero(limits.bounds < 0)].toarray():
        rows = weights[limits.n :] < 0
        gains, vectors = np.linalg.eigh(heard[rows] @ cheapest[:, rows])
        beams.append(basis @ cheapest[:, rows] @ vectors[:, -1:] / max(gains[-1], 1e-100))
    return np.hstack(beams)


def _with_antenna(limits: Limits, beams: np.ndarray, unit: float) -> Point:
    """The start of the search. The further antenna's power is t / `unit`."""
    n, targets = limits.n, limits.bounds < 0
    scaled = sparse.csr_array(sparse.diags_array(np.where(targets, 1 / unit, 1)) @ limits.weights)
    asked = sparse.csr_array(1.0 * targets[:, None])
    weights = sparse.hstack([scaled[:, :n], asked, scaled[:, n:]], format="csr")
    wider = Limits(np.pad(limits.h, ((0, 0), (0, 1))), weights, 1.0 * ~targets, limits.shares)
    width = max(limits.useful_beams, beams.shape[1])
    program = Program(np.eye(1, n + 1, n), np.zeros((0, n + 1)), wider, 1, width)
    x = block_diag(beams / np.sqrt(limits.loads(beams).max()), 1)
    return Point(program, np.roll(x, 1, axis=1), 1)


def _factor(limits: Limits, x: np.ndarray) -> float:
    loads = limits.loads(x)
    return -loads[limits.bounds < 0].max(initial=-np.inf) / (loads.max() or 1)


def _proof(limits: Limits, y: np.ndarray) -> tuple[np.ndarray, float]:
    """The multipliers, with the budget's least, and the bound on t that they prove."""
    y = limits.covering(0.0, y / y[limits.bounds < 0].sum())
    return y, y[limits.bounds > 0].sum() + limits.rounding(y)


def _nonsingular(limits: Limits, x: np.ndarray, factor: float) -> np.ndarray:
    """A square factor of X X^H and some isotropic power, which takes a part of what is to spare."""
    unit = np.eye(limits.n)
    share = np.clip(0.2 * (1 - 1 / factor), 1e-15, 0.2) if factor > 0 else 1.0
    parts = [((1 - share), x), (share, unit)]
    stack = [np.sqrt(part / (limits.loads(y).max() or 1)) * adjoint(y) for part, y in parts]
    root = adjoint(np.linalg.qr(np.concatenate(stack)).R)
    return root / np.sqrt(limits.loads(root).max())
