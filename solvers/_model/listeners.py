"""Who hears which message, and what else it hears as noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._model.problem import Problem


class Listener(NamedTuple):
    """One receiver's attempt to decode one message. Artificial noise always disturbs it."""

    message: int  # the user that it is meant for
    user: int | None  # the user that listens, if it is one
    eavesdropper: int | None  # or else its block of `Frame.eavesdroppers`
    interferers: tuple[int, ...]  # the other messages that it hears as noise


def listeners(problem: Problem) -> list[Listener]:
    """Each user for its own message, in order; then, message by message, all who overhear it.

    Colluding eavesdroppers are one listener. A user who eavesdrops knows its own message, and with
    `cancelling` whoever overhears a message has first removed all the others.
    """
    users = range(len(problem.users))
    eavesdroppers = range(problem._non_colluding if problem.n_er else 0)
    curious = [j for j in users if problem.users[j].eavesdrops]

    def others(*known: int) -> tuple[int, ...]:
        return tuple(k for k in users if k not in known)

    def not_cancelled(*known: int) -> tuple[int, ...]:
        return () if problem.cancelling else others(*known)

    table = [Listener(k, k, None, others(k)) for k in users]
    for k in users:
        table += [Listener(k, None, e, not_cancelled(k)) for e in eavesdroppers]
        table += [Listener(k, j, None, not_cancelled(k, j)) for j in curious if j != k]
    return table


def links_of(problem: Problem, listener: Listener) -> list[int]:
    """The links whose antennas it listens with: several only for colluding eavesdroppers."""
    if listener.eavesdropper is None:
        return [listener.user or 0]
    links = problem._eavesdropping
    return links if problem.colluding else [links[listener.eavesdropper]]


def channel_of(problem: Problem, listener: Listener) -> np.ndarray:
    links = links_of(problem, listener)
    return problem._channels[links[0]] if len(links) == 1 else problem.h_er
