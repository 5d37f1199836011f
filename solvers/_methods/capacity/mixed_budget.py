"""The bound max_S min_k C_k(S) for many limited antennas and few receive antennas.

Mix the antennas' limits and the budget into one, Tr(D S) ≤ 1, in the proportions of a good design's
multipliers. That only admits more designs, and leaves a small problem in the channels' row space.
The dense solver's certificate for it is one for the large problem too.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers._engines.covariance import optimum as convex
from solvers._engines.large import large_non_colluding
from solvers._engines.large.cases import case_of
from solvers._engines.large.large_certificates import least
from solvers._engines.large.large_program import LinearConstraints, adjoint, gram
from solvers._engines.large.proof import Enhanced, Proof
from solvers._engines.shared.history import no_history
from solvers._methods.route import dense_is_affordable
from solvers._model.frame import Frame
from solvers._model.options import IterativeOptions
from solvers._model.rows import Rows
from solvers._model.solution import Proposal


def propose(frame: Frame, options: IterativeOptions) -> Proposal:
    """`capacity` on large arrays against non-colluding eavesdroppers, with this bound."""
    return large_non_colluding.propose(frame, options, _against_all)


def _against_all(one: Frame, guess: np.ndarray, options: IterativeOptions) -> list[Proof]:
    """One proof, or none if the problem is not small enough. `guess` has the multipliers."""
    case = case_of(one, 0)
    program, constraints = case.program, case.program.constraints
    shares, of_receivers = (
        _shares(constraints, guess),
        [bool(entry.weights) for entry in one.entries],
    )
    # The receivers' constraints must keep their places, which a cap on single antennas would not.
    if not dense_is_affordable(program.span.shape[1]) or shares[1:][of_receivers].any():
        return []
    diagonal, basis, _ = program.weighted(constraints.mixed(shares), 0)
    # The small problem's coordinates are `down` X, and `up` gives the cheapest X that has them.
    up = basis @ np.linalg.inv(adjoint(np.linalg.cholesky(gram(basis, diagonal))))
    down, kept = adjoint(up) * diagonal, np.flatnonzero(shares == 0)
    end = convex.relaxed(_small(one, up, down, kept), options, no_history(1))
    if not np.isfinite(end.offsets[0]):
        return []

    heard = np.split(program.h_er, one.eavesdroppers.edges[1:-1])
    weights, budget, others = np.split(end.multipliers[0], [len(heard), len(heard) + 1])
    nu = budget * shares
    nu[kept] = others
    ys = np.split(end.enhancements[0] @ down, len(heard))
    channels = list(map(Enhanced, heard, ys, weights / weights.sum()))
    # The checker, too, keeps the eigenvalues of S₀ within the budget.
    left, s, _ = np.linalg.svd(up @ end.roots[0], full_matrices=False)
    proof = Proof.of(constraints, channels, left * np.minimum(s, 1), nu)
    return [least(case, [proof])]


def _shares(constraints: LinearConstraints, nu: np.ndarray) -> np.ndarray:
    """Each constraint's part in D; none for those on receivers, which stay as they are."""
    on_antennas = abs(constraints.weights[:, constraints.n :]).sum(axis=1) == 0
    shares = np.where(on_antennas, nu, 0)
    shares = shares + 1e-7 * shares.sum() * on_antennas * constraints.shares
    return shares / shares.sum()


def _small(one: Frame, up: np.ndarray, down: np.ndarray, kept: np.ndarray) -> Frame:
    """Only as much of a frame as the dense solver reads."""
    unit = np.eye(len(down), dtype=complex)[None]
    blocks = [unit, *(one.constraints.block(j) @ up for j in kept)]
    interior = adjoint(np.linalg.qr(adjoint(down @ one.interior[0])).R)
    return replace(
        one,
        h_ir=one.h_ir @ up,
        eavesdroppers=one.eavesdroppers._replace(h=one.eavesdroppers.h @ up),
        constraints=Rows.of(blocks, [1, *one.constraints.signs[kept]]),
        interior=np.ascontiguousarray(interior)[None],
    )
