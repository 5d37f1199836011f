"""Every claim of `solve` on structured channels, challenged through the public scorer."""

from collections import Counter
from itertools import cycle

import numpy as np

from solvers import Problem, Receiver, Status, batched, check_certificate, solve
from tests.solvers.designs import gaussian
from tests.stress import channels, several
from tests.stress.problems import most_energy

BASELINES = ("waterfilling", "zero_forcing", "gsvd", "isotropic_noise")
# The scorer forgives a relative 1e-8 of each constraint, which its multiplier turns into rate.
ABOVE_A_BOUND = 1e-6
NEARBY_GAIN, SHORTFALL = 1e-4, 1e-3  # bit/s/Hz


def problems(total, seed=0, batch=several.BATCH):
    """Yield a kind of channel, a batch, and where that is known to be feasible."""
    for first, kind in zip(range(0, total, batch), cycle(channels.KINDS)):
        rng, count = np.random.default_rng([seed, 3, first]), min(batch, total - first)
        is_papers = kind != "sector" and rng.random() < 0.4
        heights = [
            rng.choice([1, 1, 2, 3]),
            *rng.integers(1, 4, 1 if is_papers else rng.integers(1, 5)),
        ]
        if kind == "sector":
            heights.append(rng.integers(4, 13))
        n_tx = rng.integers(8, 13) if kind == "sector" else rng.integers(2, 9)
        h_ir, *others = channels.links(rng, kind, count, heights, n_tx)
        power = 10 ** (rng.uniform(-10, 40, count) / 10)
        if is_papers:
            target = several.tight_share(rng, count) * most_energy(others[0], power)
            problem = Problem(h_ir, others[0], power, target * (rng.random(count) < 0.8))
            yield kind, problem, np.ones(count, bool)
        else:
            null = others.pop() if kind == "sector" else None
            yield kind, *several.around_a_design(rng, h_ir, others, power, rng.random() < 0.5, null)


def challenge(total, seed=0, batch=several.BATCH):
    """Counts of the checks made, of false claims, and of shortfalls.

    A shortfall is a local optimum below a baseline, or a method or a proof that fails, and says so,
    on a constraint that is lost in rounding.
    """
    checks, faults, shortfalls = Counter(), Counter(), Counter()
    for kind, problem, feasible in problems(total, seed, batch):
        for name, (tested, failed) in _findings(problem, feasible, seed):
            checks[name] += int(tested.sum())
            counts = shortfalls if "below" in name else faults
            counts[f"{name} ({kind})"] += int((tested & failed).sum())
    return checks, +faults, +shortfalls


def _findings(problem, feasible, seed):
    """For each check: its name, the problems that it applies to, and those that fail it."""
    best = solve(problem)
    refused, proved = best.status == Status.INFEASIBLE, check_certificate(problem, best.certificate)
    faint = _has_faint_level(problem)
    unconfirmed = np.where(
        refused, proved != -np.inf, ~(proved <= best.upper_bound + ABOVE_A_BOUND)
    )
    yield "wrong INFEASIBLE", (refused, feasible | (unconfirmed & ~faint))
    yield "certificate rejected", (~refused & ~faint, unconfirmed)
    yield "unconfirmed with a level below rounding", (faint, unconfirmed)
    bound = np.fmin(proved, best.upper_bound) + ABOVE_A_BOUND

    solutions = {"capacity": best} | {name: solve(problem, name) for name in ("newton", *BASELINES)}
    for name, solution in solutions.items():
        applies = ~refused & ((solution.status != Status.NOT_APPLICABLE) | (solution is best))
        gave_up = faint & (solution.status == Status.FAILED)
        yield f"{name} invalid", (applies & ~gave_up, ~several.valid(problem, solution))
        yield "FAILED with a level below rounding", (applies & faint, gave_up)
        yield "a design above the bound", (applies, solution.secrecy_rate > bound)
        if solution is not best:
            lead = solution.secrecy_rate - best.secrecy_rate
            yield "capacity below another method", (applies, lead > SHORTFALL)
        if name in BASELINES:
            lead = solution.secrecy_rate - solutions["newton"].secrecy_rate
            without_noise = solution.artificial_noise_power == 0
            yield "newton below a baseline without noise", (without_noise, lead > SHORTFALL)

    for name in ("capacity", "newton"):
        solution, rng = solutions[name], np.random.default_rng(seed)
        nearby = np.fmax.reduce([scored(problem, *x) for x in _nearby(rng, problem, solution)])
        claimed = np.isin(solution.status, [Status.OPTIMAL, Status.CONVERGED]) & (nearby == nearby)
        yield f"{name} falsely converged", (claimed, nearby > solution.secrecy_rate + NEARBY_GAIN)
        yield "a design above the bound", (nearby == nearby, nearby > bound)
    for design in _with_other_nulls(problem):
        rate = scored(problem, *design)
        yield "a design above the bound", (rate == rate, rate > bound)


def _has_faint_level(problem):
    """Where a target, cap or antenna limit is below 1e-16 of the most possible, but not 0."""
    power = problem.power_budget
    shares = [
        level / (power * several.power_of(r.h))
        for r in problem.receivers
        for level in (r.energy_target, r.energy_cap)
    ]
    shares += [] if problem.antenna_power is None else list(problem.antenna_power.T / power)
    return np.any([(share > 0) & (share < 1e-16) for share in shares], axis=0)


def scored(problem, beamformer, noise):
    """The public scorer's rates of one design for each problem, which its budget identifies."""
    places = {power: index for index, power in enumerate(problem.power_budget)}

    @batched
    def given(feasible):
        at = [places[power] for power in feasible.power_budget]
        return np.nan_to_num(beamformer[at]), np.nan_to_num(noise[at])

    return solve(problem, given).secrecy_rate


def _nearby(rng, problem, solution):
    """T V and T Z T^H for T near the identity. The scorer repairs those that nearly miss."""
    v, z = np.nan_to_num(solution.beamformer), np.nan_to_num(solution.noise_covariance)
    for size in (3e-4, 1e-2):
        stir = size * gaussian(rng, len(v), problem.n_tx, problem.n_tx)
        for t in (np.eye(problem.n_tx) + stir, np.eye(problem.n_tx) - stir):
            signal, noise = t @ v, t @ z @ t.conj().mT
            spent = several.power_of(signal) + np.trace(noise, axis1=1, axis2=2).real
            share = 1 / np.maximum(spent / problem.power_budget, 1)[:, None, None]
            yield signal * np.sqrt(share), noise * share


def _with_other_nulls(problem):
    """The optima within the null spaces that other rank tolerances give to a cap of zero."""
    *others, last = problem.receivers
    if not others or not np.all(last.energy_cap == 0) or problem.antenna_power is not None:
        return
    for threshold in (1e-12, 1e-9, 1e-7):
        n = channels.null_space(last.h, threshold)
        n *= (np.trace(n, axis1=1, axis2=2).real > 0.5)[:, None, None]
        moved = [Receiver(r.h @ n, r.energy_target, r.energy_cap, r.eavesdrops) for r in others]
        inside = solve(
            Problem(problem.h_ir @ n, moved, problem.power_budget, colluding=problem.colluding)
        )
        yield n @ inside.beamformer, n @ inside.noise_covariance @ n
