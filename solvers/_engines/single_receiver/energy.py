"""The energy receiver's channel, and the way to meet its target exactly between two designs."""

from __future__ import annotations

from solvers._lanes.algebra import zeros
from solvers._lanes.compiling import compiled
from solvers._lanes.numbers import Number, Real, abs2, complex_of, maximum, sqrt, where
from solvers._lanes.storage import Matrix, Vector


@compiled
def er_channel(like: Matrix, gains: Vector, n_er: int) -> Matrix:
    """H_E, up to a rotation at the receiver that changes no rate and no energy."""
    h_er = zeros(like, min(n_er, gains.rows), gains.rows)
    for i in range(h_er.rows):
        h_er[i, i] = sqrt(gains[i])
    return h_er


@compiled
def cancelling_phase(cross: Number) -> Number:
    """The ω with |ω| = 1, Re ω ≥ 0 and Re(ω cross) = 0."""
    size = sqrt(abs2(cross))
    phase = complex_of(cross.imag, cross.real) / where(cross.imag >= 0, size, -size)
    return where(size > 1e-140, phase, 1)


@compiled
def balancing_weights(short: Real, cross: Real, spare: Real) -> tuple[Real, Real]:
    """Weights p, q ≥ 0 with p + q = 1 and p² short + 2 p q cross + q² spare = 0.

    It needs short ≤ 0 ≤ spare.
    """
    root = sqrt(maximum(cross * cross - short * spare, 0))
    p, q = where(cross >= 0, cross + root, spare), where(cross >= 0, -short, root - cross)
    total = p + q
    return where(total > 0, p / total, 0), where(total > 0, q / total, 1)
