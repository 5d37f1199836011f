"""The parts of the benchmark with several users, at the local optimum of `max_nodes=0`."""

import time
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np

from solvers import Problem, Receiver, Status, User, solve
from tests.benchmarks.harness import (
    Timing,
    batch_of,
    batched,
    duration,
    looped,
    side_by_side,
    speedup,
    table,
)
from tests.solvers import slsqp_users
from tests.solvers.designs import gaussian
from tests.solvers.wmmse import wmmse

POWER, TARGET = 100.0, 50.0
_SAME = 1e-4  # bit/s/Hz; rates this close count as the same


@dataclass(frozen=True)
class Draws:
    users: np.ndarray  # (count, users, n_tx)
    eavesdroppers: np.ndarray  # (count, eavesdroppers, n_tx)
    reached: np.ndarray  # our rate

    def __len__(self):
        return len(self.users)

    def __getitem__(self, index):
        return Draws(self.users[index], self.eavesdroppers[index], self.reached[index])

    def problem(self):
        users, others = (
            np.moveaxis(h, -2, 0)[..., None, :] for h in (self.users, self.eavesdroppers)
        )
        return Problem([*map(User, users)], [Receiver(h, TARGET) for h in others], POWER)


def draw(count, n_tx, users, eavesdroppers):
    """Rayleigh draws whose targets can be met, with one antenna at each user and eavesdropper."""
    h = gaussian(np.random.default_rng(0), 2 * count + 8, users + eavesdroppers, n_tx)
    feasible = (POWER * np.vecdot(h, h).real[:, users:] > 2 * TARGET).all(axis=1)
    h = h[feasible][:count]
    return Draws(h[:, :users], h[:, users:], np.full(len(h), np.nan))


def _with_our_rates(draws):
    return replace(draws, reached=solve(draws.problem(), max_nodes=0).secrecy_rate)


def _wmmse_to_our_rate(size):
    """A draw on which it ends at a lower local optimum counts as not solved."""

    def run(draws):
        batch = batch_of(draws, size)
        began = time.perf_counter()
        _, iterations = wmmse(batch.users, POWER, goal=batch.reached - _SAME)
        seconds = (time.perf_counter() - began) / len(batch)
        rates, _ = wmmse(draws.users, POWER, goal=draws.reached - _SAME)
        same = rates >= draws.reached - _SAME
        return Timing(seconds, iterations.mean(), np.where(same, rates, np.nan))

    return run


def against_local_searches(effort):
    """Several users: the local optimum."""
    higher = set()

    def by_slsqp(one):
        rate, iterations = slsqp_users.from_random_start(one.problem())
        if rate > one.reached + _SAME:
            higher.add(bytes(one.users))
        return rate if abs(rate - one.reached) <= _SAME else np.nan, iterations

    size = effort.batch // 4
    comparisons = [
        (1, effort.draws, "One SLSQP start", looped(by_slsqp), 30),
        (0, effort.many_draws, "WMMSE, batched in NumPy", _wmmse_to_our_rate(size), 3),
    ]

    def row(eavesdroppers, count, rival, contender, goal):
        draws = _with_our_rates(draw(max(count, 4), 4, 3, eavesdroppers))
        entries = {
            "ours": (batched("capacity", size, max_nodes=0), draws),
            rival: (contender, draws),
        }
        ours, theirs = side_by_side(entries, effort.rounds).values()
        sides = [(duration(side.seconds), side.outcome) for side in (ours, theirs)]
        return eavesdroppers, len(draws), *sides[0], rival, *sides[1], *speedup(ours, theirs, goal)

    header = ("ERs", "Draws", "capacity", "Rate", "Against", "Time", "Rate", "Ratio", "Goal")
    return (
        f"{table(header, [row(*entry) for entry in comparisons])}\n\n"
        "There are 4 antennas and 3 users, P is 100, and the ER's target is 50. A draw on which "
        f"the two sides end more than {_SAME:g} apart is left out. SLSQP is the higher on "
        f"{len(higher)} of those, and WMMSE is stopped once it reaches our rate."
    )


def growth(effort):
    """Growth with the users."""
    sizes = [(2, 4), (4, 8)] if effort.is_quick else [(2, 4), (4, 8), (8, 16), (12, 24), (16, 32)]

    def row(users, n_tx):
        problem = draw(1, n_tx, users, 1)[0].problem()
        tracemalloc.start()
        began = time.perf_counter()
        solution = solve(problem, max_nodes=0)
        seconds, (_, peak) = time.perf_counter() - began, tracemalloc.get_traced_memory()
        tracemalloc.stop()
        if seconds < 1:  # Tracing slows Python's share.
            began = time.perf_counter()
            solve(problem, max_nodes=0)
            seconds = time.perf_counter() - began
        ending = Status(solution.status).name, f"{solution.secrecy_rate:.3f}"
        return users, n_tx, duration(seconds), f"{peak / 1e6:.0f} MB", solution.iterations, *ending

    row(*sizes[0])  # This loads the code.
    header = ("Users", "Antennas", "One solve", "Allocated", "Iterations", "Status", "Rate")
    note = "One problem alone with `max_nodes=0` and one ER, who has a target of 50 at P = 100."
    return f"{table(header, [row(*size) for size in sizes])}\n\n{note}"
