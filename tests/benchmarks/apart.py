"""Eavesdroppers that decode apart: a local optimum with its bound against one SLSQP start.

python -m tests.benchmarks.apart
"""

import time
from dataclasses import dataclass, replace

import numpy as np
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
from tests.solvers import slsqp
from tests.solvers.designs import gaussian

GOAL = 50


@dataclass(frozen=True)
class Draws:
    h: np.ndarray  # (count, the IR and three ERs, 2, 6)

    def __len__(self):
        return len(self.h)

    def __getitem__(self, index):
        return replace(self, h=self.h[index])

    def problem(self):
        h_ir, *h_er = np.moveaxis(self.h, -3, 0)
        return Problem(h_ir, [Receiver(h, 200) for h in h_er], 100)


def draw(count):
    """The first `count` Rayleigh draws whose targets can be met."""
    draws = Draws(gaussian(np.random.default_rng(0), 2 * count + 8, 4, 2, 6))
    return draws[np.flatnonzero(solve(draws.problem()).status != Status.INFEASIBLE)[:count]]


def _bounded(size):
    def run(draws):
        batch = batch_of(draws, size)
        problem = batch.problem()
        began = time.perf_counter()
        solution = solve(problem)
        rates, _ = solution.secrecy_rate, solution.certificate
        seconds = (time.perf_counter() - began) / len(batch)
        return Timing(seconds, solution.iterations.mean(), rates.mean())

    return run


def against_slsqp(effort):
    """Three two-antenna ERs that decode apart."""
    draws = draw(effort.draws)
    contenders = {
        "ours": _bounded(effort.batch // 8),
        "theirs": looped(lambda one: slsqp.from_random_start(one.problem())),
    }
    timings = side_by_side({k: (run, draws) for k, run in contenders.items()}, effort.rounds)
    ours, theirs = timings["ours"], timings["theirs"]
    ratio = theirs.seconds / ours.seconds
    row = (
        *("`capacity`, bound included", duration(ours.seconds), f"{ours.rate:.6f}"),
        *("One SLSQP start, analytic gradients", duration(theirs.seconds), f"{theirs.rate:.6f}"),
        *(times(ratio), verdict(times(GOAL), ratio >= GOAL)),
    )
    header = ("Ours", "Time", "Rate", "Against", "Time", "Rate", "Ratio", "Goal")
    note = "Six transmit antennas, two at the IR, P = 100 and E = 200 at each ER."
    return f"{table(header, [row])}\n\n{note}"


if __name__ == "__main__":
    pin_to_one_core()
    with threadpool_limits(1):
        print(against_slsqp(FULL))
