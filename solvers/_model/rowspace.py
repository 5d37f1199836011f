"""Feasible problems of the paper's shape, in the coordinates that the solvers work in.

Only the row space of [H_E; H_I] matters, so n = min(n_tx, n_ir + n_er) coordinates suffice. They
are eigenvectors of B = H_E^H H_E, and are scaled to a power budget of 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from solvers._lanes.numbers import LANES
from solvers._model.problem import Problem
from solvers._model.reduction import Reduced, reduce
from solvers._model.rows import row_powers
from solvers._model.solution import adjoint
from solvers._model.space import Refutation, Space

# Gains this close to the largest count as equal to it, and so does a target this far above it.
_ROUNDING = 1e-14
# A target on the edge of feasibility is lowered by this share, so that an interior remains.
_EDGE = 4e-16
# A smaller share of the most energy possible is raised to this one, whose square is still normal.
_LEAST_TARGET = 1e-30
_MOST_IN_LANES = 24  # coordinates


@dataclass(frozen=True, eq=False)
class RowSpace(Space):
    """A design X is feasible if ‖X‖² ≤ 1 and Σ gains_i ‖row i of X‖² ≥ target."""

    gains: np.ndarray  # (count, n), descending: B = diag(gains)
    target: np.ndarray  # (count,), zero or below gains[:, 0]

    @classmethod
    def of(cls, problem: Problem) -> RowSpace:
        flat = problem._flattened()
        h_ir, gains, basis = diagonalised(flat.h_ir, flat.h_er, flat.power_budget)
        top = gains[:, 0].copy()
        np.copyto(gains, top[:, None], where=gains >= (top * (1 - _ROUNDING))[:, None])
        feasible = flat.energy_target <= top * (1 + _ROUNDING)
        (places,), (beyond,) = feasible.nonzero(), (~feasible).nonzero()
        if len(beyond):
            flat, h_ir, gains, basis = flat[places], h_ir[places], gains[places], basis[places]
        given, top = flat.energy_target, gains[:, 0]
        target = np.minimum(np.maximum(given, top * _LEAST_TARGET * (given > 0)), top * (1 - _EDGE))
        refuted = Refutation(beyond, np.ones((len(beyond), 1)))
        return cls(flat, h_ir, basis, places, problem.shape, refuted, gains, target)

    @property
    def reduced(self) -> Reduced:
        return Reduced(self.h_ir, self.gains, self.target, self.problem.n_er)

    def workspace(self, newton_unknowns: int = 0) -> int:
        """Matrix entries that are enough for any kernel. Only those in use take up memory.

        Newton's system is real, so it takes half of its entries, and LAPACK a copy of one lane.
        """
        system = newton_unknowns * (newton_unknowns + newton_unknowns // LANES + 1) // 2 + 1
        return 200 * (self.n + self.problem.n_ir + 2) * (self.n + 2) + system

    def __getitem__(self, index: np.ndarray) -> RowSpace:
        names = ("problem", "h_ir", "basis", "places", "gains", "target")
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def repair(self, x: np.ndarray) -> np.ndarray:
        """Make beams feasible: scale them, and shrink the rows that harvest too little."""
        rows = row_powers(x)
        surplus = self.gains - self.target[:, None]
        credit = (np.maximum(surplus, 0) * rows).sum(axis=1)
        debit = (np.maximum(-surplus, 0) * rows).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(debit > credit, credit / debit, 1)
            shares = np.where(surplus < 0, share[:, None], 1)
            power, energy = (shares * rows).sum(axis=1), (shares * rows * self.gains).sum(axis=1)
            scale = np.fmin(np.fmax(self.target / energy, 1), 1 / power)
            repaired = x * np.sqrt(shares * scale[:, None])[:, :, None]
        # Beams that harvest nothing cannot be scaled to a target.
        repaired[(energy == 0) & (self.target > 0)] = np.eye(self.n, 1) @ np.eye(1, x.shape[2])
        return repaired


def diagonalised(h_ir: np.ndarray, h_er: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, ...]:
    """√P H_I in the basis, the eigenvalues of P B, and that basis of their eigenvectors."""
    (count, n_ir, n_tx), rows = h_ir.shape, h_ir.shape[1] + h_er.shape[1]
    if (n := min(n_tx, rows)) > _MOST_IN_LANES:
        return _by_lapack(h_ir, h_er, power[:, None])
    in_basis, basis = np.empty((count, n_ir, n), complex), np.empty((count, n_tx, n), complex)
    gains = np.zeros((count, n))
    reduce(20 * n_tx * rows, h_ir, h_er, power, in_basis, gains, basis)
    return in_basis, gains, basis


def _by_lapack(h_ir: np.ndarray, h_er: np.ndarray, power: np.ndarray) -> tuple[np.ndarray, ...]:
    q = np.linalg.qr(adjoint(np.concatenate([h_er, h_ir], axis=1))).Q
    _, values, right = np.linalg.svd(h_er @ q)
    basis, gains = q @ adjoint(right), np.zeros((len(q), q.shape[2]))
    gains[:, : values.shape[1]] = power * values**2
    return h_ir @ basis * np.sqrt(power)[:, None], gains, basis
