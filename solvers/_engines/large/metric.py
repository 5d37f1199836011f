"""The preconditioner: an operator close to the Hessian of F, whose inverse costs O(n³).

Write M = Σ ν_j M_j and N = M - K_A + K_B. The Hessian's part that is linear over the complex
numbers takes a change Δ of V to

    K_B Δ (T_B - T_A)  +  M Δ (I - T_A)  +  N Δ T_A,

and a change of W to M Δ. At the optimum all six matrices are positive semidefinite, and the rest of
the Hessian at most doubles this, at any signal-to-noise ratio. In the pencil's coordinates two of
the right factors are diagonal, and we keep the diagonal of the third. So each column has a system
of its own, and columns whose coefficients are alike share one. The penalty's 2 J^T σ J enters
exactly, by Woodbury's identity.

Where W jams, its columns also get their own dual slack. That is a rougher fit, but keeps them away
from the IR.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from solvers._engines.large.large_program import adjoint, gram
from solvers._engines.large.merit import Merit

_ALIKE = 8.0  # columns share a system if their coefficients agree within this factor
_TINY = 1e-30


class Metric:
    def __init__(self, merit: Merit, damping: float) -> None:
        self.merit = merit
        self.mixing, coefficients = _column_coordinates(merit)
        kinds, self.columns = _alike(coefficients)
        self.inverses = _inverses(merit, kinds, damping)
        self.schur = _factor(self._coupling() + np.diag(1 / (2 * merit.sigma)))

    def solve(self, residual: np.ndarray) -> np.ndarray:
        free = self._without_penalty(residual)
        return free - self.correction(self.merit.slopes(free))

    def correction(self, slopes: np.ndarray) -> np.ndarray:
        """The shortest Δ with J Δ = `slopes`, as far as the penalty insists on each."""
        amounts = cho_solve(self.schur, slopes, check_finite=False)
        return self._without_penalty(self.merit.normals(amounts))

    def fitted_multipliers(self) -> np.ndarray:
        """Those that a step would lead to. They are free of the rounding that ρ amplifies in ν."""
        slopes = self.merit.slopes(self._without_penalty(self.merit.gradient))
        nu = self.merit.nu
        return np.maximum(nu - cho_solve(self.schur, slopes, check_finite=False), 0.01 * nu)

    def _without_penalty(self, residual: np.ndarray) -> np.ndarray:
        mixed = residual @ self.mixing
        for inverse, columns in zip(self.inverses, self.columns, strict=True):
            mixed[:, columns] = inverse @ mixed[:, columns]
        return mixed @ adjoint(self.mixing)

    def _coupling(self) -> np.ndarray:
        """J P⁻¹ J^T, for the metric P without the penalty."""
        constraints, heard = self.merit.constraints, self.merit.point.heard @ self.mixing
        used = np.zeros((len(heard), len(heard)))
        for inverse, columns in zip(self.inverses, self.columns, strict=True):
            between = constraints.heard(adjoint(constraints.heard(inverse)))
            used += (between * gram(heard[:, columns].T)).real
        return constraints.weights @ (constraints.weights @ used).T


def _column_coordinates(merit: Merit) -> tuple[np.ndarray, np.ndarray]:
    """The pencil's basis, and each column's coefficients of K_B, M, N and the slack of jamming."""
    point, width = merit.point, merit.point.x.shape[1]
    values, vectors = np.linalg.eigh(point.error)
    whitening = vectors / np.sqrt(np.maximum(values, 1e-16))
    gains, rotation = np.linalg.eigh(adjoint(whitening) @ point.gain @ whitening)
    basis = whitening @ rotation
    used = np.abs(np.vecdot(basis.T, (point.used @ basis).T))
    mixing, coefficients = np.eye(width, dtype=complex), np.tile([0.0, 1.0, 0.0, 1.0], (width, 1))
    mixing[: point.streams, : point.streams] = basis / np.sqrt(1 + used)
    of_v = np.column_stack([np.abs(gains), used, np.ones_like(used), np.zeros_like(used)])
    coefficients[: point.streams] = of_v / (1 + used)[:, None]
    return mixing, coefficients


def _alike(coefficients: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Typical coefficients for each group of similar columns, and the groups."""
    logs = np.log(coefficients + _TINY)
    _, group = np.unique(np.round(logs / np.log(_ALIKE)), axis=0, return_inverse=True)
    columns = [np.flatnonzero(group.ravel() == g) for g in range(group.max(initial=-1) + 1)]
    return np.exp([logs[c].mean(axis=0) for c in columns]).reshape(-1, 4), columns


def _inverses(merit: Merit, kinds: np.ndarray, damping: float) -> list[np.ndarray]:
    point = merit.point
    diagonal, basis, m = point.program.weighted(merit.row_weights, damping)
    k_ir, k_er = point.tangents
    floor = 0.5 * damping * gram(basis)
    z = 0.0 if (jamming := point.jamming) is None else _magnitude(m - jamming)
    m, n = _magnitude(m), _magnitude(m - k_ir + k_er)
    inverses = (_inverse(k * k_er + a * m + t * n + j * z + floor) for k, a, t, j in kinds)
    if basis.shape[1] == len(basis):
        return list(inverses)
    # What no receiver hears costs only its diagonal part.
    heard = _inverse(gram(basis, diagonal))
    return [np.diag(1 / diagonal) + basis @ (each - heard) @ adjoint(basis) for each in inverses]


def _factor(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """Constraints that depend on each other, as a target and an equal cap do, may need a shift."""
    diagonal = np.diag(np.abs(matrix).max(axis=1))
    for shift in (0, 1e-13, 1e-11, 1e-9, 1e-6):
        with suppress(np.linalg.LinAlgError):
            return cho_factor(matrix + shift * diagonal, check_finite=False)
    return np.sqrt(len(matrix) * diagonal), False


def _inverse(block: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(block + 1e-14 * np.diag(block.diagonal()))
    return (inverse + adjoint(inverse)) / 2


def _magnitude(matrix: np.ndarray) -> np.ndarray:
    """The Hermitian matrix with its negative eigenvalues mirrored."""
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(matrix)
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    return gram(adjoint(vectors), np.abs(values))
