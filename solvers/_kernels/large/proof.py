"""The certificate at a point of low rank.

At the optimum M ⪰ 0, N = M - K_A + K_B ⪰ 0 and N V = 0. The enhanced channel Ã = A + N then has
the IR's rate at S₀ = V V^H, and the tangent of its secrecy rate there is M. So the bound is tight.

It stays tight for any smaller N that keeps Ã above A and B. We go half way down to N (N + M)⁻¹ N,
so that the tangent has room below M for errors, and Ã has room above A and B.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._kernels.large.merit import Merit
from solvers._kernels.large.metric import Metric
from solvers._kernels.large.point import Point
from solvers._kernels.large.program import Program, adjoint, gram, inner


class Proof(NamedTuple):
    enhancement: np.ndarray  # Y^H, where Ã = B + Y Y^H ⪰ A
    root: np.ndarray  # S₀ = L L^H
    multipliers: np.ndarray
    bound: float  # in nats
    rounding: float  # what rounding, here or in the checker, can change in the bound's tangent

    @property
    def safe_bound(self) -> float:
        return self.bound + self.rounding


def prove(merit: Merit, margin: float) -> Proof:
    """The bound is valid at any point. At the optimum it is about three margins above the rate.

    One margin on the budget and one on all the ceilings keep M positive, and a third covers the
    errors of N in the directions that the ceilings make dear.
    """
    point, program = merit.point, merit.point.program
    fitted = Metric(merit, 1e-9 * merit.nu.sum()).fitted_multipliers()
    ceilings = np.where(program.limits.bounds > 0, fitted, 0)
    more = ceilings * min(margin / ceilings.sum(), 1e-3)
    more[0] += margin
    y, v = _enhancement(point, fitted, more), point.signal
    more[0] -= margin
    nu = fitted + 2 * more
    size = inner(program.h_er, program.h_er) + inner(y, y)
    rounding = np.finfo(float).eps * (4 * size + 64)
    return Proof(y, v, nu, _bound(program, y, v, nu), rounding)


def _enhancement(point: Point, nu: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Y^H for Ã = A + N, where N is made to vanish on V and to be positive."""
    program, span, (k_ir, k_er) = point.program, point.program.span, point.tangents
    m, spare = (program.priced(program.limits.mixed(each), 0).m for each in (nu + more, more))
    # Projecting in the margin's own norm cannot enlarge the margin.
    v = np.linalg.qr(adjoint(span) @ point.signal).Q
    off_v = np.eye(len(v)) - v @ np.linalg.solve(adjoint(v) @ spare @ v, adjoint(v) @ spare)
    raised = _positive_root(adjoint(off_v) @ (m - k_ir + k_er) @ off_v) @ off_v
    # N (N + M)⁻¹ N is N less the parallel sum of N and M, which is below them both.
    least = (
        adjoint(np.linalg.qr(np.concatenate([raised, _positive_root(m)])).Q[: len(raised)]) @ raised
    )
    a, b = gram(program.h_ir @ span) + (gram(raised) + gram(least)) / 2, gram(program.h_er @ span)
    return _positive_root(a - b) @ adjoint(span)


def _bound(program: Program, y: np.ndarray, root: np.ndarray, nu: np.ndarray) -> float:
    """f(S₀) - Tr(∇ S₀) + Σ ν_j b_j, where the budget's ν makes Σ ν_j M_j ⪰ ∇."""
    limits, n_er = program.limits, len(program.h_er)
    h = np.concatenate([program.h_er, y])
    r = np.linalg.qr(np.concatenate([adjoint(h @ root), np.eye(len(h))])).R
    z = np.linalg.solve(adjoint(r), h)[n_er:]  # ∇ = Z^H Z
    f = 2 * np.log(np.abs(r.diagonal()[n_er:])).sum()
    return f - np.linalg.norm(z @ root) ** 2 + limits.covering(gram(z), nu) @ limits.bounds


def _positive_root(matrix: np.ndarray) -> np.ndarray:
    """R with R^H R the positive part of a Hermitian matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return adjoint(vectors[:, values > 0] * np.sqrt(values[values > 0]))
