"""The driver of the local solver's kernel: its coordinates, its calls, and its designs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers._engines.local.iteration import State, Task, take_steps
from solvers._engines.local.secrecy_tables import Posed
from solvers._engines.local.size import Size
from solvers._engines.local.term_table import Table
from solvers._engines.local.values import Blocks
from solvers._lanes.numbers import LANES
from solvers._lanes.systems import lapack_for
from solvers._model.checks import squared_norm
from solvers._model.frame import Frame
from solvers._model.rows import Rows, row_powers
from solvers._model.scoring import score
from solvers._model.solution import adjoint

# Beams that hide from eavesdroppers without artificial noise lie in curved valleys, as narrow as
# the power is high. So the SNR starts at 30 dB or less, and rises as μ falls.
_EARLY_SNR = 100.0
_STEPS_A_CALL = 4  # a lane that has finished waits for this many steps at most
_WORK_A_CALL = 4e9  # multiplications; Python sees Ctrl-C only between calls
# The most by which a design, and a local optimum before its repair, may violate a constraint.
_VIOLATION, _NEAR_VIOLATION = 1e-9, 1e-6


@dataclass(frozen=True, eq=False)
class Search:
    """The kernel works in coordinates where the ceilings sum to I, however tight a cap is."""

    frame: Frame
    table: Table
    channels: Rows  # in those coordinates
    constraints: Rows
    whitening: np.ndarray  # (count, n, n), from those coordinates to the frame's
    widths: list[int]  # the columns of each user's V, and last those of V_E
    helped: list[int]  # see `Posed`
    tolerance: float  # nats
    aimed: bool  # whether the starts null their interference already
    size: Size

    @classmethod
    def of(cls, frame: Frame, posed: Posed, tolerance: float, aimed: bool = False) -> Search:
        (channels, widths, table, helped), constraints = posed, frame.constraints
        size = Size.of(table.layout, channels, constraints)
        size.check(frame.problem.n_tx, sum(widths[:-1]))
        ceilings = constraints.h[:, constraints.per_row(constraints.signs) > 0]
        whitening = np.linalg.inv(np.linalg.qr(ceilings, mode="r"))
        channels = channels._replace(h=channels.h @ whitening)
        constraints = constraints._replace(h=constraints.h @ whitening)
        return cls(
            frame,
            table,
            channels,
            constraints,
            whitening,
            widths,
            helped,
            tolerance * np.log(2),
            aimed,
            size,
        )

    @property
    def width(self) -> int:
        """The columns of X = [V, V_E]."""
        return sum(self.widths)

    @property
    def streams(self) -> int:
        """The columns of V."""
        return sum(self.widths[:-1])

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x[..., : self.streams], x[..., self.streams :]

    def groups(self, x: np.ndarray) -> list[np.ndarray]:
        return np.split(x, np.cumsum(self.widths[:-1]), axis=2)

    def is_feasible(self, x: np.ndarray) -> np.ndarray:
        return self.frame.constraints.violation(x) <= _VIOLATION

    def below_the_ceilings(self, draws: np.ndarray) -> np.ndarray:
        """Random beams as beams in the frame that use most of the tightest ceiling."""
        x, constraints = self.whitening @ draws, self.frame.constraints
        fullest = constraints.energies(x)[:, constraints.signs > 0].max(axis=1)
        return x * np.sqrt(0.8 / fullest)[:, None, None]

    def begin(self, beams: np.ndarray, mu: float) -> State:
        count = self.frame.count
        return State(*np.zeros((len(State._fields), count)))._replace(
            beams=np.ascontiguousarray(np.linalg.solve(self.whitening, beams)),
            reals=np.zeros((count, self.size.reals)),
            multipliers=np.zeros((count, self.size.constraints)),
            anchors=np.zeros((count, self.size.constraints)),
            mu=np.full(count, mu),
        )

    def advance(self, state: State, steps: int) -> None:
        """Take up to `steps` more steps. Between calls, the unfinished problems close ranks."""
        affordable = int(_WORK_A_CALL / self.size.multiplications)
        stride = min(max(affordable // LANES, 1), _STEPS_A_CALL)
        at_once = affordable // stride // LANES * LANES or max(affordable, 1)
        for taken in range(0, steps, stride):
            todo = np.flatnonzero(state.converged == 0)
            if not len(todo):
                break
            for first in range(0, len(todo), at_once):
                self._call(state, todo[first : first + at_once], min(stride, steps - taken))

    def _call(self, state: State, some: np.ndarray, steps: int) -> None:
        task = Task(
            self.table.at(some),
            Blocks(*self.channels.at(some)),
            Blocks(*self.constraints.at(some)),
            int(self.channels.edges[len(self.widths) - 1]),
            self.tolerance,
            np.inf if self.widths[-1] or self.aimed else _EARLY_SNR,
            lapack_for(self.size.unknowns),
        )
        part = State(*(values[some] for values in state))
        take_steps(self.size.workspace, task, steps, part)
        for values, new in zip(state, part, strict=True):
            values[some] = new

    def designs(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The beams made feasible, or else the stand-in; and where they barely had to move."""
        snr = 1 + squared_norm(self.channels.h) + squared_norm(self.constraints.h)
        parts = [_tidied(part, snr) for part in self.groups(state.beams)]
        x = self.frame.repair(self.whitening @ np.concatenate(parts, axis=2))
        feasible = self.is_feasible(x)
        if len(lost := np.flatnonzero(~feasible)):
            x[lost] = self.frame[lost].repair(self.stand_in()[lost])
        return x, feasible & (self.constraints.violation(state.beams) <= _NEAR_VIOLATION)

    def stand_in(self) -> np.ndarray:
        """The frame's interior as artificial noise, or else as signal, as the streams allow.

        With a column for each of their antennas, no harvester can tell the difference.
        """
        x, links = self.frame.interior, self.frame.problem._channels
        heard = np.concatenate([links[0][:, :0], *(links[k] for k in self.helped)], axis=1)
        x = x @ np.linalg.qr(adjoint(heard @ self.frame.expand(x))).Q
        first = self.streams if self.width > self.streams else 0
        return np.pad(strongest(x, self.width - first), ((0, 0), (0, 0), (first, 0)))

    def record(
        self, beams: np.ndarray, mu: float, iterations: np.ndarray, history: np.ndarray
    ) -> None:
        """Steps may be infeasible, so write the rates of the designs that a stop would give."""
        state = self.begin(beams, mu)
        for step in range(history.shape[1]):
            x, _ = self.designs(state)
            rates = score(self.frame.problem, *self.split(self.frame.expand(x))).secrecy_rate
            kept = (step <= iterations) & self.is_feasible(x)
            history[kept, step] = rates[kept] * np.log(2)
            self.advance(state, 1)


def strongest(x: np.ndarray, width: int) -> np.ndarray:
    """`width` columns with as much of X X^H as they can hold."""
    if x.shape[2] > width:
        left, values, _ = np.linalg.svd(x, full_matrices=False)
        x = (left * values[:, None])[..., :width]
    return np.pad(x, ((0, 0), (0, 0), (0, width - x.shape[2])))


def _tidied(x: np.ndarray, snr: np.ndarray) -> np.ndarray:
    """The same X X^H in columns of falling power. Those that nobody could hear are zero."""
    if x.shape[2] > 1:
        x = x @ adjoint(np.linalg.svd(x, full_matrices=False).Vh)
    return x * (row_powers(x.mT) * snr[:, None] > 1e-13)[:, None]
