"""The augmented Lagrangian F(X), which the search minimises, with its derivatives.

They are scaled so that F(X + Δ) ≈ F(X) + 2 Re⟨gradient, Δ⟩ + Re⟨Δ, hessian(Δ)⟩.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers._engines.large.point import Point


@dataclass(frozen=True, eq=False)
class Penalty:
    """ψ(c) = max over ν > 0 of ν c - (ν - centre)² / (2 ρ) + τ log ν, for a constraint's excess c.

    The logarithm rounds the corner of the usual penalty, and keeps every multiplier positive.
    """

    centre: np.ndarray
    rho: np.ndarray
    tau: np.ndarray

    def multipliers(self, excess: np.ndarray) -> np.ndarray:
        """ν = ψ'(c)."""
        pull = self.centre + self.rho * excess
        larger = (np.abs(pull) + np.sqrt(pull * pull + 4 * self.rho * self.tau)) / 2
        return np.where(pull > 0, larger, self.rho * self.tau / larger)

    def value(self, excess: np.ndarray, nu: np.ndarray) -> float:
        return nu @ excess - ((nu - self.centre) ** 2 / self.rho).sum() / 2 + self.tau @ np.log(nu)

    def change(self, nu: np.ndarray) -> float:
        """About how much F changes when `nu` becomes the centre, and τ falls."""
        return ((nu - self.centre) ** 2 / self.rho + self.tau).sum()

    def stiffness(self, nu: np.ndarray) -> np.ndarray:
        """σ = ψ''(c)."""
        return 1 / (1 / self.rho + self.tau / nu**2)


class Merit:
    """F = -rate + Σ ψ_j at a point."""

    def __init__(self, point: Point, penalty: Penalty) -> None:
        self.point, self.penalty, self.constraints = point, penalty, point.program.constraints
        self.nu = penalty.multipliers(point.excess)
        self.sigma = penalty.stiffness(self.nu)
        self.row_weights = self.constraints.mixed(self.nu)  # the weights of M = Σ ν_j M_j
        self.value = penalty.value(point.excess, self.nu) - point.rate

    @property
    def rounding(self) -> float:
        """Changes of F below this mean nothing."""
        return 1e-14 * (self.point.size + self.nu.sum())

    def moved(self, change: np.ndarray) -> Merit:
        point = self.point
        return Merit(point.at(point.x + change, point.streams), self.penalty)

    @cached_property
    def gradient(self) -> np.ndarray:
        return (
            self.constraints.sent(self.row_weights[:, None] * self.point.heard) - self.point.slope
        )

    def hessian(self, change: np.ndarray) -> np.ndarray:
        point, constraints, heard = self.point, self.constraints, self.constraints.heard(change)
        reweighting = constraints.mixed(2 * self.sigma * constraints.forms(point.heard, heard))
        weighted = self.row_weights[:, None] * heard + reweighting[:, None] * point.heard
        return constraints.sent(weighted) - point.hessian(change)

    def slopes(self, change: np.ndarray) -> np.ndarray:
        """J Δ, half the change of each constraint's excess."""
        return self.constraints.forms(self.point.heard, self.constraints.heard(change))

    def normals(self, amounts: np.ndarray) -> np.ndarray:
        """J^T y = Σ y_j M_j X."""
        return self.constraints.sent(self.constraints.mixed(amounts)[:, None] * self.point.heard)
