"""A batch's semidefinite programs, as this package's first lines describe them, and their kernels.

A vector y holds the entries of each Λ_k, then each ν_j with the budget's first, then ρ, then a 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers._engines.sinr_search.link_test import Links, Side, join_nodes
from solvers._engines.sinr_search.node_layout import LaidOut, laid_out, work_of
from solvers._engines.sinr_search.node_solver import Answers, Tasks, solve_nodes
from solvers._lanes.numbers import LANES
from solvers._model.checks import squared_norm
from solvers._model.frame import Frame
from solvers._model.solution import adjoint

RHO = -2
_EPSILON = np.finfo(float).eps
_WORK_A_CALL = 2e8  # for each step; Python sees Ctrl-C only between calls


@dataclass(frozen=True)
class Programs:
    frame: Frame
    cones: LaidOut
    diagonal: np.ndarray  # which entries of the Λ_k are on a diagonal
    signs: np.ndarray  # of the constraints
    ir_gain: np.ndarray  # ‖h_I‖², the most SINR possible
    dual_gains: np.ndarray  # ‖G_k‖², for each entry of Λ_k
    constraint_gains: np.ndarray

    @classmethod
    def of(cls, frame: Frame) -> Programs:
        heights = np.minimum(np.diff(frame.eavesdroppers.edges), frame.n)
        return cls(
            frame,
            laid_out(frame),
            np.concatenate([np.eye(height).ravel() for height in heights]),
            np.asarray(frame.constraints.signs, float),
            squared_norm(frame.h_ir),
            np.repeat(frame.eavesdroppers.gains(), heights**2, axis=1),
            frame.constraints.gains(),
        )

    @property
    def budget(self) -> int:
        """The place of the budget's multiplier in y."""
        return len(self.diagonal)

    def solve(
        self, items: np.ndarray, t: np.ndarray, goal: float, rho: np.ndarray | None = None
    ) -> Answers:
        """Find the least ρ at each t or, if ρ is given, the least F."""
        if len(items) <= (size := self._programs_a_call):
            return self._solve(items, t, goal, rho)
        parts = [slice(first, first + size) for first in range(0, len(items), size)]
        found = [self._solve(items[i], t[i], goal, None if rho is None else rho[i]) for i in parts]
        return Answers(*map(np.concatenate, zip(*found, strict=True)))

    def _solve(
        self, items: np.ndarray, t: np.ndarray, goal: float, rho: np.ndarray | None
    ) -> Answers:
        count, n = len(items), self.frame.n
        costs, start = self._costs(t), self._start(items, t)
        start[:, RHO] = (costs * start[:, :-1]).sum(axis=1) if rho is None else rho
        is_eased = np.zeros_like(costs)
        is_eased[:, self.budget + 1 : -1] = 1
        tau = start[:, self.budget] / (2 * n + 1)
        tasks = Tasks(
            self.cones.channels.take(items, axis=0),
            self._weights(items, t),
            costs,
            is_eased,
            start,
            tau,
            goal,
            rho is None,
            self.cones.budget_row,
        )
        roots = np.empty((count, 2 * n, n), complex)
        answers = Answers(np.empty_like(start), roots, *np.empty((2, count)))
        solve_nodes(self._workspace, tasks, self.cones.layout, answers)
        if self._has_bands:
            nu = answers.y[:, self.budget : RHO]
            nu[:] = replace(self.frame, levels=self.frame.levels[items]).netted(nu)
        return answers

    def join(
        self, items: np.ndarray, forward: Side, backward: Side, given: np.ndarray
    ) -> np.ndarray:
        """A θ that proves each link, or NaN."""
        found = np.empty(len(items))
        channels, weights = self.cones.channels.take(items, 0), self.cones.weights.take(items, 0)
        links = Links(
            channels, weights, self._with_t, forward, backward, given, forward is backward
        )
        join_nodes(self._workspace, links, self.cones.layout, found)
        return found

    def side(self, items: np.ndarray, t: np.ndarray, rho: np.ndarray, y: np.ndarray) -> Side:
        """The terms of F at t and ρ for the multipliers in y, less the budget's."""
        y = y.copy()
        y[:, self.budget], y[:, RHO] = 0, rho
        return Side(t, y, self.excess(items, t, y))

    def excess(self, items: np.ndarray, t: np.ndarray, y: np.ndarray) -> np.ndarray:
        """t Σ Tr Λ + ν·b - ρ, and somewhat more for rounding than the checker allows."""
        first, rounding = self.budget, self._rounding.take(items, axis=0)
        duals, nu = y[:, :first], y[:, first:RHO]
        allowance = np.vecdot(rounding, y) + t * np.vecdot(rounding[:, :first], duals)
        exact = t * np.vecdot(duals, self.diagonal) + np.vecdot(nu, self.signs) - y[:, RHO]
        return exact + allowance

    def slope(self, items: np.ndarray, answers: Answers) -> np.ndarray:
        """The least ρ's derivative in t, which is ξ Σ Tr Λ_k (I + G_k Z G_k^H)."""
        n, layout, entries = self.frame.n, self.cones.layout, slice(0, self.budget)
        heard = self.cones.channels[items, : self.cones.budget_row] @ answers.roots[:, n:]
        jamming = (heard @ adjoint(heard))[:, layout.row[entries], layout.column[entries]]
        slopes = answers.xi[:, None] * self.diagonal + jamming.real + jamming.imag
        return (answers.y[:, entries] * slopes).sum(axis=1)

    def _weights(self, items: np.ndarray, t: np.ndarray) -> np.ndarray:
        weights = self.cones.weights.take(items, axis=0)
        return np.multiply(weights, t[:, None], out=weights, where=self.cones.with_t)

    def _costs(self, t: np.ndarray) -> np.ndarray:
        costs = np.empty((len(t), self.budget + len(self.signs) + 1))
        costs[:, : self.budget], costs[:, self.budget :] = (
            t[:, None] * self.diagonal,
            [*self.signs, -1],
        )
        return costs

    def _start(self, items: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Multipliers that each weigh about as much as A, and a budget's that outweighs all."""
        duals = self.diagonal / (t[:, None] * (1 + self.dual_gains[items]))
        nu = np.where(self.signs < 0, 1 / (1 + self.constraint_gains[items]), 1)
        nu[:, 0] = 2 * (1 + self.diagonal.sum() + (self.signs < 0).sum())
        y = (1 + self.ir_gain[items, None]) * np.concatenate([duals, nu], axis=1)
        return np.concatenate([y, np.broadcast_to([0.0, 1.0], (len(t), 2))], axis=1)

    @cached_property
    def _rounding(self) -> np.ndarray:
        """The coefficients of y in `excess`'s allowance, (count, len(y)). Those of Λ lack 1 + t."""
        ir, nothing = 24 * (1 + self.ir_gain[:, None]), np.zeros((self.frame.count, 1))
        duals, nu = (
            8 * self.diagonal * (1 + self.dual_gains),
            24 * (1 + self.constraint_gains[:, 1:]),
        )
        return _EPSILON * np.concatenate([duals, nothing, nu, ir, ir], axis=1)

    @cached_property
    def _with_t(self) -> np.ndarray:
        return np.flatnonzero(self.cones.with_t)

    @cached_property
    def _has_bands(self) -> bool:
        return any(self.frame.bands())

    @cached_property
    def _programs_a_call(self) -> int:
        return LANES * int(_WORK_A_CALL / work_of(self.frame) / LANES + 1)

    @cached_property
    def _workspace(self) -> int:
        layout, (_, rows, n) = self.cones.layout, self.cones.channels.shape
        stacks = (layout.heights[-1] + 8 * layout.orders[-1]) * n + layout.entries[-1]
        unknowns = self.budget + len(self.signs) + 2
        return int(stacks + 3 * rows**2 + 8 * rows * n + 24 * n**2 + (unknowns + 32) ** 2)
