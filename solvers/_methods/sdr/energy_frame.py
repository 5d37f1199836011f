"""One realization in the eigenbasis of B = H_E^H H_E, where the energy constraint is diagonal.

A covariance S that spends the whole budget meets the target exactly when Tr(G S) ≤ 0, with the
paper's G = (E / P) I - B.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class EnergyFrame:
    """One problem of a `RowSpace`: the power budget is 1 and B = diag(b), b descending."""

    h_ir: np.ndarray
    b: np.ndarray
    target: float  # zero or below b[0]

    @property
    def a(self) -> np.ndarray:
        return self.h_ir.conj().T @ self.h_ir

    @property
    def h_er(self) -> np.ndarray:
        return np.diag(np.sqrt(self.b))

    @property
    def g(self) -> np.ndarray:
        """G's diagonal, scaled so that its first and least entry is -1; zero without a target."""
        if self.target == 0:
            return np.zeros_like(self.b)
        return (self.target - self.b) / (self.b[0] - self.target)

    @property
    def most_power(self) -> np.ndarray:
        """For each eigenvector, a bound on the power that a feasible covariance gives it."""
        return 1 / np.maximum(self.g, 1)

    def energy(self, v: np.ndarray) -> float:
        return self.b @ (np.abs(v) ** 2).sum(axis=1)

    def rate(self, v: np.ndarray) -> float:
        """The secrecy rate of a matrix of beams, in bit/s/Hz."""
        heard, leaked = (np.linalg.svdvals(h @ v) ** 2 for h in (self.h_ir, self.h_er))
        return (np.log1p(heard).sum() - np.log1p(leaked).sum()) / np.log(2)

    def made_feasible(self, v: np.ndarray) -> np.ndarray:
        """Scale a matrix of beams to the whole budget, first shrinking the rows that harvest too
        little just as far as the target needs."""
        shares = self.g * (np.abs(v) ** 2).sum(axis=1)
        deficit, surplus = shares[shares > 0].sum(), -shares[shares < 0].sum()
        if deficit > surplus:
            v = v * np.where(shares > 0, np.sqrt(surplus / deficit), 1)[:, None]
        size = np.linalg.norm(v)
        return v / size if size > 0 else np.outer(np.eye(1, len(v)), np.eye(1, v.shape[1]))
