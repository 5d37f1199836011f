"""The one scorer: every design's rate and constraints, from the channels as they were given."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._problem import Problem
from solvers._solution import Solution, has_design

CONSTRAINT_TOLERANCE = 1e-8  # relative, and meant for rounding


class Score(NamedTuple):
    secrecy_rate: np.ndarray
    transmit_power: np.ndarray
    artificial_noise_power: np.ndarray
    received_energy: np.ndarray


def score(flat: Problem, signal: np.ndarray, noise: np.ndarray) -> Score:
    """Score the beamformers `signal` with the noise covariances `noise` `noise`^H."""
    bad = ~(np.isfinite(signal).all(axis=(1, 2)) & np.isfinite(noise).all(axis=(1, 2)))
    signal, noise = (np.where(bad[:, None, None], 0, x) for x in (signal, noise))
    both = np.concatenate([signal, noise], axis=2)

    def log_det(x: np.ndarray) -> np.ndarray:
        return np.log1p(np.linalg.svd(x, compute_uv=False) ** 2).sum(axis=1) / np.log(2)

    def power(x: np.ndarray) -> np.ndarray:
        return (np.abs(x) ** 2).sum(axis=(1, 2))

    ir, er = (log_det(h @ both) - log_det(h @ noise) for h in (flat.h_ir, flat.h_er))
    return Score(np.where(bad, np.nan, ir - er), power(both), power(noise), power(flat.h_er @ both))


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
