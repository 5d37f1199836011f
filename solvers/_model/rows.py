"""Blocks of channel rows, the form in which engines get receivers and constraints.

Kernels take these, and are compiled again whenever this file changes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Rows(NamedTuple):
    """Blocks of rows. As constraints, block j stands for signs[j] (‖h_j X‖² - 1) ≤ 0."""

    h: np.ndarray  # (count, rows, n)
    edges: np.ndarray  # block j is h[:, edges[j] : edges[j + 1]]
    signs: np.ndarray  # 1 for a ceiling, -1 for a target

    @classmethod
    def of(cls, blocks: list[np.ndarray], signs: list[int] | None = None) -> Rows:
        edges = np.cumsum([0] + [block.shape[1] for block in blocks])
        return cls(np.concatenate(blocks, axis=1), edges, np.array(signs or [1] * len(blocks)))

    def at(self, index: np.ndarray | slice) -> Rows:
        """The rows of some problems of the batch."""
        return self._replace(h=self.h[index])

    def block(self, j: int) -> np.ndarray:
        return self.h[:, self.edges[j] : self.edges[j + 1]]

    def per_row(self, values: np.ndarray) -> np.ndarray:
        """Each block's value, (..., blocks), repeated for its rows."""
        return np.repeat(values, np.diff(self.edges), axis=-1)

    def gains(self) -> np.ndarray:
        """‖h_j‖², (count, blocks): no beams within a budget of 1 have a higher energy."""
        return np.add.reduceat(row_powers(self.h), self.edges[:-1], axis=1)

    def energies(self, x: np.ndarray) -> np.ndarray:
        """‖h_j X‖², (count, blocks)."""
        return np.add.reduceat(row_powers(self.h @ x), self.edges[:-1], axis=1)

    def violation(self, x: np.ndarray) -> np.ndarray:
        """The largest relative miss of a constraint, (count,); negative inside them all."""
        return (self.signs * (self.energies(x) - 1)).max(axis=1)


def row_powers(x: np.ndarray) -> np.ndarray:
    """The squared norm of each row."""
    return (x.real**2 + x.imag**2).sum(axis=-1)
