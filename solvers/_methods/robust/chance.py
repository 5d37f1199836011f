"""Targets and caps that hold with a given probability, as ordinary constraints near a design.

With S = X X^H and r rows of error of variance e, the energy ‖(H + E) X‖² is a quadratic form in
Gaussians, with the cumulant function K(t) = t Tr(H S D H^H) + r log det D, for D = (I - t e S)⁻¹.
The saddlepoint approximation puts its quantile at K'(t), for a t that the probability fixes. That
is Tr(M S) for M = D H^H H D + r e D, and M is also the quantile's slope in S.
"""

from __future__ import annotations

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from solvers._model.normalised import moved_onto
from solvers._model.rows import Rows, row_powers
from solvers._model.solution import adjoint

# Constraints are aimed at, and must then hold at, these shares of the outage. The rest covers the
# approximation's error, which is a few hundredths of the probability.
_AIM, _ACCEPT = 0.94, 0.95
_HALVINGS = 22
_ROUNDS = 30
_ROUNDING = 1e-10


class Chances(NamedTuple):
    """Constraints on channels whose entries have errors."""

    rows: Rows  # on the channels' means
    errors: np.ndarray  # (count, rows), in the units of the rows; a block's are all zero, or none
    links: list[list[slice]]  # for each block, the rows of each link that it adds up
    outage: float
    allowed: np.ndarray | None  # the projector on what caps of zero allow

    def at(self, index: np.ndarray) -> Chances:
        allowed = None if self.allowed is None else self.allowed[index]
        return Chances(self.rows.at(index), self.errors[index], self.links, self.outage, allowed)

    def near(self, x: np.ndarray, share: float = _AIM) -> Rows:
        """Rows whose energies at `x` are the quantiles, and have the quantiles' slopes there."""
        beams, amplitudes, _ = np.linalg.svd(x, full_matrices=False)
        blocks = [self.rows.block(j) for j in range(len(self.rows.signs))]
        deviations = -NormalDist().inv_cdf(share * self.outage)
        for j, links in enumerate(self.links):
            parts = [(self.rows.h[:, link], self.errors[:, link.start]) for link in links]
            if not any(error[0] for _, error in parts):
                continue
            form = _Form.of(parts, beams, amplitudes**2)
            stretches = 1 / (1 - form.tilt(self.rows.signs[j], deviations) * form.variances)
            tilted = []
            for (h, error), stretch in zip(parts, np.split(stretches, len(parts), 1), strict=True):
                spread = np.sqrt(h.shape[1] * error[:, None, None])
                tilted += [h @ _along(beams, stretch), spread * _along(beams, np.sqrt(stretch))]
            blocks[j] = np.concatenate(tilted, axis=1)
        rows = Rows.of(blocks, self.rows.signs.tolist())
        return rows if self.allowed is None else rows._replace(h=rows.h @ self.allowed)

    def settled(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Beams near `x` that keep the constraints, and where such beams were found."""
        x, found, todo = x.copy(), np.zeros(len(x), bool), np.arange(len(x))
        for _ in range(_ROUNDS):
            constraints = self.at(todo).near(x[todo])
            moved = moved_onto(constraints, x[todo])
            close = constraints.violation(moved) <= _ROUNDING
            todo = todo[close]
            x[todo] = moved[close]
            if len(todo):
                found[todo] = self.at(todo).near(x[todo], _ACCEPT).violation(x[todo]) <= _ROUNDING
            if not len(todo := todo[~found[todo]]):
                break
        return (x if self.allowed is None else self.allowed @ x), found


def _along(beams: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The matrix that multiplies each of the orthonormal beams by its factor, and nothing else."""
    return np.eye(beams.shape[1]) + (beams * (factors - 1)[:, None]) @ adjoint(beams)


class _Form(NamedTuple):
    """A sum of independent terms ‖mean + √variance g‖², each with `rows` standard Gaussians g."""

    squares: np.ndarray  # (count, terms), ‖mean‖²
    variances: np.ndarray
    rows: np.ndarray  # (terms,)

    @classmethod
    def of(
        cls, parts: list[tuple[np.ndarray, np.ndarray]], beams: np.ndarray, powers: np.ndarray
    ) -> _Form:
        """Each part is a link's mean channel and error, and has a term for each beam."""
        return cls(
            np.hstack([row_powers((h @ beams).swapaxes(1, 2)) * powers for h, _ in parts]),
            np.hstack([error[:, None] * powers for _, error in parts]),
            np.repeat([h.shape[1] for h, _ in parts], powers.shape[1]),
        )

    def tilt(self, sign: int, deviations: float) -> np.ndarray:
        """The t, (count, 1), whose K'(t) is that far out in the upper (1) or lower (-1) tail."""
        width = np.sqrt(self._curvature(np.ones_like(self.variances)))[:, None] + 1e-300
        pole = self.variances.max(axis=1, keepdims=True) * (sign > 0)

        def t_at(logarithm: np.ndarray) -> np.ndarray:
            return sign / (width * np.exp(-logarithm) + pole)

        far, step = np.full((len(width), 1), 14.0), 18.0
        for _ in range(_HALVINGS):
            step /= 2
            far -= step * (self._deviations(t_at(far - step)) >= deviations)
        return t_at(far)

    def _curvature(self, stretch: np.ndarray) -> np.ndarray:
        """K''(t), for the eigenvalues `stretch` of D."""
        v = self.variances * stretch
        return (v * (self.rows * v + 2 * self.squares * stretch**2)).sum(axis=1)

    def _deviations(self, t: np.ndarray) -> np.ndarray:
        """Barndorff-Nielsen's r*: the tail beyond K'(t) is a Gaussian's beyond this many σ."""
        stretch = 1 / (1 - t * self.variances)
        k = t * self.variances * stretch
        terms = self.rows * (k - np.log1p(k)) + self.squares * t * k * stretch
        w = np.sqrt(2 * terms.sum(axis=1, keepdims=True)) + 1e-300
        return w + np.log(np.abs(t) * np.sqrt(self._curvature(stretch))[:, None] / w + 1e-300) / w
