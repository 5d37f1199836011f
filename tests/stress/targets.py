"""Seeded problems with SINR targets or bounded errors, and every claim about them."""

from collections import Counter, defaultdict
from itertools import cycle

import numpy as np

from solvers import (
    Problem,
    Receiver,
    Status,
    User,
    check_certificate,
    least_power,
    most_energy,
    solve,
)
from solvers._internal import at_factor
from tests.solvers import balls
from tests.stress import channels
from tests.stress.several import power_of

EXACT, AT_RECEIVERS, AT_USERS = "exact channels", "radii at the receivers", "radii at the users too"
# There the factor tends to 0, and a relative 1e-9 in an SINR changes it by more than 1e-5.
ON_THE_EDGE = "most_energy within 1e-4 of the edge, exact users"
_CLASSES = [EXACT, AT_RECEIVERS, EXACT, AT_USERS, EXACT]
_KINDS = [*channels.KINDS, "far_apart", "rayleigh", "far_apart"]
BATCH = 16  # problems of one shape
PROVED = ("OPTIMAL", "INFEASIBLE")


def drawn(rng, count, group, kind, users):
    """Up to 2 eavesdroppers, 1 to 6 transmit antennas, and -10 to 40 dBm, or 30 dB more where links
    are 60 dB apart. A radius is 0.1% to 50% of its channel's norm."""
    eavesdroppers = rng.integers(group == AT_RECEIVERS, 3)
    heights = [1] * users + [*rng.integers(1, 3, eavesdroppers + (rng.random() < 0.3))]
    links = channels.links(rng, kind, count, heights, rng.integers(2, 7 if group == EXACT else 5))
    power = 10 ** (rng.uniform(-1, 4, count) + 3 * (kind == "far_apart"))
    n_tx = links[0].shape[-1]

    def level(h, low, high):
        return rng.uniform(low, high, count) * power * power_of(h) / n_tx

    def radius(h, uncertain):
        return uncertain * np.sqrt(power_of(h)) * 10 ** rng.uniform(-3, -0.3, count)

    curious, splitting = rng.random(2) < 0.25
    served = [
        User(
            h,
            eavesdrops=curious,
            energy_target=level(h, 0.01, 0.6) * splitting,
            decoder_noise=rng.choice([1, 0.5]),
            radius=radius(h, group == AT_USERS),
        )
        for h in links[:users]
    ]
    others = [
        Receiver(h, level(h, 0, 1) * rng.integers(2), radius=radius(h, group != EXACT))
        for h in links[users:][:eavesdroppers]
    ]
    others += [
        Receiver(
            h, energy_cap=level(h, 0.01, 2), eavesdrops=False, radius=radius(h, group != EXACT)
        )
        for h in links[users + eavesdroppers :]
    ]
    return Problem(
        served,
        others,
        power,
        antenna_power=1.2 * power[:, None] / n_tx if rng.random() < 0.15 else None,
        colluding=group == EXACT and rng.random() < 0.2,
        cancelling=rng.random() < 0.2,
        total_energy=level(links[users], 0, 1) if others and rng.random() < 0.1 else None,
    )


def problems(total, seed=0, batch=BATCH):
    """Yield classes, a kind of channel, a goal, a batch with 1 to 4 users, and its SINR targets.

    In every fourth batch, those lie within a relative 1e-2 to 1e-6 of the edge of feasibility.
    """
    for first, group, kind in zip(range(0, total, batch), cycle(_CLASSES), cycle(_KINDS)):
        rng, count = np.random.default_rng([seed, 6, first]), min(batch, total - first)
        problem = drawn(rng, count, group, kind, rng.integers(1, 5 if group == EXACT else 4))
        alone = np.stack([problem.power_budget * power_of(user.h) for user in problem.users], 1)
        sinr = np.minimum(alone / 4, 100) * 10 ** rng.uniform(-2.5, 0, (count, 1))
        sinr = sinr * rng.uniform(0.3, 1, sinr.shape)
        leak = 10 ** rng.uniform(-3, 0.5, count) if rng.random() < 0.85 else None
        goal = most_energy if problem.receivers and rng.random() < 0.4 else least_power
        classes = np.full(count, group, object)
        if first // batch % 4 == 3:
            easiest = at_factor(problem, 0) if goal is most_energy else problem
            offset = rng.choice([-1, -1, 1], count) * 10 ** rng.uniform(-6, -2, count)
            sinr = _times(sinr, _edge(easiest, sinr, leak) * (1 + offset))
            classes[(abs(offset) < 1e-4) & (goal is most_energy and group != AT_USERS)] = (
                ON_THE_EDGE
            )
        yield classes, kind, goal, problem, {"sinr": sinr, "eavesdropper_sinr": leak}


def _times(sinr, factor):
    return np.maximum(sinr * factor[:, None], 1e-12)


def _edge(problem, sinr, leak):
    """The largest factor on the SINRs that is not refuted, by bisection."""
    log = np.zeros(len(sinr))
    for step in 7.0 / 2.0 ** np.arange(24):
        harder = _times(sinr, np.exp(log))
        found = least_power(problem, sinr=harder, eavesdropper_sinr=leak, method="worst_case")
        log += np.where(found.status == Status.INFEASIBLE, -step, step)
    return np.exp(log)


