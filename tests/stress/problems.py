"""Seeded random problems, in batches of one size each."""

from itertools import product

import numpy as np

from solvers import Problem
from tests.solvers.designs import gaussian

SIZES = list(product(range(1, 17), range(1, 5), range(1, 5)))  # n_tx, n_ir, n_er
# The points of the paper's three sweeps: n_tx, power_dbm, harvest_dbm.
PAPER_SETTINGS = [
    *((4, power, -30) for power in range(18, 33, 2)),
    *((4, 25, harvest) for harvest in range(-50, -24, 5)),
    *((n_tx, 20, -30) for n_tx in (2, 3, 4, 6, 8, 12, 16)),
]


def most_energy(h_er, power):
    return power * np.linalg.norm(h_er, 2, axis=(-2, -1)) ** 2


def wide_ranging(total, seed):
    """-20 to 60 dBm, either link up to 40 dB weaker, targets from none to 99.99% of the most."""
    rng = np.random.default_rng([seed, 0])
    for count, (n_tx, n_ir, n_er) in _shares(total, SIZES):
        weakened, loss = rng.integers(3, size=count), 10 ** (-rng.uniform(0, 40, count) / 20)
        h_ir = gaussian(rng, count, n_ir, n_tx) * np.where(weakened == 1, loss, 1)[:, None, None]
        h_er = gaussian(rng, count, n_er, n_tx) * np.where(weakened == 2, loss, 1)[:, None, None]
        power = 10 ** (rng.uniform(-20, 60, count) / 10)
        small, near_edge = 10 ** rng.uniform(-6, 0, count), 1 - 10 ** rng.uniform(-4, 0, count)
        kinds = [0, small, rng.uniform(0, 1, count), near_edge, 0.9999]
        share = np.choose(rng.choice(5, count, p=[0.2, 0.2, 0.35, 0.2, 0.05]), kinds)
        yield Problem(h_ir, h_er, power, np.minimum(share, 0.9999) * most_energy(h_er, power))


def of_the_paper(total, seed):
    """Feasible Rayleigh draws with two streams, spread over the paper's settings."""
    rng = np.random.default_rng([seed, 1])
    for count, (n_tx, power_dbm, harvest_dbm) in _shares(total, PAPER_SETTINGS):
        h_ir, h_er = gaussian(rng, 2, 2 * count + 20, 2, n_tx) * 10 ** (-50 / 20)
        drawn = Problem.from_dbm(h_ir, h_er, power_dbm, harvest_dbm, streams=2)
        feasible = most_energy(drawn.h_er, drawn.power_budget) >= drawn.energy_target
        yield drawn[np.flatnonzero(feasible)[:count]]


def _shares(total, kinds):
    for index, kind in enumerate(kinds):
        if count := len(range(index, total, len(kinds))):
            yield count, kind
