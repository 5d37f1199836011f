"""The convex program that bounds the objective on a box l ≤ x ≤ u of the boxed powers.

Write s for what an antenna receives of a message. Each rate is bounded in two ways:

    at its user         log(x + s) - chord(x),        log(1 + s / l),
    at an eavesdropper  chord(x) - log(x - s),        s / u.

The chord of log x over the box lies below it by at most log²(u / l) / 8. The second bounds are the
tighter where s is small: for a user who is not served, and for an eavesdropper who is well jammed.
No rate need be negative, since a message can be sent as artificial noise instead.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.branch_and_bound.branching import chord_slope, next_cut, objective_at
from solvers._engines.branch_and_bound.degraded import advantage, advantage_slope
from solvers._engines.branch_and_bound.network import Network, Power, Reception
from solvers._engines.conic.program import Log, Numbers, Program, Term
from solvers._model.rows import row_powers

_EPSILON = np.finfo(float).eps
_UNDECIDED = 0.1  # a box that must be split is solved to this share of its excess over the cutoff


class Bounded(NamedTuple):
    """What is known of each box. Rates are in nats."""

    bound: np.ndarray
    proof: np.ndarray  # `Tree.multipliers`, and then those of the constraints
    side: np.ndarray  # the boxed power that is best cut next
    cut: np.ndarray  # and where
    estimate: np.ndarray  # the objective at the solution, which may miss the constraints a little
    roots: np.ndarray  # (count, users + 1, n, n), the factors of its covariances


class Relaxation:
    """The programs of some boxes. Its lists hold the places of their constraints' multipliers."""

    def __init__(self, network: Network, low: np.ndarray, high: np.ndarray) -> None:
        self.network, self.low, self.high = network, low, high
        self.chord = chord_slope(low, high)
        self.program = program = Program(len(low))
        self.rows = np.concatenate([network.antennas, network.constraints.h], axis=1)
        self.covariances = [program.covariance(self.rows) for _ in range(network.users + 1)]
        self.split_noise = {k: program.number() for k in network.splitting}

        # The multipliers of the users' rates are about their weights, or what makes Σ w π = 1.
        most = network.weights.max(axis=1)
        self.unit = 1 / network.weights.sum(axis=1) if network.fair else most
        shares = self._objective()
        self.by_chord, self.by_signal = zip(*self._rates(shares), strict=True)
        self.advantage_chord = advantage_slope(
            network.gain_ratios, low[:, : network.users], high[:, : network.users]
        )
        self.by_advantage = [self._against_degraded(k, shares[k]) for k in network.degraded]
        self.splits = [self._split(k) for k in network.splitting]
        self.walls = [self._walls(side, power) for side, power in enumerate(network.boxed)]
        self.constraints = [self._constraint(j) for j in range(len(network.constraints.signs))]

    def _received(self, power: Power, weight: Numbers = 1.0) -> list[Term]:
        """The power less the antenna's own noise of 1."""
        terms = [Term(power.covariances, range(power.antenna, power.antenna + 1), weight)]
        if power.split:
            terms.append(Term([self.split_noise[power.antenna]], weight=weight))
        return terms

    def _objective(self) -> list[Term]:
        """Return, with a minus sign, the secrecy rate that the objective asks of each user."""
        weights, program = self.network.weights.T, self.program
        if self.network.fair:
            floor = program.number()
            program.maximise([Term([floor])])
            return [Term([floor], weight=-w) for w in weights]
        rates = [program.number() for _ in weights]
        program.maximise([Term([rate], weight=w) for rate, w in zip(rates, weights, strict=True)])
        return [Term([rate], weight=-1.0) for rate in rates]

    def _rates(self, shares: list[Term]) -> list[tuple[int, int]]:
        """Each user's rate covers its leak and its share of the objective."""
        network, needs = self.network, [[share] for share in shares]
        overheard = network.messages[network.users :]
        leaks = {k: self.program.number() for k in dict.fromkeys(overheard)}
        for k, leak in leaks.items():
            needs[k].append(Term([leak], weight=-1.0))
        return [
            self._at_user(reception, side, needs[reception.message])
            if reception.intended
            else self._at_eavesdropper(
                reception, side, leaks[reception.message], overheard.count(reception.message)
            )
            for reception, side in zip(network.receptions, network.sides, strict=True)
        ]

    def _less_chord(self, power: Power, side: int) -> tuple[np.ndarray, list[Term]]:
        low, slope = self.low[:, side], self.chord[:, side]
        return slope * (low - 1) - np.log(low), self._received(power, -slope)

    def _at_user(self, reception: Reception, side: int, needs: list[Term]) -> tuple[int, int]:
        k, low = reception.message, self.low[:, side]
        gain, (constant, terms) = self.network.gains[:, k], self._less_chord(reception.rest, side)
        total = Log(1.0, self._received(reception.total), self.high[:, side] + gain)
        signal = Log(1.0, self._received(Power(k, (k,)), 1 / low), 1 + gain / low)
        return (
            self.program.at_least_zero(constant, terms + needs, [total], start=self.unit),
            self.program.at_least_zero(0.0, needs, [signal], start=self.unit),
        )

    def _at_eavesdropper(
        self, reception: Reception, side: int, leak: int, rivals: int
    ) -> tuple[int, int]:
        high, start = self.high[:, side], self.unit / (2 * rivals)
        constant, terms = self._less_chord(reception.total, side)
        rest = Log(1.0, self._received(reception.rest), high)
        signal = self._received(Power(reception.total.antenna, (reception.message,)), -1 / high)
        return (
            self.program.at_least_zero(constant, [*terms, Term([leak])], [rest], start=start),
            self.program.at_least_zero(0.0, [*signal, Term([leak])], start=start),
        )

    def _against_degraded(self, k: int, share: Term) -> tuple[int, int]:
        """ψ(p) is log(1 - v) - log α, for the least v with v (1 - α + α p) ≥ 1 - α.

        Return the places of this bound's weight, and of the slope in α p.
        """
        network, program, v = self.network, self.program, self.program.number()
        alpha, low, slope = network.gain_ratios[:, k], self.low[:, k], self.advantage_chord[:, k]
        _, total, rest = network.receptions[k]
        constant = network.slack - np.log(alpha) - advantage(alpha, low) + slope * (low - 1)
        terms, rate = [*self._received(rest, -slope), share], Log(1.0, [Term([v], weight=-1.0)], 1)
        heard = Log(1.0, self._received(total, alpha), 1 + alpha * network.gains[:, k])
        logs = [heard, Log(0.0, [Term([v])], 1)]
        return (
            program.at_least_zero(constant, terms, [rate], start=self.unit),
            program.at_least_zero(-np.log1p(-alpha), [], logs, start=0.5 * self.unit) + 1,
        )

    def _split(self, k: int) -> int:
        """The decoder's further noise, times the energy that is left for it, is at least c E."""
        network = self.network
        target, everything = network.targets[:, k], Power(k, tuple(self.covariances))
        noise = Log(0.0, [Term([self.split_noise[k]])], self.high[:, k])
        left = Log(
            network.leeway[:, k] - target, self._received(everything), 1 + network.gains[:, k]
        )
        constant = -np.log(network.decoder_noise[:, k] * target)
        return self.program.at_least_zero(constant, [], [noise, left], start=0.5 * self.unit)

    def _walls(self, side: int, power: Power) -> tuple[int, int]:
        low, high = self.low[:, side], self.high[:, side]
        start = 0.3 * self.unit / (high - low)
        further = self.unit / high if power.split else 0  # it outweighs the slopes in that noise
        # x ≥ 1 holds anyway. As a constraint it would leave no interior where nothing is heard.
        floor = np.where(low > 1, low, 2 - high)
        return (
            self.program.at_least_zero(1 - floor, self._received(power), start=start),
            self.program.at_least_zero(
                high - 1, self._received(power, -1.0), start=start + further
            ),
        )

    def _constraint(self, j: int) -> int:
        constraints, first = self.network.constraints, self.network.antennas.shape[1]
        sign, rows = float(constraints.signs[j]), range(*(first + constraints.edges[j : j + 2]))
        start = self.unit * (0.1 if j else 1)
        if sign < 0:
            start = start / (1 + row_powers(constraints.block(j)).sum(axis=1))
        terms = [Term(self.covariances, rows, -sign)]
        return self.program.at_least_zero(sign, terms, start=start, covers=j == 0)

    def solve(self, cutoff: np.ndarray, accuracy: float) -> Bounded:
        """A box whose bound falls to `cutoff` is solved no further."""
        answer = self.program.solve(absolute=accuracy, cutoff=cutoff, undecided=_UNDECIDED)
        y, first = answer.multipliers, self.network.antennas.shape[1]
        heard = np.stack(answer.heard[: len(self.covariances)], axis=1)
        received = row_powers(heard[:, :, :first])
        noise = {k: row_powers(answer.heard[x])[:, 0] for k, x in self.split_noise.items()}
        proof, rounding = self._proof(y)
        side, cut = next_cut(self.network, (self.low, self.high), received, noise)
        roots = heard[:, :, first : first + heard.shape[3]]  # the budget's rows are the identity
        bound = np.where(np.isfinite(rounding), answer.bound + rounding, np.inf)
        return Bounded(bound, proof, side, cut, objective_at(self.network, received), roots)

    def _proof(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The multipliers as the checker reads them, and what its rounding can add to the bound."""
        network = self.network
        by_chord, by_signal = np.array(self.by_chord), np.array(self.by_signal)
        lower, upper = np.transpose(self.walls)
        on_sides = y[:, lower] - y[:, upper]
        for weight, side in zip(by_chord, network.sides, strict=True):
            on_sides[:, side] -= y[:, weight] * self.chord[:, side]
        splits = np.array(self.splits, int)
        places = [by_chord, by_chord + 1, by_signal, by_signal[: network.users] + 1]
        places += [splits, splits + 1, splits + 2]
        degraded, (weights, slopes) = (
            network.degraded,
            np.array(self.by_advantage, int).reshape(-1, 2).T,
        )
        on_sides[:, degraded] -= y[:, weights] * self.advantage_chord[:, degraded]
        of_advantage = y[:, weights], y[:, slopes] * network.gain_ratios[:, degraded]
        proof = np.concatenate(
            [y[:, np.concatenate(places)], *of_advantage, on_sides, y[:, self.constraints]], axis=1
        )

        most = 1 + network.gains[:, [reception.total.antenna for reception in network.receptions]]
        sizes = y[:, by_chord + 1] + (y[:, by_signal] + y[:, by_chord]) / self.low[:, network.sides]
        size = ((sizes + np.abs(on_sides[:, network.sides])) * most).sum(axis=1)
        size += (y[:, self.constraints] * (1 + network.constraints.gains())).sum(axis=1)
        return proof, 64 * _EPSILON * (size + 100 * self.unit)
