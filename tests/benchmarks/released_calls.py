"""Calls through every method and engine, written against the public names of version 0.1.

`release.py` runs this file once for each checkout. For each name on its input, it answers with the
processor's seconds for one problem, and the mean rate.
"""

import sys
import time
from functools import cache, partial

import numpy as np

import solvers
from solvers import Problem, Receiver, solve

POWER = 100.0


@cache
def _channels(count, *shape):
    parts = np.random.default_rng(shape).normal(size=(count, *shape, 2))
    return parts.view(complex)[..., 0] / np.sqrt(2)


def _papers(count, at, n_tx=4, antennas=2, streams=2):
    h = _channels(count, 2, antennas, n_tx)[at]
    return Problem(h[..., 0, :, :], h[..., 1, :, :], POWER, 200.0, streams)


def _several(count, at, shape, target, error=0.0, **settings):
    h_ir, *h_er = np.moveaxis(_channels(count, *shape)[at], -3, 0)
    return Problem(h_ir, [Receiver(h, target, error=error) for h in h_er], POWER, **settings)


_chain = partial(_several, shape=(5, 1, 4), target=50.0)
_non_colluding = partial(_several, shape=(4, 2, 6), target=200.0)
_colluding = partial(_non_colluding, antenna_power=25, colluding=True)
_uncertain = partial(_several, shape=(2, 1, 4), target=50.0, error=0.01)


def _by(method, **options):
    return lambda problem: solve(problem, method, **options)


def _certified(problem):
    solution = solve(problem)
    assert solution.certificate
    return solution


def _with_gradient(problem):
    solution = solve(problem)
    assert solution.gradient
    return solution


def _own(problem):
    return np.linalg.svd(problem.h_er)[2][:1].conj().T * np.sqrt(problem.power_budget)


def _tuned(problem):
    h = _channels(5, 16, 4)
    surface = solvers.Surface(0.2 * h[0], h[1, :, :2].T, h[2, :, :2].T)
    return solvers.tune_surface(problem, surface).solution


# The problems, the call, and how many problems are solved in a batch and one at a time.
WORK = {
    "capacity": (_papers, _by("capacity"), 4096, 64),
    "capacity, with its certificate": (_papers, _certified, 4096, 32),
    "capacity, with its gradient": (_papers, _with_gradient, 2048, 16),
    "capacity, one stream": (partial(_papers, streams=1), _by("capacity"), 1024, 16),
    "capacity, 16×4×4": (partial(_papers, n_tx=16, antennas=4, streams=4), _certified, 256, 8),
    "capacity, 32×16×16": (partial(_papers, n_tx=32, antennas=16, streams=16), _certified, 0, 1),
    "newton": (_papers, _by("newton"), 4096, 32),
    "ibcd": (_papers, _by("ibcd"), 256, 8),
    "ibcd, warm": (_papers, _by("ibcd", init="warm"), 256, 8),
    "an_ibcd": (_papers, _by("an_ibcd"), 256, 8),
    "bcd": (_papers, _by("bcd", max_iterations=100), 64, 2),
    "sdr_single": (_papers, _by("sdr_single"), 8192, 32),
    "sdr_single, CVXPY": (_papers, _by("sdr_single", backend="cvxpy"), 0, 4),
    "sdr_full": (_papers, _by("sdr_full"), 0, 4),
    **{
        f"{method}{label}": (problems, _by(method), count, 8)
        for method in ("waterfilling", "zero_forcing", "gsvd", "isotropic_noise")
        for label, problems, count in (("", _papers, 1024), (", colluding", _colluding, 256))
    },
    "capacity, colluding": (_colluding, _certified, 256, 8),
    "capacity, the chain": (_chain, _certified, 256, 2),
    "capacity, non-colluding": (_non_colluding, _certified, 128, 2),
    "newton, non-colluding": (_non_colluding, _by("newton"), 128, 4),
    "robust": (_uncertain, _by("robust"), 16, 1),
    "least_power": (_papers, lambda problem: solvers.least_power(problem, 3), 512, 4),
    "most_energy": (_papers, lambda problem: solvers.most_energy(problem, 3), 512, 4),
    "tune_surface": (_papers, _tuned, 32, 1),
    "a function of one's own": (_papers, _by(_own), 256, 32),
}
BATCH, ALONE = "in a batch", "alone"


def measured(name, how):
    problems, call, in_batch, alone = WORK[name]
    count, places = (in_batch, [slice(None)]) if how == BATCH else (alone, range(alone))
    began = time.process_time()
    rates = [call(problems(count, at)).secrecy_rate for at in places]
    return (time.process_time() - began) / count, np.nan_to_num(rates).mean()


if __name__ == "__main__":
    for line in sys.stdin:
        index, how = line.strip().split(" ", 1)
        print(*measured(list(WORK)[int(index)], how), flush=True)
