"""C(S), the best secrecy rate within a total covariance S = L L^H, and its derivatives.

The pencil (I + L^H A L) c = φ (I + L^H B L) c, with c^H (I + L^H B L) c = 1, gives all of them.
Directions with φ > 1 carry signal and the rest carry noise, so C(S) = Σ log max(φ, 1). See
docs/theory/capacity.md. Derivatives are in D, where S = L (I + D) L^H.
"""

from __future__ import annotations

from typing import NamedTuple

from solvers._lanes.algebra import (
    assign,
    columns,
    copy,
    gram,
    identity,
    norm2,
    paste,
    put_symmetric_gram,
    rows,
    scale_columns,
    shift,
    stacked,
    symmetric_gram,
)
from solvers._lanes.compiling import compiled
from solvers._lanes.logarithm import log
from solvers._lanes.numbers import Real, any_lane, maximum, real, sqrt, where
from solvers._lanes.spectral import (
    diagonalize_difference,
    diagonalize_to,
    orthonormal_basis,
    sort_descending,
)
from solvers._lanes.storage import Matrix, Vector, empty, empty_real, mark, release
from solvers._lanes.systems import hermitian_form
from solvers._lanes.triangular import factorize, root_of_identity_plus, solve_lower, solve_upper


class Pencil(NamedTuple):
    excess: Vector  # φ - 1, descending
    heard: Matrix  # [H_I; H_E] L C, where the columns of C are the c
    c: Matrix


@compiled
def pencil(h: Matrix, n_ir: int, root: Matrix) -> Pencil:
    """The pencil at L = `root`, for h = [H_I; H_E]."""
    n, through = root.rows, h @ root
    whitening = root_of_identity_plus(copy(rows(through, n_ir, h.rows).H))
    stack = stacked(through, identity(h, n, n))
    stack = copy(solve_lower(whitening, copy(stack.H)).H)
    excess = diagonalize_difference(stack, n_ir, h.rows - n_ir)
    return Pencil(excess, rows(stack, 0, h.rows), rows(stack, h.rows, stack.rows))


@compiled
def pencil_to(tolerance: float, h: Matrix, n_ir: int, root: Matrix) -> tuple[Pencil, Real]:
    """The pencil, well enough for rates to `tolerance`, without `heard`; and the rate's rounding.

    Up to an SNR of about 55 dB, forming the pencil's matrices loses nothing that matters.
    """
    n, snr, through = root.rows, norm2(h), h @ root
    high_snr = 1e-12 * (snr + 1e4) > tolerance
    whitening = shift(gram(rows(through, n_ir, h.rows)), real(1))
    factorize(whitening)
    c = solve_upper(whitening, identity(h, n, n))
    whitened = through @ c
    difference = gram(rows(whitened, 0, n_ir)) - gram(rows(whitened, n_ir, h.rows))
    excess = diagonalize_to(where(high_snr, 1e100, 1e-20), difference, c)
    sort_descending(excess, c)
    if any_lane(high_snr):
        exact = pencil(h, n_ir, root)
        assign(excess, exact.excess, high_snr)
        assign(c, exact.c, high_snr)
    return Pencil(excess, rows(c, 0, 0), c), 4e-15 * (10 + where(high_snr, sqrt(snr), snr))


@compiled
def signals_of(at: Pencil, streams: int) -> Real:
    """How many of the first `streams` directions carry signal."""
    count = real(0)
    for i in range(streams):
        count += where(at.excess[i] > 0, 1, 0)
    return count


@compiled
def rate_of(at: Pencil, streams: int) -> Real:
    """C(S), if at most `streams` directions may carry signal."""
    total, product = real(0), real(1)
    for i in range(streams):
        product *= 1 + maximum(at.excess[i], 0)
        if i % 16 == 15:
            total, product = total + log(product), real(1)
    return total + log(product)


@compiled
def gradient_of(at: Pencil, streams: int) -> Matrix:
    """Γ = Σ (1 - 1/φ) c c^H over the signal's directions. The derivative is Tr(Γ D)."""
    weights, signal = empty_real(at.c, streams, 1), columns(at.c, 0, streams)
    for i in range(streams):
        weights[i] = maximum(at.excess[i], 0) / (1 + maximum(at.excess[i], 0))
    return symmetric_gram(scale_columns(signal, weights).H, signal.H)


@compiled
def curvature_of(at: Pencil, streams: int, leading: Matrix) -> Matrix:
    """The matrix of D ↦ Tr(leading D²) - Σ w_ij |c_i^H D c_j|².

    With leading = 2Γ that is minus the second derivative of C.
    """
    left, right = curvature_terms(leading, streams)
    put_curvature(left, right, at, streams, real(1))
    return hermitian_form(left, right)


@compiled
def curvature_terms(leading: Matrix, signals: int) -> tuple[Matrix, Matrix]:
    """Stacks for `hermitian_form`, with room for a term for each signal before Tr(leading D²)."""
    n = leading.rows
    left, right = empty(leading, (signals + 1) * n, n), empty(leading, (signals + 1) * n, n)
    paste(left, signals * n, 0, leading)
    paste(right, signals * n, 0, identity(leading, n, n))
    return left, right


@compiled
def put_curvature(left: Matrix, right: Matrix, at: Pencil, streams: int, share: Real) -> None:
    """Write the terms of -share Σ w_ij |c_i^H D c_j|², one for each i, from the first row on."""
    n = at.c.rows
    weights, start = empty_real(at.c, n, 1), mark(at.c)
    for i in range(streams):
        e_i = at.excess[i]
        for j in range(n):
            e_j = at.excess[j]
            both = (e_i + e_j + e_i * e_j) / ((1 + e_i) * (1 + e_j))
            # A pair of a signal's and a noise's direction stands for w_ij and w_ji.
            one = 2 * e_i * e_i / ((1 + e_i) * maximum(e_i - e_j, 1e-12 * e_i))
            weights[j] = -share * where(e_i > 0, where((e_j > 0) & (j < streams), both, one), 0)
        c_i = columns(at.c, i, i + 1)
        put_symmetric_gram(rows(left, i * n, (i + 1) * n), c_i.H, c_i.H)
        put_symmetric_gram(rows(right, i * n, (i + 1) * n), scale_columns(at.c, weights).H, at.c.H)
        release(at.c, start)


@compiled
def split(at: Pencil, h: Matrix, n_ir: int, root: Matrix) -> Matrix:
    """X with X X^H = S, whose first k columns are the best beamformer with k streams in S.

    Those are orthogonal to the later c, so they span (I + L^H B L) c for the first k.
    """
    at_er = rows(h, n_ir, h.rows) @ root
    return root @ orthonormal_basis(at.c + at_er.H @ rows(at.heard, n_ir, h.rows), root.rows)
