"""What a method proposes, and what the caller gets once the proposal has been scored."""

from __future__ import annotations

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
    """How a solve ended. The numbers are stored in datasets and never change."""

    PENDING = 0  # not computed
    OPTIMAL = 1  # the global optimum of the method's own problem
    CONVERGED = 2  # the method's stopping rule was met
    FEASIBLE = 3  # a valid design, with no claim to optimality
    ITERATION_LIMIT = 4  # a valid design; the limit came first
    INFEASIBLE = 5  # the constraints cannot all be met
    NOT_APPLICABLE = 6  # the method's assumptions do not hold
    FAILED = 7  # an error or an invalid design
    SKIPPED = 8  # not needed for the precision that a sweep asked for


WITH_DESIGN = (Status.OPTIMAL, Status.CONVERGED, Status.FEASIBLE, Status.ITERATION_LIMIT)


def has_design(status: np.ndarray) -> np.ndarray:
    return (status >= min(WITH_DESIGN).value) & (status <= max(WITH_DESIGN).value)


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
        """The noise's factor, with no columns where there is none."""
        return self.beamformer[..., :0] if self.noise_factor is None else self.noise_factor


@dataclass(frozen=True, eq=False)
class Gradient:
    """A small change dH of a channel changes the optimum by Re Σ conj(gradient) dH bit/s/Hz."""

    h_ir: np.ndarray
    h_er: np.ndarray  # for the problem's h_er, which stacks the eavesdroppers
    receivers: tuple[np.ndarray, ...]  # for each receiver's channel, the trusted ones' too


@dataclass(frozen=True, eq=False)
class Solution:
    """Scored designs. Every field has the problem's batch shape first, and is NaN without a design.

    Rates are in bit/s/Hz, and powers in the units of the problem's budget and target.
    """

    secrecy_rate: np.ndarray  # signed
    status: np.ndarray  # a Status for a single problem, its numbers for a batch
    iterations: np.ndarray
    upper_bound: np.ndarray  # on every design of the problem; NaN where the method proves none
    transmit_power: np.ndarray  # signal and artificial noise
    artificial_noise_power: np.ndarray
    received_energy: np.ndarray  # what energy_target bounds from below: the sum over the receivers
    ir_rate: np.ndarray
    leaked_rate: np.ndarray  # what the best eavesdropper can decode, or all of them if colluding
    receiver_energy: np.ndarray  # (..., receiver)
    user_secrecy_rate: np.ndarray = field(repr=False)
    user_rate: np.ndarray = field(repr=False)
    user_leaked_rate: np.ndarray = field(repr=False)
    power_split: np.ndarray = field(repr=False)
    repaired: np.ndarray = field(
        repr=False
    )  # where a user's near miss was moved onto its constraints
    promised_rate: np.ndarray = field(repr=False)  # from `robust`, and otherwise NaN
    reason: np.ndarray = field(repr=False)  # why there is no design, or ""
    rate_history: np.ndarray | None = field(repr=False)  # (..., iteration); entry 0 is the start
    _signal_factor: np.ndarray = field(repr=False)
    _noise_factor: np.ndarray = field(repr=False)
    _multipliers: np.ndarray = field(repr=False)  # see Proposal; NaN if there are none
    _seconds: np.ndarray = field(repr=False)  # the method's own, for each problem
    _stationary: np.ndarray = field(repr=False)  # where the method aims at a stationary point
    _certificate: Callable[[], Certificate] | None = field(repr=False)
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
        """The optimum's slope in the channels. NaN where there is none; see docs/questions.md."""
        return self._gradient_of(self)

    __iter__ = None  # or a single solution would pass for an empty sequence

    def __getitem__(self, index: Any) -> Solution:
        """The solutions at `index` of the batch."""
        axes, at = np.ndim(self.status), np.index_exp[index]
        return self._mapped(partial(_taken, at, axes), self._problem[index])

    def _reshaped(self, shape: tuple[int, ...]) -> Solution:
        """A flat batch in another shape."""
        return self._mapped(partial(_shaped, shape), self._problem._reshaped(shape))

    def _timed(self, seconds: float) -> Solution:
        """With an equal share of a time for each problem."""
        share = seconds / max(np.size(self.status), 1)
        return replace(self, _seconds=np.full(np.shape(self.status), share)[()])

    @property
    def _arrays(self) -> dict[str, np.ndarray]:
        """The fields that have the batch's shape first."""
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        whole = ("_certificate", "_gradient_of", "_problem")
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
