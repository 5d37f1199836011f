"""The rates of several users from their definitions, in plain NumPy, and problems to try."""

import numpy as np
from hypothesis import strategies as st

from solvers import Problem, Receiver, User


def gaussian(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def columns(problem):
    return [min(len(user.h), problem.streams) for user in problem.users]


def measured(problem, v, z):
    """For one problem: each user's rate, leaked rate and split, and the objective."""
    users = problem.users
    beams = np.split(v, np.cumsum(columns(problem))[:-1], axis=1)
    w = [beam @ beam.conj().T for beam in beams]
    s = sum(w) + z

    def bits(h, with_it, without, noise=1.0):
        top, bottom = (noise * np.eye(len(h)) + h @ x @ h.conj().T for x in (with_it, without))
        return (np.linalg.slogdet(top)[1] - np.linalg.slogdet(bottom)[1]) / np.log(2)

    spies = [r.h for r in problem.receivers if r.eavesdrops]
    spies = [np.concatenate(spies)] if problem.colluding and spies else spies
    rates, leaks, splits = np.zeros((3, len(users)))
    for k, user in enumerate(users):
        energy, c = np.trace(user.h @ s @ user.h.conj().T).real, user.decoder_noise
        splits[k] = 1 - user.energy_target / energy if user.energy_target else 1
        noise = 1 - c + c / max(splits[k], 1e-200)
        rates[k] = bits(user.h, s, s - w[k], noise)
        heard = [(g, s) for g in spies]
        heard += [(u.h, s - w[j]) for j, u in enumerate(users) if u.eavesdrops and j != k]
        heard = [(g, z + w[k] if problem.cancelling else total) for g, total in heard]
        leaks[k] = max((bits(g, total, total - w[k]) for g, total in heard), default=0)
    secrecy = np.maximum(rates - leaks, 0) if len(users) > 1 else rates - leaks
    weights = np.array([user.weight for user in users])
    served = weights > 0
    least = (secrecy[served] / weights[served]).min()
    return rates, leaks, splits, weights @ secrecy if problem.objective == "sum" else least


def of_every_kind(count, seed=0):
    """Batches with 4 transmit antennas, by name, that between them use each option of users."""
    rng = np.random.default_rng(seed)
    (a, b, c, g, e, f), (m, n) = gaussian(rng, 6, count, 1, 4), gaussian(rng, 2, count, 2, 4)
    pair, harvester, spy = [User(a), User(b, 2)], Receiver(g, 60), Receiver(e)
    splitting = [User(a, energy_target=50), User(b, 2, True, 80, decoder_noise=0.3)]
    null, limits = Receiver(f, 0, 0, eavesdrops=False), {"colluding": True, "antenna_power": 30}
    return {
        "sum": Problem([*pair, User(0.1 * c)], [harvester, spy], 100),
        "min": Problem([*pair, User(c, 0)], [harvester, spy], 100, objective="min"),
        "no receivers": Problem(pair, [], 100, objective="min"),
        "eavesdropping": Problem([User(a, 1, True), User(b, 2, True), User(c)], [harvester], 100),
        "cancelling": Problem(pair, [harvester, spy], 100, cancelling=True),
        "splitting": Problem([*splitting, User(c, 1, False, 40, 0)], [harvester], 100),
        "splitting, min": Problem(splitting, [harvester], 100, objective="min"),
        "one who splits": Problem([User(a, 3, energy_target=50)], [Receiver(g, 10)], 100),
        "several antennas": Problem([User(m), User(n)], [harvester, spy, null], 100, **limits),
    }


def local_only(method):
    """The options that leave branch and bound out."""
    return {"max_nodes": 0} if method == "capacity" else {}


@st.composite
def problems(draw):
    """Small problems of every shape, whose targets a design of any direction tends to meet."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    n_tx, power = draw(st.integers(1, 5)), 10 ** draw(st.floats(-1, 3))

    def channel():
        h = gaussian(rng, rng.integers(1, 4), n_tx)
        return h if rng.random() < 0.7 else h[:, :1] @ h[:1]  # of rank one

    users = [
        User(
            channel(),
            weight=rng.choice([1, 0.5, 3] if k == 0 else [1, 2, 0]),
            eavesdrops=rng.random() < 0.4,
            energy_target=rng.choice([0, 1e-3 * power]),
            decoder_noise=rng.choice([1, 0.3, 0]),
        )
        for k in range(draw(st.integers(1, 4)))
    ]
    receivers = [
        Receiver(channel(), rng.choice([0, 1e-3 * power]), eavesdrops=rng.random() < 0.7)
        for _ in range(draw(st.integers(0, 3)))
    ]
    return Problem(
        users,
        receivers,
        power,
        streams=draw(st.sampled_from([None, 1, 2])),
        colluding=draw(st.booleans()),
        cancelling=draw(st.booleans()),
        objective=draw(st.sampled_from(["sum", "min"])),
    )
