"""A local optimum for several users, or for one who splits its power, and the search among them.

A negative secrecy rate counts as 0, but a search maximises signed rates. With artificial noise the
two agree, since such a user's signal can become artificial noise. Without it, the beams of a user
who is not served may still jam an eavesdropper or carry energy, so a search is told whom it serves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from solvers._engines.local.allocations import Modes
from solvers._engines.local.local_optimum import COLD, WARM, rescued, searched, start_of
from solvers._engines.local.secrecy_tables import for_users
from solvers._engines.local.stepping import Search, strongest
from solvers._engines.shared.choosing import better_of, confirmed, leading, part_of, rates
from solvers._model.frame import Frame
from solvers._model.listeners import listeners
from solvers._model.options import IterativeOptions
from solvers._model.rows import row_powers
from solvers._model.scoring import score
from solvers._model.solution import Proposal, Status
from solvers._model.space import random_beams

_ROUNDS = 8  # of searches from other allocations, at most
_RIVALS = 3  # allocations in a round
_DOUBT = 1.0  # nats by which a close estimate may be below the incumbent's
_SETTLING_ROUNDS = 4
_NO_RATE = 1e-7  # bit/s/Hz
_IDLE = 1e-6  # the share of the strongest stream's power below which a stream is off


def propose(frame: Frame, options: IterativeOptions, *, noise: bool) -> Proposal:
    """Start 0 is regularised zero forcing and the others are random. Then try other allocations."""
    users = _Users(frame, options, noise)
    first = users.modes.fullest
    if options.start:
        found, tried = users.from_random_beams(), []
    else:
        first = _thinned(users.modes, first)
        found, tried = users.from_allocation(first), [first]
    found = rescued(frame, options, found, partial(for_users, noise=noise))
    return _settled(users, _reallocated(users, found, tried))


def polished(frame: Frame, options: IterativeOptions, start: Proposal) -> Proposal:
    """A local optimum with artificial noise near `start`, or `start` where that is better."""
    users = _Users(frame, options, noise=True)
    found = _settled(users, users.near(start, np.ones_like(users.modes.weights, bool)))
    return confirmed(frame, options, start, found, np.arange(frame.count))


@dataclass(frozen=True, eq=False)
class _Users:
    """Single searches on a batch."""

    frame: Frame
    options: IterativeOptions
    noise: bool

    def __getitem__(self, index: np.ndarray) -> _Users:
        return replace(self, frame=self.frame[index])

    @cached_property
    def search(self) -> Search:
        posed = for_users(self.frame, self.noise)
        return Search.of(self.frame, posed, self.options.tolerance, aimed=True)

    @cached_property
    def modes(self) -> Modes:
        return Modes.of(self.search)

    @cached_property
    def rates_may_be_cut(self) -> bool:
        """Whether a negative rate can occur that the objective would count as 0."""
        problem, count = self.frame.problem, len(self.frame.problem.users)
        return problem.objective == "sum" and 1 < count < len(listeners(problem))

    @property
    def users_may_jam(self) -> bool:
        return self.rates_may_be_cut and not self.noise

    @property
    def estimates_are_close(self) -> bool:
        """For the sum rate of single-antenna users, with no eavesdropper and only the budget."""
        problem, constraints = self.frame.problem, len(self.frame.constraints.signs)
        alone = problem.n_ir == len(problem.users) == len(listeners(problem))
        return alone and problem.objective == "sum" and constraints == 1

    def from_random_beams(self) -> Proposal:
        search, served = replace(self.search, aimed=False), self.modes.weights > 0
        return self._serving(served, search, search.below_the_ceilings(self._draws), COLD)

    def from_allocation(self, allocation: np.ndarray) -> Proposal:
        search, served = self.search, (allocation > 0) | (not self.users_may_jam)
        jamming = np.column_stack([~served, np.ones(len(served), bool)])
        x = self.modes.beams(allocation, self._draws, np.repeat(jamming, search.widths, axis=1))
        return self._serving(served, search, search.below_the_ceilings(x), COLD)

    def near(self, start: Proposal, served: np.ndarray) -> Proposal:
        """With artificial noise, that takes over the signals whose secrecy rates are negative."""
        search, everywhere = self.search, np.arange(self.frame.count)
        v, v_e = map(np.nan_to_num, start_of(self.frame, start, everywhere))
        if len(search.widths) == 2:
            v = strongest(v, search.streams)
        elif self.noise and self.rates_may_be_cut:
            cut = np.repeat(self.secrecy(start) < -_NO_RATE, self.modes.widths, axis=1)[:, None]
            v, v_e = v * ~cut, np.concatenate([v_e, v * cut], axis=2)
        x = np.concatenate([v, strongest(v_e, search.widths[-1])], axis=2)
        x += search.whitening @ self.modes.nudge(self.allocation_of(v), self._draws)
        return self._serving(served, search, x, WARM)

    def secrecy(self, found: Proposal) -> np.ndarray:
        return score(self.frame.problem, found.beamformer, found.noise).user_secrecy_rate

    def allocation_of(self, v: np.ndarray) -> np.ndarray:
        """The streams of each user that have some power."""
        powers, widths = row_powers(v.mT), self.modes.widths
        on = powers > _IDLE * powers.max(axis=1, keepdims=True)
        streams = np.add.reduceat(on, np.cumsum(widths) - widths, axis=1, dtype=np.int64)
        return np.minimum(streams, self.modes.fullest)

    @property
    def _draws(self) -> np.ndarray:
        return random_beams(self.frame, self.search.width, self.options.seed, self.options.start)

    def _serving(self, served: np.ndarray, search: Search, x: np.ndarray, mu: float) -> Proposal:
        """The end is no local optimum if it served a negative rate, or left out a positive one."""
        if not served.all():
            search = replace(search, table=for_users(self.frame, self.noise, served).table)
        found = searched(search, self.options, x, mu)
        if not self.rates_may_be_cut:
            return found
        wrong = np.where(served, -1, 1) * self.secrecy(found) * self.modes.weights > _NO_RATE
        unsettled = wrong.any(axis=1) & (found.status == Status.CONVERGED)
        return replace(found, status=np.where(unsettled, Status.FEASIBLE, found.status))


def _thinned(modes: Modes, allocation: np.ndarray) -> np.ndarray:
    """Add or drop one stream at a time, for as long as that raises the estimate."""
    allocation, todo = allocation.copy(), np.arange(len(allocation))
    best = modes.estimates(todo, allocation)
    while len(todo):
        at, others = modes[todo].neighbours(allocation[todo], swaps=False)
        estimates = modes.estimates(todo[at], others)
        top = leading(at, estimates, 1)
        top = top[estimates[top] > best[todo[at[top]]]]
        todo = todo[at[top]]
        allocation[todo], best[todo] = others[top], estimates[top]
    return allocation


def _reallocated(users: _Users, found: Proposal, tried: list[np.ndarray]) -> Proposal:
    """Drop a stream, wake one or move one, and search again, for as long as that gains."""
    frame, todo = users.frame, np.arange(users.frame.count)
    for _ in range(_ROUNDS):
        standing, allocation = rates(frame, found), users.allocation_of(found.beamformer)
        if users.users_may_jam:
            allocation *= users.secrecy(found) > _NO_RATE
        tried.append(allocation)
        places, rivals = _rivals(users, todo, allocation, tried)
        if not len(places):
            break
        challengers = users[places]
        others = challengers.from_allocation(rivals)
        top = leading(places, rates(challengers.frame, others), 1)
        found = better_of(frame, found, part_of(others, top), places[top])
        turns = np.arange(len(places)) - np.searchsorted(places, places)
        for turn in range(turns.max() + 1):
            tried.append(allocation.copy())
            tried[-1][places[turns == turn]] = rivals[turns == turn]
        todo = np.flatnonzero(rates(frame, found) > standing + 1e-4)
    return found


def _rivals(
    users: _Users, todo: np.ndarray, allocation: np.ndarray, tried: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Places in rising order, and the untried allocations there that have the best estimates.

    In general a low estimate rules none out. It pays for nulling the eavesdroppers, where the
    messages could mask each other, and is then too low by up to 6 bit.
    """
    modes = users.modes
    at, others = modes[todo].neighbours(allocation[todo], swaps=True)
    new = ~np.any([(others == old[todo[at]]).all(axis=1) for old in tried], axis=0)
    at, others = at[new], others[new]
    estimates = modes.estimates(todo[at], others)
    top = leading(at, estimates, _RIVALS)
    if users.estimates_are_close:
        top = top[estimates[top] > modes.estimates(todo, allocation[todo])[at[top]] - _DOUBT]
    return todo[at[top]], others[top]


