"""From a program's answer to beams."""

from __future__ import annotations

import numpy as np

from solvers._engines.conic.program import Answer
from solvers._engines.sinr_targets.layout import Layout
from solvers._model.checks import squared_norm
from solvers._model.solution import adjoint


def finite(answer: Answer) -> Answer:
    """With zeros for what a program that failed has left."""

    def tamed(values: np.ndarray) -> np.ndarray:
        return np.where(np.abs(values) < 1e100, values, 0)

    return answer._replace(
        multipliers=tamed(answer.multipliers), heard=[tamed(each) for each in answer.heard]
    )


def triangular_root(rows: np.ndarray) -> np.ndarray:
    """An upper triangular T with the same T^H T."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def number(answer: Answer, variable: int) -> np.ndarray:
    return squared_norm(answer.heard[variable])


def corner(answer: Answer, pair: int) -> np.ndarray:
    """The real part of a 2×2 covariance's entry off the diagonal."""
    return np.vecdot(answer.heard[pair][:, 0], answer.heard[pair][:, 1]).real


def beams(layout: Layout, answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    """One beam for each user, and the factor of the artificial noise, on the antennas.

    What a user does not hear of its covariance is sent as noise. That keeps every energy and the
    users' SINRs on their given channels, and helps no eavesdropper.
    """
    flat, n = layout.task.flat, layout.n

    def factor(variable: int) -> np.ndarray:
        root = answer.heard[variable][:, :n]
        return layout.projectors[variable] @ root if variable in layout.projectors else root

    signal = np.zeros((len(layout.task), n, flat._user_count), complex)
    noises = [factor(layout.noise)]
    for k, variable in layout.messages.items():
        root, first = factor(variable), layout.blocks[k,].rows.start
        heard = answer.heard[variable][:, first : first + 1]
        length = np.sqrt(squared_norm(heard))[:, None, None]
        heard = heard / np.where(length > 0, length, 1)
        signal[:, :, k] = np.vecdot(heard, root)
        noises.append(root - signal[:, :, k, None] * heard)
    noise = adjoint(triangular_root(adjoint(np.concatenate(noises, axis=2))))
    expand = layout.basis * np.sqrt(flat.power_budget)[:, None, None]
    return expand @ signal, expand @ noise


def streams(layout: Layout, answer: Answer, most: int) -> tuple[np.ndarray, np.ndarray]:
    """For one user, the strongest modes of its whole covariance as V, and the noise's factor.

    Only a user with a radius can gain from more than one.
    """
    signal, noise = (answer.heard[x][:, : layout.n] for x in (layout.messages[0], layout.noise))
    directions, amplitudes, _ = np.linalg.svd(signal, full_matrices=False)
    expand = layout.basis * np.sqrt(layout.task.flat.power_budget)[:, None, None]
    return expand @ (directions * amplitudes[:, None])[:, :, :most], expand @ noise


def disturbance(layout: Layout, answer: Answer, place: int) -> np.ndarray:
    """The noise and the artificial noise at a listener, weighed by its multiplier.

    For one user, that is how fast the optimum changes with that listener's SINR.
    """
    block, first = layout.listeners[place]
    dual, heard = answer.matrix(first, len(block.rows)), answer.heard[layout.noise][:, block.rows]
    own = dual.diagonal(axis1=1, axis2=2)[:, : block.antennas].real.sum(axis=1)
    if place in layout.further_noise:
        own = own * (1 + number(answer, layout.further_noise[place]))
    return own + np.vecdot(heard, dual @ heard).real.sum(axis=1)
