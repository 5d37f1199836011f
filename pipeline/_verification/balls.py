"""The verifier's own worst cases over ‖Δ‖ ≤ r, in the Frobenius norm. Arrays are flat batches.

By the S-lemma, for a Hermitian M = Σ m_i u_i u_i^H, the most of the trace or of the largest
eigenvalue of (H + Δ) M (H + Δ)^H is the least over μ > max(m_i, 0) of that of

    Σ μ m_i / (μ - m_i) H u_i u_i^H H^H,    plus μ r².

That is convex in μ. An SINR's extreme is the level at which such a form changes its sign.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pipeline._verification.rescoring import Design, adjoint, squared_norm

_SECTIONS, _HALVINGS = 48, 34  # They leave errors of about 1e-9 bit/s/Hz.
_GOLDEN = (np.sqrt(5) - 1) / 2
_ONE_STREAM = 1e-9  # nats; a message whose further streams carry less has one


def extreme_energy(h: np.ndarray, radius: np.ndarray, design: Design, sign: int) -> np.ndarray:
    """The most for a sign of 1, and the least for -1."""
    if not radius.any():
        return design.energy(h)
    covariance = design.beamformer @ adjoint(design.beamformer) + design.noise_covariance
    extreme = sign * _most(h, radius, sign * covariance, of_trace=True)
    return np.where(radius > 0, np.maximum(extreme, 0), design.energy(h))


def extreme_rate(h: np.ndarray, radius: np.ndarray, design: Design, sign: int) -> np.ndarray:
    """The same in bit/s/Hz. It is NaN where no exact value is known, or the radius is NaN."""
    nominal, v = design.rate(h), design.beamformer
    is_certain = (radius == 0) | ~v.any(axis=(1, 2))
    if is_certain.all() or (h.shape[1] > 1 and sign < 0) or np.isnan(radius).any():
        return np.where(is_certain, nominal, np.nan)
    signal, gain = v @ adjoint(v), (np.sqrt(squared_norm(h)) + radius) ** 2

    def is_beyond(rate: np.ndarray) -> np.ndarray:
        sinr = np.expm1(rate * np.log(2))
        form = signal - sinr[:, None, None] * design.noise_covariance
        return _most(h, radius, sign * form, of_trace=False) <= sign * sinr

    reached, beyond = np.zeros(len(h)), np.log2(1 + gain * squared_norm(v))
    reached, beyond = (reached, beyond) if sign > 0 else (beyond, reached)
    for _ in range(_HALVINGS):
        passed = is_beyond(middle := (reached + beyond) / 2)
        reached, beyond = np.where(passed, reached, middle), np.where(passed, middle, beyond)
    further = (np.linalg.svd(v, compute_uv=False)[:, 1:] ** 2).sum(axis=1)
    is_exact = (h.shape[1] == 1) | (further * gain <= _ONE_STREAM)
    return np.where(is_certain, nominal, np.where(is_exact, beyond, np.nan))


def _most(h: np.ndarray, radius: np.ndarray, form: np.ndarray, *, of_trace: bool) -> np.ndarray:
    m, vectors = np.linalg.eigh(form)
    heard, floor = h @ vectors, np.maximum(m[:, -1:], 0)
    powers, size = (np.abs(heard) ** 2).sum(axis=1), np.abs(m).max(axis=1) + 1e-150

    def bound(exponent: np.ndarray) -> np.ndarray:
        above = (size * np.exp(exponent))[:, None]  # μ less its floor
        weights = (floor + above) * m / (floor - m + above)
        if of_trace or h.shape[1] == 1:
            value = (weights * powers).sum(axis=1)
        else:
            value = np.linalg.eigvalsh((heard * weights[:, None]) @ adjoint(heard))[:, -1]
        return value + (floor + above)[:, 0] * radius**2

    highest = np.log(2 + 2 * np.sqrt(squared_norm(h)) / np.where(radius > 0, radius, 1))
    return _least_of(bound, np.full(len(h), np.log(1e-16)), highest)


def _least_of(
    function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """A golden-section search. Rounding makes the function flat near `low`, so ties go upwards."""
    for _ in range(_SECTIONS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_left, at_right = function(left), function(right)
        rises = at_right > at_left + 1e-13 * np.abs(at_left)
        low, high = np.where(rises, low, left), np.where(rises, right, high)
    return np.minimum(at_left, at_right)
