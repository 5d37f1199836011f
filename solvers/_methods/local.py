"""A second-order local optimum of any problem, with or without artificial noise."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from solvers._kernels.local.climb import State, Task, climb
from solvers._lanes.numbers import LANES
from solvers._lanes.systems import lapack_for
from solvers._methods.history import recorded
from solvers._methods.sizes import MAX_NEWTON_UNKNOWNS
from solvers._methods.starts import random_beams
from solvers._model.checks import squared_norm
from solvers._model.frame import Frame
from solvers._model.limits import Rows, row_powers
from solvers._model.options import IterativeOptions
from solvers._model.scoring import score
from solvers._model.solution import Proposal, Status, adjoint

Beams = tuple[np.ndarray, np.ndarray]  # V and V_E, each (count, n, any)

_FIRST_MU, _WARM_MU = 0.1, 0.01
_FAINT = 0.01  # the amplitude of a random start's noise, and of its weak beams
_NUDGE = 0.03  # to a given start, in whose zero columns the gradient would vanish
# Beams that hide from eavesdroppers without noise lie in curved valleys, as narrow as the power is
# high. So the SNR starts at 30 dB or less, and rises as μ falls.
_LOUDNESS = 100.0
_STEPS_A_CALL = 6  # a lane that has finished waits for this many steps at most
_WORK_A_CALL = 4e9  # multiplications; Python sees Ctrl-C only between calls
_MISS = 1e-9  # the most by which a design may miss a limit
_TOO_FEW_STREAMS = (
    "The limits can be met, but no design was found that meets them with streams={} and no "
    "artificial noise. Allow more streams or more starts, or use capacity."
)


def propose(
    frame: Frame, options: IterativeOptions, *, noise: bool, start: Beams | None = None
) -> Proposal:
    """Climb from `start`, or from the random beams that the options' `seed` and `start` choose.

    A start is in the frame's coordinates, and need not keep the limits.
    """
    search = _Search.of(frame, options, noise)
    state = search.begin(start)
    search.advance(state, options.max_iterations)
    x, reached = search.designs(state.beams)
    missed = ~(frame.limits.violation(x) <= _MISS)
    status = np.where(reached, Status.CONVERGED, Status.FEASIBLE)
    status[state.converged == 0] = Status.ITERATION_LIMIT
    status[missed] = Status.NOT_APPLICABLE
    signal, jamming = search.on_antennas(x)
    record = partial(search.record, start, state.iterations)
    return Proposal(
        signal,
        status,
        jamming,
        state.iterations.astype(np.int64),
        rate_history=recorded(record, state.iterations) if options.history else None,
        reasons=dict.fromkeys(
            np.flatnonzero(missed).tolist(), _TOO_FEW_STREAMS.format(frame.problem.streams)
        ),
    )


@dataclass(frozen=True, eq=False)
class _Search:
    """The kernel works in coordinates where the ceilings sum to I, however tight a cap is."""

    frame: Frame
    options: IterativeOptions
    task: Task
    whitening: np.ndarray  # (count, n, n), from those coordinates to the frame's
    width: int  # of X = [V, V_E]
    unknowns: int

    @classmethod
    def of(cls, frame: Frame, options: IterativeOptions, noise: bool) -> _Search:
        limits, heard = frame.limits, frame.eavesdroppers
        ceilings = limits.h[:, limits.per_row(limits.signs) > 0]
        whitening = np.linalg.inv(np.linalg.qr(ceilings, mode="r"))
        receivers = Rows.of([frame.h_ir, *map(heard.block, range(len(heard.signs)))])
        streams, width, unknowns = _shape(frame, noise)
        task = Task(
            receivers._replace(h=receivers.h @ whitening),
            limits._replace(h=limits.h @ whitening),
            streams,
            options.tolerance * np.log(2),
            np.inf if noise else _LOUDNESS,
            lapack_for(unknowns),
        )
        return cls(frame, options, task, whitening, width, unknowns)

    def begin(self, start: Beams | None) -> State:
        frame, limits, streams = self.frame, self.task.limits, self.task.streams
        x = random_beams(frame, self.width, self.options.seed, self.options.start).copy()
        if start is None:
            # Wide starts mostly end at one and the same optimum, so further ones have one beam.
            further = self.options.start and self.width == streams
            x[..., 1 if further else streams :] *= _FAINT
        x *= np.sqrt(0.8 / limits.energies(x)[:, limits.signs > 0].max(axis=1))[:, None, None]
        if start is not None:
            given = [_strongest(start[0], streams), _strongest(start[1], self.width - streams)]
            x = np.linalg.solve(self.whitening, np.concatenate(given, axis=2)) + _NUDGE * x
        constraints = len(frame.eavesdroppers.signs) + len(limits.signs)
        numbers = {name: np.zeros(frame.count) for name in State._fields}
        vectors = {
            name: np.zeros((frame.count, constraints)) for name in ("multipliers", "anchors")
        }
        numbers["mu"] += _FIRST_MU if start is None else _WARM_MU
        return State(**numbers | vectors | {"beams": x})

    def advance(self, state: State, steps: int) -> None:
        """Take up to `steps` more steps. Between calls, the unfinished problems close ranks."""
        task, n, terms = self.task, self.frame.n, 2 * len(self.task.receivers.signs) + 2
        rows, constraints = task.receivers.h.shape[1], state.anchors.shape[1]
        work = self.unknowns**2 * (self.unknowns / 6 + 2 * terms + constraints) + 1e4
        stride = int(np.clip(_WORK_A_CALL / (LANES * work), 1, _STEPS_A_CALL))
        size = LANES * max(int(_WORK_A_CALL / (LANES * work * stride)), 1)
        entries = self.unknowns**2 + (self.unknowns + 100) * (constraints + 100) + 2 * rows**2
        entries += (
            16 * (n + self.width) * (terms * self.width + 4 * n + rows + task.limits.edges[-1])
        )
        for taken in range(0, steps, stride):
            todo = np.flatnonzero(state.converged == 0)
            for some in np.split(todo, range(size, len(todo), size)) if len(todo) else ():
                part = State(*(values[some] for values in state))
                narrowed = task._replace(
                    receivers=task.receivers.at(some), limits=task.limits.at(some)
                )
                climb(int(entries), narrowed, min(stride, steps - taken), part)
                for values, new in zip(state, part, strict=True):
                    values[some] = new
            if not len(todo):
                break

    def designs(self, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The beams, moved onto the limits, and where that succeeded.

        Elsewhere the frame's interior stands in: as noise, or else as nearly as the streams allow.
        """
        frame, streams = self.frame, self.task.streams
        loudness = 1 + squared_norm(self.task.receivers.h) + squared_norm(self.task.limits.h)
        parts = [_tidied(part, loudness) for part in np.split(beams, [streams], axis=2)]
        x = frame.repair(self.whitening @ np.concatenate(parts, axis=2))
        reached = frame.limits.violation(x) <= _MISS
        if not reached.all():
            rest, first = frame[np.flatnonzero(~reached)], streams if self.width > streams else 0
            stand_in = np.zeros_like(x[~reached])
            stand_in[..., first:] = _heard_part(rest, self.width - first)
            x[~reached] = rest.repair(stand_in)
        return x, reached

    def on_antennas(self, x: np.ndarray) -> Beams:
        x = self.frame.expand(x)
        return x[..., : self.task.streams], x[..., self.task.streams :]

    def record(self, start: Beams | None, iterations: np.ndarray, history: np.ndarray) -> None:
        """Steps may miss the limits, so write the rates of the designs that a stop would give."""
        state = self.begin(start)
        for step in range(history.shape[1]):
            x, _ = self.designs(state.beams)
            rates = score(self.frame.problem, *self.on_antennas(x)).secrecy_rate * np.log(2)
            kept = (step <= iterations) & (self.frame.limits.violation(x) <= _MISS)
            history[kept, step] = rates[kept]
            self.advance(state, 1)


