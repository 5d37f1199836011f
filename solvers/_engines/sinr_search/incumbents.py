"""The best design found so far for each problem."""

from __future__ import annotations

import numpy as np

from solvers._engines.sinr_search.peak import Trial
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.scoring import CONSTRAINT_TOLERANCE, faults, score
from solvers._model.solution import Proposal, Status, adjoint

_LEAST_T = 1e-9


class Designs:
    """They start as nothing but noise, which has a rate of zero."""

    def __init__(self, frame: Frame, t: np.ndarray) -> None:
        self.frame, self.t = frame, np.maximum(t, _LEAST_T)
        self.rate, self.trials = np.zeros(frame.count), np.zeros(frame.count, int)  # in nats
        self.noise = _only_noise(frame)
        self.signal = np.zeros_like(self.noise[:, :, :1])
        self._ceiling = np.full(frame.count, np.inf)
        self._progress: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def offer(self, trial: Trial) -> None:
        """Keep those of the trial's designs that keep the constraints and score higher."""
        frame = self.frame[trial.items]
        beams = frame.repair(np.nan_to_num(trial.beams, posinf=0, neginf=0))
        beams[frame.constraints.violation(beams) > 0.01 * CONSTRAINT_TOLERANCE] = 0
        signal, noise = _one_stream(frame, beams)
        self._keep(trial.items, frame.expand(signal), frame.expand(noise), trial.t)

    def adopt(self, items: np.ndarray, signal: np.ndarray, noise: np.ndarray) -> None:
        """The same for another method's designs, which are on the antennas."""
        padding = (0, 0), (0, 0), (0, self.noise.shape[2] - noise.shape[2])
        self._keep(items, signal, np.pad(noise, padding), None)

    def keep_below(self, bound: np.ndarray) -> None:
        """Drop and refuse designs above a proved bound.

        On the very edge of feasibility, a constraint missed by 1e-13 can buy 1e-6 of rate.
        """
        self._ceiling = np.fmin(self._ceiling, bound)
        above = np.flatnonzero(self.rate > bound)
        self.rate[above], self.signal[above] = 0, 0
        self.noise[above] = _only_noise(self.frame[above])

    def at(self, items: np.ndarray) -> Proposal:
        status = np.full(len(items), Status.CONVERGED)
        return Proposal(self.signal[items], status, self.noise[items], self.trials[items])

    def _keep(
        self, items: np.ndarray, signal: np.ndarray, noise: np.ndarray, t: np.ndarray | None
    ) -> None:
        problem = self.frame.problem[items]
        scores = score(problem, signal, noise)
        rate = scores.secrecy_rate * np.log(2)
        better = (rate > self.rate[items]) & (rate <= self._ceiling[items])
        better[list(faults(problem, (signal, noise), scores, better))] = False
        t = np.maximum(2**scores.leaked_rate - 1, _LEAST_T) if t is None else t
        won = items[better]
        self.rate[won], self.t[won] = rate[better], t[better]
        self.signal[won], self.noise[won] = signal[better], noise[better]
        self.trials[items] += 1
        self._progress.append((items, self.trials[items], self.rate[items]))

    def proposal(self, options: IterativeOptions) -> Proposal:
        cut_short = self.trials >= options.max_iterations
        status = np.where(cut_short, Status.ITERATION_LIMIT, Status.CONVERGED)
        history = self._history() if options.history else None
        return Proposal(self.signal, status, self.noise, self.trials, rate_history=history)

    def _history(self) -> np.ndarray:
        """The rate at the start and after each trial, in bit/s/Hz."""
        rates = np.full((self.frame.count, self.trials.max() + 1), np.nan)
        rates[:, 0] = 0
        for items, trials, rate in self._progress:
            rates[items, trials] = rate / np.log(2)
        return np.minimum(rates, self.rate[:, None] / np.log(2))


def _only_noise(frame: Frame) -> np.ndarray:
    beams = frame.repair(frame.interior)
    return frame.expand(np.concatenate([0 * beams, beams], axis=2))


def _one_stream(frame: Frame, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split [L_W, L_Z] into the one beam of L_W that the IR hears, and the noise."""
    root = beams[:, :, : frame.n]
    heard = frame.h_ir @ root
    length = np.linalg.norm(heard, axis=2, keepdims=True)
    heard /= np.where(length > 0, length, 1)
    signal = root @ adjoint(heard)
    return signal, np.concatenate([root - signal @ heard, beams[:, :, frame.n :]], axis=2)
