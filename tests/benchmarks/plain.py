"""The paper's IBCD and AN-IBCD as one would write them in NumPy: the benchmark's baseline.

Each iteration takes one eigendecomposition for each matrix that it updates, and then bisects on
scalars, to the paper's 1e-6. The rate reuses the iteration's own matrices. Nothing here may be
made slower: that would flatter every ratio in the benchmark.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import eigh, inv, slogdet, solve

BISECTION_TOLERANCE = 1e-6
LN2 = np.log(2)


class Result(NamedTuple):
    rate: float  # bit/s/Hz
    iterations: int


def ibcd(h_ir, h_er, power, target, v, tolerance=1e-6, max_iterations=50_000):
    """Table II from the feasible beamformer `v`."""
    h_ir_h, h_er_h = h_ir.conj().T, h_er.conj().T
    eye_ir, eye_er, eye_d = np.eye(len(h_ir)), np.eye(len(h_er)), np.eye(v.shape[1])
    previous = -np.inf
    for iteration in range(max_iterations + 1):
        x_i, x_e = h_ir @ v, h_er @ v
        x_i_h = x_i.conj().T
        w_i = eye_d + x_i_h @ x_i
        c_e = eye_er + x_e @ x_e.conj().T
        rate = (slogdet(w_i)[1] - slogdet(c_e)[1]) / LN2
        if abs(rate - previous) < tolerance or iteration == max_iterations:
            return Result(rate, iteration)
        previous = rate

        hu = h_ir_h @ solve(eye_ir + x_i @ x_i_h, x_i)
        linear = hu @ w_i
        sigma, p = eigh(linear @ hu.conj().T + h_er_h @ solve(c_e, h_er))
        p_h = p.conj().T
        n, g = p_h @ linear, p_h @ (h_er_h @ x_e)
        b = target + np.vdot(x_e, x_e).real
        lam, mu = bisect(sigma, row_products(n, g), b, power)
        v = p @ ((n + mu * g) / (lam + sigma)[:, None])


def an_ibcd(h_ir, h_er, power, target, v, v_e, tolerance=1e-6, max_iterations=50_000):
    """Section IV.B from the feasible beamformer `v` and noise covariance `v_e v_e^H`."""
    h_ir_h, h_er_h = h_ir.conj().T, h_er.conj().T
    eye_ir, eye_er, eye_d = np.eye(len(h_ir)), np.eye(len(h_er)), np.eye(v.shape[1])
    previous = -np.inf
    for iteration in range(max_iterations + 1):
        x_i, x_e, z_i, z_e = h_ir @ v, h_er @ v, h_ir @ v_e, h_er @ v_e
        whitened = solve(eye_ir + z_i @ z_i.conj().T, x_i)  # U₁ W₁
        w_1 = eye_d + x_i.conj().T @ whitened
        noise_e = eye_er + z_e @ z_e.conj().T
        total_e = noise_e + x_e @ x_e.conj().T
        rate = (slogdet(w_1)[1] + slogdet(noise_e)[1] - slogdet(total_e)[1]) / LN2
        if abs(rate - previous) < tolerance or iteration == max_iterations:
            return Result(rate, iteration)
        previous = rate

        # U₂ W₂ = H_E V_E, so the noise's linear term is also its energy gradient B V_E.
        linear, linear_e = h_ir_h @ whitened, h_er_h @ z_e
        m = linear @ solve(w_1, linear.conj().T) + h_er_h @ solve(total_e, h_er)
        sigma, p = eigh(m)
        sigma_e, p_e = eigh(m + h_er_h @ (eye_er - inv(noise_e)) @ h_er)
        p_h = p.conj().T
        n, g, n_e = p_h @ linear, p_h @ (h_er_h @ x_e), p_e.conj().T @ linear_e
        b = target + np.vdot(x_e, x_e).real + np.vdot(z_e, z_e).real
        row_powers = (n_e * n_e.conj()).real.sum(axis=1)
        products = [np.concatenate((x, row_powers)) for x in row_products(n, g)]
        lam, mu = bisect(np.concatenate((sigma, sigma_e)), products, b, power)
        v = p @ ((n + mu * g) / (lam + sigma)[:, None])
        v_e = p_e @ (n_e * ((1 + mu) / (lam + sigma_e))[:, None])


def row_products(n, g):
    """All that the bisection needs of the linear term and the energy gradient."""
    n_conj = n.conj()
    return (
        (n_conj * n).real.sum(axis=1),
        (n_conj * g).real.sum(axis=1),
        (g.conj() * g).real.sum(axis=1),
    )


def bisect(sigma, products, b, power):
    """Table I in the eigenbasis: λ and μ, from the side that keeps the power budget."""
    rows = list(zip(sigma.tolist(), *(x.tolist() for x in products), strict=True))
    b = float(b)

    def spent(lam):
        """The power and μ at λ. On so few numbers, Python's floats beat NumPy's arrays."""
        free = push = nn_sum = ng_sum = gg_sum = 0.0
        for eigenvalue, nn, ng, gg in rows:
            theta = 1 / (lam + eigenvalue)
            free += ng * theta
            push += gg * theta
            theta *= theta
            nn_sum += nn * theta
            ng_sum += ng * theta
            gg_sum += gg * theta
        mu = (b - 2 * free) / (2 * push) if b > 2 * free else 0.0
        return nn_sum + mu * (2 * ng_sum + mu * gg_sum), mu

    low, high = 0.0, 1.0
    while spent(high)[0] > power:
        low, high = high, 2 * high
    while high - low > BISECTION_TOLERANCE:
        middle = (low + high) / 2
        if spent(middle)[0] >= power:
            low = middle
        else:
            high = middle
    return high, spent(high)[1]
