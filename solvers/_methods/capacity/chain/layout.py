"""Where each unknown stands in a program's cones, and what a program of that shape costs."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from solvers._kernels.chain.cones import Cones
from solvers._model.frame import Frame
from solvers._model.limits import Rows
from solvers._model.solution import adjoint

_Entry = tuple[int, ...]  # unknown, row, column, sign


def shortened(rows: Rows) -> Rows:
    """Each block G = U R that is taller than wide as its R, with which it is heard as well."""
    blocks = [rows.block(j) for j in range(len(rows.signs))]
    short = [np.linalg.qr(h).R if h.shape[1] > h.shape[2] else h for h in blocks]
    return Rows.of(short, rows.signs.tolist())


def lengthened(eavesdroppers: Rows, owner: np.ndarray, duals: np.ndarray) -> np.ndarray:
    """The packed Λ_k of the `shortened` eavesdroppers as those of the given ones: U Λ U^H."""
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
    heard, priced = (np.minimum(np.diff(r.edges), n) for r in (frame.eavesdroppers, frame.limits))
    duals, rows = (heard**2).sum(), 1 + heard.sum() + priced.sum()
    schur = (duals + len(priced)) ** 3 / 6 + 16 * (duals + priced.sum()) ** 2
    return float(schur + 8 * rows**2 * n + 56 * rows * n**2 + 60 * n**3)


def cones_of(eavesdroppers: Rows, limits: Rows) -> Cones:
    """The signal's cone, the noise's, and then one for each Λ_k and each ν_j."""
    n, overheard = limits.h.shape[2], int(eavesdroppers.edges[-1])
    duals: list[_Entry] = []
    own: list[tuple[int, list[_Entry]]] = []  # each cone's order and entries
    for first, last in pairwise(eavesdroppers.edges):
        block = [(len(duals) + i, *at, 1) for i, at in enumerate(np.ndindex(*[last - first] * 2))]
        duals += [(i, 1 + first + p, 1 + first + q, 1) for i, p, q, _ in block]
        own.append((last - first, block))
    priced: list[_Entry] = []
    for j, (first, last) in enumerate(pairwise(1 + overheard + limits.edges)):
        priced += [(len(duals) + j, p, p, limits.signs[j]) for p in range(first, last)]
        own.append((1, [(len(duals) + j, 0, 0, 1)]))
    rho = len(duals) + len(limits.signs)
    signal = [*duals, *priced, (rho + 1, 0, 0, -1)]
    noise = [*((i, p, q, -1) for i, p, q, _ in duals), *priced, (rho, 0, 0, 1)]

    orders, entries = zip((n, signal), (n, noise), *own, strict=True)
    heights = (*[1 + overheard + limits.edges[-1]] * 2, *orders[2:])
    edges = [np.cumsum([0, *sizes]) for sizes in (map(len, entries), heights, orders)]
    table = np.concatenate(entries).astype(np.int64).T.copy()
    return Cones._make([*edges, *table, overheard, int(max(orders))])
