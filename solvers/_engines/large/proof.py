"""The certificate at a point of low rank.

At the optimum M ⪰ 0, N = M - K_A + K_B ⪰ 0 and N V = 0. The enhanced channel Ã = A + N then has
the IR's rate at S₀ = V V^H, and the tangent of its secrecy rate there is M. So the bound is tight.

It stays tight for any smaller N that keeps Ã above A and B. We go half way down to N (N + M)⁻¹ N,
so that the tangent has room below M for errors, and Ã has room above A and B.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.large.large_program import LinearConstraints, adjoint, gram, inner
from solvers._engines.large.merit import Merit
from solvers._engines.large.metric import Metric
from solvers._engines.large.point import Point


class Enhanced(NamedTuple):
    """Ã = B + Y Y^H ⪰ A for one eavesdropper, and the weight of its tangent."""

    h_er: np.ndarray
    y: np.ndarray  # Y^H
    weight: float = 1.0


class Proof(NamedTuple):
    channels: list[Enhanced]
    root: np.ndarray  # S₀ = L L^H
    multipliers: np.ndarray
    bound: float  # in nats
    rounding: float  # what rounding, here or in the checker, can change in it

    @classmethod
    def of(
        cls,
        constraints: LinearConstraints,
        channels: list[Enhanced],
        root: np.ndarray,
        nu: np.ndarray,
    ) -> Proof:
        """f(S₀) - Tr(∇ S₀) + Σ ν_j b_j, where the budget's ν makes Σ ν_j M_j ⪰ ∇."""
        offset, gradient, size = 0.0, np.zeros((constraints.n, constraints.n), complex), 0.0
        for h_er, y, weight in channels:
            f, z = _tangent(h_er, y, root)
            offset += weight * (f - inner(z @ root, z @ root))
            gradient += weight * gram(z)
            size += weight * (inner(h_er, h_er) + inner(y, y))
        bound = offset + constraints.covering(gradient, nu) @ constraints.bounds
        return cls(channels, root, nu, bound, np.finfo(float).eps * (4 * size + 64))

    @property
    def safe_bound(self) -> float:
        return self.bound + self.rounding


def prove(merit: Merit, margin: float) -> Proof:
    """The bound is valid at any point. At the optimum it is at most three margins above the rate.

    One margin on the budget and one on all the ceilings keep M positive, and a third covers the
    errors of N in the directions that the ceilings make dear.
    """
    point, constraints = merit.point, merit.constraints
    nu = Metric(merit, 1e-9 * merit.nu.sum()).fitted_multipliers()
    ceilings = np.where(constraints.bounds > 0, nu, 0)
    more = ceilings * min(margin / ceilings.sum(), 1e-3)
    y = _enhancement(point, nu, more + margin * np.eye(1, len(nu))[0])
    return Proof.of(constraints, [Enhanced(point.program.h_er, y)], point.signal, nu + 2 * more)


def _enhancement(point: Point, nu: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Y^H for Ã = A + N, where N is made to vanish on V and to be positive."""
    program, span, (k_ir, k_er) = point.program, point.program.span, point.tangents
    m, spare = (
        program.weighted(program.constraints.mixed(each), 0).m for each in (nu + more, more)
    )
    # Projecting in the margin's own norm cannot enlarge the margin.
    v = np.linalg.qr(adjoint(span) @ point.signal).Q
    off_v = np.eye(len(v)) - v @ np.linalg.solve(adjoint(v) @ spare @ v, adjoint(v) @ spare)
    raised = _positive_root(adjoint(off_v) @ (m - k_ir + k_er) @ off_v) @ off_v
    # N (N + M)⁻¹ N is N less the parallel sum of N and M, which is below them both.
    least = adjoint(np.linalg.qr(np.vstack([raised, _positive_root(m)])).Q[: len(raised)]) @ raised
    a, b = gram(program.h_ir @ span) + (gram(raised) + gram(least)) / 2, gram(program.h_er @ span)
    return _positive_root(a - b) @ adjoint(span)


def _tangent(h_er: np.ndarray, y: np.ndarray, root: np.ndarray) -> tuple[float, np.ndarray]:
    """f(S₀), and Z with ∇ = Z^H Z. The rows after H_E's own give both without cancellation."""
    h, n_er = np.concatenate([h_er, y]), len(h_er)
    r = np.linalg.qr(np.concatenate([adjoint(h @ root), np.eye(len(h))])).R
    return 2 * np.log(np.abs(r.diagonal()[n_er:])).sum(), np.linalg.solve(adjoint(r), h)[n_er:]


def _positive_root(matrix: np.ndarray) -> np.ndarray:
    """R with R^H R the positive part of a Hermitian matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return adjoint(vectors[:, values > 0] * np.sqrt(values[values > 0]))
