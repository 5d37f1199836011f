"""The extremes of an energy or an SINR over all channels H + Δ with ‖Δ‖ ≤ r, for a flat batch.

By the S-lemma each is the optimum of a convex function of one multiplier. Every value of that
multiplier errs on the safe side, so an inexact search can only promise too little.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from solvers._model.rows import row_powers
from solvers._model.solution import adjoint

_EPSILON = np.finfo(float).eps
_GOLDEN = (np.sqrt(5) - 1) / 2
_REACH = 40.0  # a search comes within exp(-40) of each end of its interval


def minimum_on_unit_interval(
    function: Callable[[np.ndarray], np.ndarray], count: int, steps: int = 48
) -> tuple[np.ndarray, np.ndarray]:
    """The places and the values of the minima of `count` convex functions on (0, 1).

    A golden-section search in log(x / (1 - x)), since the minima often lie close to an end.
    """

    def share(z: np.ndarray) -> np.ndarray:
        return 1 / (1 + np.exp(-z))

    near, far = np.full(count, -_REACH), np.full(count, _REACH)
    best = far + _GOLDEN * (near - far)
    least = np.fmin(function(share(best)), np.inf)
    for _ in range(steps):
        trial = near + _GOLDEN * (far - near)
        value = function(share(trial))
        better = value < least
        near, far = np.where(better, best, trial), np.where(better, far, near)
        best, least = np.where(better, trial, best), np.where(better, value, least)
    return share(best), least


def least_energy(h: np.ndarray, radius: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Of ‖(H + Δ) X‖²."""
    return _least_energy(h, radius, x)[1]


def most_energy(h: np.ndarray, radius: np.ndarray, x: np.ndarray) -> np.ndarray:
    """min over μ > max s_i of Σ μ s_i a_i / (μ - s_i) + μ r², with s and a as in `_modes`."""
    s, a, span = _modes(h, radius, x)

    def bound(share: np.ndarray) -> np.ndarray:
        excess = (share * span)[:, None]
        mu, gaps = s[:, :1] + excess, s[:, :1] - s + excess
        return np.where(s * a > 0, mu * s * a / gaps, 0).sum(axis=1) + mu[:, 0] * radius**2

    return minimum_on_unit_interval(bound, len(h))[1]


def _least_energy(
    h: np.ndarray, radius: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The best μ ≥ 0 for Σ μ s_i a_i / (μ + s_i) - μ r², and that maximum."""
    s, a, span = _modes(h, radius, x)

    def negated(share: np.ndarray) -> np.ndarray:
        mu = (share * span)[:, None]
        return mu[:, 0] * radius**2 - np.where(s * a > 0, mu * s * a / (mu + s), 0).sum(axis=1)

    share, value = minimum_on_unit_interval(negated, len(h))
    return share * span, np.maximum(-value, 0)


def _modes(h: np.ndarray, radius: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, ...]:
    """X X^H = Σ s_i u_i u_i^H and a_i = ‖H u_i‖². The best μ is within the span of its pole."""
    u, amplitudes, _ = np.linalg.svd(x, full_matrices=False)
    s, a = amplitudes**2, row_powers((h @ u).mT)
    return s, a, np.sqrt((s**2 * a).sum(axis=1)) / radius


def most_sinr(h: np.ndarray, radius: np.ndarray, v: np.ndarray, f: np.ndarray) -> np.ndarray:
    """With the best combiner, for the beams V beside the interference F F^H and a noise of 1."""
    antennas, rows = h.shape[1], _with_errors(h, radius)
    disturbance = _with_noise(rows @ f, antennas, np.ones(len(h)))
    return _most_ratio(rows @ v, disturbance, antennas, np.full(len(h), 0.5))


def least_sinr(
    h: np.ndarray, radius: np.ndarray, v: np.ndarray, f: np.ndarray, noise: np.ndarray
) -> np.ndarray:
    """The same for one antenna, with the power `noise`. It is 0 where an error can hide V."""
    mu, signal = _least_energy(h, radius, v)
    sinr = np.zeros(len(h))
    at = np.flatnonzero((signal > 0) & (noise < np.inf))
    rows = _with_errors(h[at], radius[at])
    disturbance = _with_noise(rows @ f[at], 1, noise[at])
    sinr[at] = 1 / _most_ratio(disturbance, rows @ v[at], 1, (mu * radius**2)[at])
    return sinr


def _with_errors(h: np.ndarray, radius: np.ndarray) -> np.ndarray:
    """R = [H; r I]. The u^H (H + Δ) are the y^H R for y = [u; d] with ‖d‖ ≤ ‖u‖."""
    return np.concatenate([h, radius[:, None, None] * np.eye(h.shape[2])], axis=1)


def _with_noise(heard: np.ndarray, antennas: int, power: np.ndarray) -> np.ndarray:
    own = np.sqrt(power)[:, None, None] * np.eye(heard.shape[1], antennas)
    return np.concatenate([heard, own], axis=2)


def _most_ratio(top: np.ndarray, bottom: np.ndarray, antennas: int, mu: np.ndarray) -> np.ndarray:
    """The most of ‖y^H top‖² / ‖y^H bottom‖² over the y with y^H J y = ‖d‖² - ‖u‖² ≤ 0.

    That is the least over κ ≥ 0 of λ_max(top^H C⁻¹ top), where C = bottom bottom^H + κ J is
    definite, as it must be at κ = `mu`. One change of basis makes C diagonal for every κ.
    """
    signs = np.where(np.arange(top.shape[1]) < antennas, -1.0, 1.0)
    centre = bottom @ adjoint(bottom) + mu[:, None, None] * np.diag(signs)
    scale = np.maximum(centre.diagonal(axis1=1, axis2=2).real, _EPSILON * mu[:, None]) ** -0.5
    values, vectors = np.linalg.eigh(scale[:, :, None] * centre * scale[:, None])
    whitening = adjoint(vectors) * scale[:, None] / np.sqrt(np.maximum(values, _EPSILON))[..., None]
    slopes, vectors = np.linalg.eigh((whitening * signs) @ adjoint(whitening))
    top = adjoint(vectors) @ whitening @ top
    powers, gram = row_powers(top), top @ adjoint(top)
    low = np.maximum(-mu, -1 / slopes[:, -1])
    high = 1 / np.maximum(-slopes[:, 0], _EPSILON * slopes[:, -1])

    def bound(share: np.ndarray) -> np.ndarray:
        diagonal = 1 + (low + share * (high - low))[:, None] * slopes
        inverse = 1 / np.maximum(diagonal, _EPSILON)
        if top.shape[2] == 1:
            largest = (powers * inverse).sum(axis=1)
        else:
            root = np.sqrt(inverse)
            largest = np.linalg.eigvalsh(root[:, :, None] * gram * root[:, None])[:, -1]
        return np.where((diagonal > _EPSILON).all(axis=1), largest, np.inf)

    return minimum_on_unit_interval(bound, len(top))[1]
