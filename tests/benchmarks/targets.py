"""SINR targets and the worst-case rate, beside general conic solvers."""

import importlib.util
import time
import warnings
from dataclasses import dataclass, replace
from functools import cache

import clarabel
import cvxpy as cp
import numpy as np
from scipy import sparse

from solvers import Problem, Receiver, Status, User, least_power, solve
from tests.benchmarks.harness import (
    Timing,
    batch_of,
    duration,
    looped,
    side_by_side,
    speedup,
    table,
)
from tests.benchmarks.search import energies, peak
from tests.solvers.designs import gaussian

POWER, TARGET, SINR, LEAK, RADIUS = 100.0, 30.0, 3.0, 0.25, 0.15
RECEIVERS = 2
HAS_MOREAU = importlib.util.find_spec("moreau") is not None


@dataclass(frozen=True)
class Draws:
    h: np.ndarray  # (count, the users and then the ERs, n_tx)
    radius: float = 0.0  # of the ERs

    def __len__(self):
        return len(self.h)

    def __getitem__(self, index):
        return replace(self, h=self.h[index])

    def problem(self):
        links = np.moveaxis(self.h[..., None, :], -3, 0)
        receivers = [Receiver(h, TARGET, radius=self.radius) for h in links[-RECEIVERS:]]
        return Problem([User(h) for h in links[:-RECEIVERS]], receivers, POWER)


def draw(count, users, radius=0.0):
    """The first that are feasible."""
    draws = Draws(gaussian(np.random.default_rng(0), 2 * count + 8, users + RECEIVERS, 4), radius)
    targets = {"sinr": 0} if radius else {"sinr": SINR, "eavesdropper_sinr": LEAK}
    status = least_power(draws.problem(), method="worst_case", **targets).status
    return draws[np.flatnonzero(status != Status.INFEASIBLE)[:count]]


def ours(call, field, size):
    """Time a public call on a batch of about `size` problems. Only OPTIMAL counts as solved."""

    def run(draws):
        batch = batch_of(draws, size)
        problem, began = batch.problem(), time.perf_counter()
        solution = call(problem)
        seconds = (time.perf_counter() - began) / len(batch)
        values = np.where(solution.status == Status.OPTIMAL, getattr(solution, field), np.nan)
        found = dict(zip(map(bytes, batch.h), values, strict=True))
        return Timing(seconds, 1, np.array([found[bytes(h)] for h in draws.h]))

    return run


def dual_program(h):
    """q, A and b of: minimise q·y with b - A y in the cones. Its optimum is minus the least power.

    This form has the fewest unknowns: a multiplier for each SINR, each leak and each energy.
    """
    users, order = len(h) - RECEIVERS, 2 * h.shape[1]
    column, row = np.tril_indices(order)
    packing = np.where(row == column, 1, np.sqrt(2))
    grams = energies(h).reshape(-1, order, order)[:, row, column] * packing
    own = np.eye(users, users + 1)
    terms = [(k, own[k] - SINR * (1 - own[k]), SINR) for k in range(users)]
    for j in range(users, len(h)):
        terms += [(j, LEAK * (1 - own[k]) - own[k], -LEAK) for k in range(users)]
        terms.append((j, np.ones(users + 1), TARGET))
    slopes = np.stack([np.kron(weights, grams[j]) for j, weights, _ in terms], axis=1)
    b = np.concatenate([np.zeros(len(terms)), np.tile(row == column, users + 1)])
    return -np.array([level for *_, level in terms]), np.vstack([-np.eye(len(terms)), slopes]), b


def by_clarabel(draws):
    """The clock runs only inside the solver, not while its matrices are made."""
    programs = [(q, sparse.csc_array(a), b) for q, a, b in map(dual_program, draws.h)]
    unknowns, (links, n_tx) = len(programs[0][0]), draws.h.shape[1:]
    cones = [clarabel.NonnegativeConeT(unknowns)]
    cones += [clarabel.PSDTriangleConeT(2 * n_tx)] * (links - RECEIVERS + 1)
    settings, linear = clarabel.DefaultSettings(), sparse.csc_array((unknowns, unknowns))
    settings.verbose, began = False, time.perf_counter()
    found = [clarabel.DefaultSolver(linear, *one, cones, settings).solve() for one in programs]
    seconds = (time.perf_counter() - began) / len(draws)
    return Timing(seconds, 1, np.array([_value(x.status, -x.obj_val) for x in found]))


def by_moreau(draws):
    """As one batch, whose structure is analysed before the clock starts."""
    import moreau

    q, a, b = map(np.array, zip(*map(dual_program, draws.h), strict=True))
    pattern, (links, n_tx) = sparse.csr_array(a.any(axis=0)), draws.h.shape[1:]
    cones = moreau.Cones(num_nonneg_cones=q.shape[1], psd_dims=[2 * n_tx] * (links - RECEIVERS + 1))
    structure = np.zeros(q.shape[1] + 1, int), [], pattern.indptr, pattern.indices
    settings = moreau.Settings(batch_size=len(q), device="cpu", solver="ipm")
    solver = moreau.CompiledSolver(q.shape[1], b.shape[1], *structure, cones, settings)
    began = time.perf_counter()
    solver.setup(np.zeros((len(q), 0)), a[:, a.any(axis=0)])
    powers = -np.vecdot(q, solver.solve(q, b).x)
    seconds = (time.perf_counter() - began) / len(draws)
    return Timing(seconds, 1, np.array([*map(_value, solver.info.status, powers)]))


