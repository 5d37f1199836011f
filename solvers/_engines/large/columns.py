"""Which columns X has: the first ones, and those that come and go during the search."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from solvers._engines.large.jammed import JammedPoint
from solvers._engines.large.large_program import Program, adjoint, gram
from solvers._engines.large.merit import Merit
from solvers._engines.large.point import Point


def first_point(program: Program) -> Point:
    """Equal power along the generalised eigenvectors that favour the IR most."""
    _, basis, m = program.evenly_weighted
    a, b = gram(program.h_ir @ program.span), gram(program.h_er @ program.span)
    excess, vectors = eigh(a - b, program.streams * m + b + 1e-14 * np.trace(b) * np.eye(len(b)))
    useful = np.flatnonzero(excess > 1e-13 * np.abs(excess).max())[::-1][: program.streams]
    c = vectors[:, useful]
    return point_along(program, basis @ c / np.sqrt(np.abs(np.vecdot(c.T, (m @ c).T))))


def point_along(program: Program, v: np.ndarray) -> Point:
    """V alone, scaled to the ceilings."""
    return Point(program, v / np.sqrt(program.constraints.fullness(v)), v.shape[1])


def refreshed(merit: Merit) -> Merit:
    """Drop the columns that are dying, and add those along which F falls.

    Newton's method cannot do either: it takes a column to zero only in the limit, and there the
    gradient vanishes.
    """
    point, program = merit.point, merit.point.program
    if isinstance(point, JammedPoint):  # it keeps all its columns
        return merit
    v, w = point.signal, point.beams
    merit = _if_lower(merit, _living(merit, v, True), _living(merit, w, False))
    point = merit.point
    v, w = point.signal, point.beams
    if v.shape[1] >= program.streams and w.shape[1] >= program.beams:
        return merit
    weighted, (k_ir, k_er) = (
        program.weighted(merit.row_weights, 1e-13 * merit.nu.sum()),
        point.tangents,
    )
    more_v = _descending(merit, weighted.basis, weighted.m - k_ir + k_er, v, True)
    more_w = _descending(merit, weighted.basis, weighted.m, w, False)
    more_v, more_w = (
        more_v[:, : program.streams - v.shape[1]],
        more_w[:, : program.beams - w.shape[1]],
    )
    for share in (1, 0.3, 0.1, 0.01) if more_v.size + more_w.size else ():
        wider = _if_lower(merit, np.hstack([v, share * more_v]), np.hstack([w, share * more_w]))
        if wider is not merit:
            return wider
    return merit


def _if_lower(merit: Merit, v: np.ndarray, w: np.ndarray) -> Merit:
    x = np.hstack([v, w])
    if x.shape == merit.point.x.shape:
        return merit
    other = Merit(merit.point.at(x, v.shape[1]), merit.penalty)
    return other if other.value <= merit.value + merit.rounding else merit


def _living(merit: Merit, x: np.ndarray, is_signal: bool) -> np.ndarray:
    directions, s, _ = np.linalg.svd(x, full_matrices=False)
    slope, curvature = _along(merit, directions, is_signal)
    dying = (s * s * curvature < slope) | (s < 1e-9 * s[:1])
    return (directions * s)[:, ~dying]


def _descending(
    merit: Merit, basis: np.ndarray, slack: np.ndarray, x: np.ndarray, is_signal: bool
) -> np.ndarray:
    """Directions beside x's own in which the dual slack is negative, each with its best power."""
    own = adjoint(merit.point.program.span) @ x
    rest = np.linalg.qr(own, mode="complete").Q[:, x.shape[1] :]
    values, vectors = np.linalg.eigh(adjoint(rest) @ slack @ rest)
    directions = basis @ rest @ vectors[:, values < 0]
    directions /= np.linalg.norm(directions, axis=0)
    slope, curvature = _along(merit, directions, is_signal)
    return directions * np.sqrt(np.abs(slope) / np.maximum(curvature, np.abs(slope) + 1e-300))


def _along(merit: Merit, directions: np.ndarray, is_signal: bool) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives of F in the power sent along each direction."""
    loads = merit.constraints.weights @ np.abs(merit.constraints.heard(directions)) ** 2
    slope, curvature = merit.nu @ loads, merit.sigma @ loads**2
    if not is_signal:
        return slope, curvature
    links = (merit.point.ir, merit.point.er)
    a, b = (np.linalg.norm(link.h @ directions, axis=0) ** 2 for link in links)
    return slope - a + b, curvature + np.abs(a * a - b * b)
