"""What a user's function returns, as beams."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from solvers._model.batch import padded_together
from solvers._model.checks import as_numbers
from solvers._model.problem import Problem
from solvers._model.solution import Solution, Status, adjoint, has_design

NEAR = 1e-3  # a design that misses its constraints by this share is moved onto them
_OVERFLOW = 1e150
_ROUNDING = 1e-8  # of the power budget
# A function is called only where the constraints can be met, so its verdict is about its scheme.
_VERDICTS = {
    Status.INFEASIBLE: "The scheme found no design, though the constraints can be met.",
    Status.NOT_APPLICABLE: "The scheme does not apply to this problem.",
    Status.FAILED: "The scheme reported a failure.",
}


class Verdict(NamedTuple):
    """Why a problem has no design."""

    status: Status
    reason: str


class Given(NamedTuple):
    """Private copies of a flat batch's matrices, of the right shapes."""

    beamformer: np.ndarray
    covariance: np.ndarray | None
    verdicts: dict[int, Verdict]  # by place in the batch
    is_one_status: bool = False  # whether one verdict was returned for the whole batch

    @classmethod
    def none(cls, problem: Problem, verdict: Verdict) -> Given:
        count = problem.shape[0] if problem.shape else 1
        width = 0 if problem._user_count == 1 else sum(problem._stream_counts)
        nothing = np.zeros((count, problem.n_tx, width), complex)
        return cls(nothing, None, dict.fromkeys(range(count), verdict))

    def same_as(self, other: Given) -> bool:
        matrices = map(np.array_equal, self[:2], other[:2])  # type: ignore[arg-type]
        return self.verdicts == other.verdicts and all(matrices)


class Beams(NamedTuple):
    signal: np.ndarray
    noise: np.ndarray  # a factor of its covariance
    altered: np.ndarray  # where they are not quite what was given
    reasons: dict[int, str]  # where they are no design at all


def split_design(design: Any, axes: int = 2) -> tuple[Any, Any]:
    """The beamformer and the noise covariance, or None, of either form that a design takes."""
    is_pair = isinstance(design, tuple | list) and len(design) == 2
    if is_pair and (design[1] is None or _axes(design[1]) >= axes):
        return design[0], design[1]
    return design, None


def _axes(value: Any) -> int:
    """Also of lists whose rows differ in length."""
    if isinstance(value, tuple | list):
        return 1 + (_axes(value[0]) if value else 0)
    return np.ndim(value)


def copied(problem: Problem, result: Any) -> Given:
    """The design for one problem, or for a flat batch. Raises ValueError."""
    batch, n_tx, counts = problem.shape, problem.n_tx, problem._stream_counts
    if isinstance(result, Status):
        return Given.none(problem, _verdict(result))._replace(is_one_status=True)
    verdicts = _verdicts_of(result) if isinstance(result, Solution) else {}
    if hasattr(result, "beamformer"):
        result = (result.beamformer, getattr(result, "noise_covariance", None))
    beamformer, covariance = split_design(result, len(batch) + 2)
    v = as_numbers("The beamformer", beamformer, complex)
    if v.shape[: len(batch) + 1] != (*batch, n_tx) or v.ndim > len(batch) + 2:
        raise ValueError(
            f"The beamformer has shape {v.shape}; expected {(*batch, n_tx, sum(counts))}."
        )
    v = v[..., None] if v.ndim == len(batch) + 1 else v
    if len(counts) > 1 and v.shape[-1] != sum(counts):
        raise ValueError(
            f"The beamformer has {v.shape[-1]} columns; expected {sum(counts)}, which is {counts} "
            "for the users in turn. Give a column of zeros for a stream that is not sent."
        )
    if covariance is None:
        return Given(v if batch else v[None], None, verdicts)
    z = as_numbers("The noise covariance", covariance, complex)
    if z.shape != (*batch, n_tx, n_tx):
        raise ValueError(
            f"The noise covariance has shape {z.shape}; expected {(*batch, n_tx, n_tx)}."
        )
    return Given(v, z, verdicts) if batch else Given(v[None], z[None], verdicts)


def _verdict(status: Status, detail: str = "") -> Verdict:
    if status not in _VERDICTS:
        raise ValueError(
            f"The function returned Status.{status.name} and no design. Return the design itself, "
            "or Status.INFEASIBLE or Status.NOT_APPLICABLE where the scheme has none."
        )
    quoted = f" Its own solve said: {detail}" if detail else ""
    return Verdict(status, _VERDICTS[status] + quoted)


