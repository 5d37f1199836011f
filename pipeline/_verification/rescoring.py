"""What a design achieves, from its dense matrices, in plain NumPy. Arrays are flat batches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solvers import Problem


class PlainReceiver(NamedTuple):
    h: np.ndarray
    energy_target: np.ndarray
    energy_cap: np.ndarray
    eavesdrops: bool


@dataclass(frozen=True)
class PlainProblem:
    """A problem's numbers, as `check_certificate` reads them. Unlike a Problem, it takes any."""

    h_ir: np.ndarray
    receivers: tuple[PlainReceiver, ...]
    power_budget: np.ndarray
    antenna_power: np.ndarray | None
    colluding: bool

    @staticmethod
    def of(problem: Problem) -> PlainProblem:
        def each(value: object) -> np.ndarray:
            return np.broadcast_to(np.asarray(value, float), problem.shape)

        receivers = tuple(
            PlainReceiver(r.h, each(r.energy_target), each(r.energy_cap), r.eavesdrops)
            for r in problem.receivers
        )
        budget = each(problem.power_budget)
        return PlainProblem(
            problem.h_ir, receivers, budget, problem.antenna_power, problem.colluding
        )

    @property
    def h_er(self) -> np.ndarray:
        heard = [receiver.h for receiver in self.receivers if receiver.eavesdrops]
        return np.concatenate([self.h_ir[:, :0], *heard], axis=1)

    @property
    def eavesdroppers(self) -> list[np.ndarray]:
        apart = [receiver.h for receiver in self.receivers if receiver.eavesdrops]
        return [self.h_er] if self.colluding and apart else apart

    @property
    def targets(self) -> np.ndarray:
        """(count, receiver)."""
        return np.column_stack([receiver.energy_target for receiver in self.receivers])

    @property
    def caps(self) -> np.ndarray:
        return np.column_stack([receiver.energy_cap for receiver in self.receivers])

    @property
    def energy_target(self) -> np.ndarray:
        return self.targets.sum(axis=1)

    def with_targets(self, targets: np.ndarray) -> PlainProblem:
        pairs = zip(self.receivers, targets.T, strict=True)
        return replace(self, receivers=tuple(r._replace(energy_target=own) for r, own in pairs))

    def eased(self, slack: float) -> PlainProblem:
        """With every limit looser by a share."""
        receivers = tuple(
            PlainReceiver(h, target * (1 - slack), cap * (1 + slack), eavesdrops)
            for h, target, cap, eavesdrops in self.receivers
        )
        antennas = None if self.antenna_power is None else self.antenna_power * (1 + slack)
        budget = self.power_budget * (1 + slack)
        return PlainProblem(self.h_ir, receivers, budget, antennas, self.colluding)


@dataclass(frozen=True)
class Design:
    beamformer: np.ndarray
    noise_covariance: np.ndarray

    def __getitem__(self, index: np.ndarray) -> Design:
        return Design(self.beamformer[index], self.noise_covariance[index])

    def rate(self, h: np.ndarray) -> np.ndarray:
        """log₂ det(I + V^H H^H (I + H Z H^H)⁻¹ H V), by whitening the noise."""
        noise, axes = np.linalg.eigh(h @ self.noise_covariance @ _adjoint(h))
        whitened = _adjoint(axes) @ h @ self.beamformer / np.sqrt(1 + noise.clip(0))[..., None]
        return np.log1p(np.linalg.svd(whitened, compute_uv=False) ** 2).sum(axis=1) / np.log(2)

    def leaked_rate(self, problem: PlainProblem) -> np.ndarray:
        nothing = np.zeros(len(problem.h_ir))
        return np.max([nothing, *map(self.rate, problem.eavesdroppers)], axis=0)

    def secrecy_rate(self, problem: PlainProblem) -> np.ndarray:
        return self.rate(problem.h_ir) - self.leaked_rate(problem)

    def noise_power(self) -> np.ndarray:
        return _diagonal(self.noise_covariance).sum(axis=1)

    def antenna_powers(self) -> np.ndarray:
        return (np.abs(self.beamformer) ** 2).sum(axis=2) + _diagonal(self.noise_covariance)

    def transmit_power(self) -> np.ndarray:
        return self.antenna_powers().sum(axis=1)

    def energies(self, problem: PlainProblem) -> np.ndarray:
        """(count, receiver)."""
        return np.column_stack([self._energy(receiver.h) for receiver in problem.receivers])

    def streams(self) -> np.ndarray:
        return self.beamformer.any(axis=1).sum(axis=1)

    def covariance_defect(self) -> np.ndarray:
        """How far the noise covariance is from being Hermitian and positive semidefinite."""
        z = self.noise_covariance
        return np.maximum(np.abs(z - _adjoint(z)).max(axis=(1, 2)), -np.linalg.eigvalsh(z)[:, 0])

    def _energy(self, h: np.ndarray) -> np.ndarray:
        noise = _diagonal(h @ self.noise_covariance @ _adjoint(h)).sum(axis=1)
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


def _adjoint(x: np.ndarray) -> np.ndarray:
    return x.conj().swapaxes(1, 2)
