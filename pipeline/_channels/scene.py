"""Who listens, and the channels drawn for them."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np


class Group(NamedTuple):
    """Receivers that are alike. The users (IRs) and the ERs are the groups "ir" and "er"."""

    name: str
    count: int  # type: ignore[assignment]
    antennas: int
    loss_db: float

    @property
    def title(self) -> str:
        return self.name.upper() if self.name in ("ir", "er") else self.name


class SceneLink(NamedTuple):
    """The path to one receiver, which is counted from 0 within its group."""

    group: Group
    position: int


class Scene(NamedTuple):
    """The transmitter, the `users`, and the other receivers in `groups`, the ERs first.

    Each user has `n_ir` antennas.
    """

    n_tx: int
    n_ir: int
    loss_ir_db: float
    groups: tuple[Group, ...]
    users: int = 1

    @property
    def receivers(self) -> list[SceneLink]:
        return [
            SceneLink(group, position) for group in self.groups for position in range(group.count)
        ]

    @property
    def links(self) -> list[SceneLink]:
        """Each user's, and then each other receiver's."""
        users = Group("ir", self.users, self.n_ir, self.loss_ir_db)
        return [*(SceneLink(users, position) for position in range(self.users)), *self.receivers]

    def split(self, h_er: np.ndarray) -> list[np.ndarray]:
        """Each receiver's rows of stacked channels."""
        edges = accumulate((link.group.antennas for link in self.receivers), initial=0)
        return [h_er[..., first:last, :] for first, last in pairwise(edges)]

    def unstacked(self, h_ir: np.ndarray, h_er: np.ndarray) -> list[np.ndarray]:
        """The channel of each of `links`."""
        return [*np.split(h_ir, self.users, axis=-2), *self.split(h_er)]

    def stacked(self, links: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The users' channels one below another, and likewise the others', in C order."""
        h_ir = np.concatenate(links[: self.users], axis=1)
        h_er = np.concatenate([h_ir[:, :0], *links[self.users :]], axis=1)
        return np.ascontiguousarray(h_ir), np.ascontiguousarray(h_er)


class Reflection(NamedTuple):
    """To a surface as (realization, element, tx), and from it as (realization, rx, element)."""

    h_in: np.ndarray
    h_ir: np.ndarray
    h_er: np.ndarray


class Prior(NamedTuple):
    """What is known of each direct link before it is estimated, for each realization."""

    means: list[np.ndarray]  # (realization, rx, tx)
    gains: list[np.ndarray]  # the mean of |h|², as (realization, 1, 1)


@dataclass(frozen=True, eq=False)
class Channels:
    """Amplitudes as (realization, rx, tx), loss included. Without error there are no estimates.

    The rows of `h_ir` are the users' antennas, one user after another. Those of `h_er` are the
    antennas of all other receivers.
    """

    scene: Scene
    h_ir: np.ndarray
    h_er: np.ndarray
    h_ir_estimate: np.ndarray | None = None
    h_er_estimate: np.ndarray | None = None
    surface: Reflection | None = None
    surface_estimate: Reflection | None = None
    random_phases: np.ndarray | None = None
    prior: Prior | None = None

    def __getitem__(self, rows: np.ndarray) -> Channels:
        def taken(value: Any) -> Any:
            if isinstance(value, Reflection):
                return Reflection(*(h[rows] for h in value))
            if isinstance(value, Prior):
                return Prior(*([x[rows] for x in each] for each in value))
            return value[rows] if isinstance(value, np.ndarray) else value

        return Channels(**{name: taken(value) for name, value in vars(self).items()})

    @property
    def arrays(self) -> list[np.ndarray]:
        direct = (self.h_ir, self.h_er, self.h_ir_estimate, self.h_er_estimate)
        every = (*direct, *(self.surface or ()), *(self.surface_estimate or ()))
        return [h for h in every if h is not None]


class Posterior(NamedTuple):
    """The true channels' mean given their estimates, and each entry's variance about it."""

    h_ir: np.ndarray
    h_er: np.ndarray
    error_ir: Any  # the largest among the users: a number, or one for each realization
    error_er: tuple[Any, ...]
