"""Other people's solvers on our problems: SciPy's SLSQP and the secrecy-capacity package."""

import importlib.util

import numpy as np
from scipy.optimize import minimize

from tests.benchmarks.plain import LN2, Result

# The package is under the GPL, so it is optional and only this module imports it.
HAS_SECRECY_CAPACITY = importlib.util.find_spec("secrecy_capacity") is not None


def slsqp(h_ir, h_er, power, target, v, tolerance=1e-8):
    """Maximise the rate without noise from `v`, with analytic gradients, at unit power.

    The rate is NaN if SLSQP ends outside the constraints.
    """
    h_ir, h_er = h_ir * np.sqrt(power), h_er * np.sqrt(power)
    a, b, identity = h_ir.conj().T @ h_ir, h_er.conj().T @ h_er, np.eye(v.shape[1])
    energy_unit = max(target, 1.0)

    def matrix(x):
        return x.view(complex).reshape(v.shape)

    def vector(m):
        return m.ravel().view(float)

    def loss(x):
        w = matrix(x)
        aw, bw, w_h = a @ w, b @ w, w.conj().T
        heard, leaked = identity + w_h @ aw, identity + w_h @ bw
        value = np.linalg.slogdet(leaked)[1] - np.linalg.slogdet(heard)[1]
        return value, 2 * vector(bw @ np.linalg.inv(leaked) - aw @ np.linalg.inv(heard))

    def slack(x):
        return np.array([1 - x @ x, (x @ vector(b @ matrix(x)) - target) / energy_unit])

    def slack_gradient(x):
        return np.array([-2 * x, 2 * vector(b @ matrix(x)) / energy_unit])

    found = minimize(
        loss,
        vector(v / np.sqrt(power)),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack, "jac": slack_gradient},
        options={"ftol": tolerance, "maxiter": 1000},
    )
    return Result(-found.fun / LN2 if slack(found.x).min() > -1e-6 else np.nan, found.nit)


def secrecy_capacity_covariance(h_ir, h_er, power):
    """The package's low-complexity solver at its defaults. It knows no energy target."""
    from secrecy_capacity import cov_secrecy_capacity_low_complexity

    return cov_secrecy_capacity_low_complexity(h_ir, h_er, power=power)
