"""A point X = [V, W] of a program, with the rate's derivatives there.

They are scaled so that rate(X + Δ) ≈ rate(X) + 2 Re⟨slope, Δ⟩ + Re⟨Δ, hessian(Δ)⟩.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from solvers._engines.large.large_program import Program, adjoint, gram


class LogDet:
    """log det(I + V^H H^H H V), from the singular values of H V."""

    def __init__(self, h: np.ndarray, v: np.ndarray) -> None:
        left, s, right = np.linalg.svd(h @ v)
        rank, damped = len(s), 1 / np.sqrt(1 + s * s)
        self.rate = np.log1p(s * s).sum()
        self.h = adjoint(left) @ h  # its Gram matrix is K = H^H (I + H V V^H H^H)⁻¹ H
        self.h[:rank] *= damped[:, None]
        self._h_adjoint = adjoint(self.h)
        self.slope = self._h_adjoint[:, :rank] @ ((s * damped)[:, None] * right[:rank])  # K V
        unheard = np.ones(len(right) - rank)
        self.error = gram(right, np.concatenate([damped**2, unheard]))  # T = (I + V^H H^H H V)⁻¹
        self.used = gram(right[:rank], (s * damped) ** 2)  # I - T

    def hessian(self, change: np.ndarray) -> np.ndarray:
        """K Δ T - K V Δ^H K V."""
        spread = self._h_adjoint @ (self.h @ change @ self.error)
        return spread - self.slope @ (adjoint(change) @ self.slope)


class Point:
    """Against one eavesdropper. The rate does not depend on W."""

    unrest = 0.0  # see `JammedPoint`

    def __init__(self, program: Program, x: np.ndarray, streams: int) -> None:
        self.program, self.x, self.streams = program, x, streams
        self.signal, self.beams = x[:, :streams], x[:, streams:]
        self.heard = program.constraints.heard(x)
        self.excess = program.constraints.forms(self.heard, self.heard) - program.constraints.bounds
        self._listen()

    def _listen(self) -> None:
        self.ir, self.er = (LogDet(h, self.signal) for h in (self.program.h_ir, self.program.h_er))
        self.rate, self.size = self.ir.rate - self.er.rate, self.ir.rate + self.er.rate
        self.error, self.used = self.ir.error, self.ir.used

    def at(self, x: np.ndarray, streams: int) -> Point:
        return Point(self.program, x, streams)

    def on(self, program: Program) -> Point:
        return Point(program, self.x, self.streams)

    def reweighted(self) -> Point:
        return self

    @property
    def slope(self) -> np.ndarray:
        return np.hstack([self.ir.slope - self.er.slope, np.zeros_like(self.beams)])

    def hessian(self, change: np.ndarray) -> np.ndarray:
        result, of_v = np.zeros_like(change), change[:, : self.streams]
        result[:, : self.streams] = self.ir.hessian(of_v) - self.er.hessian(of_v)
        return result

    @property
    def gain(self) -> np.ndarray:
        """T_B - T_A, which is V^H M V at a stationary point."""
        if np.trace(self.used).real < self.streams / 2:  # of two equal forms, the smaller terms
            return self.used - self.er.used
        return self.er.error - self.error

    @cached_property
    def tangents(self) -> tuple[np.ndarray, np.ndarray]:
        """K_A and K_B, in the coordinates of the program's span."""
        return gram(self.ir.h @ self.program.span), gram(self.er.h @ self.program.span)

    @property
    def jamming(self) -> np.ndarray | None:
        """The rate's gradient in W W^H, in the same coordinates, if it has one."""
        return None
