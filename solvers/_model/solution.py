"""What a method proposes, and what the caller gets once the proposal has been scored."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property, partial
from typing import Any

import numpy as np

from solvers._model.certificate import Certificate, certificate_of
from solvers._model.problem import Problem

ZERO_RATE = 1e-12  # bit/s/Hz; up to this, a rate is rounding


class Status(IntEnum):
    """How a solve ended. The numbers are stored in datasets and never change.

    These come with a valid design:
        OPTIMAL: The global optimum of the method's own problem, confirmed by a bound.
        CONVERGED: The method's stopping rule was met.
        FEASIBLE: No claim to optimality is made.
        ITERATION_LIMIT: The limit on the iterations came before the stopping rule.

    These come without one, and the solution's `reason` says why:
        INFEASIBLE: The constraints cannot all be met.
        NOT_APPLICABLE: The method's assumptions do not hold.
        FAILED: The method raised an error, or gave an invalid design.

    These occur only in a sweep's dataset:
        PENDING: Not computed yet.
        SKIPPED: Not needed for the precision that the sweep asked for.

    >>> from solvers import Problem, Status, solve
    >>> solution = solve(Problem([[2, 0]], [[0, 1]], power_budget=10, energy_target=[5, 50]))
    >>> [Status(number).name for number in solution.status]
    ['OPTIMAL', 'INFEASIBLE']
    """

    PENDING = 0
    OPTIMAL = 1
    CONVERGED = 2
    FEASIBLE = 3
    ITERATION_LIMIT = 4
    INFEASIBLE = 5
    NOT_APPLICABLE = 6
    FAILED = 7
    SKIPPED = 8


WITH_DESIGN = (Status.OPTIMAL, Status.CONVERGED, Status.FEASIBLE, Status.ITERATION_LIMIT)
_FIRST_WITH_DESIGN, _LAST_WITH_DESIGN = min(WITH_DESIGN).value, max(WITH_DESIGN).value


def has_design(status: np.ndarray) -> np.ndarray:
    return (status >= _FIRST_WITH_DESIGN) & (status <= _LAST_WITH_DESIGN)


def ended(converged: np.ndarray) -> np.ndarray:
    """The status of iterations that have converged or not. NumPy is slow to read a `Status`."""
    return np.where(converged, Status.CONVERGED.value, Status.ITERATION_LIMIT.value)


@dataclass(frozen=True, eq=False)
class Proposal:
    """A method's unscored designs for a flat batch of feasible problems, on all the antennas."""

    beamformer: np.ndarray  # (count, n_tx, at most streams), or each user's columns in turn
    status: np.ndarray | Status
    noise_factor: np.ndarray | None = None  # (count, n_tx, any); its covariance is F F^H
    iterations: np.ndarray | int = 0
    upper_bound: np.ndarray | None = None  # bit/s/Hz
    certificate: Callable[[], Certificate] | None = None  # builds the dense matrices
    rate_history: np.ndarray | None = None  # (count, longest), NaN after the end
    reasons: dict[int, str] = field(default_factory=dict)  # by place in the batch
    multipliers: np.ndarray | None = None  # a convex problem's certificate's first, (count, some)
    repaired: np.ndarray | bool = False
    seconds: np.ndarray | float = 0.0  # inside a user's function
    optimal_gap: float | None = None  # to the bound, in bit/s/Hz; None for the options' tolerance

    @classmethod
    def nothing(cls, flat: Problem, status: Status, reason: str = "") -> Proposal:
        """No beams at all, with the same status and reason for every problem."""
        count, width = flat.shape[0], 1 if flat._user_count == 1 else sum(flat._stream_counts)
        reasons = dict.fromkeys(range(count), reason) if reason else {}
        return cls(np.zeros((count, flat.n_tx, width), complex), status, reasons=reasons)

    @property
    def noise(self) -> np.ndarray:
        """The artificial noise's factor, with no columns where there is none."""
        return self.beamformer[..., :0] if self.noise_factor is None else self.noise_factor


@dataclass(frozen=True, eq=False)
class Gradient:
    """A small change dH of a channel changes the optimum by Re Σ conj(gradient) dH bit/s/Hz."""

    h_ir: np.ndarray  # for the problem's h_ir, which stacks the users
    h_er: np.ndarray  # for the problem's h_er, which stacks the eavesdroppers
    receivers: tuple[np.ndarray, ...]  # for each receiver's channel, the trusted ones' too


