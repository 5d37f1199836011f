"""The parts of the benchmark that compare one time with another."""

from dataclasses import replace

import numpy as np

from solvers import solve
from tests.benchmarks import peers, plain
from tests.benchmarks.harness import (
    STREAMS,
    batched,
    draw,
    duration,
    looped,
    side_by_side,
    speedup,
    table,
    times,
    verdict,
)
from tests.solvers import reference

CERTIFIED = ("upper_bound", "certificate")


def _same_start(draws):
    return draws.start


def _same_noisy_start(draws):
    v, v_e = draws.signal_and_noise
    return v, v_e @ v_e.conj().swapaxes(-2, -1)


def _package(one):
    covariance = peers.secrecy_capacity_covariance(one.h_ir, one.h_er, one.power)
    values, vectors = np.linalg.eigh(covariance)
    return reference.rate(one.h_ir, one.h_er, vectors * np.sqrt(np.maximum(values, 0))), 1


def against_the_peers(effort):
    """Against the plain loops and the peers."""
    draws, size, stop = draw(effort.draws), effort.batch, {"tolerance": effort.tolerance}
    no_target = replace(draws, target=0.0)
    contenders = {
        "plain IBCD loop": looped(lambda one: plain.ibcd(*one.data, one.start, **stop)),
        "ibcd": batched("ibcd", size // 8, init=_same_start, **stop),
        "newton": batched("newton", size),
        "plain AN-IBCD loop": looped(
            lambda one: plain.an_ibcd(*one.data, *one.signal_and_noise, **stop)
        ),
        "an_ibcd": batched("an_ibcd", size // 8, init=_same_noisy_start, **stop),
        "capacity": batched("capacity", size, read=CERTIFIED),
        "CVXPY back end": batched("sdr_single", 1, backend="cvxpy"),
        "sdr_single": batched("sdr_single", size),
    }
    entries = {name: (contender, draws) for name, contender in contenders.items()}
    comparisons = [
        ("ibcd", "plain IBCD loop", "iteration", 800),
        ("an_ibcd", "plain AN-IBCD loop", "iteration", 600),
        ("capacity", "plain AN-IBCD loop", "solve", 10_000),
        ("newton", "plain IBCD loop", "solve", 3000),
        ("sdr_single", "CVXPY back end", "solve", 2000),
    ]
    note = "The CVXPY back end compiles its program once."
    if peers.HAS_SECRECY_CAPACITY:
        entries["secrecy-capacity"] = (looped(_package), no_target)
        entries["capacity, no target"] = (contenders["capacity"], no_target)
        note += " secrecy-capacity runs its low-complexity solver with its default tolerance."
        comparisons.append(("capacity, no target", "secrecy-capacity", "solve", 300))
    else:
        note += " secrecy-capacity is not installed: the `benchmark` extra adds its row."
    timings = side_by_side(entries, effort.rounds)

    def row(ours, theirs, unit, goal):
        pair = timings[ours], timings[theirs]
        sides = [(duration(side.per(unit)), side.outcome) for side in pair]
        return ours, unit, *sides[0], theirs, *sides[1], *speedup(*pair, goal, unit)

    header = ("Ours", "One", "Time", "Rate", "Against", "Time", "Rate", "Ratio", "Goal")
    return f"{table(header, [row(*comparison) for comparison in comparisons])}\n\n{note}"


def _relaxation_steps(one, count=3):
    v = one.start
    for _ in range(count):
        v = reference.bcd_step(*one.data, v)
    return reference.rate(one.h_ir, one.h_er, v), count


def local_methods(effort):
    """The methods without artificial noise: is IBCD the cheapest?"""
    draws, size = draw(effort.draws), effort.batch
    start = {"init": _same_start, "tolerance": effort.tolerance}
    entries = {
        "ibcd": (batched("ibcd", size // 8, **start), draws),
        "bcd": (batched("bcd", size // 32, **start), draws),
        "newton": (batched("newton", size), draws),
        "SLSQP, analytic gradients": (looped(lambda one: peers.slsqp(*one.data, one.start)), draws),
        "BCD by SDR in CVXPY, first 3 iterations": (
            looped(_relaxation_steps),
            draws[: max(effort.rounds, effort.draws // 4)],
        ),
    }
    timings = side_by_side(entries, effort.rounds)

    def row(name, timing):
        whole = "first" not in name
        step, run = (
            (duration(timing.per(unit)), times(timing.per(unit) / timings["ibcd"].per(unit)))
            for unit in ("iteration", "solve")
        )
        ending = (f"{timing.iterations:,.0f}", *run, timing.outcome) if whole else [""] * 4
        return name, *step, *ending

    header = ("Method", "An iteration", "Of ibcd's", "Iterations", "A solve", "Of ibcd's", "Rate")
    return table(header, [row(*entry) for entry in timings.items()])


def high_power(effort):
    """At 50 dBm against 20 dBm."""
    usual = draw(effort.many_draws)
    settings = {
        "20 dBm": usual,
        "50 dBm, target -30 dBm": replace(usual, power=1e5),
        "50 dBm, target 0 dBm": replace(usual, power=1e5, target=2e5),
    }
    rows = []
    for method, read in (("capacity", CERTIFIED), ("newton", ())):
        contender = batched(method, effort.batch, read=read)
        entries = {name: (contender, draws) for name, draws in settings.items()}
        timings = side_by_side(entries, effort.rounds)
        for name, timing in timings.items():
            ratio = timing.seconds / timings["20 dBm"].seconds
            goal = verdict("at most 2×", ratio <= 2) if name != "20 dBm" else ""
            figures = duration(timing.seconds), f"{timing.iterations:.1f}", timing.outcome
            rows.append((method, name, *figures, times(ratio), goal))
    return table(("Method", "Power", "A solve", "Iterations", "Rate", "Ratio", "Goal"), rows)


def growth(effort):
    """Growth with each antenna count."""
    sizes = [
        *((n_tx, 2, 2) for n_tx in (4, 2, 3, 8, 16, 64, 256)),
        *((16, n_ir, 2) for n_ir in (1, 4, 8)),
        *((16, 2, n_er) for n_er in (1, 4, 8)),
    ]
    sizes = [(4, 2, 2), (64, 2, 2)] if effort.is_quick else sizes
    entries = {}
    for size in sizes:
        n_tx, n_ir, n_er = size
        thinning = max(min(n_tx, n_ir + n_er) // 3, 1) ** 2
        draws, count = draw(effort.many_draws, *size), effort.batch // thinning
        common = {"streams": max(n_ir, STREAMS)}
        descent = batched("ibcd", count // 16, tolerance=effort.tolerance, **common)
        entries["ibcd", size] = (descent, draws)
        entries["capacity", size] = (batched("capacity", count // 4, **common), draws)
    timings = side_by_side(entries, effort.rounds)

    def ratio(method, size):
        return timings[method, size].per("iteration") / timings[method, sizes[0]].per("iteration")

    def cells(method, size):
        timing = timings[method, size]
        step = f"{duration(timing.per('iteration'))} ({times(ratio(method, size))})"
        return step, duration(timing.seconds), timing.outcome

    methods = ("ibcd", "capacity")
    header = [x for method in methods for x in (f"{method}: an iteration", "A solve", "Rate")]
    rows = [(*size, *cells("ibcd", size), *cells("capacity", size)) for size in sizes]
    goals = [
        f"{method} {times(found)}, {verdict('at most 2×', found <= 2)}"
        for method in methods
        for found in [ratio(method, (64, 2, 2))]
    ]
    return (
        f"{table(('n_tx', 'n_ir', 'n_er', *header), rows)}\n\n"
        "There is a stream for each of the IR's antennas, and at least two. No dense matrix is "
        f"read.\nAn iteration with 64 transmit antennas against 4: {'; '.join(goals)}."
    )


def single_problems(effort):
    """One problem at a time, its `Problem` included."""

    def alone(method):
        def run(one):
            solution = solve(one.problem(), method)
            return solution.secrecy_rate, solution.iterations

        return looped(run)

    draws = draw(effort.many_draws)
    methods = ("capacity", "newton", "sdr_single", "ibcd", "an_ibcd")
    timings = side_by_side({method: (alone(method), draws) for method in methods}, effort.rounds)
    rows = [
        (
            method,
            duration(timing.seconds),
            timing.outcome,
            verdict("under 1 ms", timing.seconds < 1e-3) if method == "capacity" else "",
        )
        for method, timing in timings.items()
    ]
    return table(("Method", "A solve", "Rate", "Goal"), rows)