def _shape(frame: Frame, noise: bool) -> tuple[int, int, int]:
    """The columns of V and of X that any optimum needs, and the order of a Newton system.

    What no receiver hears can be left out, and what the IR does not hear can be noise.
    """
    problem, n = frame.problem, frame.n
    rank = min(n, problem.n_ir + sum(receiver.h.shape[1] for receiver in problem.receivers))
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


def _strongest(x: np.ndarray, width: int) -> np.ndarray:
    """`width` columns with as much of X X^H as they can hold."""
    if x.shape[2] > width:
        left, values, _ = np.linalg.svd(x, full_matrices=False)
        x = (left * values[:, None])[..., :width]
    return np.pad(x, ((0, 0), (0, 0), (0, width - x.shape[2])))


def _tidied(x: np.ndarray, loudness: np.ndarray) -> np.ndarray:
    """The same X X^H in columns of falling power. Those that nobody could hear are zero."""
    x = x @ adjoint(np.linalg.svd(x, full_matrices=False).Vh)
    return x * (row_powers(x.mT) * loudness[:, None] > 1e-13)[:, None]


def _heard_part(frame: Frame, width: int) -> np.ndarray:
    """The interior in `width` columns. With one for each receive antenna, no receiver can tell."""
    x, problem = frame.interior, frame.problem
    heard = np.concatenate([problem.h_ir, *(r.h for r in problem.receivers)], axis=1)
    return _strongest(x @ np.linalg.qr(adjoint(heard @ frame.expand(x))).Q, width)
