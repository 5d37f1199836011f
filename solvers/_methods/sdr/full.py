"""The best covariance for a degraded channel, from the paper's linear matrix inequality.

With F = A - B ⪰ 0 the rate of a covariance X is concave. It equals the largest
log det(I + F^½ Y F^½) over the Y with

    [ X - Y    X H_E^H         ]
    [ H_E X    I + H_E X H_E^H ]  ⪰ 0.

As printed, this loses digits as the power grows. Here it is posed in the energy frame, where
H_E = B^½ is diagonal, after subtracting H_E times the first block row from the second, and
likewise for the columns. That leaves [[X - Y, Y H_E], [H_E Y, I - H_E Y H_E]] ⪰ 0.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from solvers._methods.sdr.energy_frame import EnergyFrame
from solvers._methods.sdr.semidefinite import Candidate, attempts, best_of, solve_each, square_root
from solvers._model.solution import Proposal, adjoint

if TYPE_CHECKING:
    from solvers._model.options import Options
    from solvers._model.rowspace import RowSpace

# A - B counts as semidefinite if it misses by less than this share of Tr A, which is rounding.
_ROUNDING = 1e-13


def propose(space: RowSpace, options: Options) -> Proposal:
    return solve_each(
        space, lambda frame: best_of(_candidates(frame)), space.streams, _exempt(space)
    )


def _exempt(space: RowSpace) -> dict[int, str]:
    """The problems that miss the paper's conditions, each with the reason."""
    streams, n_tx = space.problem.streams, space.problem.n_tx
    if streams < n_tx:
        reason = f"sdr_full needs a stream for each of the {n_tx} transmit antennas, not {streams}."
        return dict.fromkeys(range(space.count), reason)
    f = adjoint(space.h_ir) @ space.h_ir - space.gains[:, None] * np.eye(space.n)
    indefinite = np.linalg.eigvalsh(f)[:, 0] < -_ROUNDING * np.abs(space.h_ir**2).sum(axis=(1, 2))
    reason = "The channel is not degraded: H_I^H H_I - H_E^H H_E is not positive semidefinite."
    return dict.fromkeys(np.flatnonzero(indefinite).tolist(), reason)


def _candidates(frame: EnergyFrame) -> Iterator[Candidate]:
    for root, iterations in _solve_inequality(frame):
        yield Candidate(root, frame.rate(root), _tangent_bound(frame, root), iterations)
        root = _polish(frame, root)
        yield Candidate(root, frame.rate(root), _tangent_bound(frame, root), 0)


def _solve_inequality(frame: EnergyFrame) -> Iterator[tuple[np.ndarray, int]]:
    """Yield each engine's point, as a feasible root of X, and its iterations."""
    import cvxpy as cp

    # The paper's matrices are D X D and W Y W, so that no entry of X or Y exceeds 1.
    d = np.sqrt(frame.most_power)
    w = 1 / np.sqrt(1 / d**2 + frame.b)
    n, g = len(d), d**2 * frame.g
    x, y = cp.Variable((n, n), hermitian=True), cp.Variable((n, n), hermitian=True)
    zero, powers = np.zeros((n, n)), cp.real(cp.diag(x))
    both = np.vstack([np.diag(w / d), -np.diag(w * np.sqrt(frame.b))])
    constraints = [
        cp.bmat([[x, zero], [zero, np.eye(n)]]) - both @ y @ both.T >> 0,
        x >> 0,
        d**2 @ powers == 1,  # the rate never falls as X grows
        g @ powers <= 0,
    ]

    # Dividing I + F^½ Y F^½ by its value at Y = I only shifts the objective.
    root = square_root(w[:, None] * (frame.a - np.diag(frame.b)) * w)
    sizes = 1 + np.linalg.norm(root, axis=0) ** 2
    k = root / np.sqrt(sizes)
    rate = cp.log_det(cp.hermitian_wrap(np.diag(1 / sizes) + k.conj().T @ y @ k))

    for iterations in attempts(cp.Problem(cp.Maximize(rate), constraints)):
        yield frame.made_feasible(d[:, None] * square_root(np.asarray(x.value))), iterations


def _gradient(frame: EnergyFrame, root: np.ndarray) -> np.ndarray:
    """The derivative of the rate with respect to the covariance, in bits."""

    def of_log_det(h: np.ndarray) -> np.ndarray:
        stacked = np.vstack([(h @ root).conj().T, np.eye(len(h))])
        z = np.linalg.solve(np.linalg.qr(stacked).R.conj().T, h)
        return z.conj().T @ z

    return (of_log_det(frame.h_ir) - of_log_det(frame.h_er)) / np.log(2)


def _tangent_bound(frame: EnergyFrame, root: np.ndarray) -> float:
    """The most that the rate's tangent plane at `root` reaches on the feasible covariances."""
    gradient = _gradient(frame, root)
    # Every μ ≥ 0 gives a bound, λ_max(∇ - μ G), which is convex in μ: bisect on its slope.
    best = np.linalg.eigvalsh(gradient)[-1]
    low, high = 0.0, max(best, 0.0)
    for _ in range(60):
        mu = (low + high) / 2
        values, vectors = np.linalg.eigh(gradient - mu * np.diag(frame.g))
        best = min(best, values[-1])
        low, high = (mu, high) if frame.g @ np.abs(vectors[:, -1]) ** 2 > 0 else (low, mu)
    return frame.rate(root) + best - np.vdot(root, gradient @ root).real


def _polish(frame: EnergyFrame, root: np.ndarray) -> np.ndarray:
    """Maximise further by SLSQP on the covariance's root."""
    from scipy.optimize import minimize

    d = np.sqrt(frame.most_power)[:, None]
    weights = np.repeat(np.array([np.ones(len(d)), frame.g]) * d.T**2, 2 * len(d), axis=1)

    def matrix(z: np.ndarray) -> np.ndarray:
        return d * z.view(complex).reshape(root.shape)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        v = matrix(z)
        return -frame.rate(v), -2 * (d * (_gradient(frame, v) @ v)).ravel().view(float)

    slack = {
        "type": "ineq",
        "fun": lambda z: np.array([1.0, 0.0]) - weights @ z**2,
        "jac": lambda z: -2 * weights * z,
    }
    start = (root / d).ravel().view(float)
    settings = {"ftol": 1e-16, "maxiter": 200}
    found = minimize(loss, start, jac=True, method="SLSQP", constraints=slack, options=settings)
    return frame.made_feasible(matrix(found.x)) if np.isfinite(found.x).all() else root
