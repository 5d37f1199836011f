"""The part of the benchmark with several receivers: `capacity` against what one would write."""

from dataclasses import dataclass, replace

import numpy as np

from solvers import Problem, Receiver, Status, solve
from tests.benchmarks import barrier
from tests.benchmarks.harness import batched, duration, looped, side_by_side, speedup, table
from tests.benchmarks.search import search
from tests.solvers import slsqp
from tests.solvers.designs import gaussian

POWER = 100.0


@dataclass(frozen=True)
class Draws:
    h: np.ndarray  # (count, the IR and the ERs, antennas, n_tx)
    target: float
    settings: dict

    def __len__(self):
        return len(self.h)

    def __getitem__(self, index):
        return replace(self, h=self.h[index])

    def problem(self):
        h_ir, *h_er = np.moveaxis(self.h, -3, 0)
        return Problem(h_ir, [Receiver(h, self.target) for h in h_er], POWER, **self.settings)


def draw(count, shape, target, **settings):
    """The first `count` Rayleigh draws whose targets can be met."""
    draws = Draws(gaussian(np.random.default_rng(0), 2 * count + 8, *shape), target, settings)
    return draws[np.flatnonzero(solve(draws.problem()).status != Status.INFEASIBLE)[:count]]


def by_barrier(problem):
    unit, receivers = np.eye(problem.n_tx), problem.receivers
    a, b, *heard = (h.conj().T @ h for h in (problem.h_ir, problem.h_er, *(r.h for r in receivers)))
    matrices = np.array([unit, *map(np.diag, unit), *(-gram for gram in heard)])
    levels = [problem.power_budget, *problem.antenna_power, *(-r.energy_target for r in receivers)]
    return barrier.capacity(a, b, matrices, np.array(levels))


def against_general_solvers(effort):
    """Several receivers."""
    rows = [
        (
            "4 antennas, a single-antenna IR and four such ERs, non-colluding",
            draw(effort.draws, (5, 1, 4), 50.0),
            "A search over SDPs in CVXPY",
            lambda one: search(one.h[0], one.h[1:, 0], POWER, one.target),
            450,
        ),
        (
            "6 antennas limited to 25 each, three colluding two-antenna ERs",
            draw(effort.draws, (4, 2, 6), 200.0, antenna_power=25, colluding=True),
            "A NumPy barrier method",
            lambda one: by_barrier(one.problem()),
            250,
        ),
        (
            "The same ERs non-colluding, no antenna limits",
            draw(effort.draws, (4, 2, 6), 200.0),
            "One SLSQP start",
            lambda one: slsqp.from_random_start(one.problem()),
            50,
        ),
    ]

    def row(name, draws, rival, run, goal):
        capacity = batched("capacity", effort.batch // 8, read=["certificate"])
        entries = {"ours": (capacity, draws), rival: (looped(run), draws)}
        ours, theirs = side_by_side(entries, effort.rounds).values()
        sides = [(duration(side.seconds), side.outcome) for side in (ours, theirs)]
        return name, *sides[0], rival, *sides[1], *speedup(ours, theirs, goal)

    header = ("Problem", "capacity", "Rate", "Against", "Time", "Rate", "Ratio", "Goal")
    note = "P is 100, and each ER's target is 50 in the first row and 200 in the others."
    return f"{table(header, [row(*entry) for entry in rows])}\n\n{note}"
