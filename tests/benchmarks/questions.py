"""The cost of the further questions, in solves of `capacity`, and what `robust` achieves.

    python -m tests.benchmarks.questions

Problems are Rayleigh draws with 4 transmit antennas and 2 at each receiver, at P = 100.
"""

import time
from functools import partial
from itertools import product

import numpy as np
from threadpoolctl import threadpool_limits

from solvers import Problem, Receiver, Surface, least_power, most_energy, solve, tune_surface
from tests.benchmarks.harness import FULL, duration, pin_to_one_core, table, times, verdict
from tests.solvers.designs import gaussian
from tests.solvers.uncertain import true_outcomes

OUTAGE = 0.05


def _draws(*shapes):
    rng = np.random.default_rng(0)
    return [gaussian(rng, *shape) for shape in shapes]


def _in_turns(functions, rounds):
    """The least time of each, and its result."""
    seconds, results = np.full(len(functions), np.inf), [None] * len(functions)
    for _ in range(rounds):
        for number, function in enumerate(functions):
            began = time.perf_counter()
            results[number] = function()
            seconds[number] = min(seconds[number], time.perf_counter() - began)
    return seconds, results


def goals(effort):
    """Least power and most energy, against one solve."""
    count, rows = 4 if effort.is_quick else 1000, []
    h_ir, h_er, other = _draws(*[(count, 2, 4)] * 3)
    pair = [Receiver(h_er, 100), Receiver(other, 100)]
    problems = {
        "E = 200": Problem(h_ir, h_er, 100, 200),
        "No target": Problem(h_ir, h_er, 100),
        "Two colluding ERs, antenna limits": Problem(
            h_ir, pair, 100, antenna_power=30, colluding=True
        ),
    }
    for name, problem in problems.items():
        for goal in (least_power, most_energy):
            runs = partial(solve, problem), partial(goal, problem, 3)
            (one, all_), _ = _in_turns(runs, effort.rounds + 1)
            cost = times(all_ / one), verdict("10×", all_ <= 10 * one)
            rows.append((f"`{goal.__name__}`", name, duration(all_ / count), *cost))
    header = ("Goal", "Problem", "Time", "In solves", "At most")
    return f"{table(header, rows)}\n\nBatches of {count:,} at a rate of 3 bit/s/Hz."


def surfaces(effort):
    """Tuning a surface, against one solve."""
    rows = []
    for elements, count in ((64, effort.batch // 4), (1024, effort.batch // 64)):
        count = max(count, 1)
        shapes = (count, 2, 4), (count, 2, 4), (count, elements, 4), (2, count, 2, elements)
        h_ir, h_er, h_in, outgoing = _draws(*shapes)
        problem, surface = Problem(h_ir, h_er, 100, 200), Surface(h_in, *outgoing / elements**0.5)
        tune = partial(tune_surface, problem, surface)
        start = partial(solve, surface.apply(problem, 0))
        tune(max_iterations=1)
        (before,), _ = _in_turns([start], effort.rounds)
        (all_,), (tuned,) = _in_turns([tune], 1)
        (after,), (first,) = _in_turns([start], effort.rounds)
        ratio = 2 * all_ / (before + after)
        rates = (f"{np.nanmean(s.secrecy_rate):.2f}" for s in (first, tuned.solution))
        goal = verdict("300×", ratio <= 300) if elements == 64 else ""
        work = f"{tuned.iterations.mean():.0f}", duration(all_ / count), times(ratio), goal
        rows.append((f"{elements:,}", f"{count:,}", *rates, *work))
    header = ("Elements", "Batch", "Rate at zeros", "Tuned", "Iterations", "Time", "In solves")
    note = "E = 200. The surface's paths together are as strong as the direct one."
    return f"{table((*header, 'At most'), rows)}\n\n{note}"


def discrete_phases(effort):
    """Phases of one or two bits, against rounding and an exhaustive search."""
    count, rows = 2 if effort.is_quick else 100, []
    for elements, bits in ((11, 1), (12, 1), (64, 1), (64, 2)):
        shapes = (count, 3, 4), (count, elements, 4), (count, 3, elements)
        direct, h_in, onward = _draws(*shapes)
        problem = Problem(direct[:, :1], direct[:, 1:], 100)
        surface = Surface(h_in, *np.split(onward / elements**0.5, [1], axis=1))
        runs = [partial(tune_surface, problem, surface, bits=b) for b in (None, bits)]
        runs[1](max_iterations=1)
        (free, whole), (continuous, discrete) = _in_turns(runs, effort.rounds)
        step = 2 * np.pi / 2**bits
        rounded = solve(surface.apply(problem, np.round(continuous.phases / step) * step))
        found = continuous.solution, rounded, discrete.solution
        means = [f"{solution.secrecy_rate.mean():.2f}" for solution in found]
        lead = (discrete.solution.secrecy_rate - rounded.secrecy_rate).min()
        best, goal = "", verdict("5×", whole <= 5 * free)
        if elements <= 12:
            every = np.array(list(product([0, np.pi], repeat=elements)))[:, None]
            rates = [solve(surface.apply(problem, x)).secrecy_rate for x in np.split(every, 16)]
            best, goal = f"{np.concatenate(rates).max(axis=0).mean():.2f}", ""
        rows.append((elements, bits, *means, best, f"{lead:.0e}", times(whole / free), goal))
    header = ("Elements", "Bits", "Continuous", "Rounded", "Tuned", "Exhaustive")
    header += ("Least lead over rounding", "Time over continuous", "At most")
    return f"{table(header, rows)}\n\nMean rates of {count} draws, with one antenna at the IR."


def robust(effort):
    """Robust designs on the true channels."""
    count, rows = 4 if effort.is_quick else 2000, []
    h_ir, h_er = _draws(*[(count, 2, 4)] * 2)
    for error in (0.001, 0.01, 0.1):
        problem = Problem(h_ir, [Receiver(h_er, 200, error=error)], 100)
        solve(problem[0], "robust")
        (seconds,), (design,) = _in_turns([partial(solve, problem, "robust", outage=OUTAGE)], 1)
        found = np.isfinite(design.promised_rate)
        problem, design = problem[found], design[found]
        (rates, energies), trusting = (
            true_outcomes(problem, s, 200) for s in (design, solve(problem))
        )
        missed = found, energies < 200, rates < design.promised_rate, trusting[1] < 200
        # Of n sorted draws, number k has k / (n + 1) of the distribution below it on average.
        quantile = np.quantile(trusting[0], OUTAGE, axis=0, method="weibull").mean()
        shares, promise = [f"{share.mean():.1%}" for share in missed], design.promised_rate.mean()
        row = *shares[:3], f"{promise:.2f}", shares[3], f"{quantile:.2f}", duration(seconds / count)
        rows.append((error, *row))
    header = ("Error", "Designs", "Target missed", "Promise missed", "Promise")
    header += ("Trusting: target missed", "Trusting: 5% quantile", "Time")
    note = f"E = 200 and outage = {OUTAGE}; {count:,} estimates with 200 true channels each."
    return f"{table(header, rows)}\n\n{note}"


if __name__ == "__main__":
    pin_to_one_core()
    with threadpool_limits(1):
        for part in (goals, surfaces, discrete_phases, robust):
            print(f"\n## {part.__doc__.rstrip('.')}\n\n{part(FULL)}", flush=True)
