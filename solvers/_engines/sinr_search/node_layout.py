"""Where each unknown stands in a program's cones, and what a program of that shape costs."""

from __future__ import annotations

from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from solvers._engines.conic.cones import Layout
from solvers._model.frame import Frame
from solvers._model.rows import Rows
from solvers._model.solution import adjoint


class LaidOut(NamedTuple):
    channels: np.ndarray  # (count, rows, n): [h_I; the G_k; the rows of other constraints]
    layout: Layout
    weights: np.ndarray  # (count, entries), at t = 1
    with_t: np.ndarray  # which of them are proportional to t
    budget_row: int  # where the budget's identity begins in `channels`, after the eavesdroppers


class _Entry(NamedTuple):
    unknown: int
    row: int
    column: int
    sign: int = 1
    constraint: int = 0  # whose scale it has; the budget's is 1
    with_t: bool = False


def _shortened(rows: Rows) -> Rows:
    """Each block G = U R that is taller than wide as its R, with which it is heard as well."""
    blocks = [rows.block(j) for j in range(len(rows.signs))]
    short = [np.linalg.qr(h).R if h.shape[1] > h.shape[2] else h for h in blocks]
    return Rows.of(short, rows.signs.tolist())


def lengthened(eavesdroppers: Rows, owner: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """The packed Λ_k of the shortened eavesdroppers as those of the given ones: U Λ U^H."""
    parts = []
    for h in map(eavesdroppers.block, range(len(eavesdroppers.signs))):
        order = min(h.shape[1:])
        packed, duals = duals[:, : order**2], duals[:, order**2 :]
        if h.shape[1] > order:
            u, x = np.linalg.qr(h).Q[owner], packed.reshape(-1, order, order)
            dual = u @ ((1 + 1j) * x + (1 - 1j) * adjoint(x)) @ adjoint(u) / 2
            packed = (dual.real + dual.imag).reshape(-1, h.shape[1] ** 2)
        parts.append(packed)
    return np.concatenate(parts, axis=1)


def work_of(frame: Frame) -> float:
    """About how many multiply-adds a step of one program takes."""
    n = float(frame.n)
    heard, bounded = (
        np.minimum(np.diff(r.edges), n) for r in (frame.eavesdroppers, frame.constraints)
    )
    duals, rows = (heard**2).sum(), 1 + heard.sum() + bounded[_homes(frame) < 0].sum()
    schur = (duals + len(bounded)) ** 3 / 6 + 16 * (duals + bounded.sum()) ** 2
    return float(schur + 8 * rows**2 * n + 56 * rows * n**2 + 60 * n**3)


def laid_out(frame: Frame) -> LaidOut:
    """A constraint on an eavesdropper's energy uses that eavesdropper's rows, with a scale."""
    eavesdroppers, constraints = _shortened(frame.eavesdroppers), _shortened(frame.constraints)
    homes, channels = _homes(frame), [frame.h_ir, eavesdroppers.h]
    heard, bounded = [range(*ends) for ends in pairwise(1 + eavesdroppers.edges)], []
    for j, home in enumerate(homes):
        first = sum(h.shape[1] for h in channels)
        channels += [constraints.block(j)] if home < 0 else []
        bounded.append(range(first, first + channels[-1].shape[1]) if home < 0 else heard[home])
    stacked = np.concatenate(channels, axis=1)

    cones, signed = _cones(heard, bounded, constraints.signs)
    unknown, row, column, sign, constraint, with_t = np.concatenate(cones).T.copy()
    small = [len(rows) for rows in heard if len(rows) > 1]
    sizes = map(len, cones), [stacked.shape[1]] * 2 + small, [frame.n] * 2 + small
    edges = [np.cumsum([0, *each]) for each in sizes]
    layout = Layout._make([*edges, unknown, row, column, signed, signed[:0], frame.n])
    theirs = eavesdroppers.gains()[:, homes]
    shared = (homes >= 0) & (theirs > 0)
    scales = np.divide(constraints.gains(), theirs, out=np.ones_like(theirs), where=shared)
    weights = sign * scales.take(constraint, axis=1)
    return LaidOut(stacked, layout, weights, with_t > 0, heard[-1].stop)


def _cones(
    heard: list[range], bounded: list[range], signs: np.ndarray
) -> tuple[list[list[_Entry]], np.ndarray]:
    """The entries of the signal's cone, the noise's and each Λ_k's, and the unknowns that only
    have a sign. `heard` and `bounded` are the rows of each eavesdropper and each constraint."""
    duals, own, signed = list[_Entry](), list[list[_Entry]](), list[int]()
    for rows in heard:
        pairs = list(enumerate(product(range(len(rows)), repeat=2), len(duals)))
        duals += [_Entry(i, rows[p], rows[q]) for i, (p, q) in pairs]
        if len(rows) > 1:
            own.append([_Entry(i, p, q) for i, (p, q) in pairs])
        else:
            signed.append(len(duals) - 1)
    nu, rho = len(duals), len(duals) + len(bounded)
    constraints = [
        _Entry(nu + j, p, p, signs[j], j) for j, rows in enumerate(bounded) for p in rows
    ]
    signal = [*duals, *constraints, _Entry(rho + 1, 0, 0, -1)]
    noise = [*(e._replace(sign=-1, with_t=True) for e in duals), *constraints, _Entry(rho, 0, 0)]
    return [signal, noise, *own], np.array([*signed, *range(nu, rho)])


def _homes(frame: Frame) -> np.ndarray:
    """For each constraint, the eavesdropper whose energy alone it bounds, or -1."""
    homes = {frozenset([link]): k for k, link in enumerate(frame.problem._eavesdropping)}
    return np.array([-1, *(homes.get(frozenset(entry.weights), -1) for entry in frame.entries)])
