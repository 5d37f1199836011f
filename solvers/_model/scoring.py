"""The one scorer: every design's rate and constraints, from the channels as they were given."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints, Kind, at_links
from solvers._model.listeners import listeners
from solvers._model.measures import Hearing, Measures, evaluate
from solvers._model.nulls import HEARD, forbidden_power
from solvers._model.problem import Problem
from solvers._model.rows import row_powers
from solvers._model.solution import Solution, has_design

CONSTRAINT_TOLERANCE = 1e-8  # relative, and meant for rounding
# No beam is exactly silent in double precision: a cap may be passed by this share of the largest
# amplitude that its receiver could get.
SILENCE = 1e-12
_MOST_PLANS = 64


class Score(NamedTuple):
    secrecy_rate: np.ndarray
    transmit_power: np.ndarray
    artificial_noise_power: np.ndarray
    received_energy: np.ndarray  # of all the receivers together
    ir_rate: np.ndarray
    leaked_rate: np.ndarray
    receiver_energy: np.ndarray  # (count, receivers)
    user_secrecy_rate: np.ndarray  # (count, users), as are those below
    user_rate: np.ndarray
    user_leaked_rate: np.ndarray
    power_split: np.ndarray


def score(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> Score:
    """Score the beamformers `signal` with the artificial noise of covariance `noise` `noise`^H.

    One user's beamformer may have any columns. That of several has `Problem._stream_counts`.
    """
    count, users, plan = len(signal), flat._user_count, _plan(flat, signal.shape[2])
    others = [flat.h_er, *(r.h for r in flat._listed or () if not r.eavesdrops)]
    if users > 1 and any(user.eavesdrops for user in flat.users):
        others.append(flat.h_ir)
    h_others = np.concatenate(others, axis=1) if len(others) > 1 else flat.h_er
    h_users, split = _after_the_splitters(flat, signal, noise)

    rates, powers = np.empty((2, count, users)), np.empty((2, count))
    found = Measures(rates[0], rates[1], powers[0], powers[1], np.empty(h_others.shape[:2]))
    (_, n_ir, n_tx), width = h_users.shape, signal.shape[2] + noise.shape[2]
    receive = n_ir + h_others.shape[1]
    pair = min(receive, plan.most_in_a_pair)
    evaluate(
        # The channels, the design, their products, and the factors for a user and an eavesdropper.
        n_tx * (width + receive) + receive * (width + 2) + 6 * pair * (width + pair) + 16,
        (h_users, h_others),
        plan.hearing,
        (np.asarray(signal, complex), np.asarray(noise, complex)),
        found,
    )

    energy = np.empty((count, 0))
    if len(plan.starts):
        in_rows_order = np.add.reduceat(found.energies[:, : plan.end], plan.starts, axis=1)
        energy = in_rows_order.take(plan.places, axis=1)
    secrecy, rate = rates / math.log(2)
    leaked = np.maximum(rate - secrecy, 0)
    return Score(
        secrecy_rate=objective_of(flat, secrecy),
        transmit_power=found.signal_power + found.noise_power,
        artificial_noise_power=found.noise_power,
        received_energy=_total(energy),
        ir_rate=_total(rate),
        leaked_rate=_total(leaked),
        receiver_energy=energy,
        user_secrecy_rate=secrecy,
        user_rate=rate,
        user_leaked_rate=leaked,
        power_split=split,
    )


def _total(values: np.ndarray) -> np.ndarray:
    return values[:, 0].copy() if values.shape[1] == 1 else values.sum(axis=1)


class _Plan(NamedTuple):
    """The other rows are the eavesdroppers', then the trusted receivers', then the users'."""

    hearing: Hearing
    starts: np.ndarray  # of the receivers' rows
    end: int
    places: np.ndarray  # of each receiver in that order
    most_in_a_pair: int  # antennas, of two users and the eavesdroppers


_plans: dict[Hashable, _Plan] = {}


def _plan(flat: Problem, columns: int) -> _Plan:
    """For a V with so many columns. It is kept, since it takes longer than scoring one problem."""
    listed = (flat._users or (), flat._listed or ())
    links = (tuple((link.h.shape[1], link.eavesdrops) for link in each) for each in listed)
    sizes = flat.h_ir.shape[1], flat.h_er.shape[1], flat.streams, columns
    key = *sizes, flat.colluding, flat.cancelling, *links
    if (plan := _plans.get(key)) is None:
        receivers = flat.receivers
        order = sorted(range(len(receivers)), key=lambda k: not receivers[k].eavesdrops)
        edges = list(accumulate((receivers[k].h.shape[1] for k in order), initial=0))
        pair = 2 * max(flat._heights[: flat._user_count]) + flat.n_er
        hearing, starts = _hearing(flat, edges, columns), np.array(edges[:-1])
        if len(_plans) >= _MOST_PLANS:
            _plans.clear()
        plan = _plans[key] = _Plan(hearing, starts, edges[-1], np.argsort(order), pair)
    return plan


def _hearing(flat: Problem, edges: list[int], columns: int) -> Hearing:
    """`edges` lie between the receivers' rows, eavesdroppers first, and V has `columns`."""
    table, users = listeners(flat), flat._user_count
    streams = [columns] if users == 1 else flat._stream_counts
    assert sum(streams) == columns, "The beamformer must have each user's columns."
    own = list(accumulate(flat._heights[:users], initial=0))
    spans, overheard = [], [0] * users
    interferers = np.zeros((len(table), users), np.int64)
    for j, (message, user, eavesdropper, others) in enumerate(table):
        if eavesdropper is not None:
            spans.append([0, flat.n_er] if flat.colluding else edges[eavesdropper:][:2])
        elif user is not None:
            first = 0 if user == message else edges[-1]
            spans.append([first + own[user], first + own[user + 1]])
        overheard[message] += user != message
        if others:
            interferers[j, others] = 1
    ends = accumulate(streams, initial=0), accumulate(overheard, initial=users)
    return Hearing(np.array([*ends[0]]), np.array([*ends[1]]), np.array(spans), interferers)


