"""Seeded problems with several receivers and constraints, and a judge of designs in plain NumPy."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from solvers import Problem, Receiver, Status, check_certificate, solve
from tests.solvers.designs import gaussian
from tests.stress.channels import null_space

CONVEX, SINGLE, OTHER = "convex", "non-colluding, one IR antenna", "non-colluding, MIMO IR"
RIVALS = {"newton": {"max_iterations": 40}, "waterfilling": {}, "zero_forcing": {}}
BATCH = 64  # problems of one shape
# What each receiver is: its chance of eavesdropping, of having a target and of having a cap.
ROLES = [(1, 1, 0), (1, 1, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1), (0, 1, 1)]


def mixed(total, seed=0, *, colluding=None, n_ir=None):
    """Yield batches, each with a mask of the problems that are known to be feasible.

    2 to 8 transmit antennas, up to 8 receivers of mixed roles, and -20 to 50 dBm. The levels stand
    around a random design, from slack to tight; some targets are then raised, maybe out of reach.
    """
    for first in range(0, total, BATCH):
        rng = np.random.default_rng([seed, 2, first])
        pooled, antennas = bool(rng.integers(2)), int(rng.choice([1, 1, 2, 3]))
        count = min(BATCH, total - first)
        yield _batch(rng, count, pooled if colluding is None else colluding, n_ir or antennas)


def _batch(rng, count, colluding, n_ir):
    n_tx, power = int(rng.integers(2, 9)), 10 ** (rng.uniform(-20, 50, count) / 10)
    links = [gaussian(rng, count, rng.integers(1, 4), n_tx) for _ in range(rng.integers(1, 9))]
    links = [h * 10 ** (-rng.uniform(0, 20, (count, 1, 1)) * rng.integers(2) / 20) for h in links]
    roles = [ROLES[i] for i in rng.integers(len(ROLES), size=len(links))]
    problem, feasible = _constrained(rng, links, roles, power, None)
    return problem(gaussian(rng, count, n_ir, n_tx), colluding=colluding), feasible


def around_a_design(rng, h_ir, links, power, colluding, null=None):
    """A batch like those of `mixed` on given channels. `null` is a further one with a cap of 0."""
    roles = [ROLES[i] for i in rng.integers(len(ROLES), size=len(links))]
    problem, feasible = _constrained(rng, links, roles, power, null)
    return problem(h_ir, colluding=bool(colluding)), feasible


def _constrained(rng, links, roles, power, null):
    """`Problem` with all but the IR's channel, and where it is known to be feasible."""
    count = len(power)
    witness = _witness(rng, links, roles) * np.sqrt(power)[:, None, None]
    if null is not None:
        allowed = null_space(null, 1e-9)
        witness = (
            allowed @ witness * (np.trace(allowed, axis1=1, axis2=2).real > 0.5)[:, None, None]
        )
    tightest = tight_share(rng, count)
    greed = np.where(rng.random(count) < 0.1, 10 ** rng.uniform(0, 0.5, count), 1)

    def share():
        return tightest * np.where(rng.random(count) < 0.5, 1, rng.uniform(0.1, 1, count))

    receivers = []
    for h, (eavesdrops, has_target, has_cap) in zip(links, roles, strict=True):
        energy = power_of(h @ witness)
        energy[energy < 1e-20 * power * power_of(h)] = 0  # the design is silent there
        cap = energy / share() if has_cap else np.inf
        target = np.minimum(has_target * energy * share() * greed, cap)
        receivers.append(Receiver(h, target, cap, bool(eavesdrops)))
    spent = (abs(witness) ** 2).sum(axis=2)
    limits = [None, None, spent, spent.max(axis=1, keepdims=True)][rng.integers(4)]
    limits = None if limits is None else limits / share()[:, None]
    receivers += [] if null is None else [Receiver(null, 0, 0, eavesdrops=False)]
    return partial(Problem, h_er=receivers, power_budget=power, antenna_power=limits), greed == 1


def _witness(rng, links, roles):
    """Beams of unit power. Some lean on the best beam for the targets, which is on the edge."""
    count, _, n_tx = links[0].shape
    pull = np.zeros((count, n_tx, n_tx), complex)
    for h, (_, has_target, has_cap) in zip(links, roles, strict=True):
        weight = (has_target - has_cap) * rng.random(count) / power_of(h)
        pull += weight[:, None, None] * (h.conj().mT @ h)
    beam = np.linalg.eigh(pull)[1][:, :, -1:]
    spread = np.choose(rng.integers(3, size=count), [1, 10 ** rng.uniform(-3, 0, count), 0])
    x = np.concatenate([beam, spread[:, None, None] * gaussian(rng, count, n_tx, n_tx)], axis=2)
    return x / np.sqrt(power_of(x))[:, None, None]


