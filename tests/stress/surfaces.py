"""`tune_surface` on structured channels: each claim of convergence against nearby phases."""

from collections import Counter
from itertools import cycle

import numpy as np

from solvers import Problem, Receiver, Surface, solve, tune_surface
from tests.solvers.multiuser import gaussian, local_only, of_every_kind
from tests.stress import channels, several

NEARBY_GAIN = 1e-3  # bit/s/Hz
_INCOMING = ("line_of_sight", "one_antenna", "rayleigh", "rank_one", "equal_modes")


def scenes(total, seed=0, batch=25):
    """Yield a description, a problem on the direct links, a surface and a method.

    Half have no direct path. Targets and caps stand around the energies at random phases.
    """
    for first, kind in zip(range(0, total, batch), cycle(_INCOMING)):
        rng, count = np.random.default_rng([seed, 4, first]), min(batch, total - first)
        elements, heights = rng.choice([8, 16, 32]), rng.integers(1, 3, rng.choice([2, 2, 3]))
        (h_in,) = channels.links(rng, kind, count, [elements], rng.integers(2, 5))
        onward = rng.choice(["rayleigh", "line_of_sight"])
        outgoing = channels.links(rng, onward, count, heights, elements)
        outgoing = [h / np.sqrt(elements) for h in outgoing]
        strength = rng.choice([0, 0, 0.01, 1])
        direct = [strength * h for h in channels.rayleigh(rng, count, heights, h_in.shape[2])]
        power = 10 ** (rng.uniform(0, 25, count) / 10)
        typical = [power * h.shape[1] * np.mean(abs(h_in) ** 2) for h in direct[1:]]
        targets = [x * rng.uniform(0, 4, count) * (rng.random(count) < 0.7) for x in typical]
        method = rng.choice(["capacity", "capacity", "newton"]).item()
        if len(heights) == 2:
            problem = Problem(*direct, power, targets[0])
        else:
            cap = typical[1] * rng.uniform(0.1, 1, count) if rng.random() < 0.3 else np.inf
            last = Receiver(direct[2], 0, cap) if np.ndim(cap) else Receiver(direct[2], targets[1])
            # capacity's proof for non-colluding eavesdroppers would take most of the time.
            receivers = [Receiver(direct[1], targets[0]), last]
            problem = Problem(direct[0], receivers, power, colluding=method == "capacity")
        name = f"{method}, {kind} then {onward}, direct {strength:g}"
        yield name, problem, Surface(h_in, outgoing[0], outgoing[1:]), method


def surface_for(problem, elements, rng):
    """A Rayleigh surface whose paths together are as strong as a direct one."""
    to_users, to_others = (
        [gaussian(rng, *link.h.shape[:-1], elements) / np.sqrt(elements) for link in links]
        for links in (problem.users, problem.receivers)
    )
    return Surface(gaussian(rng, *problem.shape, elements, problem.n_tx), to_users, to_others)


def scenes_with_users(total, seed=0):
    """The same as `scenes`, for each kind of several users with each method."""
    rng, count = np.random.default_rng([seed, 5]), total // (2 * len(of_every_kind(1)))
    for name, problem in of_every_kind(count, seed).items() if count else ():
        for method in ("capacity", "newton"):
            yield f"{method}, {name}", problem, surface_for(problem, 16, rng), method


def nearby_gain(problem, surface, tuned, method="capacity", trials=16, **options):
    """The most that random steps of 0.003 to 0.03 radians in each phase gain, or 0."""
    rng = np.random.default_rng(0)
    sizes = np.geomspace(0.003, 0.03, trials).reshape(-1, *[1] * tuned.phases.ndim)
    steps = sizes * rng.normal(size=(trials, *tuned.phases.shape))
    phases = tuned.phases + np.concatenate([steps, -steps])
    rates = solve(surface.apply(problem, phases), method, **options).secrecy_rate
    return np.fmax.reduce(rates - tuned.solution.secrecy_rate, initial=0)


def challenge(total, seed=0):
    """Counts of the checks made, and of false claims."""
    checks, faults = Counter(), Counter()
    for name, problem, surface, method in scenes(total, seed):
        tuned = tune_surface(problem, surface, method)
        rate, start = tuned.solution.secrecy_rate, solve(surface.apply(problem, 0), method)
        gains = nearby_gain(problem, surface, tuned, method) > NEARBY_GAIN
        invalid = (rate == rate) & ~several.valid(tuned.problem, tuned.solution)
        checks.update({"with a positive rate": sum(rate > 1e-9), "converged": sum(tuned.converged)})
        faults[f"falsely converged ({name})"] += int((tuned.converged & gains).sum())
        faults[f"invalid ({name})"] += int(invalid.sum())
        faults[f"below its start ({name})"] += int(
            (start.secrecy_rate > np.nan_to_num(rate, nan=-np.inf) + 1e-6).sum()
        )
    for name, problem, surface, method in scenes_with_users(total // 2, seed):
        tuned = tune_surface(problem, surface, method)
        gains = nearby_gain(problem, surface, tuned, method, **local_only(method)) > NEARBY_GAIN
        checks.update({"with users": gains.size, "of those converged": sum(tuned.converged)})
        faults[f"falsely converged ({name})"] += int((tuned.converged & gains).sum())
    return checks, +faults
