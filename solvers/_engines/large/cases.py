"""One problem of a space as a program, and a program's points as feasible designs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from solvers._engines.large.large_program import LinearConstraints, Program, adjoint, gram
from solvers._engines.large.point import Point
from solvers._model.frame import Frame
from solvers._model.rowspace import RowSpace

_NEAR = 1e-3  # beams that miss a constraint by more are not worth moving onto it
MISS = 1e-10  # the most by which a design may miss a constraint


class Design(NamedTuple):
    signal: np.ndarray
    noise: np.ndarray
    rate: float  # in nats, if it was made for one eavesdropper


@dataclass(frozen=True, eq=False)
class _OneReceiver:
    """The paper's problem.

    The best energy beam is known: it is coordinate 0, whose gain is g. It takes the power that V
    leaves, so the target turns into the ceiling Tr(V^H (g I - B) V) ≤ g - E. That needs no W, and
    stays well scaled up to the edge of feasibility.
    """

    space: RowSpace

    @cached_property
    def program(self) -> Program:
        gains, target, n = self.space.gains[0], self.space.target[0], self.space.n
        weights = np.ones((1 + (target > gains[-1]), n))
        if target > gains[-1]:  # or else any design that spends the budget meets it
            weights[1] = (gains[0] - gains) / (gains[0] - target)
        ones, h_ir = np.ones(len(weights)), self.space.h_ir[0]
        constraints = LinearConstraints(np.zeros((0, n)), sparse.csr_array(weights), ones, ones)
        h_er = np.diag(np.sqrt(gains))[: self.space.problem.n_er].astype(complex)
        return Program(h_ir, h_er, constraints, min(len(h_ir), n), 0)

    @property
    def without_noise(self) -> Program:
        program, target, n = self.program, self.space.target[0], self.space.n
        rows = [np.eye(n), program.h_er / np.sqrt(target)] if target > 0 else [np.eye(n)]
        edges = np.cumsum([0, *map(len, rows)])
        constraints = LinearConstraints.of(
            np.concatenate(rows), edges, np.array([1, -1][: len(rows)])
        )
        return _silent(replace(program, constraints=constraints), self.space.streams)

    def completed(self, x: np.ndarray) -> np.ndarray:
        """V scaled to the ceilings, and the energy beam if the target needs it."""
        gains, target = self.space.gains[0], self.space.target[0]
        v = x / np.sqrt(self.program.constraints.fullness(x))
        missing = target - gains @ np.vecdot(v, v).real
        beam = np.eye(len(v), 1) * (np.sqrt(missing / gains[0]) if missing > 0 else 0)
        return self.space.repair(np.hstack([v, beam])[None])[0]

    def multipliers(self, nu: np.ndarray) -> np.ndarray:
        """The target's μ."""
        return (nu[1:] / (self.space.gains[0, 0] - self.space.target[0])).sum()

    def rounding(self, nu: np.ndarray) -> float:
        """Of the part of the bound in which the checker subtracts μ E from about μ g."""
        return 64 * np.finfo(float).eps * self.multipliers(nu) * self.space.gains[0, 0]


@dataclass(frozen=True, eq=False)
class _AnyConstraints:
    """A frame's problem. Its program has the eavesdroppers collude."""

    space: Frame

    @cached_property
    def program(self) -> Program:
        rows, h_ir = self.space.constraints, self.space.h_ir[0]
        constraints = LinearConstraints.of(rows.h[0], rows.edges, rows.signs)
        streams = min(len(h_ir), self.space.n)
        return Program(
            h_ir, self.space.eavesdroppers.h[0], constraints, streams, constraints.useful_beams
        )

    @property
    def without_noise(self) -> Program:
        return _silent(self.program, self.space.streams)

    def completed(self, x: np.ndarray) -> np.ndarray:
        """X on the constraints if it is near them, or else mixed with the frame's interior."""
        constraints = self.program.constraints
        if self._excess(x).max() <= _NEAR:
            moved = self.space.repair(x[None])[0]
            if self._excess(moved).max() <= MISS:
                return moved
        x = x / np.sqrt(max(constraints.loads(x).max(), 1))
        outside, inside = self._excess(x), np.minimum(self._excess(self._interior), 0)
        missed = outside > 0
        share = (outside[missed] / (outside - inside)[missed]).max(initial=0)
        return np.hstack([np.sqrt(1 - share) * x, np.sqrt(share) * self._interior])

    def multipliers(self, nu: np.ndarray) -> np.ndarray:
        return self.space.multipliers(nu[None])[0]

    def rounding(self, nu: np.ndarray) -> float:
        """Of the constraints' part of the bound, here or in the checker."""
        return self.program.constraints.rounding(self.space.netted(nu[None])[0])

    def _excess(self, x: np.ndarray) -> np.ndarray:
        return self.program.constraints.loads(x) - self.program.constraints.bounds

    @cached_property
    def _interior(self) -> np.ndarray:
        """The part of the frame's interior that some receiver hears."""
        x = self.space.interior[0]
        return x @ np.linalg.qr(adjoint(x) @ self.program.span).Q


Case = _OneReceiver | _AnyConstraints


def case_of(space: RowSpace | Frame, index: int) -> Case:
    one = space[np.array([index])]
    return _OneReceiver(one) if isinstance(one, RowSpace) else _AnyConstraints(one)


def _silent(program: Program, streams: int) -> Program:
    """The signal must then carry the energy too, maybe on streams that carry no secret."""
    return replace(
        program, streams=min(streams, program.streams + program.constraints.useful_beams), beams=0
    )


def best_within(case: Case, point: Point, streams: int) -> Design:
    """The best design with the total covariance of the point, once that keeps the constraints."""
    program, x = point.program, case.completed(point.x)
    _, s, right = np.linalg.svd(program.h_er @ x)
    s = np.pad(s, (0, len(right) - len(s)))
    whitening = adjoint(right) / np.sqrt(1 + s * s)
    difference = gram(program.h_ir @ x @ whitening) - np.diag(s * s / (1 + s * s))
    excess, vectors = np.linalg.eigh(difference)
    # The noise goes along the pencil's vectors with the least φ, and the signal is the rest.
    ordered = (x @ np.linalg.qr(whitening @ vectors).Q)[:, ::-1]
    count = min(streams, point.streams, np.count_nonzero(excess > 0))
    return Design(ordered[:, :count], ordered[:, count:], np.log1p(excess[::-1][:count]).sum())


def as_it_stands(case: Case, point: Point) -> Design:
    """V as the signal and the rest as noise, once they keep the constraints."""
    x = case.completed(point.x)
    return Design(x[:, : point.streams], x[:, point.streams :], np.nan)
