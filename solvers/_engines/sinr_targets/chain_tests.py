"""One user's program at some values of t, and the tests of a chain of their multipliers.

`solvers.checker._worst_case` has the argument. With the user's weight scaled to 1, the multipliers
give the matrices A of the user, Q of the eavesdroppers and N of the constraints. At a budget of 1,
no design with the leak t gives the user more than ρ = r (1 + t) - 1 if

    F = t Σ ‖U‖² + Σ ν b - ρ - 2 √(ρ ν c E) + max(0, λ_max(A - Q - N), λ_max(t Q - ρ A - N)) ≤ 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.sinr_targets import certificate_fields
from solvers._engines.sinr_targets.layout import Inequality, Layout
from solvers._model.constraints import USER_TARGET
from solvers._model.solution import adjoint

_MAX_CUTS = 8


class Nodes(NamedTuple):
    """Those of all the problems, in one list."""

    owner: np.ndarray
    t: np.ndarray
    serial: np.ndarray  # of its multipliers, among all that were found
    user: np.ndarray  # A
    overheard: np.ndarray  # Q
    of_constraints: np.ndarray  # N
    constant: np.ndarray  # each of these four with room for rounding; this is Σ ν b,
    per_leak: np.ndarray  # this the slope in t,
    per_sinr: np.ndarray  # this the slope in ρ,
    per_root: np.ndarray  # and this the slope in √ρ
    room: np.ndarray  # about how far the best rate at t lies below the claim, in nats
    theta: np.ndarray  # of the link from the node before, or from t = 0; NaN until it holds

    def at(self, index: np.ndarray | slice) -> Nodes:
        return Nodes(*(field[index] for field in self))


def joined(*lists: Nodes) -> Nodes:
    return Nodes(*map(np.concatenate, zip(*lists, strict=True)))


class Terms(NamedTuple):
    constant: np.ndarray
    matrices: np.ndarray  # (count, 2, n, n), the signal's and the noise's

    def at(self, index: np.ndarray) -> Terms:
        return Terms(self.constant[index], self.matrices[index])


def nodes_of(
    layout: Layout, y: np.ndarray, owner: np.ndarray, serial: np.ndarray, margin: float
) -> Nodes:
    """From multipliers in which the user's weight is 1. `margin` is the layout's, to be undone."""
    table, nu = layout.table, certificate_fields.table_multipliers(layout, y)
    signs, active = table.signs[layout.slots], nu[:, layout.slots]
    user, *spies = (layout.listeners[place] for place in sorted(layout.listeners))
    weights = np.reshape(
        [certificate_fields.weight_of(y, one) for one in spies], (len(spies), len(y))
    )
    gains = np.reshape([one.block.gain for one in spies], weights.shape)
    in_listeners = 2 * certificate_fields.ROUNDING * (weights * (1 + gains)).sum(axis=0)
    in_user = 2 * certificate_fields.ROUNDING * (1 + user.block.gain)
    in_energies = certificate_fields.ROUNDING * sum(certificate_fields.energy_sizes(layout, nu))
    on_split = nu[:, table.of_kind(USER_TARGET)].sum(axis=1) * layout.task.splitting[:, 0]
    heard = _gram(layout, y, user)
    return Nodes(
        owner=owner,
        t=layout.task.leak * (1 + margin),
        serial=serial,
        user=heard,
        overheard=sum((_gram(layout, y, one) for one in spies), 0 * heard),
        of_constraints=_of_constraints(layout, y, nu),
        constant=(active * layout.levels) @ (signs / (1 - margin * signs))
        + in_energies
        + in_listeners
        + in_user,
        per_leak=weights.sum(axis=0) + in_listeners,
        per_sinr=in_user - 1,
        per_root=-2 * np.sqrt(on_split / (1 + margin)) * (1 - certificate_fields.ROUNDING),
        room=np.zeros(len(y)),
        theta=np.full(len(y), np.nan),
    )


def _gram(layout: Layout, y: np.ndarray, inequality: Inequality) -> np.ndarray:
    """R^H Y R."""
    rows = layout.rows[:, inequality.block.rows]
    return adjoint(rows) @ certificate_fields.matrix_of(y, inequality) @ rows


def _of_constraints(layout: Layout, y: np.ndarray, nu: np.ndarray) -> np.ndarray:
    table, on_rows = layout.table, np.zeros(layout.rows.shape[:2])
    on_links = table.on_links(nu * table.signs)
    for key, block in layout.blocks.items():
        if isinstance(key, int):
            on_rows[:, block.rows] = nu[:, [key]]
        elif len(key) == 1 and not block.uncertain:
            on_rows[:, block.rows] = on_links[:, key]
    exact = adjoint(layout.rows) @ (on_rows[:, :, None] * layout.rows)
    return sum((sign * _gram(layout, y, one) for (_, sign), one in layout.balls.items()), exact)


def needed_sinr(claim: np.ndarray, t: np.ndarray) -> np.ndarray:
    """ρ, for a rate in nats."""
    return np.expm1(claim) + np.exp(claim) * t


def terms(nodes: Nodes, claim: np.ndarray, t: np.ndarray) -> Terms:
    """Those of F, for the nodes' multipliers at any t."""
    rho = needed_sinr(claim, t)
    constant = nodes.constant + t * nodes.per_leak + rho * nodes.per_sinr
    noise = t[:, None, None] * nodes.overheard - rho[:, None, None] * nodes.user
    matrices = (
        np.stack([nodes.user - nodes.overheard, noise], axis=1) - nodes.of_constraints[:, None]
    )
    return Terms(constant + np.sqrt(rho) * nodes.per_root, matrices)


def excess(terms: Terms) -> np.ndarray:
    """F."""
    return terms.constant + np.linalg.eigvalsh(terms.matrices).max(axis=(1, 2), initial=0)


def with_room(nodes: Nodes, claim: np.ndarray) -> Nodes:
    """`claim` has an entry for each node."""
    room = -excess(terms(nodes, claim, nodes.t)) / (1 + needed_sinr(claim, nodes.t))
    return nodes._replace(room=room)


def shares(forward: Terms, backward: Terms) -> np.ndarray:
    """A θ for which (1 - θ) forward + θ backward has F ≤ 0, or NaN.

    F is convex in θ, so each failure's tangent cuts a part off the shares that are left to try.
    """
    count = len(forward.constant)
    found, todo, low, high = (
        np.full(count, np.nan),
        np.arange(count),
        np.zeros(count),
        np.ones(count),
    )
    for _ in range(_MAX_CUTS):
        share, ends = (low + high) / 2, (forward.at(todo), backward.at(todo))
        mixed = (ends[0].matrices.T * (1 - share) + ends[1].matrices.T * share).T
        values, vectors = np.linalg.eigh(mixed)
        worst = np.arange(len(todo)), values[:, :, -1].argmax(axis=1)
        top = vectors[worst][:, :, -1] * (values[worst][:, -1:] > 0)
        at_0, at_1 = (
            c + np.vecdot(top, (m[worst] * top[:, None]).sum(axis=2)).real for c, m in ends
        )
        passed = (1 - share) * at_0 + share * at_1 <= 0
        found[todo[passed]] = share[passed]
        zero = at_0 / (at_0 - at_1)
        low, high = np.where(at_0 > at_1, zero, low), np.where(at_0 > at_1, high, zero)
        going = ~passed & (np.minimum(at_0, at_1) < 0) & (low < high)
        if not going.any():
            break
        todo, low, high = todo[going], low[going], high[going]
    return found
