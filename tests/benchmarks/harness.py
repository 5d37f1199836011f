"""Draws, stopwatches and tables for the side-by-side benchmark."""

import os
import platform
import time
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from solvers import Problem, solve
from solvers._methods.threads import THREAD_VARIABLES

STREAMS = 2
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@dataclass(frozen=True)
class Effort:
    draws: int  # where a slow peer takes part
    many_draws: int  # where only the compiled solvers do
    batch: int  # problems in a batch of the fastest solvers; slower ones get a share of it
    rounds: int
    tolerance: float  # of the block descents, ours and the plain ones alike
    release: Path | None = None  # another checkout, to compare with

    @property
    def is_quick(self):
        return self.draws == QUICK.draws


FULL = Effort(draws=60, many_draws=320, batch=8192, rounds=5, tolerance=1e-6)
QUICK = Effort(draws=1, many_draws=2, batch=8, rounds=1, tolerance=1e-2)


@dataclass(frozen=True)
class Draws:
    """Feasible Rayleigh problems, each with a feasible random start without and with noise."""

    h_ir: np.ndarray
    h_er: np.ndarray
    start: np.ndarray
    noisy_start: np.ndarray  # the columns of V, then those of V_E
    power: float = 100.0  # the paper's 20 dBm
    target: float = 200.0  # the paper's -30 dBm

    def __len__(self):
        return len(self.h_ir)

    def __getitem__(self, index):
        names = ("h_ir", "h_er", "start", "noisy_start")
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    @property
    def data(self):
        return self.h_ir, self.h_er, self.power, self.target

    @property
    def signal_and_noise(self):
        return self.noisy_start[..., :STREAMS], self.noisy_start[..., STREAMS:]

    def problem(self, streams=STREAMS):
        limits = {"power_budget": self.power, "energy_target": self.target}
        return Problem(self.h_ir, self.h_er, **limits, streams=streams)


