"""The smooth program that stands for one problem.

With X = [V, W], it is

    maximise    log det(I + V^H A V) - log det(I + V^H B V)
    subject to  Tr(X^H M_j X) ≤ b_j   for each constraint j.

W only helps to meet the targets, and the objective treats it as a beam that both receivers can
cancel. That loses nothing and promises nothing false: the best design within S = X X^H has at
least this rate, and every S has a part V V^H with the rate C(S). See docs/theory/capacity.md.
"""

from __future__ import annotations

import math
import threading
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController


@dataclass(frozen=True, eq=False)
class LinearConstraints:
    """M_j = R^H diag(weights_j) R for R = [I; h], so one antenna's limit costs one number."""

    h: np.ndarray  # (rows, n)
    weights: sparse.csr_array  # (constraints, n + rows)
    bounds: np.ndarray  # b: 1 for a ceiling, and -1 for a target, whose weights are negative
    shares: np.ndarray  # the size of each multiplier to expect, beside the others

    @classmethod
    def of(cls, h: np.ndarray, edges: np.ndarray, signs: np.ndarray) -> LinearConstraints:
        """For signs[j] (‖h_j X‖² - 1) ≤ 0, where h_j is h[edges[j] : edges[j + 1]]."""
        n, heights = h.shape[1], np.diff(edges)
        owners = np.repeat(np.arange(len(signs)), heights)
        diagonal = (np.count_nonzero(h, axis=1) == 1) & (signs[owners] > 0)
        antennas = (h != 0).argmax(axis=1)
        places = np.where(diagonal, antennas, n - 1 + np.cumsum(~diagonal))
        values = np.where(diagonal, np.abs(h[np.arange(len(h)), antennas]) ** 2, signs[owners])
        shape = len(signs), n + np.count_nonzero(~diagonal)
        weights = sparse.csr_array((values, (owners, places)), shape)
        # Limits on single antennas together play the part of one budget.
        narrow = (heights == 1) & (signs > 0)
        shares = np.where(narrow, 1 / max(narrow.sum(), 1), 1)
        # A very tight cap has a small multiplier, and a larger one would drown the rest of M.
        sizes = np.bincount(owners, np.vecdot(h, h).real * ~diagonal) * (signs > 0)
        return cls(h[~diagonal], weights, 1.0 * signs, shares / np.maximum(1e-8 * sizes, 1))

    @property
    def n(self) -> int:
        return self.h.shape[1]

    @property
    def useful_beams(self) -> int:
        """More columns than W needs: a semidefinite program with m constraints has a rank of √m."""
        rows = int(np.count_nonzero(self.weights.data < 0))
        return min(rows, math.isqrt(len(self.bounds)) + 2, self.n)

    def heard(self, x: np.ndarray) -> np.ndarray:
        """R X."""
        return np.concatenate([x, self.h @ x])

    def sent(self, y: np.ndarray) -> np.ndarray:
        """R^H Y."""
        return y[: self.n] + self._h_adjoint @ y[self.n :]

    def forms(self, heard: np.ndarray, other: np.ndarray) -> np.ndarray:
        """Re Tr(X^H M_j X') for each j, from R X and R X'."""
        return self.weights @ np.vecdot(heard, other).real

    def loads(self, x: np.ndarray) -> np.ndarray:
        """Tr(X^H M_j X) for each j."""
        heard = self.heard(x)
        return self.forms(heard, heard)

    def fullness(self, x: np.ndarray) -> float:
        """The largest load on a ceiling, or 1 if X is zero. The antennas count by their mean."""
        loads, shares = self.loads(x), self.shares
        return max(loads[shares == 1].max(), shares @ (loads * (shares < 1))) or 1.0

    def mixed(self, multipliers: np.ndarray) -> np.ndarray:
        """The weights of M = Σ ν_j M_j."""
        return self._by_row @ multipliers

    def rounding(self, multipliers: np.ndarray) -> float:
        """What rounding can change in Σ ν_j b_j after `covering`, here or in the checker."""
        rows = np.concatenate([np.ones(self.n), np.vecdot(self.h, self.h).real])
        sizes = 1 + np.abs(self.weights @ rows)
        return 32 * np.finfo(float).eps * (multipliers * sizes)[1:].sum()

    def covering(self, gradient: np.ndarray | float, multipliers: np.ndarray) -> np.ndarray:
        """The same multipliers, with the least for the budget that makes M ⪰ gradient."""
        nu = np.concatenate([[0], multipliers[1:]])
        row_weights = self.mixed(nu)
        m = np.diag(row_weights[: self.n]) + gram(self.h, row_weights[self.n :])
        nu[0] = max(np.linalg.eigvalsh(gradient - m)[-1], 0)
        return nu

    @cached_property
    def _by_row(self) -> sparse.csr_array:
        return sparse.csr_array(self.weights.T)

    @cached_property
    def _h_adjoint(self) -> np.ndarray:
        return adjoint(self.h)


@dataclass(frozen=True, eq=False)
class Program:
    """Constraint 0 is the budget ‖X‖² ≤ 1."""

    h_ir: np.ndarray
    h_er: np.ndarray
    constraints: LinearConstraints
    streams: int  # the most columns of V
    beams: int  # the most columns of W

    @cached_property
    def span(self) -> np.ndarray:
        """Q, an orthonormal basis of all that any receiver hears."""
        rows = np.concatenate([self.h_ir, self.h_er, self.constraints.h])
        if len(rows) >= self.constraints.n:
            return np.eye(self.constraints.n, dtype=complex)
        return np.linalg.qr(adjoint(rows)).Q

    @property
    def evenly_weighted(self) -> Weighted:
        """The sum of the ceilings, before their multipliers are known."""
        constraints = self.constraints
        return self.weighted(
            constraints.mixed(np.where(constraints.bounds > 0, constraints.shares, 0)), 0
        )

    def weighted(self, row_weights: np.ndarray, damping: float) -> Weighted:
        """M + damping I, where `row_weights` are M's weights."""
        q, n = self.span, self.constraints.n
        diagonal, at_receivers = (
            row_weights[:n] + damping,
            gram(self.constraints.h @ q, row_weights[n:]),
        )
        if q.shape[1] == n:
            return Weighted(diagonal, q, np.diag(diagonal) + at_receivers)
        scale = 1 / np.sqrt(diagonal)[:, None]
        whitened, r = np.linalg.qr(scale * q)
        root = adjoint(np.linalg.inv(r))
        return Weighted(diagonal, scale * whitened @ root, gram(root) + at_receivers)


class Weighted(NamedTuple):
    """M in the coordinates Q^H x. They are few even where thousands of antennas are limited."""

    diagonal: np.ndarray  # the part of M that the budget and the antennas' limits make
    basis: np.ndarray  # U with Q^H U = I: for each coordinate, the beam that costs least
    m: np.ndarray  # U^H M U


class _OneThread:
    """The limit holds for the whole process, so the last of several threads to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = _libraries().limit(limits=1, user_api="blas")
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


_ONE_THREAD = _OneThread()


def one_thread() -> AbstractContextManager[object]:
    """Threads gain little on such matrices, and would make the last bits depend on their number."""
    return _ONE_THREAD


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def gram(h: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """H^H diag(weights) H."""
    return adjoint(h) @ (h if weights is None else weights[:, None] * h)


def adjoint(matrix: np.ndarray) -> np.ndarray:
    return matrix.conj().T


def inner(a: np.ndarray, b: np.ndarray) -> float:
    return np.vdot(a, b).real
