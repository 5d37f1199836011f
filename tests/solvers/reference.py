"""The paper's iterations, transcribed in plain NumPy: one problem, all antennas, no shortcuts.

They depart from the printed algorithm only where it is wrong or silent: the linear term keeps
W_I, the multiplier λ is found to full relative accuracy, and at λ = 0 a singular subproblem gets
its solution of least norm. Channels are noise-normalised and rates are in bit/s/Hz.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import brentq

from solvers._methods.sdr.semidefinite import reduce_rank


class Block(NamedTuple):
    """One matrix X of a subproblem, which costs Tr(X^H M X) - 2 Re Tr(N^H X)."""

    factor: np.ndarray  # M = factor^H factor, which resolves M's small eigenvalues
    linear: np.ndarray  # N

    @property
    def quadratic(self):
        return adjoint(self.factor) @ self.factor


def adjoint(x):
    return x.conj().T


def plus_identity(x):
    """I + X X^H."""
    return np.eye(len(x)) + x @ adjoint(x)


def power_of(*matrices):
    return sum(np.linalg.norm(x) ** 2 for x in matrices)


def rate(h_ir, h_er, v, v_e=None):
    """The secrecy rate of the beamformer V with artificial noise of covariance V_E V_E^H."""
    v_e = np.zeros((len(v), 1)) if v_e is None else v_e

    def log_det(x):
        return np.log1p(np.linalg.svd(x, compute_uv=False) ** 2).sum() / np.log(2)

    def link(h):
        return log_det(h @ np.hstack([v, v_e])) - log_det(h @ v_e)

    return link(h_ir) - link(h_er)


def ibcd_step(h_ir, h_er, power, target, v):
    """One pass through Table II: the next V."""
    return solve_linearised(ibcd_blocks(h_ir, h_er, v), h_er, power, target, [v])[0]


def an_ibcd_step(h_ir, h_er, power, target, v, v_e):
    """One iteration of section IV.B: the next V and V_E."""
    blocks = an_ibcd_blocks(h_ir, h_er, v, v_e)
    return solve_linearised(blocks, h_er, power, target, [v, v_e])


def bcd_step(h_ir, h_er, power, target, v):
    """One iteration of exact BCD, which is also the warm start from a random V."""
    return solve_exactly(ibcd_blocks(h_ir, h_er, v), h_er, power, target)[0]


def an_bcd_step(h_ir, h_er, power, target, v, v_e):
    """The warm start from a random V and V_E."""
    return solve_exactly(an_ibcd_blocks(h_ir, h_er, v, v_e), h_er, power, target)


def ibcd_blocks(h_ir, h_er, v):
    """The subproblem in V, for the U, W_I and W_E that are best at `v`."""
    u = np.linalg.solve(plus_identity(h_ir @ v), h_ir @ v)
    w_i = plus_identity(adjoint(h_ir @ v))
    w_e = np.linalg.inv(plus_identity(h_er @ v))
    factor = np.vstack([_half(w_i) @ adjoint(u) @ h_ir, _half(w_e) @ h_er])
    return [Block(factor, adjoint(h_ir) @ u @ w_i)]


def an_ibcd_blocks(h_ir, h_er, v, v_e):
    """The subproblem in V and V_E, for the U₁, U₂, W₁, W₂ and W₃ that are best at `v`, `v_e`."""
    both = np.hstack([v, v_e])
    u_1 = np.linalg.solve(plus_identity(h_ir @ both), h_ir @ v)
    w_1 = np.eye(v.shape[1]) + adjoint(h_ir @ v) @ np.linalg.solve(
        plus_identity(h_ir @ v_e), h_ir @ v
    )
    u_2 = np.linalg.solve(plus_identity(h_er @ v_e), h_er @ v_e)
    w_2 = plus_identity(adjoint(h_er @ v_e))
    w_3 = np.linalg.inv(plus_identity(h_er @ both))
    shared = np.vstack([_half(w_1) @ adjoint(u_1) @ h_ir, _half(w_3) @ h_er])
    return [
        Block(shared, adjoint(h_ir) @ u_1 @ w_1),
        Block(np.vstack([shared, _half(w_2) @ adjoint(u_2) @ h_er]), adjoint(h_er) @ u_2 @ w_2),
    ]


def cost(blocks, matrices):
    """The subproblem's objective."""
    return sum(
        power_of(block.factor @ x) - 2 * np.vdot(block.linear, x).real
        for block, x in zip(blocks, matrices, strict=True)
    )


