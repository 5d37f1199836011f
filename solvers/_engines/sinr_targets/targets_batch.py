"""A flat batch of problems with SINR targets, and which of them share a layout."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers._model.batch import alike
from solvers._model.constraints import Constraints, link_radii, with_levels
from solvers._model.listeners import Listener, links_of, listeners
from solvers._model.problem import Problem

_ENTRIES = 2**22  # of the rows of a group's programs


@dataclass(frozen=True, eq=False)
class Task:
    """It is designed for the radii of `flat`."""

    flat: Problem
    sinr: np.ndarray  # (count, users), γ; a user with 0 gets no beam
    leak: np.ndarray  # (count,), t; inf for no limit
    directions: np.ndarray | None = None  # (count, n_tx, users), if only the beams' powers are free
    nulled_noise: bool = False  # whether no user may hear the artificial noise

    def __len__(self) -> int:
        return len(self.leak)

    def __getitem__(self, at: np.ndarray) -> Task:
        directions = None if self.directions is None else self.directions[at]
        return Task(self.flat[at], self.sinr[at], self.leak[at], directions, self.nulled_noise)

    def groups(self, most: float = np.inf) -> list[np.ndarray]:
        """The places of the problems that have the same inequalities."""
        flat = self.flat
        kinds = [
            self.sinr > 0,
            self.leak < np.inf,
            self.leak > 0,
            self.radii > 0,
            self.splitting > 0,
        ]
        rows = sum(flat._heights) + flat.n_tx * (2 + self.radii.any(axis=0).sum())
        most = min(most, _ENTRIES // (rows * flat.n_tx * (flat._user_count + 1)))
        return alike(np.column_stack([*kinds, Constraints(flat).pattern]), most)

    @cached_property
    def radii(self) -> np.ndarray:
        return link_radii(self.flat)

    @cached_property
    def splitting(self) -> np.ndarray:
        """c E of each user that is served, (count, users). Its v is c E / (its energy - E)."""
        # An infinite target is out of reach even without that noise.
        products = [
            u.decoder_noise * np.nan_to_num(u.energy_target, posinf=0) for u in self.flat.users
        ]
        return np.column_stack(products) * (self.sinr > 0)

    def binding(self) -> dict[int, Listener]:
        """The listeners that have an inequality in a group, by their places among all."""
        return {
            place: listener
            for place, listener in enumerate(listeners(self.flat))
            if self.sinr[0, listener.message] > 0
            and (listener.user == listener.message or 0 < self.leak[0] < np.inf)
        }

    def deaf_links(self, message: int | None) -> list[int]:
        """The links that must not hear a message at all, or for None the artificial noise."""
        if message is None:
            return np.flatnonzero(self.sinr[0]).tolist() if self.nulled_noise else []
        overhearing = (one for one in listeners(self.flat) if one.message == message != one.user)
        return [] if self.leak[0] else [k for one in overhearing for k in links_of(self.flat, one)]

    def tightened(self, margin: float) -> Task:
        """With every target raised, and every ceiling but the budget lowered, by this share."""
        if not margin:
            return self
        table = Constraints(self.flat)
        flat = with_levels(self.flat, table.levels * (1 - margin * table.signs))
        return replace(
            self, flat=flat, sinr=self.sinr * (1 + margin), leak=self.leak / (1 + margin)
        )