def _at_users(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The energy that each user receives, before its splitter, (count, users)."""
    starts = list(accumulate(flat._heights[: flat._user_count - 1], initial=0))
    at_antennas = np.zeros(flat.h_ir.shape[:2])
    # Columns of zeros, whose number depends on the batch, must not change the rounding.
    for column in (*signal.transpose(2, 0, 1), *noise.transpose(2, 0, 1)):
        at_antennas += row_powers(flat.h_ir @ column[:, :, None].copy())
    return np.add.reduceat(at_antennas, starts, axis=1)


def _after_the_splitters(
    flat: Problem, signal: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The users' channels over the root of their decoders' noise, and each user's split ρ."""
    if not flat._splitting:
        return flat.h_ir, np.ones((len(signal), flat._user_count))
    with np.errstate(all="ignore"):
        split, gain = splitters(flat, _at_users(flat, signal, noise))
    amplitudes = np.repeat(np.sqrt(gain), flat._heights[: flat._user_count], axis=1)
    return flat.h_ir * amplitudes[:, :, None], split


def splitters(flat: Problem, energy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each user's split ρ, and 1 over its decoder's noise, if it receives this energy.

    ρ is the largest share that leaves the target to harvest. The noise is then 1 - c + c / ρ.
    """
    target, c = of_users(flat, "energy_target"), of_users(flat, "decoder_noise")
    with np.errstate(all="ignore"):
        split = np.where(target > 0, np.maximum(1 - target / energy, 0), 1)
        gain = np.where(target > 0, split / (split * (1 - c) + c), 1)
    # Without noise after the splitter, any ρ above 0 does as well as 1.
    return split, np.where(c == 0, energy >= target * (1 - CONSTRAINT_TOLERANCE), gain)


def objective_of(flat: Problem, secrecy: np.ndarray) -> np.ndarray:
    """From the users' signed secrecy rates, (count, users)."""
    if flat._users is None:
        return secrecy[:, 0].copy()
    weights = of_users(flat, "weight")
    counted = np.maximum(secrecy, 0) if flat._user_count > 1 else secrecy
    if flat.objective == "sum":
        return (weights * counted).sum(axis=1)
    # A weight of 0 leaves its user out, but not the NaN of a broken design.
    return np.divide(counted, weights, out=counted + np.inf, where=weights > 0).min(axis=1)


def of_users(flat: Problem, name: str) -> np.ndarray:
    """A number of each user, (count, users)."""
    values = np.empty((*flat.shape, flat._user_count))
    for k, user in enumerate(flat.users):
        values[:, k] = getattr(user, name)
    return values


class Tolerance(NamedTuple):
    relative: float = CONSTRAINT_TOLERANCE
    faint: float = 0.0  # an energy up to this share of the most possible passes no cap
    stray: float = 0.0  # the share of the budget that may go where caps of zero forbid

    def passed(self, energy: np.ndarray, cap: np.ndarray, most: np.ndarray) -> np.ndarray:
        allowed = np.sqrt(cap * (1 + self.relative)) + SILENCE * np.sqrt(most)
        return (np.sqrt(energy) > allowed) & (energy > self.faint * most)


class Fault(NamedTuple):
    words: str
    remedy: str


_STRICTLY = Tolerance()
_BROKEN = Kind(1, "The design has entries that are not finite.", "Look for a division by zero.")
_FORBIDDEN = Kind(
    1,
    "The design sends the power {load} in directions that a cap of zero forbids.",
    f"Project it on those receivers' null space, with a relative rank tolerance of {HEARD:g}.",
)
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
        for i in (proposed & missed).nonzero()[0].tolist():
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
    loads = loads_of(table, flat, designs, scores)
    for j, (kind, owner, level, *_) in enumerate(table.entries):
        load = loads[:, j]
        if kind.sign < 0:
            yield load < level * (1 - tolerance.relative), kind, owner, load, level
        elif np.count_nonzero(above := load > level) and (above & (level > 0)).any():
            most = budget * squared_norm(table.rows(j))
            yield tolerance.passed(load, level, most) & (level > 0), kind, owner, load, level
    if not flat._plain and table.nulls.any():
        sent, rounding = forbidden_power(flat, np.concatenate(designs, axis=2))
        allowed = np.maximum(rounding, max(SILENCE**2, tolerance.stray) * budget)
        for j in np.flatnonzero(table.nulls.any(axis=0)).tolist():
            kind, owner, *_ = table.entries[j]
            heard = loads[:, j] > HEARD * budget * squared_norm(table.rows(j))
            yield (sent > allowed) & table.nulls[:, j] & heard, kind, owner, loads[:, j], 0 * sent
        yield sent > allowed, _FORBIDDEN, "", sent, 0 * sent


def loads_of(
    table: Constraints, flat: Problem, designs: tuple[np.ndarray, np.ndarray], scores: Score
) -> np.ndarray:
    """What each of the table's constraints compares with its level, (count, constraints)."""
    spent = None if flat.antenna_power is None else row_powers(designs[0]) + row_powers(designs[1])
    energies = at_links(flat, scores.receiver_energy)
    if flat._splitting:
        energies[:, : flat._user_count] = _at_users(flat, *designs)
    return table.loads(energies, spent)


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
    if np.count_nonzero(valid) == valid.size:
        return scores
    return Score(*(np.where(valid, values.T, np.nan).T for values in scores))
