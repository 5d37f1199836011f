"""Phases that are whole multiples of 2π / 2^bits, from continuous ones.

Rounding alone is poor. So the continuous phases are turned by several common angles before they are
rounded, and from the best of those, single elements move by one level for as long as that gains.
"""

from __future__ import annotations

import numpy as np

from solvers._engines.shared.quasi_newton import Result
from solvers._model.constraints import Constraints
from solvers._model.options import IterativeOptions
from solvers._model.stacked import posed_on
from solvers._questions.continuous_phases import ROUGH_SOLVES
from solvers._questions.phase_objective import PhaseObjective

_ANGLES = 32
_MOST_SEEDS, _SEEDED_ELEMENTS = 8, 128  # as many roundings are improved as have so many elements
_SHORTLIST = 4  # moves that are solved first, by their predicted gain; each further list doubles
_NO_DESIGN = -1e6  # a merit below every rate
_ENTRIES = 2**20  # of the channels that are solved at a time


def on_levels(
    objective: PhaseObjective,
    continuous: np.ndarray,
    given: np.ndarray,
    bits: int,
    options: IterativeOptions,
) -> Result:
    """Phases that are no worse than the `continuous` or the `given` ones after plain rounding."""
    count, elements = continuous.shape
    step, everywhere = 2 * np.pi / 2**bits, np.arange(count)
    rough = objective._replace(tolerance=min(options.tolerance, ROUGH_SOLVES))

    def rounded(phases: np.ndarray) -> np.ndarray:
        return np.round(phases / step) % 2**bits * step

    def merits_at(phases: np.ndarray) -> np.ndarray:
        """For (count, some, elements). They are solved together, since a call has its own cost."""
        cascade, some = rough.cascade, phases.shape[1]
        rows = np.concatenate([cascade.rows(cascade.turned(phases[:, k])) for k in range(some)])
        return _merits(rough, np.tile(everywhere, some), rows).reshape(some, count).T

    # The last seed is the given start. Among the angles is 0, which is plain rounding.
    angles = np.linspace(-step, step, _ANGLES, endpoint=False)
    seeds = np.stack([*(rounded(continuous + angle) for angle in angles), rounded(given)], axis=1)
    calls = min(-(-seeds.shape[1] * rough.cascade.direct.size // _ENTRIES), seeds.shape[1])
    merits = np.hstack([merits_at(part) for part in np.array_split(seeds, calls, axis=1)])
    chosen = _best_distinct(merits, int(np.clip(_SEEDED_ELEMENTS // elements, 1, _MOST_SEEDS)))
    owners = np.repeat(everywhere, chosen.shape[1])
    at = owners, chosen.ravel()
    moved, ends = _moved(rough.at(owners), seeds[at], merits[at], step, options)
    best = ends.reshape(count, -1).argmax(axis=1) + everywhere * chosen.shape[1]
    return Result(rounded(moved.x[best]), moved.evaluations[best], moved.converged[best])


def _best_distinct(merits: np.ndarray, wanted: int) -> np.ndarray:
    """The places of the highest merits in each row. Equal ones are likely the same rounding."""
    order = np.argsort(-merits, axis=1, kind="stable")
    repeats = np.diff(np.take_along_axis(merits, order, axis=1), axis=1, prepend=np.inf) == 0
    return np.take_along_axis(order, np.argsort(repeats, axis=1, kind="stable")[:, :wanted], axis=1)


def _merits(objective: PhaseObjective, owners: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The rates of the problems `owners` on these channels.

    Where there is no design, the merit is far lower, and rises as the targets come within reach.
    """
    from solvers._methods.edges import largest_factor

    posed = posed_on(objective.cascade.problem[owners], rows)
    rates = objective.solved(posed).secrecy_rate
    merits = np.where(np.isnan(rates), _NO_DESIGN, rates)
    short = np.flatnonzero(np.isnan(rates) & Constraints(posed).has_target)
    if len(short):
        merits[short] += np.log(np.clip(largest_factor(posed[short]), 1e-300, 1))
    return merits


def _moved(
    objective: PhaseObjective,
    phases: np.ndarray,
    merits: np.ndarray,
    step: float,
    options: IterativeOptions,
) -> tuple[Result, np.ndarray]:
    """Move one element at a time until no move gains. Returns the final merits too."""
    result = Result(phases, np.zeros(len(phases), np.int64), np.zeros(len(phases), bool))
    turns = np.array([step] if step == np.pi else [step, -step])
    todo = np.arange(len(phases))
    for _ in range(options.max_iterations):
        least = merits[todo] + max(options.tolerance, 1e-9)
        move, merit = _gaining_move(objective.at(todo), phases[todo], least, turns)
        gains = merit > least
        result.converged[todo[~gains]] = True
        if not len(todo := todo[gains]):
            break
        element, turn = np.divmod(move[gains], len(turns))
        phases[todo, element] += turns[turn]
        merits[todo] = merit[gains]
        result.evaluations[todo] += 1
    return result, merits


def _gaining_move(
    objective: PhaseObjective, phases: np.ndarray, least: np.ndarray, turns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best move of the first list in which one has a merit above `least`, and that merit."""
    cascade, changes = objective.cascade, np.exp(1j * turns) - 1
    turned = cascade.turned(phases)
    rows = cascade.rows(turned)
    shares = cascade.shares(turned, objective.rates_and_slopes(cascade.posed(rows))[1])
    predicted = (shares[:, :, None] * changes).real.reshape(len(phases), -1)
    order = np.argsort(-predicted, axis=1, kind="stable")

    def merits_of(owners: np.ndarray, moves: np.ndarray) -> np.ndarray:
        element, turn = np.divmod(moves, len(turns))
        outgoing = turned[owners, :, element] * changes[turn, None]
        added = outgoing[:, :, None] * cascade.incoming[owners, element, None]
        return _merits(objective, owners, rows[owners] + added)

    move, merit = order[:, 0].copy(), np.full(len(phases), -np.inf)
    todo, first = np.arange(len(phases)), 0
    while len(todo) and first < order.shape[1]:
        moves = order[todo, first : 2 * first + _SHORTLIST]
        pairs = np.stack([np.repeat(todo, moves.shape[1]), moves.ravel()])
        parts = np.array_split(pairs, -(-moves.size * rows[0].size // _ENTRIES), axis=1)
        found = np.concatenate([merits_of(*part) for part in parts]).reshape(moves.shape)
        move[todo], merit[todo] = moves[np.arange(len(todo)), found.argmax(1)], found.max(axis=1)
        todo, first = todo[merit[todo] <= least[todo]], 2 * first + _SHORTLIST
    return move, merit
