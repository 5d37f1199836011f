"""Seeded problems past the size at which the dense solvers give way."""

import numpy as np

from solvers import Problem, Receiver, Status, check_certificate
from tests.solvers.designs import gaussian
from tests.stress.several import power_of, valid


def pair(seed, n_tx, n_ir, n_er, power, share, streams=None, count=()):
    """The paper's problem, whose target is a share of the most energy possible."""
    rng = np.random.default_rng(seed)
    h_ir, h_er = gaussian(rng, *count, n_ir, n_tx), gaussian(rng, *count, n_er, n_tx)
    most = power * np.linalg.norm(h_er, 2, axis=(-2, -1)) ** 2
    return Problem(h_ir, h_er, power, share * most, streams)


def limited(seed, n_tx, share, *, n_ir=2, power=100.0, count=(), **settings):
    """Each antenna has its part of the budget, and four ERs want a share of what they could get."""
    rng = np.random.default_rng(seed)
    target = share * power * n_tx / 4
    receivers = [Receiver(gaussian(rng, *count, 2, n_tx), target) for _ in range(4)]
    h_ir = gaussian(rng, *count, n_ir, n_tx)
    return Problem(h_ir, receivers, power, antenna_power=power / n_tx, **settings)


def mixed(seed, **settings):
    """Receivers of every role, with limits around a random design, so that they can be met."""
    rng = np.random.default_rng(seed)
    n_tx, power = int(rng.integers(25, 36)), 10 ** rng.uniform(-2, 4)
    links = [gaussian(rng, rng.integers(1, 5), n_tx) for _ in range(rng.integers(1, 6))]
    roles = rng.integers(6, size=len(links))
    x = gaussian(rng, n_tx, 2) + sum(h.conj().T @ gaussian(rng, len(h), 2) for h in links)
    silenced = np.vstack(
        [np.zeros((1, n_tx)), *(h for h, r in zip(links, roles, strict=True) if r == 5)]
    )
    x -= np.linalg.pinv(silenced) @ silenced @ x
    x *= np.sqrt(power / power_of(x))
    room, receivers = 1 + 10 ** rng.uniform(-3, 0), []
    for h, role in zip(links, roles, strict=True):
        e = power_of(h @ x)
        levels = [
            (0, np.inf),
            (e / room, np.inf),
            (0, e * room),
            (e / room, e * room),
            (e, e),
            (0, 0),
        ]
        receivers.append(Receiver(h, *levels[role], eavesdrops=bool(rng.random() < 0.8)))
    antennas = np.maximum(room * (abs(x) ** 2).sum(axis=1), rng.integers(2) * power / n_tx)
    h_ir = gaussian(rng, rng.integers(1, 6), n_tx)
    return Problem(h_ir, receivers, power, antenna_power=antennas, **settings)


def assert_bounded(problem, solution):
    """The design is valid, and the checker confirms the bound above it."""
    assert np.all(valid(problem, solution))
    proved = check_certificate(problem, solution.certificate)
    assert np.all(solution.secrecy_rate - 1e-8 <= proved)
    assert np.all(proved <= solution.upper_bound + 1e-8)


def assert_certified(problem, solution):
    assert np.all(solution.status == Status.OPTIMAL)
    assert np.all(solution.upper_bound - solution.secrecy_rate <= 1e-6)
    assert_bounded(problem, solution)
