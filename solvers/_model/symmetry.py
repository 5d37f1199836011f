"""Channels with a symmetry, at which the optimum may have a kink.

If a unitary matrix commutes with every link's H^H H, it turns one optimal design into others, and
each of those may have another slope. Two equal modes of a receiver are such a case, and so are two
receivers with orthogonal channels.
"""

from __future__ import annotations

import numpy as np

from solvers._model.checks import squared_norm
from solvers._model.problem import Problem
from solvers._model.rowspace import diagonalised
from solvers._model.seeded import gaussians
from solvers._model.solution import adjoint
from solvers._model.stacked import posed_on

_ALIKE = 1e-5  # relative; closer singular values are equal, and a smaller coupling is none
_NEGLIGIBLE = 1e-10  # of the largest singular value
_DISTORTION = 1e-4


def may_be_symmetric(flat: Problem) -> np.ndarray:
    """True for every problem with such a symmetry, and for hardly any random one.

    Take two arbitrary weighted sums of the H^H H. If the first has distinct eigenvalues, and the
    second couples all its eigenvectors, only multiples of the identity commute with both.
    """
    links = [h / np.sqrt(squared_norm(h) + 1e-300)[:, None, None] for h in flat._channels]
    first, second = np.repeat(1.5 + np.cos([[1], [5]] * np.arange(len(links))), flat._heights, 1)
    stack = first[:, None] * np.concatenate(links, axis=1)
    _, gains, right = diagonalised(stack[:, :0], stack, np.ones(len(stack)))
    values = np.sqrt(gains)
    real = values > _NEGLIGIBLE * values[:, :1]
    left = stack @ right * (1 / np.where(real, values, 1))[:, None]
    equal = real[:, 1:] & (values[:, 1:] > (1 - _ALIKE) * values[:, :-1])
    uncoupled = np.abs(adjoint(left) @ (second[:, None] * left)) < _ALIKE
    return equal.any(axis=1) | (uncoupled & real[:, :, None] & real[:, None]).any(axis=(1, 2))


def distorted(flat: Problem, sign: int) -> Problem:
    """Each link as H (I ± ε D), with a D of its own. That keeps its rank, and breaks every tie."""
    links = []
    for number, h in enumerate(flat._channels):
        distortion = gaussians((flat.n_tx, flat.n_tx), number) / np.sqrt(flat.n_tx)
        links.append(h + sign * _DISTORTION * (h @ distortion))
    return posed_on(flat, np.concatenate(links, axis=1))
