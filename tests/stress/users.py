"""Seeded problems with several users, on structured channels too, and every claim about them.

`python -m tests.stress.users` shows how the nodes grow with the users, and how WMMSE compares.
"""

import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import cycle, product

import numpy as np

from solvers import Problem, Receiver, Status, User, check_certificate, solve
from tests.solvers.multiuser import gaussian, measured
from tests.solvers.wmmse import wmmse
from tests.stress import channels
from tests.stress.several import power_of

SUM, LEAST, CANCELLING, SPLITTING = "weighted sum", "least rate", "cancelling", "power splitting"
ANTENNAS = "several antennas at a user or an eavesdropper"
CLASSES = (SUM, LEAST, CANCELLING, SPLITTING, ANTENNAS)
_TURNS = [*CLASSES, *[SUM] * 13, *[LEAST] * 3]
RIVALS = ("mrt", "rzf", "zero_forcing")
BATCH = 16  # problems of one shape


def problems(total, seed=0, batch=BATCH):
    """Yield a class, a kind of channel, and a batch that isotropic noise shows to be feasible.

    2 to 4 users, up to 2 eavesdroppers, 1 to 6 transmit antennas, and -10 to 40 dBm.
    """
    for first, group, kind in zip(range(0, total, batch), cycle(_TURNS), cycle(channels.KINDS)):
        rng = np.random.default_rng([seed, 5, first])
        yield group, kind, drawn(rng, min(batch, total - first), group, kind)


def drawn(rng, count, group, kind):
    users, eavesdroppers = rng.integers(2, 5), rng.integers(group == CANCELLING, 3)
    heights = [1] * (users + eavesdroppers) + [rng.integers(1, 3)] * (rng.random() < 0.3)
    if group == ANTENNAS:
        heights[rng.integers(users + eavesdroppers)] = 2
    links = channels.links(rng, kind, count, heights, rng.integers(2, 7))
    power, n_tx = 10 ** (rng.uniform(-10, 40, count) / 10), links[0].shape[-1]

    def level(h, low, high):
        return rng.uniform(low, high, count) * power * power_of(h) / n_tx

    curious, is_weighted = rng.random() < 0.2, rng.random() < 0.3
    served = [
        User(
            h,
            weight=rng.uniform(0.2, 2, count) if is_weighted else 1,
            eavesdrops=curious,
            energy_target=level(h, 0.05, 0.9) if group == SPLITTING else 0,
            decoder_noise=rng.choice([1, 0.5]),
        )
        for h in links[:users]
    ]
    others = [Receiver(h, level(h, 0, 1) * rng.integers(2)) for h in links[users:][:eavesdroppers]]
    others += [
        Receiver(h, energy_cap=level(h, 1.01, 2), eavesdrops=False)
        for h in links[users + eavesdroppers :]
    ]
    return Problem(
        served,
        others,
        power,
        antenna_power=1.2 * power[:, None] / n_tx if rng.random() < 0.15 else None,
        objective="min" if group == LEAST else "sum",
        cancelling=group == CANCELLING,
    )


@dataclass
class Tally:
    """How far `capacity` gets on one class of problems."""

    gaps: list = field(default_factory=list)
    nodes: list = field(default_factory=list)
    unproved: Counter = field(default_factory=Counter)  # by the kind of channel

    @property
    def optimal(self):
        return 1 - self.unproved.total() / len(self.gaps)

    def __str__(self):
        return (
            f"{self.optimal:.2%} of {len(self.gaps):,} OPTIMAL; widest gap {max(self.gaps):.2g} "
            f"bit/s/Hz; nodes {np.median(self.nodes):.0f} in the median and "
            f"{np.mean(self.nodes):.0f} on average; not proved: {dict(+self.unproved)}"
        )


def certify(total, seed=0, batch=BATCH, **options):
    """A tally for each class of problems, and a count of each kind of fault."""
    tallies, faults = defaultdict(Tally), Counter()
    for group, kind, problem in problems(total, seed, batch):
        best = solve(problem, **options)
        faults += faults_of(problem, best)
        tally = tallies[group]
        tally.gaps += list(best.upper_bound - best.secrecy_rate)
        tally.nodes += [len(getattr(tree, "children", ())) for tree in best.certificate.tree]
        tally.unproved[kind] += int((best.status != Status.OPTIMAL).sum())
    return dict(sorted(tallies.items())), faults