def _settled(users: _Users, found: Proposal) -> Proposal:
    """Search on until those who are served are those whose rates are positive.

    A silent user's rate is 0 either way. So where users may jam, a design with one is a local
    optimum only if the search stays there both with that user served and without.
    """
    if not users.rates_may_be_cut:
        return found
    frame, options = users.frame, users.options
    silent = (abs(users.secrecy(found)) <= _NO_RATE) & (users.modes.weights > 0)
    doubtful = (found.status == Status.FEASIBLE) | (silent.any(axis=1) & users.users_may_jam)
    todo = np.flatnonzero(doubtful & np.isin(found.status, [Status.CONVERGED, Status.FEASIBLE]))
    for _ in range(_SETTLING_ROUNDS):
        if not len(todo):
            return found
        part, standing = users[todo], rates(frame, found)
        for least_rate in (_NO_RATE, -_NO_RATE) if users.users_may_jam else (-np.inf,):
            start = part_of(found, todo)
            again = part.near(start, part.secrecy(start) > least_rate)
            found = confirmed(frame, options, found, again, todo)
        gained = rates(frame, found) > standing + 10 * max(options.tolerance, 1e-9)
        todo = np.flatnonzero(gained & ((found.status == Status.FEASIBLE) | users.users_may_jam))
    status = np.array(found.status)
    status[todo] = np.maximum(status[todo], Status.FEASIBLE)
    return replace(found, status=status)
