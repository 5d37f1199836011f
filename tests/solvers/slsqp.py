"""A local optimum of one problem by SciPy's SLSQP, sharing no code with the solvers.

The unknowns are [V, V_E], scaled to a budget of 1, and a ceiling on the leaked rate. Gradients are
analytic, all receivers are evaluated in one NumPy call, and each point only once.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

from tests.solvers.designs import gaussian


def best_of(problem, starts, *, noise=True):
    """The highest rate from several starts, or -inf if none ends within the limits."""
    return max(from_random_start(problem, seed, noise=noise)[0] for seed in range(starts))


def from_random_start(problem, seed=0, *, noise=True):
    """The rate in bit/s/Hz, or -inf if the end misses a limit, and the iterations."""
    streams = min(problem.streams, problem.n_ir)
    program = _Program(problem, streams)
    if not (n := program.h.shape[2]):
        return 0.0, 0
    x = gaussian(np.random.default_rng(seed), n, streams + noise * n)
    start = np.append((x / np.linalg.norm(x)).view(float), 0)
    start[-1] = -program.at(start)[0][1 : program.receivers].min()
    limits = {
        "type": "ineq",
        "fun": lambda z: program.at(z)[0][1:],
        "jac": lambda z: program.at(z)[1][1:],
    }
    result = minimize(
        lambda z: (program.at(z)[0][0], program.at(z)[1][0]),
        start,
        jac=True,
        method="SLSQP",
        constraints=limits,
        options={"ftol": 1e-10, "maxiter": 600},
    )
    values = program.at(result.x)[0]
    rate = (values[1 : program.receivers].min() - values[0]) / np.log(2)
    return (rate if values[program.receivers :].min() >= -1e-9 else -np.inf), result.nit


class _Program:
    def __init__(self, problem, streams):
        heard = [r.h for r in problem.receivers if r.eavesdrops]
        links = [problem.h_ir, *([problem.h_er] if problem.colluding or not heard else heard)]
        most = max(map(len, links))
        self.h = np.array([np.pad(h, ((0, most - len(h)), (0, 0))) for h in links])
        grams, self.signs = map(np.array, zip(*quadratic_constraints(problem), strict=True))
        allowed = _allowed(problem)
        self.h = self.h @ allowed * np.sqrt(problem.power_budget)
        self.grams = allowed.conj().T @ grams @ allowed
        self.receivers, self.streams, self.last = len(links), streams, (None, None)

    def at(self, z):
        """The objective t - R_I, then each t - R_k and each limit's slack; and their gradients."""
        if self.last[0] != z.tobytes():
            self.last = z.tobytes(), self._evaluated(z)
        return self.last[1]

    def _evaluated(self, z):
        x = z[:-1].copy().view(complex).reshape(self.h.shape[2], -1)
        total, slopes = self._log_dets(x)
        noise, noise_slopes = self._log_dets(x[:, self.streams :])
        slopes[..., self.streams :] -= noise_slopes
        pulls = self.grams @ x
        slacks = self.signs * (1 - (x.conj() * pulls).real.sum(axis=(1, 2)))
        values = np.concatenate([z[-1] - (total - noise), slacks])
        in_x = -2 * np.concatenate([slopes, self.signs[:, None, None] * pulls])
        in_t = np.arange(len(values)) < self.receivers
        return values, np.column_stack([in_x.reshape(len(values), -1).view(float), in_t])

    def _log_dets(self, x):
        heard = self.h @ x
        covariance = np.eye(heard.shape[1]) + heard @ heard.conj().mT
        with np.errstate(all="ignore"):
            try:
                whitened = np.linalg.solve(covariance, heard)
            except np.linalg.LinAlgError:  # a trial point far outside the budget
                whitened = np.zeros_like(heard)
            return np.linalg.slogdet(covariance)[1], self.h.conj().mT @ whitened


def quadratic_constraints(problem):
    """Each limit as a pair (M, sign), for sign (Tr(M X X^H) - 1) ≤ 0."""
    power, unit = problem.power_budget, np.eye(problem.n_tx, dtype=complex)
    yield unit, 1
    for r in problem.receivers:
        for level, sign in (r.energy_target, -1), (r.energy_cap, 1):
            if 0 < level < np.inf:
                yield r.h.conj().T @ r.h * (power / level), sign
    if problem.total_energy:
        gram = sum(r.weight * r.h.conj().T @ r.h for r in problem.receivers)
        yield gram * (power / problem.total_energy), -1
    if problem.antenna_power is not None:
        for row, level in zip(unit, problem.antenna_power, strict=True):
            if level:
                yield np.diag(row) * (power / level), 1


def _allowed(problem):
    """A basis of the directions that no cap of zero, and no antenna limit of zero, forbids."""
    unit, silent = np.eye(problem.n_tx), [r.h for r in problem.receivers if r.energy_cap == 0]
    if problem.antenna_power is not None:
        silent.extend(unit[problem.antenna_power == 0])
    return null_space(np.vstack(silent)) if silent else unit
