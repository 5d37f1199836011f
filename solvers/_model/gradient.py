"""The optimum's slope in the channels, by the envelope theorem.

At an optimum X = [V, F], the Lagrangian Σ u_i (piece i) - Σ ν_j (constraint j) is stationary in X,
and the optimum changes with a channel as the Lagrangian does. The pieces are those of `pieces.py`:
for one user, R_I - R_k for each eavesdropper k. The weights u and the multipliers ν are fitted to
that condition, so one formula serves every shape of problem and every method.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers._model.batch import alike
from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints
from solvers._model.link_rates import as_reals, rates_and_slopes
from solvers._model.listeners import listeners
from solvers._model.nulls import HEARD
from solvers._model.pieces import Pieces
from solvers._model.problem import Problem
from solvers._model.rows import row_powers
from solvers._model.solution import ZERO_RATE, Gradient, Solution, adjoint
from solvers._model.symmetry import distorted, may_be_symmetric

_RIDGE = 1e-11  # forces that are this close to dependent do not fix their multipliers
_STIFFNESS = 10.0  # of "multiplier × slack = 0" beside stationarity
_UNFIXED = 1e-2  # the share of the gradient that may depend on unfixed multipliers
_ENTRIES = 2**21  # of the forces, at a time


class Slopes(NamedTuple):
    """In bit/s/Hz, for the users' channels and then each receiver's."""

    rows: np.ndarray  # (count, antennas, n_tx)
    unique: np.ndarray  # elsewhere the optimum has a kink, and `rows` is one of its slopes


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
    x, users = np.concatenate([signal, noise], axis=2), flat._user_count
    widths = [signal.shape[2]] if users == 1 else flat._stream_counts
    messages = np.repeat(np.arange(users + 1), [*widths, noise.shape[2]])
    rows = sum(flat._heights)
    found = Slopes(np.empty((len(x), rows, flat.n_tx), complex), np.empty(len(x), bool))
    forces = len(Constraints(flat)) + len(listeners(flat)) + 1
    # Columns of zeros are left out: their number depends on the batch, and changes the rounding.
    used = np.asarray(x.any(axis=1))
    for group in alike(used, _ENTRIES // (forces * (x[0].size + forces))):
        columns = used[group[0]]
        beams = x[group][..., columns].copy()
        found.rows[group], found.unique[group] = _slopes(flat[group], beams, messages[columns])
    return found


def _slopes(flat: Problem, x: np.ndarray, messages: np.ndarray) -> Slopes:
    pieces, table, heard = Pieces(flat, x, messages), Constraints(flat), flat._stacked() @ x
    (pull, of_pieces), (of_constraints, room) = (
        pieces.pull_and_forces(),
        _constraint_forces(flat, table, x),
    )
    forces, closed = np.concatenate([of_pieces, of_constraints], axis=1), _Silenced(flat, table)
    slack = np.concatenate([pieces.slack, room], axis=1)
    slack *= _STIFFNESS / np.sqrt(squared_norm(x))[:, None]

    def in_heard(fit: np.ndarray) -> np.ndarray:
        """The Lagrangian's slope in conj(H X)."""
        u, _, multipliers = np.split(fit, pieces.slack.shape[1] + np.arange(2), axis=1)
        on_rows = np.repeat(table.on_links(multipliers), flat._heights, axis=1)[:, :, None]
        return pieces.slope(u) - on_rows * heard - closed.factors(pull, forces, fit)

    fits = _fitted(closed.outside(forces), slack, closed.outside(pull[:, None]), pieces.groups)
    best, other = map(in_heard, fits)
    unique = (squared_norm(other - best) <= _UNFIXED**2 * squared_norm(best)) & closed.firm
    return Slopes(best @ adjoint(x) * (2 / np.log(2) * pieces.unit[:, None, None]), unique)


