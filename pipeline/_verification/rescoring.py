"""What a design achieves, from its dense matrices, in plain NumPy. Arrays are flat batches."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

# A dense covariance is exact to 1e-16 of the power budget, which the channel's gain magnifies.
ROUNDING = 4e-15


@dataclass(frozen=True)
class Design:
    beamformer: np.ndarray
    noise_covariance: np.ndarray

    def __getitem__(self, index: np.ndarray) -> Design:
        return Design(self.beamformer[index], self.noise_covariance[index])

    def rate(self, h: np.ndarray) -> np.ndarray:
        """log₂ det(I + V^H H^H (I + H Z H^H)⁻¹ H V), by whitening the noise."""
        noise, axes = np.linalg.eigh(h @ self.noise_covariance @ adjoint(h))
        whitened = adjoint(axes) @ h @ self.beamformer / np.sqrt(1 + noise.clip(0))[..., None]
        return np.log1p(np.linalg.svd(whitened, compute_uv=False) ** 2).sum(axis=1) / np.log(2)

    def noise_power(self) -> np.ndarray:
        return _diagonal(self.noise_covariance).sum(axis=1)

    def antenna_powers(self) -> np.ndarray:
        return (np.abs(self.beamformer) ** 2).sum(axis=2) + _diagonal(self.noise_covariance)

    def transmit_power(self) -> np.ndarray:
        return self.antenna_powers().sum(axis=1)

    def streams(self) -> np.ndarray:
        return self.beamformer.any(axis=1).sum(axis=1)

    def covariance_defect(self) -> np.ndarray:
        """How far the noise covariance is from being Hermitian and positive semidefinite."""
        z = self.noise_covariance
        return np.maximum(np.abs(z - adjoint(z)).max(axis=(1, 2)), -np.linalg.eigvalsh(z)[:, 0])

    def energy(self, h: np.ndarray) -> np.ndarray:
        noise = _diagonal(h @ self.noise_covariance @ adjoint(h)).sum(axis=1)
        return squared_norm(h @ self.beamformer) + noise


def reflected(
    direct: np.ndarray, h: np.ndarray, phases: np.ndarray, h_in: np.ndarray
) -> np.ndarray:
    """A whole link: direct + h diag(exp(j phases)) h_in."""
    return direct + (h * np.exp(1j * phases)[:, None, :]) @ h_in


def largest_gain(h: np.ndarray) -> np.ndarray:
    """The most energy that a unit of power can deliver."""
    return np.linalg.svd(h, compute_uv=False)[:, 0] ** 2


def squared_norm(x: np.ndarray) -> np.ndarray:
    return (np.abs(x) ** 2).sum(axis=(1, 2))


def _diagonal(x: np.ndarray) -> np.ndarray:
    return np.diagonal(x, axis1=1, axis2=2).real


def adjoint(x: np.ndarray) -> np.ndarray:
    return x.conj().swapaxes(1, 2)
