"""What a design achieves, from its dense matrices, in plain NumPy. Arrays are flat batches."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Design:
    beamformer: np.ndarray
    noise_covariance: np.ndarray

    def secrecy_rate(self, h_ir: np.ndarray, h_er: np.ndarray) -> np.ndarray:
        return self._rate(h_ir) - self._rate(h_er)

    def noise_power(self) -> np.ndarray:
        return _trace(self.noise_covariance)

    def transmit_power(self) -> np.ndarray:
        return squared_norm(self.beamformer) + self.noise_power()

    def received_energy(self, h: np.ndarray) -> np.ndarray:
        return squared_norm(h @ self.beamformer) + _trace(h @ self.noise_covariance @ _adjoint(h))

    def streams(self) -> np.ndarray:
        return self.beamformer.any(axis=1).sum(axis=1)

    def covariance_defect(self) -> np.ndarray:
        """How far the noise covariance is from being Hermitian and positive semidefinite."""
        z = self.noise_covariance
        return np.maximum(np.abs(z - _adjoint(z)).max(axis=(1, 2)), -np.linalg.eigvalsh(z)[:, 0])

    def _rate(self, h: np.ndarray) -> np.ndarray:
        """log₂ det(I + V^H H^H (I + H Z H^H)⁻¹ H V), by whitening the noise."""
        noise, axes = np.linalg.eigh(h @ self.noise_covariance @ _adjoint(h))
        whitened = _adjoint(axes) @ h @ self.beamformer / np.sqrt(1 + noise.clip(0))[..., None]
        return np.log1p(np.linalg.svd(whitened, compute_uv=False) ** 2).sum(axis=1) / np.log(2)


def largest_gain(h: np.ndarray) -> np.ndarray:
    """The most energy that a unit of power can deliver."""
    return np.linalg.svd(h, compute_uv=False)[:, 0] ** 2


def squared_norm(x: np.ndarray) -> np.ndarray:
    return (np.abs(x) ** 2).sum(axis=(1, 2))


def _trace(x: np.ndarray) -> np.ndarray:
    return np.trace(x, axis1=1, axis2=2).real


def _adjoint(x: np.ndarray) -> np.ndarray:
    return x.conj().swapaxes(1, 2)
