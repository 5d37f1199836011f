"""The driver of the local solver's kernel: its coordinates, its calls, and its designs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solvers._engines.local.iteration import State, Task, climb
from solvers._lanes.numbers import LANES
from solvers._lanes.systems import lapack_for
from solvers._model.checks import squared_norm
from solvers._model.frame import Frame
from solvers._model.rows import Rows, row_powers
from solvers._model.scoring import score
from solvers._model.solution import adjoint

# Beams that hide from eavesdroppers without noise lie in curved valleys, as narrow as the power is
# high. So the SNR starts at 30 dB or less, and rises as μ falls.
_LOUDNESS = 100.0
MAX_NEWTON_UNKNOWNS = 4096  # a Newton system of this order takes up to 2 GB
_STEPS_A_CALL = 4  # a lane that has finished waits for this many steps at most
_WORK_A_CALL = 4e9  # multiplications; Python sees Ctrl-C only between calls
_MISS, _NEAR_MISS = 1e-9, 1e-6  # the most by which a design, and a local optimum, may miss a limit


@dataclass(frozen=True, eq=False)
class Search:
    """The kernel works in coordinates where the ceilings sum to I, however tight a cap is."""

    frame: Frame
    task: Task
    whitening: np.ndarray  # (count, n, n), from those coordinates to the frame's
    streams: int  # the columns of V
    width: int  # those of X = [V, V_E]
    unknowns: int  # of a Newton system

    @classmethod
    def of(cls, frame: Frame, tolerance: float, noise: bool) -> Search:
        streams, width, unknowns = _shape(frame, noise)
        limits, heard = frame.constraints, frame.eavesdroppers
        ceilings = limits.h[:, limits.per_row(limits.signs) > 0]
        whitening = np.linalg.inv(np.linalg.qr(ceilings, mode="r"))
        receivers = Rows.of([frame.h_ir, *map(heard.block, range(len(heard.signs)))])
        task = Task(
            receivers._replace(h=receivers.h @ whitening),
            limits._replace(h=limits.h @ whitening),
            streams,
            tolerance * np.log(2),
            np.inf if noise else _LOUDNESS,
            lapack_for(unknowns),
        )
        return cls(frame, task, whitening, streams, width, unknowns)

    @property
    def constraints(self) -> int:
        return len(self.frame.eavesdroppers.signs) + len(self.frame.constraints.signs)

    def split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x[..., : self.streams], x[..., self.streams :]

    def keeps_the_limits(self, x: np.ndarray) -> np.ndarray:
        return self.frame.constraints.violation(x) <= _MISS

    def below_the_ceilings(self, draws: np.ndarray) -> np.ndarray:
        """Random beams as beams in the frame that use most of the tightest ceiling."""
        x, limits = self.whitening @ draws, self.frame.constraints
        return x * np.sqrt(0.8 / limits.energies(x)[:, limits.signs > 0].max(axis=1))[:, None, None]

    def begin(self, beams: np.ndarray, mu: float) -> State:
        count = self.frame.count
        return State(*np.zeros((len(State._fields), count)))._replace(
            beams=np.ascontiguousarray(np.linalg.solve(self.whitening, beams)),
            multipliers=np.zeros((count, self.constraints)),
            anchors=np.zeros((count, self.constraints)),
            mu=np.full(count, mu),
        )

    def advance(self, state: State, steps: int) -> None:
        """Take up to `steps` more steps. Between calls, the unfinished problems close ranks."""
        terms = 4 * len(self.task.receivers.signs) + self.constraints
        affordable = int(_WORK_A_CALL / (self.unknowns**2 * (self.unknowns / 6 + terms) + 1e5))
        stride = min(max(affordable // LANES, 1), _STEPS_A_CALL)
        size = affordable // stride // LANES * LANES or max(affordable, 1)
        for taken in range(0, steps, stride):
            todo = np.flatnonzero(state.converged == 0)
            if not len(todo):
                break
            for first in range(0, len(todo), size):
                self._call(state, todo[first : first + size], min(stride, steps - taken))

    def _call(self, state: State, some: np.ndarray, steps: int) -> None:
        receivers, limits = self.task.receivers.at(some), self.task.limits.at(some)
        side, heard = self.frame.n + self.width, receivers.h.shape[1]
        rows = (len(receivers.signs) + 4) * side + heard + limits.h.shape[1]
        entries = (self.unknowns + 100) * (self.unknowns + self.constraints + 100)
        part = State(*(values[some] for values in state))
        task = self.task._replace(receivers=receivers, limits=limits)
        climb(entries + 16 * side * rows + 4 * heard**2, task, steps, part)
        for values, new in zip(state, part, strict=True):
            values[some] = new

    def designs(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """The beams moved onto the limits, or else the stand-in; and where they barely moved."""
        loudness = 1 + squared_norm(self.task.receivers.h) + squared_norm(self.task.limits.h)
        parts = [_tidied(part, loudness) for part in self.split(state.beams)]
        x = self.frame.repair(self.whitening @ np.concatenate(parts, axis=2))
        kept = self.keeps_the_limits(x)
        if len(lost := np.flatnonzero(~kept)):
            x[lost] = self.frame[lost].repair(self.stand_in()[lost])
        return x, kept & (self.task.limits.violation(state.beams) <= _NEAR_MISS)

    def stand_in(self) -> np.ndarray:
        """The frame's interior as noise, or else as signal, as nearly as the streams allow.

        With a column for each receive antenna, no receiver can tell the difference.
        """
        x, heard = self.frame.interior, self.frame.problem._stacked()
        x = x @ np.linalg.qr(adjoint(heard @ self.frame.expand(x))).Q
        first = self.streams if self.width > self.streams else 0
        return np.pad(strongest(x, self.width - first), ((0, 0), (0, 0), (first, 0)))

    def record(
        self, beams: np.ndarray, mu: float, iterations: np.ndarray, history: np.ndarray
    ) -> None:
        """Steps may miss the limits, so write the rates of the designs that a stop would give."""
        state = self.begin(beams, mu)
        for step in range(history.shape[1]):
            x, _ = self.designs(state)
            rates = score(self.frame.problem, *self.split(self.frame.expand(x))).secrecy_rate
            kept = (step <= iterations) & self.keeps_the_limits(x)
            history[kept, step] = rates[kept] * np.log(2)
            self.advance(state, 1)


def strongest(x: np.ndarray, width: int) -> np.ndarray:
    """`width` columns with as much of X X^H as they can hold."""
    if x.shape[2] > width:
        left, values, _ = np.linalg.svd(x, full_matrices=False)
        x = (left * values[:, None])[..., :width]
    return np.pad(x, ((0, 0), (0, 0), (0, width - x.shape[2])))


def _shape(frame: Frame, noise: bool) -> tuple[int, int, int]:
    """The columns of V and of X that any optimum needs, and the order of a Newton system.

    What no receiver hears can be left out, and what the IR does not hear can be noise.
    """
    problem, n = frame.problem, frame.n
    rank = min(n, sum(problem._heights))
    streams = min(frame.streams, problem.n_ir if noise else rank)
    width, cut = (streams + rank, rank) if noise else (streams, streams)
    unknowns = 2 * n * width - cut * (cut - 1) + 1
    if unknowns > MAX_NEWTON_UNKNOWNS:
        raise ValueError(
            f"The search for a local optimum would have {unknowns} unknowns with {problem.n_tx} "
            f"transmit antennas and {streams} streams; the limit is {MAX_NEWTON_UNKNOWNS}. Use "
            "fewer antennas, receivers or streams."
        )
    return streams, width, unknowns


def _tidied(x: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """The same X X^H in columns of falling power. Those that nobody could hear are zero."""
    x = x @ adjoint(np.linalg.svd(x, full_matrices=False).Vh)
    return x * (row_powers(x.mT) * loudness[:, None] > 1e-13)[:, None]
