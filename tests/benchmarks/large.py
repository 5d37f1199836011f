"""Large arrays: the steps of O(n³) against the dense ones, and against their goals.

    python -m tests.benchmarks.large [--dense] [--pair FILE]

The first rows are for a 55 × 55 pair at P = 100 and E = 400. It is seeded, or else read from a
MATLAB file with `matrix_bob` and `matrix_eve`, as that of the repository klb2/mmf-physec has. With
--dense the dense solver takes that pair too, which needs about a minute and 1.5 GB.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np
from scipy.io import loadmat
from threadpoolctl import threadpool_limits

from solvers import Problem, Status, solve
from solvers._methods import route
from tests.benchmarks.harness import FULL, duration, pin_to_one_core, table, times
from tests.solvers.designs import gaussian
from tests.solvers.methods.large.support import limited, pair


@dataclass(frozen=True)
class Measured:
    seconds: float
    steps: float
    rate: float
    gap: float
    status: str
    megabytes: float


def _measure(problem, small_order, rounds):
    """The least of some times, certificate included. A first run, not timed, loads the code."""
    route.SMALL_ORDER, seconds = small_order, []
    with threadpool_limits(1):
        solve(pair(0, 4, 2, 2, 100.0, 0.5) if small_order > 50 else problem, max_iterations=1)
        for _ in range(rounds):
            began = time.process_time()
            solution = solve(problem)
            _ = solution.certificate
            seconds.append((time.process_time() - began) / np.size(solution.secrecy_rate))
    rate, gap = solution.secrecy_rate, solution.upper_bound - solution.secrecy_rate
    status, steps = Status(np.max(solution.status)).name, np.mean(solution.iterations)
    return Measured(min(seconds), steps, np.mean(rate), np.max(gap), status, _peak_megabytes())


def _peak_megabytes():
    if sys.platform != "linux":
        return np.nan
    with open("/proc/self/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000


def in_a_process(problem, small_order=route.SMALL_ORDER, rounds=3):
    """A process of its own, so that the peak of memory is this problem's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, problem, small_order, rounds).result()


def _square_pair(path):
    if path is None:
        return 0.15 * gaussian(np.random.default_rng(0), 2, 55, 55)
    return [loadmat(path)[name] for name in ("matrix_bob", "matrix_eve")]


def large_arrays(effort, path=None, dense=False):
    """Large arrays."""
    h_ir, h_er = _square_pair(path)
    problems = {"55 × (55 + 55)": Problem(h_ir, h_er, 100, 400)}
    if not effort.is_quick:
        problems |= {
            "The same with two streams": Problem(h_ir, h_er, 100, 400, streams=2),
            "128 × (64 + 64)": pair(0, 128, 64, 64, 100.0, 0.3),
            "256 limited antennas, four colluding ERs": limited(0, 256, 0.3, colluding=True),
            "The same ERs apart": limited(0, 256, 0.3),
            "1,024 limited antennas, four colluding ERs": limited(0, 1024, 0.3, colluding=True),
        }
    rounds = min(effort.rounds, 3)
    results = {
        name: in_a_process(problem, rounds=1 if problem.n_tx > 256 else rounds)
        for name, problem in problems.items()
    }
    note = "Times are of the processor, for one problem. The memory is the whole process's peak."
    if dense:
        name, problem = next(iter(problems.items()))
        results[f"{name}, by dense steps"] = slow = in_a_process(problem, 64, rounds=1)
        note += f" The dense steps take {times(slow.seconds / results[name].seconds)} as long."
    header = ("Problem", "Time", "Steps", "Rate", "Gap", "Status", "Memory")
    return f"{table(header, [_row(*entry) for entry in results.items()])}\n\n{note}"


def _row(name, it):
    figures = f"{it.steps:.0f}", f"{it.rate:.6f}", f"{it.gap:.1e}"
    return name, duration(it.seconds), *figures, f"`{it.status}`", f"{it.megabytes:.0f} MB"


def crossover(effort):
    """Where the steps of O(n³) overtake the dense ones."""
    rows = []
    for n in (8,) if effort.is_quick else (16, 20, 24):
        batch = pair(0, n, n // 2, n // 2, 100.0, 0.3, count=(1 if effort.is_quick else 16,))
        runs = (batch[:1], 64), (batch, 64), (batch, 0)
        rows.append((n, *(duration(in_a_process(*run, rounds=1).seconds) for run in runs)))
    return table(("n", "Dense, alone", "Dense, in a batch of 16", "O(n³)"), rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--dense", action="store_true", help="time the dense steps on the pair too")
    parser.add_argument("--pair", metavar="FILE", help="a .mat file with the pair")
    options = parser.parse_args()
    pin_to_one_core()
    print(large_arrays(FULL, options.pair, options.dense), crossover(FULL), sep="\n\n")
