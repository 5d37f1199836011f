"""Whether two nodes rule out every t between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solvers._engines.conic.cones import Cones, Layout, slack_of
from solvers._engines.sinr_search.node_solver import NOISE, SIGNAL
from solvers._lanes.algebra import columns, copy, identity, inner, mix, shift
from solvers._lanes.compiling import Kernel, compiled
from solvers._lanes.numbers import LANES, Mask, Real, any_lane, maximum, minimum, real, where
from solvers._lanes.spectral import diagonalize, sort_descending
from solvers._lanes.storage import Matrix, mark, release, workspace
from solvers._lanes.transfer import group_from, load, load_number, load_vector, store_scalar
from solvers._lanes.triangular import factorize

_MAX_CUTS = 12


class Side(NamedTuple):
    """One node's t and ρ with the other's multipliers, of which the budget's is zero."""

    t: np.ndarray
    y: np.ndarray
    constant: np.ndarray  # t Σ Tr Λ + ν·b - ρ, and an allowance for rounding


class Links(NamedTuple):
    channels: np.ndarray
    weights: np.ndarray  # of the layout's entries, at t = 1
    with_t: np.ndarray  # the entries whose weights are proportional to t
    forward: Side  # the first node's multipliers
    backward: Side
    given: np.ndarray  # the only share of `backward` to try, or NaN for any
    to_itself: bool  # whether both sides are the same


class _Terms(NamedTuple):
    constant: Real
    signal: Matrix
    noise: Matrix


@Kernel
def join_nodes(memory: np.ndarray, links: Links, layout: Layout, shares: np.ndarray) -> None:
    """Write a share θ for which (1 - θ) forward + θ backward has F ≤ 0, or NaN.

    F is convex in θ, so each failure's tangent cuts a part off the shares that are left to try.
    """
    for first in range(0, len(shares), LANES):
        space, (items, live) = workspace(memory), group_from(first, len(shares))
        channels = load(space, links.channels, items)
        at_one = Cones(layout, load_vector(space, links.weights, items))
        forward = backward = _terms(at_one, links.with_t, channels, links.forward, items)
        if not links.to_itself:
            backward = _terms(at_one, links.with_t, channels, links.backward, items)
        given, found = load_number(links.given, items), real(np.nan)
        low, high = maximum(given, 0), minimum(given, 1)
        going, start = live, mark(space)
        for _ in range(_MAX_CUTS):
            release(space, start)
            share = 0.5 * (low + high)
            passed = _holds(forward, backward, share)
            found = where(going & passed, share, found)
            going &= ~passed & ~(given >= 0)
            if not any_lane(going):
                break
            at_0, at_1 = _tangent(forward, backward, share)
            zero = at_0 / (at_0 - at_1)
            low, high = where(at_0 > at_1, zero, low), where(at_0 > at_1, high, zero)
            going &= (minimum(at_0, at_1) < 0) & (low < high)
        store_scalar(shares, found, items, live)


@compiled
def _terms(at_one: Cones, with_t: np.ndarray, channels: Matrix, side: Side, items: Real) -> _Terms:
    cones, t = Cones(at_one.layout, copy(at_one.weights)), load_number(side.t, items)
    for e in range(len(with_t)):
        cones.weights[with_t[e]] *= t
    y = load_vector(channels, side.y, items)
    signal, noise = slack_of(cones, SIGNAL, channels, y), slack_of(cones, NOISE, channels, y)
    return _Terms(load_number(side.constant, items), signal, noise)


@compiled
def _holds(a: _Terms, b: _Terms, share: Real) -> Mask:
    """Whether F < 0: what the constant leaves, as the budget's multiplier, makes both definite."""
    spare = -((1 - share) * a.constant + share * b.constant)
    signal = factorize(shift(mix(1 - share, a.signal, share, b.signal), spare))
    return (spare > 0) & signal & factorize(shift(mix(1 - share, a.noise, share, b.noise), spare))


@compiled
def _tangent(a: _Terms, b: _Terms, share: Real) -> tuple[Real, Real]:
    """The values at 0 and 1 of the tangent at `share` to F = constant + max(0, -λ_min of both)."""
    at_0, at_1, worst = real(0), real(0), real(0)
    for x, y in ((a.signal, b.signal), (a.noise, b.noise)):
        vectors = identity(x, x.rows, x.rows)
        values = diagonalize(mix(share - 1, x, -share, y), vectors)
        sort_descending(values, vectors)
        top, active = columns(vectors, 0, 1), values[0] > worst
        at_0 = where(active, -inner(top, x @ top), at_0)
        at_1 = where(active, -inner(top, y @ top), at_1)
        worst = maximum(values[0], worst)
    return a.constant + at_0, b.constant + at_1