def _verdicts_of(solution: Solution) -> dict[int, Verdict]:
    status, reasons = np.ravel(solution.status), np.ravel(solution.reason)
    without = np.flatnonzero(~has_design(status)).tolist()
    return {index: _verdict(Status(status[index]), reasons[index]) for index in without}


def verdicts_of(designs: Sequence[Given]) -> dict[int, Verdict]:
    """By place, for the designs one after the other."""
    firsts = accumulate((len(design.beamformer) for design in designs), initial=0)
    return {
        first + index: verdict
        for first, design in zip(firsts, designs, strict=False)
        for index, verdict in design.verdicts.items()
    }


def beams_of(flat: Problem, designs: Sequence[Given]) -> Beams:
    """The designs, one after the other, are for the problems of `flat`."""
    v = padded_together([design.beamformer for design in designs])
    counts = [len(design.beamformer) for design in designs]
    noisy = np.repeat([design.covariance is not None for design in designs], counts)
    signal, altered, reasons = _within_streams(v, sum(flat._stream_counts))
    noise = np.zeros((len(v), flat.n_tx, flat.n_tx * bool(noisy.any())), complex)
    if noisy.any():
        z = np.concatenate([d.covariance for d in designs if d.covariance is not None])
        at, name = np.flatnonzero(noisy), "The noise covariance"
        noise[at], flaws, wrong = _factored(name, z, flat.power_budget[at], NEAR)
        altered[at] |= flaws > _ROUNDING
        reasons |= {int(at[index]): reason for index, reason in wrong.items()}
    reasons |= {index: verdict.reason for index, verdict in verdicts_of(designs).items()}
    return Beams(signal, noise, altered, reasons)


def _within_streams(v: np.ndarray, streams: int) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """Drop the columns that are zero, and then any directions that carry next to nothing."""
    altered = np.zeros(len(v), bool)
    reasons: dict[int, str] = {}
    if v.shape[2] <= streams:
        return v, altered, reasons
    used = np.asarray(v.any(axis=1))
    order = np.argsort(~used, axis=1, kind="stable")[:, None, :streams]
    signal = np.take_along_axis(v, order, axis=2)
    for index in np.flatnonzero(used.sum(axis=1) > streams).tolist():
        if not np.isfinite(v[index]).all():
            signal[index] = np.nan
            continue
        directions, amplitudes, _ = np.linalg.svd(v[index][:, used[index]], full_matrices=False)
        signal[index] = (directions * amplitudes)[:, :streams]
        powers = (amplitudes / amplitudes[0]) ** 2
        dropped = powers[streams:].sum() / powers.sum()
        altered[index] = dropped > _ROUNDING
        if dropped > NEAR:
            reasons[index] = (
                f"The beamformer has {np.sum(powers > _ROUNDING * NEAR)} streams; the problem "
                f"allows {streams}. Keep its {streams} strongest, or allow more streams."
            )
    return signal, altered, reasons


def covariance_factor(name: str, covariance: np.ndarray, power: Any) -> np.ndarray:
    """F with F F^H = covariance for a flat batch, or ValueError if one is no covariance matrix."""
    factor, _, reasons = _factored(name, covariance, power, _ROUNDING)
    for reason in reasons.values():
        raise ValueError(reason)
    return factor


def _factored(
    name: str, z: np.ndarray, power: Any, tolerance: float
) -> tuple[np.ndarray, np.ndarray, dict[int, str]]:
    """Factors of the nearest covariance matrices, how far off they are, and what is too far."""
    finite = (np.abs(z) < _OVERFLOW).all(axis=(1, 2))
    z = np.where(finite[:, None, None], z, 0)
    values, vectors = np.linalg.eigh(z / 2 + adjoint(z) / 2)
    skew, negative = np.abs(z - adjoint(z)).max(axis=(1, 2)) / power, -values[:, 0] / power
    flaws, reasons = np.maximum(skew, negative), {}
    for index in np.flatnonzero(~finite | (flaws > tolerance)).tolist():
        if not finite[index]:
            reasons[index] = f"{name} has entries that are not finite."
        elif skew[index] > tolerance:
            reasons[index] = f"{name} is not Hermitian. For noise beams F, give F @ F.conj().T."
        else:
            reasons[index] = (
                f"{name} has the negative eigenvalue {values[index, 0]:.3g}. Constrain it to be "
                "positive semidefinite, or set its negative eigenvalues to zero."
            )
    return vectors * np.sqrt(np.maximum(values, 0))[:, None], flaws, reasons
