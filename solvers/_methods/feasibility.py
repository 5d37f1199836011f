"""Whether constraints can all be met: beams that meet them, or a proof that none do."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._methods.route import Engine, for_feasibility
from solvers._model.rows import Rows

if TYPE_CHECKING:
    from solvers._engines.conic.target_factor import Found

# The proof must hold by this share, which the checker's rounding cannot use up.
_SURELY = 1e-12


class Reach(NamedTuple):
    beams: np.ndarray  # (count, n, n), nonsingular and below every ceiling
    factor: np.ndarray  # the least share of a target that they deliver, before they were eased
    multipliers: np.ndarray  # (count, blocks), the best proof that was found
    refuted: np.ndarray  # where that proof shows that the targets are out of reach


def reach(constraints: Rows) -> Reach:
    """Raise the targets' common factor until it is well above 1, or is proved to stay below."""
    from solvers._engines.conic.target_factor import Found

    (count, _, n), blocks = constraints.h.shape, len(constraints.signs)
    # Isotropic beams often do.
    most = constraints.gains()
    ceilings = constraints.signs > 0
    fullest = most[:, ceilings].max(axis=1)
    found = Found(
        beams=np.eye(n, dtype=complex) / np.sqrt(fullest)[:, None, None],
        multipliers=np.zeros((count, blocks)),
        factor=most[:, ~ceilings].min(axis=1, initial=np.inf) / fullest,
        bound=np.full(count, np.inf),
    )
    # A target above all that its receiver's antennas can gather is its own proof.
    beyond = ~ceilings & (most < 1 - _SURELY)
    plain = beyond.any(axis=1)
    found.multipliers[plain, beyond[plain].argmax(axis=1)] = 1
    found.bound[plain] = 0
    todo = np.flatnonzero(~plain & ((found.factor < 2) | (fullest > 100 * n)))
    if len(todo):
        part = raised(constraints.at(todo), _SURELY, Found(*(values[todo] for values in found)))
        for values, new in zip(found, part, strict=True):
            values[todo] = new
    eased = np.clip(found.factor, 1, 4) ** -0.25
    beams = found.beams * eased[:, None, None]
    return Reach(beams, found.factor, found.multipliers, found.bound < 1 - _SURELY)


def raised(constraints: Rows, surely: float, found: Found | None = None) -> Found:
    """Run the kernel, which writes over `found`."""
    from solvers._engines.conic.target_factor import Found, raise_targets

    (count, rows, n), blocks = constraints.h.shape, len(constraints.signs)
    if for_feasibility(n) is Engine.LARGE and count:
        from solvers._engines.large.large_feasibility import raise_targets_alone

        each = (
            raise_targets_alone(h, constraints.edges, constraints.signs, surely)
            for h in constraints.h
        )
        return Found(*map(np.array, zip(*each, strict=True)))
    beams, multipliers = np.zeros((count, n, n), complex), np.zeros((count, blocks))
    found = found or Found(beams, multipliers, np.zeros(count), np.zeros(count))
    entries = 40 * (rows + n + 2) * (n + 2) + 4 * rows**2 + 4 * (blocks + 8) ** 2
    raise_targets(entries, constraints, surely, found)
    return found
