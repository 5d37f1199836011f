"""Branch and bound for several users, beside the same search over a parametrised CVXPY problem."""

import heapq
import warnings
from dataclasses import dataclass, replace
from functools import cache

import cvxpy as cp
import numpy as np

from solvers import Problem, Receiver, Status, User, solve
from tests.benchmarks.harness import batched, duration, looped, side_by_side, speedup, table
from tests.benchmarks.search import energies
from tests.solvers.designs import gaussian

POWER, TARGET, GAP = 100.0, 50.0, 1e-3
_MOST_NODES = 5000


@dataclass(frozen=True)
class Draws:
    h: np.ndarray  # (count, the users and then one ER, n_tx)

    def __len__(self):
        return len(self.h)

    def __getitem__(self, index):
        return replace(self, h=self.h[index])

    def problem(self):
        *users, er = np.moveaxis(self.h[..., None, :], -3, 0)
        return Problem([User(h) for h in users], [Receiver(er, TARGET)], POWER)


def draw(count, users=3, n_tx=4):
    draws = Draws(gaussian(np.random.default_rng(0), 2 * count + 8, users + 1, n_tx))
    return draws[np.flatnonzero(solve(draws.problem(), "mrt").status != Status.INFEASIBLE)[:count]]


@cache
def _program(users, n):
    """The relaxation of docs/theory/several-users.md, at a budget of 1 and in real covariances.

    The boxed powers are each user's interference, and then all that the ER hears.
    """
    covariances = [cp.Variable((2 * n, 2 * n), PSD=True) for _ in range(users + 1)]
    gains = cp.Parameter((users + 1, 4 * n * n), "gains")
    names = ("low", "high", "over_low", "over_high", "offset", "slope")
    low, high, over_low, over_high, offset, slope = (cp.Parameter(users + 1, k) for k in names)
    heard, (rate, leak) = cp.Variable((users + 1, users + 1)), cp.Variable((2, users), nonneg=True)
    total, own, overheard = 1 + cp.sum(heard, axis=1), cp.diag(heard)[:-1], heard[-1, :-1]
    x = total - cp.hstack([own, 0])
    chord = offset + cp.multiply(slope, x)
    constraints = [
        heard == gains @ cp.vstack([cp.vec(w, "C") for w in covariances]).T,
        cp.trace(sum(covariances)) <= 1,
        total[-1] - 1 >= TARGET,
        x >= low,
        x <= high,
        rate + leak <= cp.log(total[:-1]) - chord[:-1],
        rate + leak <= cp.log(1 + cp.multiply(over_low[:-1], own)),
        leak >= chord[-1] - cp.log(total[-1] - overheard),
        leak >= over_high[-1] * overheard,
    ]
    return cp.Problem(cp.Maximize(cp.sum(rate)), constraints), x


def box_bound(h, low, high):
    """The bound in nats, which is inf where the solver fails, and the boxed powers there."""
    program, x = _program(len(h) - 1, h.shape[1])
    slope = np.log(high / low) / (high - low)
    given = {"low": low, "high": high, "over_low": 1 / low, "over_high": 1 / high, "slope": slope}
    given |= {"offset": np.log(low) - slope * low, "gains": POWER * energies(h)}
    for name, value in given.items():
        program.param_dict[name].value = value
    try:
        with warnings.catch_warnings(action="ignore"):  # "Solution may be inaccurate"
            bound = program.solve(cp.CLARABEL)
    except cp.SolverError:
        return np.inf, np.sqrt(low * high)
    return bound, np.sqrt(low * high) if x.value is None else np.clip(x.value, low, high)


def search(h, known, gap=GAP):
    """Prove `known`, in bit/s/Hz, within `gap` of the optimum. Return it or NaN, and nodes."""
    cutoff, high = (known + gap) * np.log(2), 1 + POWER * (abs(h) ** 2).sum(axis=1)
    boxes, nodes = [(-np.inf, 0, np.ones(len(h)), high)], 0
    while boxes and nodes < _MOST_NODES:
        _, _, low, high = heapq.heappop(boxes)
        (bound, x), nodes = box_bound(h, low, high), nodes + 1
        if bound > cutoff:
            errors = np.log(x / low) - np.log(high / low) * (x - low) / (high - low)
            on_side = np.arange(len(x)) == errors.argmax()
            cut = x**0.7 * np.sqrt(low * high) ** 0.3
            heapq.heappush(boxes, (-bound, 2 * nodes, low, np.where(on_side, cut, high)))
            heapq.heappush(boxes, (-bound, 2 * nodes + 1, np.where(on_side, cut, low), high))
    return np.nan if boxes else known, nodes


def against_cvxpy(effort):
    """Branch and bound."""
    draws = draw(max(effort.draws // 6, 1), *((2, 2) if effort.is_quick else ()))
    optima = dict(zip(map(bytes, draws.h), solve(draws.problem()).secrecy_rate, strict=True))
    entries = {
        "ours": (batched("capacity", effort.batch // 32, read=["certificate"]), draws),
        "theirs": (looped(lambda one: search(one.h, optima[bytes(one.h)])), draws),
    }
    ours, theirs = side_by_side(entries, min(effort.rounds, 2)).values()
    nodes = np.mean([len(tree.children) for tree in solve(draws.problem()).certificate.tree])
    header = ("capacity", "Nodes", "Rate", "CVXPY", "Nodes", "Rate", "Ratio", "Goal")
    row = duration(ours.seconds), f"{nodes:.0f}", ours.outcome, duration(theirs.seconds)
    row += f"{theirs.iterations:.0f}", theirs.outcome, *speedup(ours, theirs, 100)
    note = "4 antennas, 3 users and an ER, to 1e-3. The search in CVXPY is given the optimum."
    return f"{table(header, [row])}\n\n{note}"
