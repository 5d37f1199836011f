"""The program of a group of problems, at a budget of 1, for each of three objectives."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from solvers._engines.conic.program import Numbers, Program, Term
from solvers._engines.sinr_targets.targets_batch import Task
from solvers._model.checks import squared_norm
from solvers._model.constraints import USER_TARGET, Constraints
from solvers._model.listeners import Listener, channel_of, links_of
from solvers._model.normalised import normalised_in_basis
from solvers._model.nulls import HEARD, unheard_by, unit_stack
from solvers._model.solution import adjoint

_FIRST, _SECOND = range(1), range(1, 2)  # the diagonal entries of a pair
_OUT_OF_REACH = 1e60  # an energy
_DEPTH = 30.0  # a margin is sought down to this many times 1 + γ; more would cost digits
_FAINT = 1e-3  # a start takes a gain to be at least this share of the level that it must deliver


class Aim(Enum):
    POWER = auto()  # the least
    FACTOR = auto()  # the largest, on all the energy targets
    MARGIN = auto()  # the largest δ with h (W - γ rest) h^H ≥ γ (1 + v) + δ, for one user


class Block(NamedTuple):
    """The rows of a channel H, or of [H; r I] if it has a radius."""

    rows: range
    antennas: int
    radius: np.ndarray  # in the problem's units
    gain: np.ndarray  # (‖H‖ + r)², at the whole budget

    @property
    def uncertain(self) -> bool:
        return len(self.rows) > self.antennas


class Inequality(NamedTuple):
    block: Block
    multiplier: int  # its first place among the program's


class Layout:
    """Starts are in proportion to `_on_budget`, a guess at the multiplier of the budget.

    A path that starts far below its end jams. `boldness` multiplies the guess, for a longer path
    that is sure to come from above.
    """

    def __init__(self, task: Task, aim: Aim, budget: float = 1.0, boldness: float = 1.0) -> None:
        self.task, self.aim, self.program = task, aim, Program(len(task))
        self.table, self.binding = Constraints(task.flat), task.binding()
        basis, (rows, self.slots, self.levels, _) = normalised_in_basis(task.flat)
        # Every beam reaches a receiver through its error, so a cap of zero there allows none.
        silenced = (self.table.on_links(self.table.nulls) * task.radii).any()
        self.basis, self.n = basis * (not silenced), basis.shape[2]
        self.levels = np.minimum(self.levels, _OUT_OF_REACH)  # so that inf keeps a multiplier
        self._gains = rows.gains()[:, 1:]  # of the constraints, over their levels
        self._lay_rows()

        self._boldness, self._on_budget = boldness, np.full(len(task), boldness)
        is_frugal = aim is Aim.POWER and boldness == 1
        self._power: Numbers = self._least_power_guess() if is_frugal else 1.0
        self._energies: dict[tuple[int, int], list[Term]] = {}
        self._slopes: dict[tuple[int, int], Numbers] = {}
        splitting = np.flatnonzero(task.splitting[0]).tolist()
        self.further_noise = {k: self.program.number() for k in splitting}
        # Splitters are convex in the factor s and in a q with q² ≤ s, which is then the objective.
        self.of_root, self._on_root = aim is Aim.FACTOR and bool(splitting), np.ones(len(task))
        self._set_objective(budget)
        self.listeners = {place: self._listener(one) for place, one in self.binding.items()}
        self.constraints = [self._constraint(j) for j in range(len(self.slots))]
        self.splitters = {k: self._splitter(k) for k in self.further_noise}
        if self.of_root:
            start = self._on_budget + self._on_root**2 / self._on_budget
            self.program.at_least_zero(1.0, [Term([self.objective], _SECOND, -1.0)], start=start)
        self.balls = {key: self._ball(*key) for key in self._energies}

    def reward_power(self, reward: np.ndarray) -> None:
        """Add reward × Tr X of each message, and last of the artificial noise, to the objective.

        That leaves the proof so much room for rounding.
        """
        variables = [*self.messages.items(), (-1, self.noise)]
        self.program.maximise([Term([x], range(self.n), reward[:, k]) for k, x in variables])

    def _lay_rows(self) -> None:
        """The identity comes first, so that its part of R L is the factor L of a covariance."""
        task, flat, count = self.task, self.task.flat, len(self.task)
        amplitude = np.sqrt(flat.power_budget)[:, None, None]
        unit = np.broadcast_to(np.eye(self.n), (count, self.n, self.n))
        # By their links, or for an antenna's limit by its place in the table.
        channels: dict[tuple[int, ...] | int, np.ndarray] = {}
        for listener in self.binding.values():
            channels[tuple(links_of(flat, listener))] = channel_of(flat, listener)
        for slot in self.slots.tolist():
            links, each = self.table.entries[slot].weights, flat._channels
            channels |= {(k,): each[k] for k in links} or {slot: self.table.rows(slot)}

        stack, first, self.blocks = [unit], self.n, {}
        for key, h in channels.items():
            radius = task.radii[:, key[0]] if isinstance(key, tuple) else np.zeros(count)
            parts = [h @ self.basis * amplitude]
            parts += [radius[:, None, None] * amplitude * unit] if radius[0] else []
            rows = range(first, first := first + sum(part.shape[1] for part in parts))
            gain = (np.sqrt(squared_norm(parts[0])) + amplitude[:, 0, 0] * radius) ** 2
            self.blocks[key] = Block(rows, h.shape[1], radius, gain)
            stack += parts
        self.rows, self.projectors = np.concatenate(stack, axis=1), dict[int, np.ndarray]()
        served = np.flatnonzero(task.sinr[0]).tolist()
        self.messages = {k: self._covariance(self.rows, k) for k in served}
        self.noise = self._covariance(self.rows, None)
        self._all = [*self.messages.values(), self.noise]

    def _covariance(self, rows: np.ndarray, message: int | None) -> int:
        """A message's, or the artificial noise's. What a projector removes only costs power."""
        beam, projector = None, self._unheard_by(self.task.deaf_links(message))
        if message is not None and self.task.directions is not None:
            beam = adjoint(self.basis) @ self.task.directions[:, :, [message]]
            beam[~beam.any(axis=(1, 2)), 0] = 1
            beam /= np.linalg.norm(beam, axis=1, keepdims=True)
        if projector is not None:
            if beam is not None:
                projector *= (squared_norm(projector @ beam - beam) < HEARD)[:, None, None]
            rows = np.concatenate([rows[:, : self.n], rows[:, self.n :] @ projector], axis=1)
        variable = self.program.covariance(rows if beam is None else rows @ beam)
        if projector is not None:
            self.projectors[variable] = projector
        return variable

    def _unheard_by(self, links: list[int]) -> np.ndarray | None:
        """The projector on what these links do not hear. Through an error they hear everything."""
        if not links:
            return None
        rows = unit_stack([self.task.flat._channels[k] for k in links]) @ self.basis
        return unheard_by(rows) * (not self.task.radii[0, links].any())

    def _user_gain(self, k: int) -> np.ndarray:
        return np.maximum(self.blocks[k,].gain, _FAINT * self.task.sinr[:, k])

    def _least_power_guess(self) -> np.ndarray:
        targets = self._gains[:, self.table.signs[self.slots] < 0]
        for_energy = (1 / np.maximum(targets, _FAINT)).max(axis=1, initial=0)
        return for_energy + sum(self.task.sinr[:, k] / self._user_gain(k) for k in self.messages)

    def _set_objective(self, budget: float) -> None:
        program, spent = self.program, [Term(self._all, range(self.n), -1.0)]
        if self.aim is Aim.POWER:
            program.maximise(spent)
            if self._boldness > 1:  # a budget that binds only where the true one is too small
                program.at_least_zero(2.0, spent, start=self._on_budget, covers=True)
            return
        self.objective = self._pair() if self.of_root else program.number()
        program.maximise(_corner(self.objective) if self.of_root else [Term([self.objective])])
        if self.aim is Aim.MARGIN:
            self._on_budget *= 2 * self._user_gain(0)
            self.offset = _DEPTH * (1 + self.task.sinr[:, 0])  # added to δ, as it is not negative
        program.at_least_zero(budget, spent, start=self._on_budget, covers=True)

    def _listener(self, listener: Listener) -> Inequality:
        task, k = self.task, listener.message
        block = self.blocks[tuple(links_of(task.flat, listener))]
        rest = [self.messages[j] for j in listener.interferers if j in self.messages]
        own, numbers = range(block.antennas), []
        if listener.user != k:
            sign, level = -1.0, task.leak
            share = self._on_budget / np.maximum(block.gain, 1 / self._power)
            start = share / (level * len(self.binding))
        else:
            sign, level, start = 1.0, task.sinr[:, k], self._on_budget / self._user_gain(k)
            if k in self.further_noise:
                numbers.append(Term([self.further_noise[k]], own, -level))
        constant = -sign * level
        if listener.user == k and self.aim is Aim.MARGIN:
            constant = constant + self.offset
            numbers.append(Term([self.objective], own, -1.0))
        terms = [
            Term([self.messages[k]], block.rows, sign),
            Term([*rest, self.noise], block.rows, -sign * level),
            *numbers,
        ]
        if len(block.rows) == 1:
            return Inequality(block, self.program.at_least_zero(constant, terms, start=start))
        if block.uncertain:
            mu = self.program.number()
            terms += [Term([mu], own, -1.0), Term([mu], range(block.antennas, len(block.rows)))]
        return self._semidefinite(block, constant, terms, (start, start / 2))

    def _semidefinite(
        self, block: Block, constant: Numbers, terms: list[Term], starts: tuple[Numbers, Numbers]
    ) -> Inequality:
        """`starts` are for each of the antennas' rows, and for all the errors' rows together."""
        own = np.arange(len(block.rows)) < block.antennas
        constant, on_antenna, on_errors = (np.reshape(x, (-1, 1)) for x in (constant, *starts))
        start = np.where(own, on_antenna, on_errors / self.n)
        return Inequality(block, self.program.semidefinite(constant * own, terms, start))

    def _energy(self, link: int, sign: int, weight: Numbers, start: Numbers) -> list[Term]:
        """weight × a link's least energy for the sign -1, or -weight × its most for the sign 1.

        `start` is that of the multiplier of the constraint that takes these terms.
        """
        block, key = self.blocks[link,], (link, sign)
        if not block.uncertain:
            return [Term(self._all, block.rows, -sign * weight)]
        if key not in self._energies:
            rows = np.eye(len(block.rows), block.antennas)
            bound = self.program.covariance(np.broadcast_to(rows, (len(self.task), *rows.shape)))
            self._energies[key] = [Term([bound], range(len(rows))), Term([self.program.number()])]
        self._slopes[key] = self._slopes.get(key, 0.0) + weight * start
        bound_term, mu = self._energies[key]
        return [bound_term._replace(weight=-sign * weight), mu._replace(weight=-weight)]

    def _ball(self, link: int, sign: int) -> Inequality:
        """diag(sign T, μ I) ⪰ sign R S R^H bounds the energy on the ball by Tr T + sign μ."""
        block, (bound, mu) = self.blocks[link,], self._energies[link, sign]
        terms = [
            Term(self._all, block.rows, -sign),
            bound._replace(weight=sign),
            mu._replace(rows=range(block.antennas, len(block.rows))),
        ]
        slope = self._slopes[link, sign]
        return self._semidefinite(block, 0.0, terms, (slope / 2.0**sign, slope / 2))

    def _constraint(self, j: int) -> int:
        slot, level = int(self.slots[j]), self.levels[:, j]
        entry, sign = self.table.entries[slot], int(self.table.signs[slot])
        scaled = sign < 0 and self.aim is Aim.FACTOR
        share = self._power if sign > 0 else 1 / np.maximum(self._gains[:, j], _FAINT)
        start = 4 * self._on_budget if scaled else self._on_budget * share / len(self.slots)
        terms = [] if entry.weights else [Term(self._all, self.blocks[slot].rows, -sign / level)]
        for link, weight in entry.weights.items():
            # A link of no weight would leave its variables without a coefficient.
            terms += self._energy(link, sign, np.maximum(weight, 1e-30) / level, start)
        if scaled:
            terms.append(Term([self.objective], weight=-1.0))
        return self.program.at_least_zero(0.0 if scaled else sign, terms, start=start)

    def _splitter(self, k: int) -> tuple[int, np.ndarray]:
        """v (energy - E) ≥ c E. Return the place of the multiplier on the energy, and its unit."""
        task = self.task
        product, sinr = task.splitting[:, k], task.sinr[:, k]
        target = self.table.levels[:, self.table.of_kind(USER_TARGET)][:, k]
        # If the user were alone, it would receive γ (1 + v), and v would be `usual`.
        surplus = target - sinr
        root = np.sqrt(surplus**2 + 4 * sinr * product) + np.abs(surplus)
        usual = np.where(surplus > 0, root / (2 * sinr), 2 * product / root)
        unit, start = usual / product, self._on_budget / self._user_gain(k) * sinr * usual / 2
        guess = np.maximum(sinr * usual * unit, 1)

        program, pair, scaled = self.program, self._pair(), self.aim is Aim.FACTOR
        noise = [Term([self.further_noise[k]], weight=1 / usual), Term([pair], _FIRST, -1.0)]
        program.at_least_zero(0.0, noise, start=start)
        left = [*self._energy(k, -1, unit, start / guess), Term([pair], _SECOND, -1.0)]
        left += [Term([self.objective], weight=-unit * target)] if scaled else []
        place = program.at_least_zero(0.0 if scaled else -unit * target, left, start=start / guess)
        corners = _corner(pair) + (_corner(self.objective, -1.0) if scaled else [])
        program.at_least_zero(0.0 if scaled else -1.0, corners, start=start / np.sqrt(guess))
        self._on_root += start / np.sqrt(guess)
        return place, unit

    def _pair(self) -> int:
        """A 2×2 covariance: the product of its diagonal is at least the square of its corner."""
        rows = np.array([[1, 0], [0, 1], [1, 1]])
        return self.program.covariance(np.broadcast_to(rows, (len(self.task), *rows.shape)))


def _corner(pair: int, weight: float = 1.0) -> list[Term]:
    """The real part of a pair's entry off the diagonal."""
    return [Term([pair], range(2, 3), weight / 2), Term([pair], range(2), -weight / 2)]


def unknowns_of(task: Task) -> int:
    """About how many multipliers a group's program has, without building it."""
    flat, table = task.flat, Constraints(task.flat)
    n = flat.n_tx if flat.antenna_power is not None else min(flat.n_tx, sum(flat._heights))
    orders = np.array(flat._heights) + n * (task.radii[0] > 0)
    heard = sum(orders[links_of(flat, one)].sum() ** 2 for one in task.binding().values())
    bounded = sum(table.on_links(table.active & (table.signs == sign))[0] > 0 for sign in (-1, 1))
    return int(heard + (bounded * (task.radii[0] > 0)) @ orders**2 + table.active[0].sum())
