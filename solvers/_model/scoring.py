"""The one scorer: every design's rate and constraints, from the channels as they were given."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints, Kind, at_links
from solvers._model.measures import Links, Measures, evaluate
from solvers._model.problem import Problem
from solvers._model.rows import row_powers
from solvers._model.solution import Solution, has_design

CONSTRAINT_TOLERANCE = 1e-8  # relative, and meant for rounding
# No beam is exactly silent in double precision: a cap may be passed by this share of the largest
# amplitude that its receiver could get.
SILENCE = 1e-12


class Score(NamedTuple):
    secrecy_rate: np.ndarray
    transmit_power: np.ndarray
    artificial_noise_power: np.ndarray
    received_energy: np.ndarray  # of all the receivers together
    ir_rate: np.ndarray
    leaked_rate: np.ndarray
    receiver_energy: np.ndarray  # (count, receivers)


def score(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> Score:
    """Score the beamformers `signal` with the noise covariances `noise` `noise`^H."""
    count, receivers = len(signal), flat.receivers
    order = sorted(range(len(receivers)), key=lambda k: not receivers[k].eavesdrops)
    edges = list(accumulate((receivers[k].h.shape[1] for k in order), initial=0))
    trusted = [receiver.h for receiver in receivers if not receiver.eavesdrops]
    h = np.concatenate([flat.h_er, *trusted], axis=1) if trusted else flat.h_er
    decoders = [0, flat.n_er] if flat.colluding else edges[: len(edges) - len(trusted)]
    links = Links(_read_only(flat.h_ir), _read_only(h), np.array(decoders))

    found = Measures(*np.empty((4, count)), np.empty((count, edges[-1])))  # type: ignore[call-arg]
    receive = flat.n_ir + edges[-1]
    entries = 4 * (flat.n_tx + receive) * (signal.shape[2] + noise.shape[2] + receive) + 16
    evaluate(entries, links, *(np.require(x, complex, "W") for x in (signal, noise)), found)

    energy = np.empty((count, len(receivers)))
    if receivers:
        energy[:, order] = np.add.reduceat(found.energies, edges[:-1], axis=1)
    secrecy, ir_rate = found.secrecy_rate / np.log(2), found.ir_rate / np.log(2)
    power, leaked = found.signal_power + found.noise_power, np.maximum(ir_rate - secrecy, 0)
    return Score(secrecy, power, found.noise_power, energy.sum(axis=1), ir_rate, leaked, energy)


def _read_only(h: np.ndarray) -> np.ndarray:
    """numba would compile the kernel again for a writable array."""
    view = h.view()
    view.flags.writeable = False
    return view


class Tolerance(NamedTuple):
    relative: float = CONSTRAINT_TOLERANCE
    faint: float = 0.0  # an energy up to this share of the most possible passes no cap

    def passed(self, energy: np.ndarray, cap: np.ndarray, most: np.ndarray) -> np.ndarray:
        allowed = np.sqrt(cap * (1 + self.relative)) + SILENCE * np.sqrt(most)
        return (np.sqrt(energy) > allowed) & (energy > self.faint * most)


class Fault(NamedTuple):
    words: str
    remedy: str


_STRICTLY = Tolerance()
_BROKEN = Kind(1, "The design has entries that are not finite.", "Look for a division by zero.")
_BUDGET = Kind(
    1,
    "The design spends {load}; the budget is {level}.",
    "Scale it so that Tr(V V^H + Z) is at most problem.power_budget.",
)


def faults(
    flat: Problem,
    designs: tuple[np.ndarray, np.ndarray],
    scores: Score,
    proposed: np.ndarray,
    tolerance: Tolerance = _STRICTLY,
) -> dict[int, Fault]:
    """What is wrong with each invalid design among those proposed: the first thing found."""
    found: dict[int, Fault] = {}
    for missed, kind, owner, load, level in _tests(flat, designs, scores, tolerance):
        for i in np.flatnonzero(proposed & missed).tolist():
            has, needs = f"{load[i]:.9g}", f"{np.take(level, i, mode='clip'):.9g}"
            words = kind.fault.format(owner=owner, load=has, level=needs)
            found.setdefault(i, Fault(words, kind.remedy))
    return found


def _tests(
    flat: Problem, designs: tuple[np.ndarray, np.ndarray], scores: Score, tolerance: Tolerance
) -> Iterator[tuple[np.ndarray, Kind, str, np.ndarray, np.ndarray]]:
    """For each constraint: the designs that miss it, its kind and owner, and loads and levels."""
    power, budget = scores.transmit_power, flat.power_budget
    yield power > budget * (1 + tolerance.relative), _BUDGET, "", power, budget
    yield ~np.isfinite(scores.secrecy_rate), _BROKEN, "", power, budget
    table = Constraints(flat)
    spent = None if flat.antenna_power is None else row_powers(designs[0]) + row_powers(designs[1])
    loads = table.loads(at_links(flat, scores.receiver_energy), spent)
    for j, (kind, owner, level, *_) in enumerate(table.entries):
        load = loads[:, j]
        if kind.sign < 0:
            yield load < level * (1 - tolerance.relative), kind, owner, load, level
        elif (load > level).any():
            most = budget * squared_norm(table.rows(j))
            yield tolerance.passed(load, level, most), kind, owner, load, level


def rescore(problem: Problem, solution: Solution) -> Score:
    """Score a solution on other channels of the same shape, without judging the constraints."""
    flat = problem._flattened()
    signal, noise = (
        factor.reshape(*flat.shape, *factor.shape[-2:])
        for factor in (solution._signal_factor, solution._noise_factor)
    )
    scores = blanked(score(flat, signal, noise), has_design(np.ravel(solution.status)))
    return Score(*(values.reshape(problem.shape + values.shape[1:]) for values in scores))


def blanked(scores: Score, valid: np.ndarray) -> Score:
    """NaN where there is no valid design."""
    if valid.all():
        return scores
    return Score(*(np.where(valid, values.T, np.nan).T for values in scores))
