"""The best design found so far for each problem."""

from __future__ import annotations

import numpy as np

from solvers._methods.capacity.chain.peak import Trial
from solvers._model.frame import Frame
from solvers._model.scoring import CONSTRAINT_TOLERANCE, score
from solvers._model.solution import adjoint


class Designs:
    """They start as nothing but noise, which has a rate of zero."""

    def __init__(self, frame: Frame, t: np.ndarray) -> None:
        self.frame, self.t = frame, t
        self.rate, self.trials = np.zeros(frame.count), np.zeros(frame.count, int)  # in nats
        beams = frame.repair(frame.interior)
        self.noise = frame.expand(np.concatenate([0 * beams, beams], axis=2))
        self.signal = np.zeros_like(self.noise[:, :, :1])
        self._progress: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def offer(self, trial: Trial) -> None:
        """Keep those of the trial's designs that keep the limits and score higher."""
        frame, items = self.frame[trial.items], trial.items
        beams = frame.repair(np.nan_to_num(trial.beams, posinf=0, neginf=0))
        signal, noise = (frame.expand(x) for x in _one_stream(frame, beams))
        rate = score(frame.problem, signal, noise).secrecy_rate * np.log(2)
        valid = frame.limits.violation(beams) < 0.01 * CONSTRAINT_TOLERANCE
        better = valid & (rate > self.rate[items])
        won = items[better]
        self.rate[won], self.t[won] = rate[better], trial.t[better]
        self.signal[won], self.noise[won] = signal[better], noise[better]
        self.trials[items] += 1
        self._progress.append((items, self.trials[items], self.rate[items]))

    def history(self) -> np.ndarray:
        """The rate at the start and after each trial, in bit/s/Hz."""
        rates = np.full((self.frame.count, self.trials.max() + 1), np.nan)
        rates[:, 0] = 0
        for items, trials, rate in self._progress:
            rates[items, trials] = rate / np.log(2)
        return rates


def _one_stream(frame: Frame, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split [L_W, L_Z] into the one beam of L_W that the IR hears, and the noise."""
    root = beams[:, :, : frame.n]
    heard = frame.h_ir @ root
    length = np.linalg.norm(heard, axis=2, keepdims=True)
    heard /= np.where(length > 0, length, 1)
    signal = root @ adjoint(heard)
    return signal, np.concatenate([root - signal @ heard, beams[:, :, frame.n :]], axis=2)
