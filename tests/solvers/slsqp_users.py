"""A local optimum for several users by SciPy's SLSQP, sharing no code with the solvers.

The unknowns are [V_1 … V_K, V_E], scaled to a budget of 1; the split ρ of each user with a target;
and a floor for each user's secrecy rate, or one for all. Gradients are analytic, all log dets are
evaluated in one NumPy call, and each point only once.
"""

import numpy as np
from scipy.optimize import minimize

from tests.solvers.designs import gaussian
from tests.solvers.multiuser import columns, measured
from tests.solvers.slsqp import quadratic_constraints


def best_of(problem, starts, *, noise=True):
    """The highest objective from several starts, or -inf if none ends feasible."""
    return max(from_random_start(problem, seed, noise=noise)[0] for seed in range(starts))


def from_random_start(problem, seed=0, *, noise=True):
    """The objective in bit/s/Hz, or -inf if the end is infeasible, and the iterations."""
    program = _Program(problem, noise)
    x = gaussian(np.random.default_rng(seed), *program.shape)
    x /= np.linalg.norm(x)
    splits, floors = len(program.splitting), len(program.gains)
    start = np.concatenate([x.view(float).ravel(), np.full(splits, 0.5), np.zeros(floors)])
    slope = np.concatenate([np.zeros(len(start) - floors), -program.gains])
    free = (None, None)
    result = minimize(
        lambda z: (slope @ z, slope),
        start,
        jac=True,
        method="SLSQP",
        bounds=[free] * 2 * x.size + [(1e-6, 1)] * splits + [free] * floors if splits else None,
        constraints={
            "type": "ineq",
            "fun": lambda z: program.at(z)[0],
            "jac": lambda z: program.at(z)[1],
        },
        options={"ftol": 1e-8, "maxiter": 600},
    )
    if not program.at(result.x)[0][len(program.mixing) :].min() >= -1e-7:
        return -np.inf, result.nit
    x = program.beams(result.x) * np.sqrt(problem.power_budget)
    v, v_e = np.split(x, [sum(columns(problem))], axis=1)
    return measured(problem, v, v_e @ v_e.conj().T)[3], result.nit


class _Program:
    def __init__(self, problem, noise):
        users, power = problem.users, problem.power_budget
        owners = np.repeat(range(len(users) + 1), [*columns(problem), noise * problem.n_tx])
        self.shape, self.last = (problem.n_tx, len(owners)), (None, None)
        self.splitting = [k for k, user in enumerate(users) if user.energy_target]
        self.decoder_noise = np.array([users[k].decoder_noise for k in self.splitting])

        terms, rows = {}, []  # (channel, the messages that it does not hear, whose split)
        spies = [r.h for r in problem.receivers if r.eavesdrops]
        links = [u.h for u in users] + ([problem.h_er] if problem.colluding and spies else spies)

        def rate(link, k, absent, split=None):
            keys = (link, frozenset(absent), split), (link, frozenset({*absent, k}), split)
            return [terms.setdefault(key, len(terms)) for key in keys]

        for k in (k for k, user in enumerate(users) if user.weight):
            listening = [j for j, user in enumerate(users) if user.eavesdrops and j != k]
            others = set(range(len(users))) - {k}
            leaks = [
                rate(j, k, others if problem.cancelling else others & {j})
                for j in [*listening, *range(len(users), len(links))]
            ]
            own = rate(k, k, (), k if k in self.splitting else None)
            rows += [(k, own, leak) for leak in leaks or [None]]

        weights, fair = np.array([user.weight for user in users]), problem.objective == "min"
        self.gains = np.ones(1) if fair else weights
        self.mixing = np.zeros((len(rows), len(terms)))
        self.floors = np.zeros((len(rows), len(self.gains)))
        for i, (k, own, leak) in enumerate(rows):
            self.mixing[i, own] += 1, -1
            if leak:
                self.mixing[i, leak] -= 1, -1
            self.floors[i, 0 if fair else k] = weights[k] if fair else 1

        most = max(map(len, links))
        padded = [np.pad(h, ((0, most - len(h)), (0, 0))) * np.sqrt(power) for h in links]
        self.h = np.array([padded[link] for link, _, _ in terms])
        self.masks = np.array([~np.isin(owners, list(absent)) for _, absent, _ in terms])[:, None]
        self.split_of = np.array([[key[2] == k for k in self.splitting] for key in terms], float)
        harvest = [
            (h.conj().T @ h * power / users[k].energy_target, -1)
            for k, h in enumerate(links)
            if k in self.splitting
        ]
        pairs = [*quadratic_constraints(problem), *harvest]
        self.grams, self.signs = map(np.array, zip(*pairs, strict=True))

    def beams(self, z):
        return z[: 2 * np.prod(self.shape)].copy().view(complex).reshape(self.shape)

    def at(self, z):
        """The slack of each floor and then of each quadratic constraint, and their gradients."""
        if self.last[0] != z.tobytes():
            self.last = z.tobytes(), self._evaluated(z)
        return self.last[1]

    def _evaluated(self, z):
        x, count = self.beams(z), len(self.splitting)
        rho, floors = z[2 * x.size :][:count], z[2 * x.size + count :]
        heard = self.h @ x * self.masks
        noise = 1 + self.split_of @ (self.decoder_noise * (1 / rho - 1))
        covariance = noise[:, None, None] * np.eye(heard.shape[1]) + heard @ heard.conj().mT
        with np.errstate(all="ignore"):
            try:
                inverse = np.linalg.inv(covariance)
            except np.linalg.LinAlgError:  # a trial point far outside the budget
                inverse = np.zeros_like(covariance)
            log_dets = np.linalg.slogdet(covariance)[1]
        in_x = 2 * (self.h.conj().mT @ (inverse @ heard)).reshape(len(heard), -1).view(float)

        pulls = self.grams @ x
        energies = (x.conj() * pulls).real.sum(axis=(1, 2))
        shares = np.concatenate([np.ones(len(energies) - count), 1 - rho])
        values = [
            self.mixing @ log_dets - self.floors @ floors,
            self.signs * (1 - shares * energies),
        ]
        jacobian, rows = np.zeros((sum(map(len, values)), len(z))), len(self.mixing)
        jacobian[:rows, : 2 * x.size] = self.mixing @ in_x
        jacobian[:rows, 2 * x.size + count :] = -self.floors
        pulls *= (-2 * self.signs * shares)[:, None, None]
        jacobian[rows:, : 2 * x.size] = pulls.reshape(len(pulls), -1).view(float)
        if count:
            in_noise = inverse.trace(0, 1, 2).real[:, None] * self.split_of
            at = 2 * x.size + np.arange(count)
            jacobian[:rows, at] = self.mixing @ in_noise * (-self.decoder_noise / rho**2)
            jacobian[np.arange(-count, 0), at] = -energies[-count:]
        return np.concatenate(values), jacobian
