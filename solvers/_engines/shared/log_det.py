"""The derivatives of L(H, X) = log det(I + H X X^H H^H), of which every rate is made.

For A = H^H H, W = I + X^H A X, U = A X W⁻¹ and K = A - U W U^H, the derivative of L along Δ is
2 Re Tr(U^H Δ), and the second is 2 Tr(Δ^H K Δ W⁻¹) - 2 Re Tr((U^H Δ)²).
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._lanes.algebra import copy, gram, identity
from solvers._lanes.compiling import compiled
from solvers._lanes.storage import Matrix
from solvers._lanes.triangular import root_of_identity_plus, solve_lower


class LogDet(NamedTuple):
    u: Matrix
    k: Matrix
    inverse_w: Matrix


@compiled
def log_det_at(h: Matrix, x: Matrix) -> LogDet:
    heard = h @ x
    whitened = solve_lower(root_of_identity_plus(heard), h)  # K is its Gram matrix, and U = K X
    half = solve_lower(root_of_identity_plus(copy(heard.H)), identity(x, x.columns, x.columns))
    return LogDet(whitened.H @ (whitened @ x), gram(whitened), gram(half))