def _constraint_forces(
    flat: Problem, table: Constraints, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slopes in X of the power and of each constraint's load, and how slack each is."""
    forces = np.zeros((len(x), 1 + len(table), *x.shape[1:]), complex)
    loads, of_constraints = np.zeros_like(table.levels), forces[:, 1:]
    forces[:, 0] = x
    for j in np.flatnonzero(table.active.any(axis=0)).tolist():
        rows = table.rows(j)
        heard = rows @ x
        of_constraints[:, j], loads[:, j] = adjoint(rows) @ heard, row_powers(heard).sum(axis=1)
    of_constraints[~table.active] = 0
    spare = flat.power_budget - row_powers(x).sum(axis=1)
    return forces, np.column_stack([spare, np.where(table.active, np.abs(table.levels - loads), 1)])


def _fitted(
    forces: np.ndarray, slack: np.ndarray, pull: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """Least squares for Σ u force = pull and u slack = 0, where u sums to 1 in each of `groups`.

    The pieces' forces come first. Returns two solutions, (2, count, forces), which differ only
    where the fit is not unique.
    """
    a, b = as_reals(forces), as_reals(pull)
    (count, size), (sums, pieces) = slack.shape, groups.shape
    lengths = np.sqrt(np.vecdot(a, a) + slack**2)
    typical = np.sqrt(np.vecdot(b, b))
    lengths[:, :pieces] = np.maximum(lengths[:, :pieces], typical)
    scale = 1 / np.where(lengths > 0, lengths, 1)
    system, at = np.zeros((count, size + sums, size + sums)), np.arange(size)
    system[:, :size, :size] = a @ a.swapaxes(1, 2) * scale[:, :, None] * scale[:, None]
    system[:, at, at] += (slack * scale) ** 2 + _RIDGE
    system[:, size:, :pieces] = groups * (scale[:, :pieces] * typical)[:, None]
    system[:, :pieces, size:] = system[:, size:, :pieces].mT
    sides = np.empty((count, size + sums, 2))
    sides[:, :size], sides[:, size:] = (np.vecdot(a, b) * scale)[:, :, None], typical[:, None]
    sides[:, :size, 1] += _RIDGE * typical * (1.5 + np.cos(at))
    return np.linalg.solve(system, sides)[:, :size].transpose(2, 0, 1) * scale


def slopes_of_loads(flat: Problem, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The slope in the stacked channels of Σ weight × load, at beams x that make it stationary.

    `weights` is (count, constraints). As the channels change, x follows the caps of zero.
    """
    table, rows = Constraints(flat), flat._stacked()
    factors = np.repeat(table.on_links(weights), flat._heights, axis=1)[:, :, None] * (rows @ x)
    pull = adjoint(rows) @ factors + table.on_antennas(weights)[:, :, None] * x
    factors -= _Silenced(flat, table).factors(pull, pull[:, None][:, :0], weights[:, :0])
    return 2 * factors @ adjoint(x)


class _Silenced:
    """Caps of zero say C X = 0, which has a matrix Λ for its multiplier, and the force C^H Λ."""

    def __init__(self, flat: Problem, table: Constraints) -> None:
        nulls = table.nulls
        self.at, self.firm = np.flatnonzero(nulls.any(axis=1)), np.ones(len(nulls), bool)
        self.rows = sum(flat._heights)
        if len(self.at):
            # C has the rows of every link first, so that those of Λ are their slopes.
            blocks = [h[self.at] for h in flat._channels]
            closed = table.on_links(nulls)[self.at] > 0
            used = np.repeat(closed, flat._heights, axis=1)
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
        """The links' rows of the Λ that balances what the other forces leave."""
        found = np.zeros((len(pull), self.rows, pull.shape[2]), complex)
        if len(self.at):
            left = pull[self.at] - (fit[self.at, :, None, None] * forces[self.at]).sum(axis=1)
            found[self.at] = (adjoint(self.inverse) @ left)[:, : self.rows]
        return found
