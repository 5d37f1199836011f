"""Secrecy problems as tables of log-det terms."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.local.term_table import NO_SPLIT, Row, Table, Term, rate, table_of
from solvers._model.constraints import USER_TARGET
from solvers._model.frame import Frame
from solvers._model.listeners import Listener, listeners
from solvers._model.rows import Rows
from solvers._model.scoring import of_users

_OUT_OF_REACH = 1e4  # nats; no user's rate is this high

Rate = list[tuple[np.ndarray | float, Term]]


class Posed(NamedTuple):
    channels: Rows  # the users', then the eavesdroppers'
    widths: list[int]  # the columns of each user's V, and last those of the artificial noise's V_E
    table: Table
    helped: list[int]  # the links at which artificial noise may be of use


def for_one_user(frame: Frame, noise: bool) -> Posed:
    """Minimise t - R_I, with R_k - t ≤ 0 for each eavesdropper."""
    problem, heard = frame.problem, frame.eavesdroppers
    rank, eavesdroppers = min(frame.n, sum(problem._heights)), range(len(heard.signs))
    widths = [_streams_of_one(frame, noise), rank if noise else 0]
    signal, everything, ceiling = 0, frozenset({0, 1}), 0
    rows = [Row(rate(-1.0, Term(0, everything), signal), {ceiling: 1})]
    rows += [Row(rate(1.0, Term(1 + k, everything), signal), {ceiling: -1}) for k in eavesdroppers]
    splits = [NO_SPLIT] * len(frame.constraints.signs)
    channels = Rows.of([frame.h_ir, *map(heard.block, eavesdroppers)])
    table = table_of(widths, rows, splits, np.zeros((frame.count, 1)))
    return Posed(channels, widths, table, list(range(len(problem._heights))))


def for_users(frame: Frame, noise: bool, served: np.ndarray | bool = True) -> Posed:
    """The weighted sum or the least of the signed secrecy rates of the users who are `served`.

    The real unknowns are the splits, and after them the ceilings of `_for_sum` or `_for_min`.
    """
    problem, users, heard = frame.problem, frame.users, frame.eavesdroppers
    helped, count = _helped(frame), len(users.signs)
    rank = min(frame.n, sum(problem._heights[link] for link in helped))
    streams = problem._stream_counts if count > 1 else [_streams_of_one(frame, noise)]
    widths = [*streams, rank if noise else 0]

    owners = [next(iter(e.weights)) if e.kind is USER_TARGET else None for e in frame.entries]
    splitting = [owner for owner in owners if owner is not None]
    split_of = {user: real for real, user in enumerate(splitting)}

    def rate_at(listener: Listener, weight: np.ndarray) -> Rate:
        message, user, eavesdropper, interferers = listener
        channel = count + (eavesdropper or 0) if user is None else user
        split = split_of.get(message, NO_SPLIT) if user == message else NO_SPLIT
        return rate(
            weight, Term(channel, frozenset({message, *interferers, count}), split), message
        )

    weights, table = relative_weights(frame) * served, listeners(problem)
    if problem.objective == "min":
        weights = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
    losses = [rate_at(own, -weights[:, own.message]) for own in table[:count]]
    leaks: list[list[Rate]] = [[] for _ in range(count)]
    for listener in table[count:]:
        leaks[listener.message].append(rate_at(listener, weights[:, listener.message]))
    if problem.objective == "min":
        rows = _for_min(losses, leaks, len(splitting), weights > 0)
    else:
        rows = _for_sum(losses, leaks, len(splitting))

    decoder_noise = np.zeros((frame.count, len(splitting) + len(rows[0].reals)))
    for user, real in split_of.items():
        decoder_noise[:, real] = problem.users[user].decoder_noise
    splits = [NO_SPLIT, *(NO_SPLIT if owner is None else split_of[owner] for owner in owners)]
    blocks = [*map(users.block, range(count)), *map(heard.block, range(len(heard.signs)))]
    return Posed(Rows.of(blocks), widths, table_of(widths, rows, splits, decoder_noise), helped)


def relative_weights(frame: Frame) -> np.ndarray:
    """The users' weights over the largest, (count, users)."""
    weights = of_users(frame.problem, "weight")
    largest = weights.max(axis=1, keepdims=True)
    return np.divide(weights, largest, out=np.ones_like(weights), where=largest > 0)


def _streams_of_one(frame: Frame, noise: bool) -> int:
    """What nobody hears can be left out, and what the user does not can be artificial noise."""
    return min(frame.streams, frame.problem.n_ir if noise else sum(frame.problem._heights))


def _for_sum(losses: list[Rate], leaks: list[list[Rate]], first_real: int) -> list[Row]:
    """Minimise Σ (t_k - w_k R_k), with w_k R_kj - t_k ≤ 0 for each j that overhears message k.

    Where only one does, its w_k R_kj stands for t_k.
    """
    objective = [part for loss in losses for part in loss]
    if all(len(of_message) <= 1 for of_message in leaks):
        return [Row(objective + [part for one in leaks for leak in one for part in leak], {})]
    ceilings = dict(enumerate(filter(None, leaks), first_real))
    rows = [Row(leak, {t: -1}) for t, of_message in ceilings.items() for leak in of_message]
    return [Row(objective, dict.fromkeys(ceilings, 1)), *rows]


def _for_min(losses: list[Rate], leaks: list[list[Rate]], t: int, counts: np.ndarray) -> list[Row]:
    """Minimise t, with (R_kj - R_k) / w_k - t ≤ 0 for each user k whose rate `counts`."""
    rows = [
        Row(loss + leak, {t: -1}, np.where(counts[:, k], 0, -_OUT_OF_REACH))
        for k, loss in enumerate(losses)
        for leak in leaks[k] or [[]]
    ]
    return [Row([], {t: 1}), *rows]


def _helped(frame: Frame) -> list[int]:
    """Those that eavesdrop or harvest. Artificial noise that none of them hears only does harm."""
    problem = frame.problem
    users = len(problem.users)
    links = {link for e in frame.entries if e.kind.sign < 0 for link in e.weights}
    links |= {k for k, user in enumerate(problem.users) if user.eavesdrops and users > 1}
    links |= {users + k for k, receiver in enumerate(problem.receivers) if receiver.eavesdrops}
    return sorted(links)