def solve_linearised(blocks, h_er, power, target, previous):
    """Table I: least cost with the energy constraint replaced by its tangent at `previous`."""
    tangents = [adjoint(h_er) @ h_er @ x for x in previous]
    b = target + power_of(*(h_er @ x for x in previous))
    spectra = [_range_of(block.factor) for block in blocks]

    def theta(lam, matrices):
        return [
            p @ (adjoint(p) @ x / (lam + sigma[:, None]))
            for (sigma, p), x in zip(spectra, matrices, strict=True)
        ]

    def slope(matrices):
        return 2 * sum(np.vdot(t, x).real for t, x in zip(tangents, matrices, strict=True))

    def minimiser(lam):
        free, push = theta(lam, [block.linear for block in blocks]), theta(lam, tangents)
        mu = (b - slope(free)) / slope(push) if b > slope(free) else 0.0
        return [x + mu * y for x, y in zip(free, push, strict=True)]

    def excess(lam):
        return power_of(*minimiser(lam)) - power

    if excess(0.0) <= 0:
        return minimiser(0.0)
    high = 1 / power
    while excess(high) > 0:
        high *= 4
    return minimiser(brentq(excess, 0.0, high, xtol=1e-300, rtol=1e-15, maxiter=1000))


def solve_exactly(blocks, h_er, power, target):
    """The footnote to section IV.A: least cost under the true energy constraint, by SDR.

    All columns are stacked into x, scaled to unit power, and Z stands for [x; 1] [x; 1]^H.
    """
    import cvxpy as cp

    n_tx, widths = h_er.shape[1], [block.linear.shape[1] for block in blocks]
    m = block_diag(*(np.kron(np.eye(b.linear.shape[1]), b.quadratic) for b in blocks)) * power
    n = np.hstack([block.linear for block in blocks]).T.reshape(-1, 1) * np.sqrt(power)
    objective = np.block([[m, -n], [-adjoint(n), np.zeros((1, 1))]])
    spent = block_diag(np.eye(len(n)), 0)
    received = block_diag(np.kron(np.eye(sum(widths)), adjoint(h_er) @ h_er), 0)
    corner = np.eye(len(n) + 1) - spent

    # SCS needs few iterations only if each constraint's slack has about the size 1.
    top = np.linalg.eigvalsh(received)[-1]
    spare = top - target / power if target else 1.0
    forgone = (top * corner - received) / spare if target else 0 * corner
    shortfall, vectors = np.linalg.eigh((top * spent - received) / spare)
    t = vectors / np.sqrt(np.maximum(shortfall, 1))

    z = cp.Variable(objective.shape, hermitian=True)
    value, power_z, forgone_z, one = (
        cp.real(cp.trace(adjoint(t) @ c @ t @ z)) for c in (objective, spent, forgone, corner)
    )
    limits = [z >> 0, power_z <= 1, forgone_z <= 1, one == 1]
    cp.Problem(cp.Minimize(value), limits).solve(solver="SCS", eps=1e-10, max_iters=200_000)

    x = reduce_rank(t @ z.value @ adjoint(t), -objective, [spent, received, corner])
    columns = (x[:-1] / x[-1]).reshape(-1, n_tx).T * np.sqrt(power)
    return np.split(columns, np.cumsum(widths)[:-1], axis=1)


def _half(w):
    """R with R^H R = W."""
    return adjoint(np.linalg.cholesky((w + adjoint(w)) / 2))


def _range_of(factor):
    """The nonzero eigenvalues of M = factor^H factor, and their eigenvectors."""
    _, values, vectors = np.linalg.svd(factor, full_matrices=False)
    nonzero = values > 1e-13 * values[0]
    return values[nonzero] ** 2, adjoint(vectors[nonzero])
