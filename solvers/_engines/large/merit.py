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
    """ψ(c) = max over ν > 0 of ν c - (ν - centre)² / (2 ρ) + τ log ν, for each limit's excess c.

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
        self.point, self.penalty, self.limits = point, penalty, point.program.limits
        self.nu = penalty.multipliers(point.excess)
        self.sigma = penalty.stiffness(self.nu)
        self.prices = self.limits.mixed(self.nu)  # the weights of M = Σ ν_j M_j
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
        return self.limits.sent(self.prices[:, None] * self.point.heard) - self.point.slope

    def hessian(self, change: np.ndarray) -> np.ndarray:
        point, limits, heard = self.point, self.limits, self.limits.heard(change)
        repricing = limits.mixed(2 * self.sigma * limits.forms(point.heard, heard))
        priced = self.prices[:, None] * heard + repricing[:, None] * point.heard
        return limits.sent(priced) - point.hessian(change)

    def slopes(self, change: np.ndarray) -> np.ndarray:
        """J Δ, half the change of each limit's excess."""
        return self.limits.forms(self.point.heard, self.limits.heard(change))

    def normals(self, amounts: np.ndarray) -> np.ndarray:
        """J^T y = Σ y_j M_j X."""
        return self.limits.sent(self.limits.mixed(amounts)[:, None] * self.point.heard)