def tight_share(rng, count):
    kinds = [
        10 ** rng.uniform(-4, 0, count),
        rng.random(count),
        1 - 10 ** rng.uniform(-4, 0, count),
    ]
    return np.minimum(np.choose(rng.choice(4, count, p=[0.2, 0.4, 0.3, 0.1]), [*kinds, 1]), 0.9999)


@dataclass
class Tally:
    """How far `capacity` gets on one kind of problem."""

    gaps: list = field(default_factory=list)
    infeasible: int = 0

    def within(self, gap):
        return np.mean(np.array(self.gaps) <= gap)

    def __str__(self):
        return (
            f"{len(self.gaps):,} feasible and {self.infeasible:,} infeasible; proved to 1e-6: "
            f"{self.within(1e-6):.3%}, to 1e-4: {self.within(1e-4):.3%}; "
            f"widest gap {max(self.gaps):.1e} bit/s/Hz"
        )


def certify(total, seed=0):
    """A tally for each kind of problem, and a count of each kind of fault."""
    tallies, faults = defaultdict(Tally), Counter()
    for problem, feasible in mixed(total, seed):
        best = solve(problem)
        refused, proved = (
            best.status == Status.INFEASIBLE,
            check_certificate(problem, best.certificate),
        )
        tally = tallies[_kind(problem)]
        tally.gaps += list((best.upper_bound - best.secrecy_rate)[~refused])
        tally.infeasible += refused.sum()
        faults["wrong INFEASIBLE"] += (refused & (feasible | (proved != -np.inf))).sum()
        faults["certificate rejected"] += (~refused & ~(proved <= best.upper_bound)).sum()
        rivals = {name: solve(problem, name, **options) for name, options in RIVALS.items()}
        for name, solution in {"capacity": best, **rivals}.items():
            applies = ~refused & ((solution.status != Status.NOT_APPLICABLE) | (solution is best))
            faults[f"{name} invalid"] += (applies & ~valid(problem, solution)).sum()
            faults[f"{name} above the bound"] += (solution.secrecy_rate > proved + 1e-9).sum()
    return dict(sorted(tallies.items())), +faults


def _kind(problem):
    if problem.colluding or sum(receiver.eavesdrops for receiver in problem.receivers) < 2:
        return CONVEX
    return SINGLE if problem.n_ir == 1 else OTHER


def valid(problem, solution):
    """Where the dense matrices keep every constraint, and give the rate that is claimed."""
    v, z = np.nan_to_num(solution.beamformer), np.nan_to_num(solution.noise_covariance)
    values, vectors = np.linalg.eigh(z)
    v_e = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
    both, power = np.concatenate([v, v_e], axis=-1), np.asarray(problem.power_budget)
    heard = [r.h for r in problem.receivers if r.eavesdrops]
    heard = [problem.h_er] if problem.colluding or not heard else heard
    ir, *leaks = (_log_det(h @ both) - _log_det(h @ v_e) for h in (problem.h_ir, *heard))
    # A dense covariance is rounded to 1e-16 of the budget, which the receivers amplify.
    rounding = 2e-15 * power * (power_of(problem.h_ir) + power_of(problem.h_er))
    good = abs(ir - np.max(leaks, axis=0) - solution.secrecy_rate) <= 1e-10 + rounding
    good &= (values[..., 0] >= -1e-12 * power) & (power_of(both) <= power * (1 + 1e-9))
    for r in problem.receivers:
        energy, rounding = power_of(r.h @ both), 2e-15 * power * power_of(r.h)
        good &= energy >= r.energy_target * (1 - 1e-9) - rounding
        good &= energy <= r.energy_cap * (1 + 1e-9) + rounding
    if problem.antenna_power is not None:
        most = problem.antenna_power * (1 + 1e-9) + 2e-15 * power[..., None]
        good &= ((abs(both) ** 2).sum(axis=-1) <= most).all(axis=-1)
    return good


def power_of(x):
    return (np.abs(x) ** 2).sum(axis=(-2, -1))


def _log_det(x):
    return np.log1p(np.linalg.svd(x, compute_uv=False) ** 2).sum(axis=-1) / np.log(2)
