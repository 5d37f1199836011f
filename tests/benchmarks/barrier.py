"""A barrier method for max C(S) under linear limits, as one would write it in NumPy.

Newton's method with the exact Hessian, in coordinates scaled by the factor of S. It stops when the
duality gap is below the tolerance. Nothing here may be made slower: it is a baseline.
"""

from functools import cache

import numpy as np
from scipy.linalg import eigh


@cache
def _basis(n):
    """An orthonormal basis of the Hermitian matrices, (n², n, n)."""
    units = np.eye(n * n).reshape(-1, n, n)
    return ((1 + 1j) * units + (1 - 1j) * units.mT) / 2


def capacity(a, b, matrices, levels, tolerance=1e-6):
    """The optimum and the steps, for Tr(M_j S) ≤ levels_j. A negative level is a target."""
    n, root, steps = len(a), _inside(matrices, levels), 0
    tau, barriers = 1.0, n + len(levels)
    while True:
        last = tau * barriers < tolerance * np.log(2)
        here = _at(a, b, matrices, levels, root)
        for _ in range(50):
            d, decrement = _newton(*here, tau)
            if decrement < (0.01 if last else 0.5) * tau:
                break
            root, here = _backtracked((a, b, matrices, levels), root, here, d, decrement, tau)
            steps += 1
        if last:
            return _rate(here[0]) / np.log(2), steps
        tau /= 20


def _inside(matrices, levels):
    """A factor of an S inside the limits, by multiplicative weights on those that are missed."""
    root, targets = np.eye(matrices.shape[1], dtype=complex), levels < 0
    shares = matrices / levels[:, None, None]
    while True:
        used = np.einsum("jab,ba->j", shares, root @ root.conj().T).real
        root, used = (
            root / np.sqrt(1.01 * used[~targets].max()),
            used / (1.01 * used[~targets].max()),
        )
        if (used[targets] > 1).all():
            return root
        weights = used ** np.where(targets, -16, 16)
        weights /= np.where(targets, weights[targets].sum(), -weights[~targets].sum())
        pull = np.tensordot(weights / used, shares, 1)
        root = root + 0.1 * (pull @ root) / np.linalg.norm(pull, 2)


def _at(a, b, matrices, levels, root):
    """The pencil, the limits in the scaled coordinates, and their slacks."""
    unit, back = np.eye(len(a)), root.conj().T
    phi, c = eigh(unit + back @ a @ root, unit + back @ b @ root, check_finite=False)
    scaled = back @ matrices @ root
    return phi, c, scaled, levels - np.trace(scaled, axis1=1, axis2=2).real


def _rate(phi):
    return np.log(phi[phi > 1]).sum()


def _newton(phi, c, scaled, slack, tau):
    n, signal = len(phi), phi > 1
    basis = _basis(n)
    flat = basis.reshape(n * n, -1).conj()
    gamma = (c * np.where(signal, 1 - 1 / phi, 0)) @ c.conj().T
    one = np.zeros((n, n))
    high, low = phi[signal, None], phi[~signal]
    one[np.ix_(signal, ~signal)] = (high - 1) ** 2 / (high * (high - low))
    w = one + one.T + np.outer(signal, signal) * (1 - 1 / np.outer(phi, phi))
    turned = (c.conj().T @ basis @ c).reshape(n * n, -1)
    rows = (scaled.reshape(len(slack), -1) @ flat.T).real / slack[:, None]
    hessian = (
        2 * (gamma @ basis).reshape(n * n, -1) @ flat.T - (turned * w.ravel()) @ turned.conj().T
    )
    hessian = hessian.real + tau * (np.eye(n * n) + rows.T @ rows)
    gradient = (flat @ (gamma + tau * np.eye(n)).ravel()).real - tau * rows.sum(axis=0)
    x = np.linalg.solve(hessian, gradient)
    return np.tensordot(x, basis, 1), gradient @ x


def _backtracked(data, root, here, d, decrement, tau):
    phi, _, scaled, slack = here
    values, vectors = np.linalg.eigh(d)
    used = np.einsum("jab,ba->j", scaled, d).real / slack
    step = min(1, 0.99 / max(-values[0], used.max(), 1e-9))
    while True:
        trial = root @ (vectors * np.sqrt(1 + step * values))
        there = _at(*data, trial)
        barrier = np.log1p(step * values).sum() + np.log1p(-step * used).sum()
        if _rate(there[0]) - _rate(phi) + tau * barrier >= 0.01 * step * decrement or step < 1e-9:
            return trial, there
        step /= 2
