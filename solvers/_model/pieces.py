"""The objective as a sum of minima of smooth pieces, with each piece's slope.

A piece is one user's rate less the rate of one listener who overhears its message, times the user's
weight. For "sum" the pieces of each message form a group, and for "min" all pieces form one. The
objective is the sum over the groups of their least piece. Slopes are in T = H X, where H stacks
all links and X = [V, F] is the design.
"""

from __future__ import annotations

from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solvers._model.link_rates import as_reals, rates_and_slopes
from solvers._model.listeners import Listener, links_of, listeners
from solvers._model.problem import Problem
from solvers._model.scoring import of_users
from solvers._model.solution import adjoint

_SERVED = 1e-6  # nats; a user's lower secrecy rate counts as 0 in a sum
_NEVER_LEAST = 1e6  # nats, for the pieces of a user whom "min" ignores


class _Rate(NamedTuple):
    rows: np.ndarray  # of H, at which it is decoded
    nats: np.ndarray  # (count,)
    slope: np.ndarray  # in those rows of conj(T)


class Pieces:
    """For a flat batch of designs `x`, whose column i carries the message `messages[i]`.

    A column of artificial noise has the number of users in place of a message.

    Attributes:
        groups: (groups, pieces), true where a piece belongs to a group.
        unit: (count,), the largest of the users' weights. The pieces are divided by it.
        slack: (count, pieces), by how much each piece exceeds the least of its group.
    """

    def __init__(self, flat: Problem, x: np.ndarray, messages: np.ndarray) -> None:
        self._flat, self._h, self._messages = flat, flat._stacked(), messages
        self._heard, users, table = self._h @ x, flat._user_count, listeners(flat)
        self._own = [self._after_the_splitter(listener) for listener in table[:users]]
        overheard = {listener.message for listener in table[users:]}
        nobody = [Listener(k, None, None, ()) for k in range(users) if k not in overheard]
        self._leaks = [self._decoded(listener) for listener in (*table[users:], *nobody)]
        self._owners = np.array([listener.message for listener in (*table[users:], *nobody)])
        self._owned = self._owners == np.arange(users)[:, None]
        is_sum = flat.objective == "sum"
        self.groups = self._owned if is_sum else self._owned.any(axis=0, keepdims=True)

        own, leaked = (np.stack([r.nats for r in rates], 1) for rates in (self._own, self._leaks))
        secrecy = own[:, self._owners] - leaked
        weights = of_users(flat, "weight")
        if not is_sum:
            weights = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
        self.unit = weights.max(axis=1)
        self._weights = weights[:, self._owners] / self.unit[:, None]
        if is_sum and users > 1:
            self._weights *= self._least(secrecy) > _SERVED
        values = self._weights * secrecy + _NEVER_LEAST * (self._weights == 0)
        self.slack = values - self._least(values)

    def pull_and_forces(self) -> tuple[np.ndarray, np.ndarray]:
        """Slopes in conj(X), (count, n_tx, columns) and (count, pieces, n_tx, columns).

        For weights u that sum to 1 in each group, Σ u piece has the slope pull - Σ u force. The
        pull comes from the users' rates, and for one user a force is the slope of a leaked rate.
        """
        own, leaks = (
            np.stack([adjoint(self._h[:, r.rows]) @ r.slope for r in rates], axis=1)
            for rates in (self._own, self._leaks)
        )
        weights = self._weights[:, :, None, None]
        own = weights * own[:, self._owners]
        means = np.stack([own[:, members].mean(axis=1) for members in self.groups], axis=1)
        return means.sum(axis=1), means[:, self.groups.argmax(axis=0)] - own + weights * leaks

    def slope(self, u: np.ndarray) -> np.ndarray:
        """That of Σ u piece in conj(T), for weights (count, pieces)."""
        u, slope = (u * self._weights)[:, :, None, None], np.zeros_like(self._heard)
        for members, own in zip(self._owned, self._own, strict=True):
            slope[:, own.rows] += u[:, members].sum(axis=1) * own.slope
        for piece, leak in enumerate(self._leaks):
            slope[:, leak.rows] -= u[:, piece] * leak.slope
        return slope

    def _least(self, values: np.ndarray) -> np.ndarray:
        """For each piece, the least value in its group."""
        least = np.stack([values[:, members].min(axis=1) for members in self.groups], axis=1)
        return least[:, self.groups.argmax(axis=0)]

    def _rows(self, listener: Listener) -> np.ndarray:
        flat = self._flat
        is_nobody = listener.user is None and listener.eavesdropper is None
        links = [] if is_nobody else links_of(flat, listener)
        edges = list(accumulate(flat._heights, initial=0))
        return np.array([row for k in links for row in range(edges[k], edges[k + 1])], int)

    def _decoded(self, listener: Listener, amplitude: np.ndarray | float = 1.0) -> _Rate:
        """The rate of `amplitude` × T, and its slope in that product."""
        rows, messages = self._rows(listener), self._messages
        heard = amplitude * self._heard[:, rows]
        wanted = np.flatnonzero(messages == listener.message)
        noise = np.flatnonzero(np.isin(messages, [*listener.interferers, self._flat._user_count]))
        nats, slope, columns = np.zeros(len(heard)), np.zeros_like(heard), np.r_[wanted, noise]
        if len(rows) and len(wanted):
            nats, slope[:, :, columns] = rates_and_slopes(heard[:, :, columns], len(wanted))
        return _Rate(rows, nats, slope)

    def _after_the_splitter(self, listener: Listener) -> _Rate:
        """A user decodes √g T, where g = ρ / (ρ (1 - c) + c) and ρ = 1 - target / ‖T‖².

        So its rate also rises with the energy ‖T‖² that it receives, since it can split less off.
        """
        user = self._flat.users[listener.message]
        if not np.any(user.energy_target):
            return self._decoded(listener)
        heard, c = self._heard[:, self._rows(listener)], user.decoder_noise
        energy = np.maximum(np.vecdot(as_reals(heard), as_reals(heard)), 1e-300)
        harvested = np.minimum(user.energy_target, energy) / energy
        split = np.where(c > 0, 1 - harvested, 1)  # without noise after the splitter, g is 1
        divisor = split * (1 - c) + c
        amplitude = np.sqrt(split / divisor)[:, None, None]
        rows, nats, slope = self._decoded(listener, amplitude)
        slope = amplitude * slope
        in_log_gain = np.vecdot(as_reals(slope), as_reals(heard))
        log_gain_in_split = np.divide(c, divisor * split, out=0 * split, where=split > 0)
        in_energy = in_log_gain * log_gain_in_split * harvested / energy
        return _Rate(rows, nats, slope + in_energy[:, None, None] * heard)
