"""A baseline for a single-antenna IR among single-antenna ERs: a search over SDPs in CVXPY."""

import warnings
from functools import cache

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar

GRID = np.log(np.logspace(-3, 2, 6))


@cache
def _program(n, receivers):
    """The IR's best SINR with an SINR of at most t at each ER, in Charnes and Cooper's form.

    The budget is 1. Every product of data is a parameter, so CVXPY compiles the program once.
    The covariances are real, of twice the order: Clarabel often fails on CVXPY's Hermitian form.
    """
    w, z = (cp.Variable((2 * n, 2 * n), PSD=True) for _ in range(2))
    xi, t, target = cp.Variable(nonneg=True), cp.Parameter(name="t"), cp.Parameter(name="target")
    ir, er, t_er = (
        cp.Parameter((rows, 4 * n * n), name)
        for name, rows in (("ir", 1), ("er", receivers), ("t_er", receivers))
    )
    signal, noise = (cp.vec(x, "C") for x in (w, z))
    constraints = [
        ir @ noise + xi == 1,
        er @ signal <= t_er @ noise + t * xi,
        er @ (signal + noise) >= target * xi,
        cp.trace(w + z) <= xi,
    ]
    return cp.Problem(cp.Maximize(cp.sum(ir @ signal)), constraints)


def energies(h):
    """For each row g, the coefficients of X ↦ g X g^H on the covariance of [Re x; Im x]."""
    grams = h.conj()[:, :, None] * h[:, None]
    return np.block([[grams.real, -grams.imag], [grams.imag, grams.real]]).reshape(len(h), -1)


def search(h_ir, h_er, power, target):
    """The method of Liu, Zhang and Chua: the best rate that a search in t finds, and its SDPs.

    A grid of one point a decade brackets the peak, and Brent's method finds it. It proves nothing
    about other values of t.
    """
    program, er = _program(*h_er.shape[::-1]), power * energies(h_er)
    given = program.param_dict
    given["ir"].value, given["er"].value = power * energies(h_ir), er
    given["target"].value = target

    def loss(log_t):
        t = np.exp(log_t)
        given["t"].value, given["t_er"].value = t, t * er
        with warnings.catch_warnings(action="ignore"):  # "Solution may be inaccurate"
            return -np.log2((1 + program.solve(cp.CLARABEL)) / (1 + t))

    return peak(loss)


def peak(loss):
    """The highest rate found, and the number of trials, for minus the rate at log t."""
    best, step = min(GRID, key=loss), GRID[1] - GRID[0]
    found = minimize_scalar(loss, bounds=(best - step, best + step), options={"xatol": 1e-3})
    return -found.fun, len(GRID) + found.nfev
