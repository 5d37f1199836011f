"""The optimum's slope in the channels, by the envelope theorem.

At an optimum X = [V, F], the Lagrangian R_I - Σ w_k R_k - Σ ν_j (constraint j) is stationary in X,
and the optimum changes with a channel as the Lagrangian does. The weights w and the multipliers ν
are fitted to that condition, so one formula serves every shape of problem and every method.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solvers._model.batch import alike
from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints
from solvers._model.link_rates import as_reals, rates_and_slopes
from solvers._model.nulls import HEARD
from solvers._model.problem import Problem
from solvers._model.rows import row_powers
from solvers._model.solution import ZERO_RATE, Gradient, Solution, adjoint
from solvers._model.symmetry import distorted, may_be_symmetric

_RIDGE = 1e-11  # forces that are this close to dependent do not fix their multipliers
_STIFFNESS = 10.0  # of "multiplier × slack = 0" beside stationarity
_UNFIXED = 1e-2  # the share of the gradient that may depend on unfixed multipliers
_ENTRIES = 2**21  # of the forces, at a time


class Slopes(NamedTuple):
    """In bit/s/Hz, for [H_I; each receiver's channel]."""

    rows: np.ndarray  # (count, antennas, n_tx)
    unique: np.ndarray  # elsewhere the optimum has a kink, and `rows` is one of its slopes


class _Link(NamedTuple):
    h: np.ndarray
    heard: np.ndarray  # H X
    y: np.ndarray  # the slope in H X of the rate that it is part of; zero if it is trusted
    group: int  # which eavesdropper it is part of


def gradient_of(
    solution: Solution, solve_again: Callable[[Problem], Solution] | None = None
) -> Gradient:
    """`solve_again` is the solution's method, with which symmetric channels are tested."""
    problem, flat = solution._problem, solution._problem._flattened()
    sizes = [flat.n_ir, *flat._heights[flat._user_count :]]
    rows = np.full((*flat.shape, sum(sizes), flat.n_tx), complex(np.nan, np.nan))
    at = np.flatnonzero(solution._stationary & (solution.secrecy_rate > ZERO_RATE))
    if len(at):
        designs = solution._signal_factor, solution._noise_factor
        found = slopes(flat[at], *(x.reshape(*flat.shape, *x.shape[-2:])[at] for x in designs))
        suspects = np.flatnonzero(found.unique & may_be_symmetric(flat[at]))
        if solve_again is not None and len(suspects):
            found.unique[suspects] = _hold_nearby(flat[at[suspects]], solve_again)
        rows[at[found.unique]] = found.rows[found.unique]
    rows = rows.reshape(problem.shape + rows.shape[1:])
    h_ir, *others = np.split(rows, np.cumsum(sizes)[:-1], axis=-2)
    heard = [h for h, receiver in zip(others, flat.receivers, strict=True) if receiver.eavesdrops]
    return Gradient(h_ir, np.concatenate([h_ir[..., :0, :], *heard], axis=-2), tuple(others))


def _hold_nearby(flat: Problem, solve_again: Callable[[Problem], Solution]) -> np.ndarray:
    """Where the optimum has the same slopes on either side of these channels."""
    sizes = np.sqrt([squared_norm(h) for h in flat._channels]).T
    sizes = np.repeat(sizes, flat._heights, axis=1)[:, :, None]
    one, other = (sizes * slopes_or_zeros(solve_again(distorted(flat, sign))) for sign in (1, -1))
    return squared_norm(one - other) <= _UNFIXED**2 * squared_norm(one + other)


def slopes_or_zeros(solution: Solution) -> np.ndarray:
    """`any_slopes` for a flat batch, and zeros where there is no design or the rate is zero."""
    usable = np.abs(solution.secrecy_rate) > ZERO_RATE
    rows = np.zeros_like(solution._problem._stacked())
    if usable.any():
        rows[usable] = any_slopes(solution if usable.all() else solution[usable])
    return np.where(np.isfinite(rows).all(axis=(1, 2), keepdims=True), rows, 0)


def any_slopes(solution: Solution) -> np.ndarray:
    """`Slopes.rows` for a flat batch of designs, whether or not they are unique.

    The paper's problem needs no fit, which takes as long as its solve: its certificate has μ.
    """
    flat, mu = solution._problem, solution._multipliers[:, :, None]
    signal, noise = solution._signal_factor, solution._noise_factor
    if not flat._plain or flat.streams < min(flat.n_ir, flat.n_tx) or np.isnan(mu).any():
        return slopes(flat, signal, noise).rows
    x = np.concatenate([signal, noise], axis=2)
    heard = flat.h_ir @ x, flat.h_er @ x
    y_ir, y_er = (rates_and_slopes(t, signal.shape[2])[1] for t in heard)
    return np.concatenate([y_ir, mu * heard[1] - y_er], axis=1) @ adjoint(x) * (2 / np.log(2))


def slopes(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> Slopes:
    """At the stationary designs of a batch that is not empty."""
    x = np.concatenate([signal, noise], axis=2)
    rows = sum(flat._heights)
    found = Slopes(np.empty((len(x), rows, flat.n_tx), complex), np.empty(len(x), bool))
    most = _ENTRIES // (x[0].size * (len(Constraints(flat)) + 2))
    # Columns of zeros are left out: their number depends on the batch, and changes the rounding.
    used = np.asarray(x.any(axis=1))
    for group in alike(used, most):
        columns = used[group[0]]
        beams, streams = x[group][..., columns], columns[: signal.shape[2]].sum()
        found.rows[group], found.unique[group] = _slopes(flat[group], beams.copy(), int(streams))
    return found


def _slopes(flat: Problem, x: np.ndarray, streams: int) -> Slopes:
    y_ir = rates_and_slopes(flat.h_ir @ x, streams)[1]
    links, leaked = _links(flat, x, streams)
    table = Constraints(flat)
    forces, slack = _forces(flat, table, x, links, leaked)
    pull, closed = adjoint(flat.h_ir) @ y_ir, _Silenced(flat, table)
    fits = _fitted(closed.outside(forces), slack, closed.outside(pull[:, None]), leaked.shape[1])
    rest = (_factors(table, links, fit) - closed.factors(pull, forces, fit) for fit in fits)
    best, other = (np.concatenate([y_ir, factors], axis=1) for factors in rest)
    doubt, whole = (np.vecdot(a, a) for a in map(as_reals, (other - best, best)))
    return Slopes(best @ adjoint(x) * (2 / np.log(2)), (doubt <= _UNFIXED**2 * whole) & closed.firm)


def _links(flat: Problem, x: np.ndarray, streams: int) -> tuple[list[_Link], np.ndarray]:
    """Each receiver's link, and the rate of each eavesdropper, (count, at least 1)."""
    heard = [receiver.h @ x for receiver in flat.receivers]
    links = [_Link(r.h, t, 0 * t, 0) for r, t in zip(flat.receivers, heard, strict=True)]
    listening = [k for k, receiver in enumerate(flat.receivers) if receiver.eavesdrops]
    groups = [listening] if flat.colluding and listening else [[k] for k in listening]
    leaked = np.zeros((len(x), max(len(groups), 1)))
    for group, members in enumerate(groups):
        together = np.concatenate([heard[k] for k in members], axis=1)
        leaked[:, group], y = rates_and_slopes(together, streams)
        edges = list(accumulate((heard[k].shape[1] for k in members), initial=0))
        for k, low, high in zip(members, edges, edges[1:], strict=False):
            links[k] = links[k]._replace(y=y[:, low:high], group=group)
    return links, leaked


def _forces(
    flat: Problem, table: Constraints, x: np.ndarray, links: list[_Link], leaked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes in X of the leaked rates, the power and each constraint, and how slack each is."""
    groups = leaked.shape[1]
    forces = np.zeros((len(x), groups + 1 + len(table), *x.shape[1:]), complex)
    loads, of_constraints = np.zeros_like(table.levels), forces[:, groups + 1 :]
    forces[:, groups] = x
    for link in links:
        forces[:, link.group] += adjoint(link.h) @ link.y
    for j in np.flatnonzero(table.active.any(axis=0)).tolist():
        rows = table.rows(j)
        heard = rows @ x
        of_constraints[:, j], loads[:, j] = adjoint(rows) @ heard, row_powers(heard).sum(axis=1)
    of_constraints[~table.active] = 0
    power = row_powers(x).sum(axis=1, keepdims=True)
    slack = [
        leaked.max(axis=1, keepdims=True) - leaked,
        flat.power_budget[:, None] - power,
        np.where(table.active, np.abs(table.levels - loads), 1),
    ]
    return forces, np.concatenate(slack, axis=1) * (_STIFFNESS / np.sqrt(power))


def _fitted(forces: np.ndarray, slack: np.ndarray, pull: np.ndarray, groups: int) -> np.ndarray:
    """Least squares for Σ u force = pull and u slack = 0, where the first `groups` u sum to 1.

    Returns two solutions, (2, count, forces). They differ only where the fit is not unique.
    """
    a, b = as_reals(forces), as_reals(pull)
    count, size = slack.shape
    lengths = np.sqrt(np.vecdot(a, a) + slack**2)
    typical = np.sqrt(np.vecdot(b, b))
    lengths[:, :groups] = np.maximum(lengths[:, :groups], typical)
    scale = 1 / np.where(lengths > 0, lengths, 1)
    system, at = np.zeros((count, size + 1, size + 1)), np.arange(size)
    system[:, :-1, :-1] = a @ a.swapaxes(1, 2) * scale[:, :, None] * scale[:, None]
    system[:, at, at] += (slack * scale) ** 2 + _RIDGE
    system[:, -1, :groups] = system[:, :groups, -1] = scale[:, :groups] * typical
    sides = np.empty((count, size + 1, 2))
    sides[:, :-1], sides[:, -1] = (np.vecdot(a, b) * scale)[:, :, None], typical
    sides[:, :-1, 1] += _RIDGE * typical * (1.5 + np.cos(at))
    return np.linalg.solve(system, sides)[:, :-1].transpose(2, 0, 1) * scale


def _factors(table: Constraints, links: list[_Link], fit: np.ndarray) -> np.ndarray | float:
    """The Lagrangian's slope in each receiver's H X."""
    on_receivers = table.on_links(fit[:, fit.shape[1] - len(table) :])[:, 1:, None, None]
    factors = [
        -on_receivers[:, k] * link.heard - fit[:, link.group, None, None] * link.y
        for k, link in enumerate(links)
    ]
    return np.concatenate(factors, axis=1) if factors else 0.0


def slopes_of_loads(flat: Problem, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The slope in the stacked channels of Σ weight × load, at beams x that make it stationary.

    `weights` is (count, constraints). As the channels change, x follows the caps of zero.
    """
    table, rows = Constraints(flat), flat._stacked()
    factors = np.repeat(table.on_links(weights), flat._heights, axis=1)[:, :, None] * (rows @ x)
    pull = adjoint(rows) @ factors + table.on_antennas(weights)[:, :, None] * x
    factors[:, flat.n_ir :] -= _Silenced(flat, table).factors(
        pull, pull[:, None][:, :0], weights[:, :0]
    )
    return 2 * factors @ adjoint(x)


class _Silenced:
    """Caps of zero say C X = 0, which has a matrix Λ for its multiplier, and the force C^H Λ."""

    def __init__(self, flat: Problem, table: Constraints) -> None:
        nulls = table.nulls
        self.at, self.firm = np.flatnonzero(nulls.any(axis=1)), np.ones(len(nulls), bool)
        self.rows = sum(flat._heights[1:])
        if len(self.at):
            # C has the rows of every receiver first, so that those of Λ are their slopes.
            blocks = [receiver.h[self.at] for receiver in flat.receivers]
            closed = table.on_links(nulls)[self.at, 1:] > 0
            used = np.repeat(closed, flat._heights[1:], axis=1)
            if flat.antenna_power is not None:
                unit = np.broadcast_to(np.eye(flat.n_tx), (len(self.at), flat.n_tx, flat.n_tx))
                blocks.append(unit)
                used = np.concatenate([used, table.on_antennas(nulls)[self.at] > 0], axis=1)
            self.c = np.concatenate(blocks, axis=1) * used[:, :, None]
            self.inverse = np.linalg.pinv(self.c, HEARD)
            rank = np.trace(self.inverse @ self.c, axis1=1, axis2=2).real
            self.firm[self.at] = rank > used.sum(axis=1) - 0.5

    def outside(self, forces: np.ndarray) -> np.ndarray:
        """What no C^H Λ can balance."""
        if len(self.at):
            forces = forces.copy()
            forces[self.at] -= self.inverse[:, None] @ (self.c[:, None] @ forces[self.at])
        return forces

    def factors(self, pull: np.ndarray, forces: np.ndarray, fit: np.ndarray) -> np.ndarray:
        """The receivers' rows of the Λ that balances what the other forces leave."""
        found = np.zeros((len(pull), self.rows, pull.shape[2]), complex)
        if len(self.at):
            left = pull[self.at] - (fit[self.at, :, None, None] * forces[self.at]).sum(axis=1)
            found[self.at] = (adjoint(self.inverse) @ left)[:, : self.rows]
        return found