@dataclass(frozen=True, eq=False)
class WorstCase:
    """What a design guarantees for all channels within each link's `radius`.

    Each number is taken at the errors that are worst for it, so no channels in the balls give less.
    It is NaN without a design, and where no exact value is known: for a user with a radius and
    several antennas, for colluding eavesdroppers with a radius, and for several streams at an
    eavesdropper with a radius and several antennas. Shapes and units are those of `Solution`.

    Attributes:
        secrecy_rate: The problem's objective, of `user_rate` less `user_leaked_rate`.
        user_rate: The least that each user decodes, (..., users).
        user_leaked_rate: The most that any eavesdropper decodes of each message, (..., users).
        power_split: The split that meets a user's target at its least energy, (..., users).
            `user_rate` is for a splitter that stays there.
        receiver_energy: The least that each receiver gets, (..., receivers).
        keeps_limits: Whether the budget, and every energy target, cap and antenna limit, holds for
            all those channels. It is False without a design.
    """

    secrecy_rate: np.ndarray
    user_rate: np.ndarray
    user_leaked_rate: np.ndarray
    power_split: np.ndarray
    receiver_energy: np.ndarray
    keeps_limits: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """Designs, scored on the problem's channels. `solution[i]` indexes the batch.

    Every field has the problem's batch shape first, written `...`, and is NaN without a design.
    Rates are in bit/s/Hz, powers in the unit of the budget, and energies in units of their
    receiver's noise power.

    Attributes:
        secrecy_rate: The problem's objective. For one user it may be negative.
        status: A `Status` for a single problem, and its numbers for a batch.
        reason: Why there is no design, or a caveat about the one there is, or else "".
        beamformer: V, (..., n_tx, streams). With several users it has min(antennas, streams)
            columns for each in turn.
        noise_covariance: The artificial noise's Z, (..., n_tx, n_tx).
        iterations: How many the method took.
        upper_bound: A bound on every design of the problem, or NaN if the method proves none.
        certificate: The proof of that bound or of infeasibility, for `check_certificate`.
        transmit_power: Tr(V V^H + Z).
        artificial_noise_power: Tr Z.
        receiver_energy: What each receiver gets, (..., receivers).
        received_energy: The sum of that over the receivers, without weights.
        user_rate: What each user decodes of its message, (..., users).
        user_leaked_rate: What the best eavesdropper decodes of each message, (..., users).
        user_secrecy_rate: The difference of those two, which may be negative, (..., users).
        ir_rate: The sum of `user_rate` over the users.
        leaked_rate: The sum of `user_leaked_rate`.
        power_split: The share of its received power that each user decodes, (..., users).
        repaired: Whether your own solver's near miss was moved onto the constraints.
        promised_rate: The rate that a design for uncertain channels promises, or else NaN.
        target_factor: The factor on all the energy targets that `most_energy` reached, or else NaN.
        worst_case: What the design guarantees for all channels within the links' `radius`.
        rate_history: With `history=True`, the rate at the start and after each iteration, and
            then NaN, (..., iterations). Otherwise None.
        gradient: The optimum's slope in the channels.

    >>> from solvers import Problem, solve
    >>> solution = solve(Problem([[1, 0]], [[0, 1]], power_budget=10, energy_target=3))
    >>> print(solution.status.name, f"{solution.secrecy_rate:.3f} {solution.received_energy:.3f}")
    OPTIMAL 3.000 3.000
    """

    secrecy_rate: np.ndarray
    status: np.ndarray
    iterations: np.ndarray
    upper_bound: np.ndarray
    transmit_power: np.ndarray
    artificial_noise_power: np.ndarray
    received_energy: np.ndarray
    ir_rate: np.ndarray
    leaked_rate: np.ndarray
    receiver_energy: np.ndarray
    user_secrecy_rate: np.ndarray = field(repr=False)
    user_rate: np.ndarray = field(repr=False)
    user_leaked_rate: np.ndarray = field(repr=False)
    power_split: np.ndarray = field(repr=False)
    repaired: np.ndarray = field(repr=False)
    promised_rate: np.ndarray = field(repr=False)
    target_factor: np.ndarray = field(repr=False)
    reason: np.ndarray = field(repr=False)
    rate_history: np.ndarray | None = field(repr=False)
    _signal_factor: np.ndarray = field(repr=False)
    _noise_factor: np.ndarray = field(repr=False)
    _multipliers: np.ndarray = field(repr=False)  # see Proposal; NaN if there are none
    _seconds: np.ndarray = field(repr=False)  # the method's own, for each problem
    _stationary: np.ndarray = field(repr=False)  # where the method aims at a stationary point
    _certificate: Callable[[], Any] | None = field(repr=False)
    _worst_case_on: Callable[[Problem, np.ndarray, np.ndarray], WorstCase] = field(repr=False)
    _gradient_of: Callable[[Solution], Gradient] = field(repr=False)
    _problem: Problem = field(repr=False)

    @cached_property
    def beamformer(self) -> np.ndarray:
        """(..., n_tx, streams). A stream that carries nothing has a zero column."""
        used = self._signal_factor
        padded = np.zeros((*used.shape[:-1], sum(self._problem._stream_counts)), complex)
        padded[..., : used.shape[-1]] += used
        return self._blanked(padded)

    @cached_property
    def noise_covariance(self) -> np.ndarray:
        """(..., n_tx, n_tx). Zero for a method without artificial noise."""
        return self._blanked(outer(self._noise_factor))

    @cached_property
    def certificate(self) -> Certificate | None:
        """The proof of `upper_bound`, or None for a method that has none."""
        return None if self._certificate is None else self._certificate()

    @cached_property
    def gradient(self) -> Gradient:
        """The optimum's slope in the channels, with the fields `h_ir`, `h_er` and `receivers`.

        A small change dH of a channel changes the rate by Re Σ conj(gradient) dH. It is NaN for a
        design that is no optimum, and at a rate of zero or a kink.
        """
        return self._gradient_of(self)

    @cached_property
    def worst_case(self) -> WorstCase:
        """The design, scored at the worst channel errors within each link's `radius`.

        Its fields are `secrecy_rate`, `user_rate`, `user_leaked_rate`, `power_split`,
        `receiver_energy` and `keeps_limits`. No solver has a part in it.
        """
        signal = self._blanked(self._signal_factor.copy())
        return self._worst_case_on(self._problem, signal, self._noise_factor)

    __iter__ = None  # or a single solution would pass for an empty sequence

    def __getitem__(self, index: Any) -> Solution:
        """The solutions at `index` of the batch."""
        axes, at = np.ndim(self.status), np.index_exp[index]
        return self._mapped(partial(_taken, at, axes), self._problem[index])

    def _reshaped(self, shape: tuple[int, ...]) -> Solution:
        """A flat batch in another shape."""
        return self._mapped(partial(_shaped, shape), self._problem._reshaped(shape))

    def _timed(self, seconds: float) -> Solution:
        """Give each problem an equal share of a time, in place."""
        shape = self._problem.shape
        vars(self)["_seconds"] = np.full(shape, seconds / max(math.prod(shape), 1))[()]
        return self

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        """The fields that have the batch's shape first."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        whole = ("_certificate", "_gradient_of", "_worst_case_on", "_problem")
        return {name: v for name, v in values.items() if name not in whole and v is not None}

    def _mapped(self, change: Callable[[Any], Any], problem: Problem) -> Solution:
        arrays = {name: change(values) for name, values in self._arrays.items()}
        if not np.ndim(arrays["status"]):
            arrays["status"] = Status(int(arrays["status"]))
        proof = self._certificate and partial(_mapped_certificate, self, change)
        return replace(self, **arrays, _certificate=proof, _problem=problem)

    def _blanked(self, matrices: np.ndarray) -> np.ndarray:
        matrices[~has_design(np.asarray(self.status))] = np.nan
        return matrices


def _taken(at: tuple[Any, ...], batch_axes: int, values: Any) -> Any:
    array = np.asarray(values, object if isinstance(values, str) else None)
    return array[(*at, *[slice(None)] * (array.ndim - batch_axes))]


def _shaped(shape: tuple[int, ...], values: np.ndarray) -> Any:
    return values.reshape(shape + values.shape[1:])[()]


def _mapped_certificate(solution: Solution, change: Callable[[Any], Any]) -> Certificate:
    parts = vars(solution.certificate).items()
    return certificate_of(**{name: change(part) for name, part in parts if part is not None})


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-2, -1)


def outer(factor: np.ndarray) -> np.ndarray:
    """F F^H, exactly Hermitian."""
    product = factor @ adjoint(factor)
    product += adjoint(product)
    product.view(float)[...] *= 0.5
    return product


def signal_and_noise(
    beams: np.ndarray, signals: np.ndarray, streams: int
) -> tuple[np.ndarray, np.ndarray]:
    """V, with `streams` columns, from the first `signals` of each `beams`; those keep the rest."""
    signal = beams[..., :streams] * (np.arange(streams) < signals[:, None])[:, None]
    beams[..., :streams] -= signal
    return signal, beams
