"""Posing a batch of programs as one would on paper, and solving them.

Every number may be one for all programs, or an array with one for each. This finds the most power
that the first row of R can receive within a budget, where R = [h; I]:

    program = Program(count)
    x = program.covariance(r)
    program.maximise([Term([x], range(1))])
    program.at_least_zero(1, [Term([x], range(1, n + 1), -1)], start=1, covers=True)
    program.solve(absolute=1e-8).bound
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers._engines.conic.path_following import Accuracy, Ends, Programs, follow_paths
from solvers._engines.conic.placing import (
    OBJECTIVE,
    Placement,
    Shape,
    laid_out,
    step_cost,
    workspace_entries,
)
from solvers._lanes.numbers import LANES

Numbers = np.ndarray | float
_COST_A_CALL = 3e8  # for each step; Python sees Ctrl-C only between calls


class Term(NamedTuple):
    """weight Σ R X R^H over some covariances, with some rows of each one's R.

    Where a number is needed, it is the trace of that. A number x has the one row R = 1, and in a
    matrix inequality it stands for weight x on the diagonal, at the `rows` of the inequality.
    """

    variables: Sequence[int]
    rows: range = range(1)
    weight: Numbers = 1.0


class Log(NamedTuple):
    """log(constant + terms)."""

    constant: Numbers
    terms: Sequence[Term]
    usual: Numbers  # a guess at its argument, for the start


class Answer(NamedTuple):
    """The multipliers prove the bound, whether or not the covariances meet their constraints."""

    bound: np.ndarray  # on the objective; inf where no multipliers were found
    multipliers: np.ndarray  # (count, unknowns)
    heard: list[np.ndarray]  # R L for each variable, where X = L L^H
    error: np.ndarray  # about how far the optimum may be from the bound, and from those X
    steps: np.ndarray

    def matrix(self, first: int, order: int) -> np.ndarray:
        """The multiplier of a matrix inequality."""
        return hermitian_at(self.multipliers, first, order)


def hermitian_at(multipliers: np.ndarray, first: int, order: int) -> np.ndarray:
    packed = multipliers[:, first : first + order**2].reshape(-1, order, order)
    return ((1 + 1j) * packed + (1 - 1j) * packed.mT) / 2


class Program:
    """Each constraint has a `start` for its multiplier, best of about the size that it will have.

    The starts must give every variable a negative coefficient in the Lagrangian, once the
    multiplier of the constraint that `covers` is large enough: that is usually a power budget.
    Without such a constraint, all starts are scaled down until the objective outweighs them.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._rows: list[np.ndarray | int] = []  # each R, or the order of an identity
        self._numbers: set[int] = set()
        self._placements: list[Placement] = []
        self._coefficients: list[Numbers] = []
        self._unknowns: list[tuple[Numbers, Numbers]] = []  # the cost and the start of each
        self._signs: list[int] = []
        self._logarithms: list[tuple[int, int]] = []
        self._cover = OBJECTIVE

    def covariance(self, rows: np.ndarray) -> int:
        """A new variable X ⪰ 0, which terms see through `rows`, (count, height, order)."""
        self._rows.append(rows)
        return len(self._rows) - 1

    def number(self) -> int:
        """A new variable x ≥ 0."""
        self._numbers.add(len(self._rows))
        self._rows.append(1)
        return len(self._rows) - 1

    def maximise(self, terms: Sequence[Term]) -> None:
        self._add(OBJECTIVE, terms)

    def at_least_zero(
        self,
        constant: Numbers,
        terms: Sequence[Term],
        logs: Sequence[Log] = (),
        *,
        start: Numbers,
        covers: bool = False,
    ) -> int:
        """constant + terms + logs ≥ 0. Return the place of its multiplier ω.

        The slope a of each logarithm follows it, as in ω log p ≤ a p + ω log(ω / a) - ω.
        """
        weight = len(self._unknowns)
        self._unknowns.append((constant, start))
        self._signs.append(weight)
        self._add(weight, terms)
        self._cover = weight if covers else self._cover
        for log in logs:
            self._logarithms.append((len(self._unknowns), weight))
            self._add(len(self._unknowns), log.terms)
            self._unknowns.append((log.constant, start / log.usual))
        return weight

    def semidefinite(self, constant: np.ndarray, terms: Sequence[Term], start: np.ndarray) -> int:
        """diag(constant) + terms ⪰ 0. Return the place of its multiplier, for `Answer.matrix`.

        `constant`, and the diagonal `start`, have a last axis over the inequality's rows.
        """
        first, order = len(self._unknowns), constant.shape[-1]
        for p in range(order):
            diagonal = constant[..., p], start[..., p]
            self._unknowns += [diagonal if q == p else (0.0, 0.0) for q in range(order)]
        for variables, rows, weight in terms:
            if variables[0] in self._numbers:
                for p in rows:
                    self._add(first + p * (order + 1), [Term(variables, weight=weight)])
            else:
                self._add(first, [Term(variables, rows, weight)], order)
        self._rows.append(order)  # the multiplier's own cone
        self._add(first, [Term([len(self._rows) - 1], range(order), -1.0)], order)
        return first

    @property
    def unknowns(self) -> int:
        return len(self._unknowns)

    @property
    def step_cost(self) -> float:
        """About how many multiply-adds a step of one program takes. A solve has 10 to 30."""
        return step_cost(self._shape)

    def solve(
        self,
        *,
        absolute: Numbers = 0.0,
        relative: float = 0.0,
        cutoff: Numbers = -np.inf,
        undecided: float = 0.0,
        persistent: bool = False,
    ) -> Answer:
        """The keywords are those of `Accuracy`. An infeasible program's bound falls to `cutoff`."""
        shape = self._shape
        layout, placement = laid_out(shape)
        costs, start = zip(*self._unknowns, strict=True)
        programs = Programs(
            self._stacked_rows(layout.heights, layout.width),
            -self._columns(self._coefficients).take(placement, axis=1),  # S is minus the slope in X
            self._columns(costs),
            self._columns([*start, 1.0]),
            shape.unknowns if self._cover == OBJECTIVE else self._cover,
        )
        cutoff, absolute = self._columns([cutoff, absolute]).T.copy()
        bound, error, steps = np.empty((3, self.count))
        y, heard = np.empty_like(programs.start), np.empty_like(programs.rows)
        entries = workspace_entries(layout, shape.unknowns)
        size = LANES * int(_COST_A_CALL / step_cost(shape) / LANES + 1)
        for at in (slice(first, first + size) for first in range(0, self.count, size)):
            follow_paths(
                entries,
                Programs._make([*(values[at] for values in programs[:-1]), programs.cover]),
                layout,
                Accuracy(cutoff[at], absolute[at], float(relative), float(undecided), persistent),
                Ends(y[at], bound[at], heard[at], error[at], steps[at]),
            )
        cones = zip(layout.heights.tolist(), shape.cones, strict=False)
        each = [heard[:, top : top + height, :order] for top, (height, order) in cones]
        return Answer(bound, y[:, :-1], each, error, steps)

    def _add(self, unknown: int, terms: Sequence[Term], order: int = 1) -> None:
        for variables, rows, weight in terms:
            self._placements.append(Placement(unknown, order, tuple(variables), rows))
            self._coefficients.append(weight)

    @property
    def _shape(self) -> Shape:
        cones = tuple((r, r) if isinstance(r, int) else r.shape[1:] for r in self._rows)
        signs, logarithms = tuple(self._signs), tuple(self._logarithms)
        return Shape(cones, tuple(self._placements), len(self._unknowns), signs, logarithms)

    def _columns(self, values: Sequence[Numbers]) -> np.ndarray:
        columns = np.empty((self.count, len(values)))
        columns[:] = [0 if isinstance(value, np.ndarray) else value for value in values]
        for i, value in enumerate(values):
            if isinstance(value, np.ndarray):
                columns[:, i] = value
        return columns

    def _stacked_rows(self, heights: np.ndarray, width: int) -> np.ndarray:
        stack = np.zeros((self.count, heights[-1], width), complex)
        for top, given in zip(heights.tolist(), self._rows, strict=False):
            rows = np.eye(given) if isinstance(given, int) else given
            stack[:, top : top + rows.shape[-2], : rows.shape[-1]] = rows
        return stack