def draw(count, n_tx=4, n_ir=2, n_er=2):
    """The first `count` draws that are feasible at the paper's power and target."""
    rng, found = np.random.default_rng(0), []

    def gaussian(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    while len(found) < count:
        h_ir, h_er = gaussian(n_ir, n_tx), gaussian(n_er, n_tx)
        if Draws.power * np.linalg.norm(h_er, 2) ** 2 > Draws.target:
            widths = (STREAMS, STREAMS + min(n_tx, n_ir + n_er))
            found.append((h_ir, h_er, *(_feasible(gaussian(n_tx, w), h_er) for w in widths)))
    return Draws(*map(np.array, zip(*found, strict=True)))


def _feasible(x, h_er):
    """Lean on the best energy beam until the target is met, at full power."""
    beam = np.linalg.svd(h_er, full_matrices=False)[2][:1]
    while True:
        x = x * np.sqrt(Draws.power) / np.linalg.norm(x)
        if np.linalg.norm(h_er @ x) ** 2 >= Draws.target:
            return x
        x = x + 0.25 * beam.conj().T @ (beam @ x)


@dataclass(frozen=True)
class Timing:
    """The mean cost of a solve, and each draw's signed rate, which is not finite if unsolved."""

    seconds: float
    iterations: float
    rates: np.ndarray
    unsolved: int = 0  # of the draws first given, which `side_by_side` then leaves out

    @property
    def rate(self):
        return self.rates.mean()

    @property
    def outcome(self):
        """The mean rate as a table shows it."""
        return f"{self.rate:.6f}" + (f" ({self.unsolved} not solved)" if self.unsolved else "")

    def per(self, unit):
        return self.seconds / self.iterations if unit == "iteration" else self.seconds


Contender = Callable[[Draws], Timing]


def looped(function) -> Contender:
    """Time a function that takes one draw and returns its rate and iterations."""

    def run(draws):
        singles = [draws[i] for i in range(len(draws))]
        began = time.perf_counter()
        rates, iterations = zip(*map(function, singles), strict=True)
        seconds = (time.perf_counter() - began) / len(draws)
        return Timing(seconds, np.mean(iterations), np.array(rates))

    return run


def batch_of(draws, size):
    """About `size` problems: the draws, equally often and shuffled."""
    return draws[_order(len(draws), size)]


def _order(count, size):
    return np.random.default_rng(0).permutation(np.tile(np.arange(count), max(size // count, 1)))


def batched(method, size, *, read=(), init=None, streams=None, **options) -> Contender:
    """Time the public `solve` on a batch of about `size` problems.

    `read` names further fields of the solution to fetch while the clock runs, and `init` makes
    the starting point from the draws. Without `streams`, the draws' own problem is solved.
    """

    def run(draws):
        batch = draws[order := _order(len(draws), size)]
        settings = options | ({"init": init(batch)} if init else {})
        problem = batch.problem(streams) if streams else batch.problem()
        began = time.perf_counter()
        solution = solve(problem, method, **settings)
        rates, *_ = [getattr(solution, name) for name in ("secrecy_rate", *read)]
        seconds = (time.perf_counter() - began) / len(batch)
        _, first_copies = np.unique(order, return_index=True)
        return Timing(seconds, solution.iterations.mean(), rates[first_copies])

    return run


def side_by_side(entries, rounds):
    """Time each (contender, draws) of a dictionary, taking turns so that drift hits all alike.

    A draw that a contender does not solve is left out for all who were given the same draws, and
    they are timed again. Each timing then counts the draws that its own contender did not solve.
    """
    for contender, draws in entries.values():
        contender(draws[:1])  # This loads the code.
    first = _in_turns(entries, rounds)
    again = {}
    for name, (contender, draws) in entries.items():
        rivals = (first[other] for other, (_, theirs) in entries.items() if theirs is draws)
        solved_by_all = np.all([np.isfinite(timing.rates) for timing in rivals], axis=0)
        if solved_by_all.any() and not solved_by_all.all():
            again[name] = contender, draws[solved_by_all]
    return {
        name: replace(timing, unsolved=int(np.sum(~np.isfinite(first[name].rates))))
        for name, timing in (first | _in_turns(again, rounds)).items()
    }


def _in_turns(entries, rounds):
    """Each round takes the next share of the draws."""
    measured = {name: np.zeros((3, len(draws))) for name, (_, draws) in entries.items()}
    for turn in range(rounds):
        for name, (contender, draws) in entries.items():
            if len(share := draws[turn::rounds]):
                timing = contender(share)
                values = timing.seconds, timing.iterations, timing.rates
                measured[name][:, turn::rounds] = np.broadcast_arrays(*values)
    return {
        name: Timing(seconds.mean(), iterations.mean(), rates)
        for name, (seconds, iterations, rates) in measured.items()
    }


def speedup(ours, theirs, goal, unit="solve"):
    """The cells "Ratio" and "Goal" of a table. The goal is met only if we solved every draw."""
    if not np.isfinite([ours.rate, theirs.rate]).all():
        return "no draw that both solved", verdict(times(goal), False)
    ratio = theirs.per(unit) / ours.per(unit)
    return times(ratio), verdict(times(goal), ratio >= goal and not ours.unsolved)


def table(header, rows):
    return "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)
    )


def duration(seconds):
    units = (("s", 1), ("ms", 1e-3), ("µs", 1e-6))
    unit, size = next((entry for entry in units if seconds >= 0.9995 * entry[1]), units[-1])
    return f"{seconds / size:.3g} {unit}"


def times(ratio):
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2f}×"


def verdict(target, met):
    return f"{target}: {'met' if met else 'MISSED'}"


def pin_to_one_core():
    """Return whether the system allows it. `solve` keeps to one thread either way."""
    os.environ["OMP_NUM_THREADS"] = "1"
    if CORES:
        os.sched_setaffinity(0, CORES[-1:])
    return bool(CORES)


@contextmanager
def on_two_cores():
    """Undo that for a while, for this process and those that it starts."""
    environment = dict(os.environ)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "2"))
    if CORES:
        os.sched_setaffinity(0, CORES[-2:])
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(environment)
        pin_to_one_core()


def machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    facts = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    units = [flag for flag in ("avx2", "fma", "avx512f") if flag in facts.get("flags", "").split()]
    processor = ", ".join([facts.get("model name") or platform.machine(), *units])
    libraries = (f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "cvxpy"))
    return f"{processor}; Python {platform.python_version()}, {', '.join(libraries)}"
