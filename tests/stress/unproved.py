"""The local optimum for several users beside the best of 8 SLSQP starts, where nothing is proved.

Run `python -m tests.stress.unproved 500`. Each problem takes SLSQP about half a second.
"""

import sys

import numpy as np

from solvers import Problem, Receiver, Status, User, solve
from tests.solvers import slsqp_users
from tests.solvers.designs import gaussian


def problem_of(seed):
    """One to four users on 3 to 6 antennas, from 0 to 30 dB. Some link has two antennas."""
    rng = np.random.default_rng([18, seed])
    n_tx, power = rng.integers(3, 7), 10 ** rng.uniform(0, 3)
    count, splitting = rng.choice([2, 2, 3, 3, 4]), rng.random() < 0.2
    count = rng.integers(1, 3) if splitting else count
    antennas = rng.integers(1, 3, count + rng.choice([0, 1, 1, 2, 2]))
    antennas[rng.integers(len(antennas))] = 2
    channels = [gaussian(rng, m, n_tx) for m in antennas]
    weights = rng.uniform(0.5, 2, count) if rng.random() < 0.5 else np.ones(count)
    curious, target = rng.random() < 0.2, 0.3 * power * splitting
    users = [User(h, w, curious, target, 0.9) for h, w in zip(channels, weights, strict=False)]
    return Problem(
        users,
        [Receiver(h, rng.choice([0, 0.5 * power])) for h in channels[count:]],
        power,
        antenna_power=1.3 * power / n_tx if rng.random() < 0.15 else None,
        objective="min" if rng.random() < 0.25 else "sum",
        cancelling=rng.random() < 0.2,
    )


def shortfall(seed):
    """In bit/s/Hz, and NaN for an infeasible problem."""
    problem = problem_of(seed)
    solution = solve(problem, max_nodes=0)
    if solution.status == Status.INFEASIBLE:
        return np.nan
    return slsqp_users.best_of(problem, 8) - np.nan_to_num(solution.secrecy_rate, nan=-np.inf)


if __name__ == "__main__":
    found = np.array([shortfall(seed) for seed in range(int(sys.argv[1]))])
    found = found[~np.isnan(found)]
    below, above = (found > 1e-3).sum(), (found < -1e-3).sum()
    print(f"Of {len(found)} feasible problems, {below} end over 1e-3 below SLSQP, {above} above.")
    sys.exit(int(below > 0.05 * len(found)))
