"""A single-antenna IR among single-antenna ERs: the certified optimum against a search over SDPs.

python -m tests.benchmarks.chain
"""

import time
import warnings
from dataclasses import dataclass, replace
from functools import cache

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize_scalar
from threadpoolctl import threadpool_limits

from solvers import Problem, Receiver, Status, solve
from tests.benchmarks.harness import (
    FULL,
    Timing,
    batch_of,
    duration,
    looped,
    pin_to_one_core,
    side_by_side,
    table,
    times,
    verdict,
)

GOAL = 300
GRID = np.log(np.logspace(-3, 2, 6))


@dataclass(frozen=True)
class Draws:
    h_ir: np.ndarray  # (count, 1, n_tx)
    h_er: np.ndarray  # (count, ERs, n_tx)
    power: float = 100.0
    target: float = 50.0

    def __len__(self):
        return len(self.h_ir)

    def __getitem__(self, index):
        return replace(self, h_ir=self.h_ir[index], h_er=self.h_er[index])

    def problem(self):
        rows = range(self.h_er.shape[-2])
        receivers = [Receiver(self.h_er[..., [k], :], self.target) for k in rows]
        return Problem(self.h_ir, receivers, self.power)


def draw(count, n_tx=4, receivers=4):
    """The first `count` Rayleigh draws whose targets can be met."""
    h = np.random.default_rng(0).normal(size=(2 * count + 8, 1 + receivers, n_tx, 2)) @ [1, 1j]
    draws = Draws(h[:, :1] / np.sqrt(2), h[:, 1:] / np.sqrt(2))
    return draws[np.flatnonzero(solve(draws.problem()).status != Status.INFEASIBLE)[:count]]


@cache
def _program(n, receivers):
    """The IR's best SINR with an SINR of at most t at each ER, in Charnes and Cooper's form.

    The budget is 1. Every product of data is a parameter, so CVXPY compiles the program once.
    """
    w, z = (cp.Variable((n, n), hermitian=True) for _ in range(2))
    xi, t, target = cp.Variable(nonneg=True), cp.Parameter(name="t"), cp.Parameter(name="target")
    ir, er, t_er = (
        cp.Parameter((rows, 2 * n * n), name)
        for name, rows in (("ir", 1), ("er", receivers), ("t_er", receivers))
    )
    signal, noise = (cp.vec(cp.vstack([cp.real(x), cp.imag(x)]), "C") for x in (w, z))
    constraints = [
        w >> 0,
        z >> 0,
        ir @ noise + xi == 1,
        er @ signal <= t_er @ noise + t * xi,
        er @ (signal + noise) >= target * xi,
        cp.real(cp.trace(w + z)) <= xi,
    ]
    return cp.Problem(cp.Maximize(cp.sum(ir @ signal)), constraints)


def _energies(h):
    """For each row g, the coefficients of X ↦ g X g^H on the real and imaginary parts of X."""
    grams = h.conj()[:, :, None] * h[:, None]
    return np.concatenate([grams.real, grams.imag], axis=1).reshape(len(h), -1)


def search(h_ir, h_er, power, target):
    """The method of Liu, Zhang and Chua: the best rate that a search in t finds, and its SDPs.

    A grid of one point a decade brackets the peak, and Brent's method finds it. It proves nothing
    about other values of t.
    """
    program, er = _program(*h_er.shape[::-1]), power * _energies(h_er)
    given = program.param_dict
    given["ir"].value, given["er"].value = power * _energies(h_ir), er
    given["target"].value = target

    def loss(log_t):
        t = np.exp(log_t)
        given["t"].value, given["t_er"].value = t, t * er
        with warnings.catch_warnings(action="ignore"):  # "Solution may be inaccurate"
            return -np.log2((1 + program.solve(cp.CLARABEL)) / (1 + t))

    best, step = min(GRID, key=loss), GRID[1] - GRID[0]
    found = minimize_scalar(loss, bounds=(best - step, best + step), options={"xatol": 1e-3})
    return -found.fun, len(GRID) + found.nfev


def _certified(size):
    def run(draws):
        batch = batch_of(draws, size)
        problem = batch.problem()
        began = time.perf_counter()
        solution = solve(problem)
        nodes = np.isfinite(solution.certificate.chain_nodes).sum(axis=-1)
        seconds = (time.perf_counter() - began) / len(batch)
        proved = np.where(solution.status == Status.OPTIMAL, solution.secrecy_rate, np.nan)
        return Timing(seconds, nodes.mean(), proved.mean())

    return run


def against_a_search(effort):
    """A single-antenna IR and four such ERs that decode apart."""
    draws = draw(effort.draws)
    contenders = {
        "ours": _certified(effort.batch // 2),
        "theirs": looped(lambda one: search(one.h_ir, one.h_er, one.power, one.target)),
    }
    timings = side_by_side({k: (run, draws) for k, run in contenders.items()}, effort.rounds)
    ours, theirs = timings["ours"], timings["theirs"]
    ratio = theirs.seconds / ours.seconds
    row = (
        f"`capacity`, with a chain of {ours.iterations:.0f} nodes",
        *(duration(ours.seconds), f"{ours.rate:.6f}"),
        f"A search over {theirs.iterations:.0f} SDPs in CVXPY",
        *(duration(theirs.seconds), f"{theirs.rate:.6f}"),
        *(times(ratio), verdict(times(GOAL), ratio >= GOAL)),
    )
    header = ("Ours", "Time", "Rate", "Against", "Time", "Rate", "Ratio", "Goal")
    return f"{table(header, [row])}\n\nFour transmit antennas, P = 100 and E = 50 at each ER."


if __name__ == "__main__":
    pin_to_one_core()
    with threadpool_limits(1):
        print(against_a_search(FULL))
