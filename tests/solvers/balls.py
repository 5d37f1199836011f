"""SINRs and energies from their definitions, and channels in the balls, in NumPy and SciPy."""

import numpy as np
from scipy.optimize import minimize

from tests.solvers.designs import gaussian


def members(problem):
    return [*problem.users, *problem.receivers]


def energy(h, v, z):
    return (abs(h @ v) ** 2).sum(axis=(-2, -1)) + np.einsum("...ij,...ij", h @ z, h.conj()).real


def best_sinr(h, beam, others, z, noise=1.0):
    """Of one beam with the best combiner, or of several at one antenna."""
    heard, rest = h @ beam, h @ others
    disturbance = rest @ rest.conj().mT + h @ z @ h.conj().mT
    disturbance = disturbance + np.asarray(noise)[..., None, None] * np.eye(h.shape[-2])
    return (heard.conj() * np.linalg.solve(disturbance, heard)).sum(axis=(-2, -1)).real


def _beams(problem, k, v):
    return v if len(problem.users) == 1 else v[..., [k]]


def own_sinr(problem, k, h, v, z, split):
    user, others = problem.users[k], [j for j in range(len(problem.users)) if j != k]
    with np.errstate(divide="ignore", invalid="ignore"):
        further = np.where(user.decoder_noise > 0, user.decoder_noise * (1 / split - 1), 0)
    return best_sinr(h, _beams(problem, k, v), v[..., others], z, 1 + np.minimum(further, 1e100))


def leaked_sinr(problem, k, link, h, v, z):
    """Of message k, at the user or receiver with that place among the `members`."""
    known = range(len(problem.users)) if problem.cancelling else (k, link)
    others = [j for j in range(len(problem.users)) if j not in known]
    return best_sinr(h, _beams(problem, k, v), v[..., others], z)


def sinrs(problem, channels, v, z, split):
    """Each user's SINR, and the most that leaks of each message, for one channel of each member."""
    users = len(problem.users)
    spies = {j: channels[j] for j, one in enumerate(members(problem)) if one.eavesdrops}
    if problem.colluding and (pooled := [j for j in spies if j >= users]):
        spies[pooled[0]] = np.concatenate([spies.pop(j) for j in pooled], axis=-2)
    own = [own_sinr(problem, k, channels[k], v, z, split[..., k]) for k in range(users)]
    leaks = [
        np.max(
            [
                0 * own[k],
                *(leaked_sinr(problem, k, j, h, v, z) for j, h in spies.items() if j != k),
            ],
            0,
        )
        for k in range(users)
    ]
    return np.stack(own, axis=-1), np.stack(leaks, axis=-1)


def sampled(rng, problem, count):
    """For each member, `count` channels on the surface of its ball and inside."""
    channels = []
    for one in members(problem):
        error = gaussian(rng, count, *one.h.shape)
        error /= np.linalg.norm(error, axis=(-2, -1), keepdims=True)
        depth = np.minimum(rng.uniform(0, 4, error.shape[:-2]), 1) * one.radius
        channels.append(one.h + depth[..., None, None] * error)
    return channels


def searched(rng, member, function, sign):
    """The least of sign × function(channel) over one ball, times the sign, by local searches."""
    h, radius, draws = member.h, member.radius, 64
    if not radius:
        return float(function(h))

    def values(x):
        """The last entry is slack, so that the sphere of x covers the inside of the ball too."""
        x = x / np.linalg.norm(x, axis=-1, keepdims=True)
        errors = np.ascontiguousarray(x[:, :-1]).view(complex).reshape(-1, *h.shape)
        return sign * function(h + radius * errors)

    def with_slope(x):
        found = values(x + 1e-6 * steps) / scale
        return found[0], (found[1 : 1 + len(x)] - found[1 + len(x) :]) / 2e-6

    starts = rng.normal(size=(draws, 2 * h.size + 1))
    steps = np.vstack([0 * starts[0], np.eye(starts.shape[1]), -np.eye(starts.shape[1])])
    first = values(starts)
    scale = abs(first.min()) + 1e-300
    found = (minimize(with_slope, x, jac=True, tol=1e-7).fun for x in starts[first.argsort()[:3]])
    return sign * scale * min(found)