def _value(status, power):
    return power if "Solved" in getattr(status, "name", str(status)) else np.nan


@cache
def _robust_program(n, radius):
    """The IR's best SINR with a leak of at most t on the ERs' balls, as in `search`.

    In real terms a channel is a row a, and its energy is a (X + Jᵀ X J) aᵀ for the quarter turn J.
    """
    w, z = (cp.Variable((2 * n, 2 * n), PSD=True) for _ in range(2))
    margin = cp.Variable((2 * n, 2 * n), symmetric=True)
    xi, t = cp.Variable(nonneg=True), cp.Parameter(name="t")
    rows, gains = (
        cp.Parameter((RECEIVERS, 2 * n), "rows"),
        cp.Parameter((RECEIVERS, 4 * n * n), "er"),
    )
    ir, turn = cp.Parameter(4 * n * n, "ir"), np.kron([[0, -1], [1, 0]], np.eye(n))
    constraints = [ir @ cp.vec(z, "C") + xi == 1, cp.trace(w + z) <= xi]
    upper = np.triu_indices(2 * n)
    constraints.append(margin[upper] == (t * z - w)[upper])
    for j in range(RECEIVERS):
        for x, constant in ((margin, t * xi), (w + z, -TARGET * xi)):
            mu, both = cp.Variable(nonneg=True), x + turn.T @ x @ turn
            corner = cp.reshape(gains[j] @ cp.vec(x, "C") + constant - mu, (1, 1), "C")
            side = radius * rows[j : j + 1] @ both
            errors = radius**2 * both + mu * np.eye(2 * n)
            constraints.append(cp.bmat([[corner, side], [side.T, errors]]) >> 0)
    return cp.Problem(cp.Maximize(ir @ cp.vec(w, "C")), constraints)


def search(one):
    """The best worst-case rate that a search in t finds, or NaN, and its number of programs."""
    h = np.sqrt(POWER) * one.h
    program = _robust_program(h.shape[1], np.sqrt(POWER) * one.radius)
    given = program.param_dict
    given["ir"].value, given["er"].value = energies(h)[0], energies(h)[1:]
    given["rows"].value = np.hstack([h[1:].real, -h[1:].imag])

    def loss(log_t):
        given["t"].value = t = np.exp(log_t)
        with warnings.catch_warnings(action="ignore"):  # "Solution may be inaccurate"
            return -np.log2((1 + program.solve(cp.CLARABEL)) / (1 + t))

    try:
        return peak(loss)
    except cp.SolverError:
        return np.nan, 1


def against_conic_solvers(effort):
    """SINR targets and bounded errors."""
    draws = draw(effort.draws, users=3)
    targets = {"sinr": SINR, "eavesdropper_sinr": LEAK}
    entries = {
        "ours": ours(lambda p: least_power(p, **targets), "transmit_power", effort.batch // 4)
    }
    entries |= {"Clarabel": by_clarabel} | ({"Moreau": by_moreau} if HAS_MOREAU else {})
    peers = side_by_side({name: (run, draws) for name, run in entries.items()}, effort.rounds)
    own, name = peers.pop("ours"), min(peers, key=lambda name: peers[name].seconds)
    rows = [_row("least_power, 3 users", own, name, peers[name], 50)]

    draws = draw(max(effort.draws // 3, 1), users=1, radius=RADIUS)
    robust = ours(lambda p: solve(p, "worst_case"), "promised_rate", effort.batch // 32)
    entries = {"ours": (robust, draws), "theirs": (looped(search), draws)}
    own, theirs = side_by_side(entries, min(effort.rounds, 2)).values()
    rows.append(_row("worst_case, 1 user", own, "search in CVXPY", theirs, 100))

    header = ("Ours", "Time", "Power or rate", "Against", "Time", "Power or rate", "Ratio", "Goal")
    times = ", ".join(f"{name} {duration(timing.seconds)}" for name, timing in peers.items())
    note = (
        f"4 antennas and 2 ERs, whose radius is {RADIUS} in the second row. Called directly: "
        f"{times}{'' if HAS_MOREAU else '; Moreau is not installed'}. The search in CVXPY solves "
        f"{theirs.iterations:.0f} programs, and proves nothing about other leaks."
    )
    return f"{table(header, rows)}\n\n{note}"


def _row(work, own, name, theirs, goal):
    cells = duration(own.seconds), own.outcome, name, duration(theirs.seconds), theirs.outcome
    return work, *cells, *speedup(own, theirs, goal)
