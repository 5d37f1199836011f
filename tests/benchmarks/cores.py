"""The part of the benchmark that gives `solve` two cores."""

import time
from contextlib import nullcontext

import numpy as np

from solvers import solve
from tests.benchmarks import several
from tests.benchmarks.harness import batch_of, draw, duration, on_two_cores, table, times, verdict


def two_cores(effort):
    """One large batch on two cores."""
    papers, chain = draw(effort.many_draws), several.draw(effort.many_draws, (5, 1, 4), 50.0)
    colluding = several.draw(effort.many_draws, (4, 2, 6), 200.0, antenna_power=25, colluding=True)
    batches = [
        ("The paper's", "capacity", papers, 8 * effort.batch),
        ("The paper's", "newton", papers, 8 * effort.batch),
        ("The paper's", "ibcd", papers, effort.batch // 2),
        ("Colluding receivers", "capacity", colluding, effort.batch),
        ("The chain", "capacity", chain, effort.batch // 2),
    ]

    def timed(problem, method, cores):
        with cores():
            began = time.perf_counter()
            solution = solve(problem, method)
            return time.perf_counter() - began, solution

    def row(name, method, draws, size):
        problem, least = batch_of(draws, size).problem(), np.inf
        for _ in range(effort.rounds + 1):
            turns = (timed(problem, method, cores) for cores in (nullcontext, on_two_cores))
            seconds, (one, two) = zip(*turns, strict=True)
            least = np.minimum(least, seconds)
        same = np.array_equal(one.beamformer, two.beamformer, equal_nan=True)
        ratio, count = least[0] / least[1], problem.shape[0]
        cells = *map(duration, least / count), "yes" if same else "NO", times(ratio)
        return name, method, f"{count:,}", *cells, verdict(times(1.7), same and ratio >= 1.7)

    header = ("Problem", "Method", "Batch", "One core", "Two", "Same bits", "Ratio", "Goal")
    return table(header, [row(*batch) for batch in batches])
