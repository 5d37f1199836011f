"""Which streams to start with. The local optima for several users differ mostly in that.

An allocation says how many streams each user has. It takes the user's strongest receive modes, each
a single row g. Regularised zero forcing turns it into beams, the columns of A⁻¹ G^H for
A = G^H G + β E^H E + d I, where G has the d rows that are on and E the eavesdroppers' rows. A
stream's mean squared error 1 - g A⁻¹ g^H then gives a cheap estimate of its rate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers._engines.local.secrecy_tables import relative_weights
from solvers._engines.local.stepping import Search
from solvers._model.checks import squared_norm
from solvers._model.rows import row_powers
from solvers._model.solution import adjoint

_FAINT = 0.1  # the amplitude of a stream that is off, beside a user's own noise
_CROWDED_SNR = 10.0  # the eavesdroppers count as this strong where there is no room to null them
_ENTRIES = 2**21  # of the matrices A, at a time


@dataclass(frozen=True, eq=False)
class Modes:
    """In a search's coordinates. An allocation has the shape (count, users)."""

    rows: np.ndarray  # (count, streams, n): each user's modes in turn, strongest first
    leak: np.ndarray  # (count, n, n): E^H E
    leak_rank: int  # at most
    weights: np.ndarray  # (count, users)
    widths: np.ndarray  # (users,), the columns of V
    most: np.ndarray  # (users,), the streams that each can decode
    fair: bool  # whether the objective is the least rate

    @classmethod
    def of(cls, search: Search) -> Modes:
        channels, widths, problem = search.channels, search.widths[:-1], search.frame.problem
        heard = channels.h[:, channels.edges[len(widths)] :]
        leak, rows = adjoint(heard) @ heard, [channels.block(k) for k in range(len(widths))]
        if max(h.shape[1] for h in rows) > 1:
            hidden = _inverse_root(leak + np.eye(search.frame.n))
            rows = [
                adjoint(np.linalg.svd(h @ hidden, full_matrices=False).U[..., :width]) @ h
                for h, width in zip(rows, widths, strict=True)
            ]
        most = np.array([h.shape[1] for h in rows])
        rows = [
            np.pad(h, ((0, 0), (0, d), (0, 0))) for h, d in zip(rows, widths - most, strict=True)
        ]
        weights, fair = relative_weights(search.frame), problem.objective == "min"
        return cls(
            np.concatenate(rows, 1), leak, problem.n_er, weights, np.array(widths), most, fair
        )

    def __getitem__(self, index: np.ndarray) -> Modes:
        return replace(
            self, rows=self.rows[index], leak=self.leak[index], weights=self.weights[index]
        )

    @property
    def fullest(self) -> np.ndarray:
        """The allocation with every stream of the users whose rates count."""
        return self.most * (self.weights > 0)

    def beams(self, allocation: np.ndarray, draws: np.ndarray, jamming: np.ndarray) -> np.ndarray:
        """X, with equal powers on the streams that are on, and `draws` in the other columns.

        Those are kept away from the streams that are on, and are faint unless they are `jamming`.
        """
        on, rows = self._on(allocation)
        at_users, everyone = self._grams(on, rows)
        signal = np.linalg.solve(everyone, adjoint(rows))
        powers = row_powers(signal.mT) * on.sum(axis=1, keepdims=True)
        signal /= np.sqrt(np.where(powers > 0, powers, 1))[:, None]
        unused = np.pad(powers == 0, ((0, 0), (0, draws.shape[2] - on.shape[1])), constant_values=1)
        x = self._unheard(at_users, draws) * (unused * np.where(jamming, 1, _FAINT))[:, None]
        x[..., : on.shape[1]] += signal
        return x

    def nudge(self, allocation: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """`draws`, so faint that they hardly disturb the streams that are on."""
        return _FAINT * self._unheard(self._grams(*self._on(allocation))[0], draws)

    def estimates(self, places: np.ndarray, allocations: np.ndarray) -> np.ndarray:
        """Of the objective in nats, for one allocation at each of `places`, which may repeat."""
        found, at_once = np.empty(len(places)), max(_ENTRIES // self.rows[0].size // 4, 1)
        for first in range(0, len(places), at_once):
            some = slice(first, first + at_once)
            found[some] = self[places[some]]._estimates(allocations[some])
        return found

    def neighbours(self, allocation: np.ndarray, swaps: bool) -> tuple[np.ndarray, np.ndarray]:
        """Places and allocations with one stream more or fewer, or with one moved if `swaps`."""
        unit = np.eye(len(self.widths), dtype=np.int8)
        moves = [-unit, unit, *([(unit[:, None] - unit)[unit == 0]] if swaps else [])]
        fewest, most = np.minimum(self.fullest, self.fair), self.fullest
        places, others = [], []
        for move in np.concatenate(moves):
            other = allocation + move
            valid = ((other >= fewest) & (other <= most)).all(axis=1) & other.any(axis=1)
            places.append(np.flatnonzero(valid))
            others.append(other[valid])
        return np.concatenate(places), np.concatenate(others)

    def _estimates(self, allocation: np.ndarray) -> np.ndarray:
        on, rows = self._on(allocation)
        filters = np.linalg.solve(self._grams(on, rows)[1], adjoint(rows))
        errors = np.maximum(1 - np.vecdot(adjoint(filters), rows).real, 1e-16)
        rates = np.add.reduceat(-np.log(errors), np.cumsum(self.widths) - self.widths, axis=1)
        if self.fair:
            return np.divide(rates, self.weights, out=rates + np.inf, where=self.weights > 0).min(1)
        return np.vecdot(rates, self.weights)

    def _on(self, allocation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which streams are on, and G with rows of zeros for the others."""
        ranks = np.concatenate([np.arange(width) for width in self.widths])
        on = ranks < np.repeat(allocation, self.widths, axis=1)
        return on, self.rows * on[:, :, None]

    def _grams(self, on: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A without the eavesdroppers, and with them."""
        streams, n = np.maximum(on.sum(axis=1), 1), rows.shape[2]
        # The second part keeps A definite in spite of rounding.
        ridge = streams + 1e-14 * (squared_norm(rows) + (snr := self.leak.trace(0, 1, 2).real))
        at_users = adjoint(rows) @ rows + ridge[:, None, None] * np.eye(n)
        beta = np.where(
            streams + self.leak_rank <= n, 1, _CROWDED_SNR / np.maximum(snr, _CROWDED_SNR)
        )
        return at_users, at_users + beta[:, None, None] * self.leak

    @staticmethod
    def _unheard(at_users: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return _inverse_root(at_users) @ draws


def _inverse_root(a: np.ndarray) -> np.ndarray:
    """R with R R^H = A⁻¹."""
    ridge = 1e-14 * a.trace(0, 1, 2).real[:, None, None] * np.eye(a.shape[1])
    return adjoint(np.linalg.inv(np.linalg.cholesky(a + ridge)))