def faults_of(problem, best):
    faults, proved = Counter(), check_certificate(problem, best.certificate)
    faults["certificate rejected"] += (~(proved <= best.upper_bound)).sum()
    faults["capacity invalid"] += sum(not valid(problem[i], best[i]) for i in range(len(proved)))
    faults["capacity above the bound"] += (best.secrecy_rate > proved + 1e-7).sum()
    for name in RIVALS:
        rate = solve(problem, name).secrecy_rate
        faults[f"{name} above the bound"] += (rate > proved + 1e-7).sum()
    return +faults


def valid(problem, solution):
    """Whether one design keeps every constraint, and has the objective that is claimed."""
    v, z, power = solution.beamformer, solution.noise_covariance, problem.power_budget
    if not np.isfinite(v).all():
        return False
    s, everyone = v @ v.conj().T + z, (*problem.users, *problem.receivers)
    rounding = 1e-14 * power * sum(power_of(one.h) for one in everyone)  # of a dense covariance
    good = abs(measured(problem, v, z)[3] - solution.secrecy_rate) <= 1e-7 + 10 * rounding
    good &= np.linalg.eigvalsh(z)[0] >= -1e-12 * power and s.trace().real <= power * (1 + 1e-8)
    for one in everyone:
        energy, cap = (one.h @ s @ one.h.conj().T).trace().real, getattr(one, "energy_cap", np.inf)
        good &= one.energy_target * (1 - 1e-8) - rounding <= energy <= cap * (1 + 1e-8) + rounding
    most = np.inf if problem.antenna_power is None else problem.antenna_power * (1 + 1e-8)
    return good and (s.diagonal().real <= most).all()


def _rayleigh(draws, users, n_tx, eavesdroppers, cancelling=False):
    h = gaussian(np.random.default_rng([users, n_tx]), draws, users + eavesdroppers, 1, n_tx)
    spies = [Receiver(h[:, users + j]) for j in range(eavesdroppers)]
    return Problem([User(h[:, k]) for k in range(users)], spies, 100, cancelling=cancelling)


def growth(draws=24):
    """At 20 dB, with one eavesdropper or with two that cancel."""
    for (n_tx, cancelling), users in product([(4, False), (8, False), (4, True)], (2, 3, 4, 6, 8)):
        if cancelling and users > 4:
            break
        problem = _rayleigh(draws, users, n_tx, 1 + cancelling, cancelling)
        best, local = solve(problem), solve(problem, max_nodes=0)
        nodes = [len(tree.children) for tree in best.certificate.tree]
        print(
            f"{users} users on {n_tx} antennas{', cancelling' * cancelling}: "
            f"{np.median(nodes):.0f} nodes in the median and "
            f"{max(nodes)} at most; {np.sum(best.status == Status.OPTIMAL)} of {draws} OPTIMAL; "
            f"the local search is short on {np.sum(local.secrecy_rate < best.secrecy_rate - 1e-3)}"
        )


def against_wmmse(draws=200):
    """Whether WMMSE stayed below the bound, with no eavesdropper and at 20 dB."""
    is_bounded = True
    for users, n_tx in (2, 4), (3, 4), (4, 4), (6, 4):
        problem = _rayleigh(draws, users, n_tx, 0)
        best, theirs = solve(problem), wmmse(problem.h_ir, 100)[0]
        loss, is_bounded = best.secrecy_rate - theirs, is_bounded & all(theirs <= best.upper_bound)
        print(
            f"{users} users on {n_tx} antennas: WMMSE misses by over 1e-3 bit/s/Hz on "
            f"{np.mean(loss > 1e-3):.1%} of {draws}, by {loss.mean():.3f} on average and "
            f"{loss.max():.2f} at most; {np.sum(best.status == Status.OPTIMAL)} OPTIMAL"
        )
    return is_bounded


if __name__ == "__main__":
    growth()
    sys.exit(int(not against_wmmse()))