def certify(total, seed=0, batch=BATCH):
    """For each class a count of each status, and a count of each kind of fault."""
    tallies, faults = defaultdict(Counter), Counter()
    for classes, _, goal, problem, targets in problems(total, seed, batch):
        best = goal(problem, method="capacity" if EXACT in classes else "worst_case", **targets)
        for group, number in zip(classes, best.status, strict=True):
            tallies[group][Status(number).name] += 1
        faults += faults_of(goal, problem, targets, best)
    return dict(sorted(tallies.items())), faults


def proved_share(*tallies):
    return sum(tally[name] for tally in tallies for name in PROVED) / sum(
        map(Counter.total, tallies)
    )


def faults_of(goal, problem, targets, best):
    faults, posed, harder, budget = Counter(), problem, problem, problem.power_budget
    optimal, refuted = (best.status == Status[name] for name in PROVED)
    if goal is most_energy:
        factor = np.nan_to_num(best.target_factor)
        posed, harder = at_factor(problem, factor), at_factor(problem, factor * (1 + 1e-5))
    power = check_certificate(harder, best.certificate, **targets)
    close = power > budget if goal is most_energy else power >= best.transmit_power * (1 - 1e-5)
    faults["OPTIMAL not proved"] += (optimal & ~close).sum()
    faults["INFEASIBLE not proved"] += (refuted & ~(power > budget)).sum()
    if goal is least_power:
        faults["design below the bound"] += (best.transmit_power < power * (1 - 1e-6)).sum()
    leak = np.inf if targets["eavesdropper_sinr"] is None else targets["eavesdropper_sinr"]
    at = np.flatnonzero(np.isfinite(best.transmit_power))
    own, leaked, kept = on_samples(posed[at], best[at])
    kept &= (own >= targets["sinr"][at] * (1 - 1e-6)).all(axis=1)
    kept &= leaked.max(axis=1) <= np.broadcast_to(leak, budget.shape)[at] * (1 + 1e-6)
    faults["design invalid"] += (~kept).sum()
    return +faults


def on_samples(problem, solution, count=32):
    """The least SINRs, the most leaks, and whether all constraints hold, on draws in the balls."""
    v, z = solution.beamformer, solution.noise_covariance
    drawn = balls.sampled(np.random.default_rng(0), problem, count)
    own, leaked = balls.sinrs(problem, drawn, v, z, solution.worst_case.power_split)
    spent = (abs(v) ** 2).sum(axis=2) + z.diagonal(axis1=1, axis2=2).real
    kept, total, users = (
        spent.sum(axis=1) <= problem.power_budget * (1 + 1e-8),
        0,
        len(problem.users),
    )
    if problem.antenna_power is not None:
        kept &= (spent <= problem.antenna_power * (1 + 1e-8)).all(axis=1)
    for k, (one, h) in enumerate(zip(balls.members(problem), drawn, strict=True)):
        energy = balls.energy(h, v, z)
        harvested = energy * (1 - solution.worst_case.power_split[:, k] if k < users else 1)
        kept &= (harvested >= one.energy_target * (1 - 1e-7) - 1e-14 * energy).all(axis=0)
        kept &= (energy <= getattr(one, "energy_cap", np.inf) * (1 + 1e-7)).all(axis=0)
        total += energy * (k >= users)
    if problem.total_energy is not None:
        kept &= (total >= problem.total_energy * (1 - 1e-7)).all(axis=0)
    return own.min(axis=0), leaked.max(axis=0), kept


def certify_rates(total, seed=0, batch=BATCH):
    """The same for the best worst-case secrecy rate of one user. Also return the widest gaps."""
    tallies, faults, gaps = defaultdict(Counter), Counter(), defaultdict(float)
    groups = cycle([AT_RECEIVERS, AT_USERS])
    for first, group, kind in zip(range(0, total, batch), groups, cycle(_KINDS)):
        rng = np.random.default_rng([seed, 7, first])
        problem = drawn(rng, min(batch, total - first), group, kind, users=1)
        best = solve(problem, "worst_case")
        tallies[group].update(Status(number).name for number in best.status)
        gaps[group] = np.nanmax(best.upper_bound - best.promised_rate, initial=gaps[group])
        faults += rate_faults_of(problem, best)
    return dict(sorted(tallies.items())), faults, gaps


def rate_faults_of(problem, best):
    faults, proved = Counter(), check_certificate(problem, best.certificate)
    at = np.flatnonzero(np.isfinite(best.promised_rate))
    faults["certificate rejected"] += (~(proved <= best.upper_bound))[at].sum()
    faults["INFEASIBLE not proved"] += (proved[best.status == Status.INFEASIBLE] != -np.inf).sum()
    own, leaked, kept = on_samples(problem[at], best[at])
    kept &= np.log2((1 + own) / (1 + leaked))[:, 0] >= best.promised_rate[at] - 1e-6
    faults["promise broken"] += (~kept).sum()
    for rival in (best, solve(problem, "zero_forcing"), solve(problem, "mrt")):
        worst = rival.worst_case
        faults["design above the bound"] += (
            worst.keeps_limits & (worst.secrecy_rate > proved + 1e-7)
        ).sum()
    return +faults
