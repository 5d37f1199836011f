"""The rates of links, with the slopes that gradients are made of."""

from __future__ import annotations

import math

import numpy as np

from solvers._model.link_kernel import differentiate


def rates_and_slopes(
    received: np.ndarray, streams: int, slopes: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """For T = H [V, F], (..., antennas, columns): the rate R in nats, and Y = ∂R/∂conj(T).

    R changes by 2 Re Tr(Y^H dT). Without `slopes`, Y has no columns.
    """
    *batch, antennas, columns = received.shape
    count = math.prod(batch)
    rates, y = np.empty((count, 1)), np.empty((count, antennas, columns * slopes), complex)
    t = np.require(received, complex, ["C", "W"]).reshape(count, antennas, columns)
    differentiate(12 * antennas * (antennas + columns) + 16, t, streams, rates, y)
    return rates.reshape(batch), y.reshape(*batch, *y.shape[1:])


def as_reals(matrices: np.ndarray) -> np.ndarray:
    """The real and imaginary parts of each matrix along one axis."""
    parts = np.ascontiguousarray(matrices, complex).view(float)
    return parts.reshape(*parts.shape[:-2], parts.shape[-2] * parts.shape[-1])


def as_matrices(parts: np.ndarray, rows: int) -> np.ndarray:
    """The inverse of `as_reals`, for a flat batch."""
    return np.ascontiguousarray(parts).view(complex).reshape(len(parts), rows, -1)
