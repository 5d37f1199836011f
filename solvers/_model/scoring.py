"""The one scorer: every design's rate and constraints, from the channels as they were given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._kernels.rates import evaluate
from solvers._model.problem import Problem
from solvers._model.solution import Solution, has_design

CONSTRAINT_TOLERANCE = 1e-8  # relative, and meant for rounding


class Score(NamedTuple):
    secrecy_rate: np.ndarray
    transmit_power: np.ndarray
    artificial_noise_power: np.ndarray
    received_energy: np.ndarray


def score(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> Score:
    """Score the beamformers `signal` with the noise covariances `noise` `noise`^H."""
    scores = np.empty((len(signal), 4))
    receive = flat.n_ir + flat.n_er
    entries = 4 * (flat.n_tx + receive) * (signal.shape[2] + noise.shape[2] + receive)
    designs = (np.require(x, complex, "W") for x in (signal, noise))
    evaluate(entries, flat.h_ir, flat.h_er, *designs, scores)
    return Score(scores[:, 0] / np.log(2), *scores.T[1:])


def faults(flat: Problem, scores: Score, proposed: np.ndarray) -> dict[int, str]:
    """What is wrong with each invalid design among those proposed."""
    power, energy = scores.transmit_power, scores.received_energy
    broken = ~np.isfinite(scores.secrecy_rate)
    overspent = power > flat.power_budget * (1 + CONSTRAINT_TOLERANCE)
    short = energy < flat.energy_target * (1 - CONSTRAINT_TOLERANCE)

    def fault(i: int) -> str:
        if overspent[i]:
            return f"The design spends {power[i]:.9g}; the budget is {flat.power_budget[i]:.9g}."
        if broken[i]:
            return "The design has entries that are not finite."
        return f"The design delivers {energy[i]:.9g}; the target is {flat.energy_target[i]:.9g}."

    return {i: fault(i) for i in np.flatnonzero(proposed & (broken | overspent | short)).tolist()}


def rescore(problem: Problem, solution: Solution) -> Score:
    """Score a solution on other channels of the same shape, without judging the constraints."""
    flat = problem._flattened()
    signal, noise = (
        factor.reshape(*flat.shape, *factor.shape[-2:])
        for factor in (solution._signal_factor, solution._noise_factor)
    )
    valid = has_design(np.asarray(solution.status))
    scores = score(flat, signal, noise)
    return Score(*(np.where(valid, values.reshape(problem.shape), np.nan) for values in scores))
