"""What the semidefinite relaxations share: running CVXPY, and rank reduction."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solvers._methods.sdr.energy_frame import EnergyFrame
from solvers._model.solution import Proposal, Status

if TYPE_CHECKING:
    import cvxpy

    from solvers._model.rowspace import RowSpace

_ENGINES: tuple[tuple[str, dict[str, float]], ...] = (
    ("CLARABEL", {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}),
    ("SCS", {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 20_000}),
)
# Above this order, Clarabel and CVXPY's reuse of a compiled program each take too much memory.
_SMALL = 24

# CVXPY numbers its variables with a global counter: hold this while building or solving a program.
_CVXPY_LOCK = threading.RLock()

# A basis of the 2×2 Hermitian matrices.
_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


# A design is called optimal when a bound shows it to be this close, in bit/s/Hz.
_GAP = 1e-6


class Candidate(NamedTuple):
    """A feasible matrix of beams, its rate, and a bound on the rate of the program's optimum."""

    design: np.ndarray
    rate: float
    bound: float
    iterations: int

    @property
    def is_optimal(self) -> bool:
        return self.bound - self.rate <= _GAP


def solve_each(
    space: RowSpace,
    solver: Callable[[EnergyFrame], Candidate | None],
    columns: int,
    exempt: dict[int, str],
) -> Proposal:
    """Run `solver` on each problem but those `exempt`, which are not applicable for that reason."""
    designs = np.zeros((space.count, space.n, columns), complex)
    status = np.full(space.count, Status.NOT_APPLICABLE)
    iterations, reasons = np.zeros(space.count, int), dict(exempt)
    for i in range(space.count):
        if i in exempt:
            continue
        with _CVXPY_LOCK:
            found = solver(EnergyFrame(space.h_ir[i], space.gains[i], space.target[i]))
        if found is None:
            status[i], reasons[i] = Status.FAILED, "Neither Clarabel nor SCS returned a point."
        else:
            designs[i], iterations[i] = found.design, found.iterations
            status[i] = Status.OPTIMAL if found.is_optimal else Status.FEASIBLE
    return Proposal(space.expand(designs), status, iterations=iterations, reasons=reasons)


def best_of(candidates: Iterable[Candidate]) -> Candidate | None:
    """Draw candidates until the best rate so far meets the least bound so far."""
    best = None
    for candidate in candidates:
        if best is None:
            best = candidate
        else:
            best = max(best, candidate, key=lambda found: found.rate)._replace(
                bound=min(best.bound, candidate.bound),
                iterations=best.iterations + candidate.iterations,
            )
        if best.is_optimal:
            break
    return best


def attempts(program: cvxpy.Problem) -> Iterator[int]:
    """Solve `program` with one engine after another, and yield each one's count of iterations.

    Only engines that leave a point in the variables yield. They call bad points optimal and good
    ones inaccurate, so the caller judges the point and stops when it is content.
    """
    import cvxpy

    large = max(variable.shape[0] for variable in program.variables()) > _SMALL
    for engine, settings in _ENGINES[1:] if large else _ENGINES:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                program.solve(solver=engine, warm_start=False, ignore_dpp=large, **settings)
        except cvxpy.SolverError:
            continue
        values = [variable.value for variable in program.variables()]
        if all(value is not None and np.isfinite(value).all() for value in values):
            yield program.solver_stats.num_iters or 0


def square_root(matrix: np.ndarray) -> np.ndarray:
    """Return L with L L^H the positive part of a Hermitian matrix, strongest column first."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


def reduce_rank(x: np.ndarray, gain: np.ndarray, kept: Sequence[np.ndarray]) -> np.ndarray:
    """Return v with v^H C v = Tr(C X) for each C in `kept`, and v^H gain v ≥ Tr(gain X).

    This is Huang and Palomar's rank reduction, applied to two columns of a root of X ⪰ 0 at a
    time. `kept` holds at most three Hermitian matrices, some sum of which is positive definite.
    """
    beam, *others = square_root(x).T
    for column in others:
        if column.any():
            beam = _merge(np.stack([beam, column], axis=1), gain, kept)
    return beam


def _merge(pair: np.ndarray, gain: np.ndarray, kept: Sequence[np.ndarray]) -> np.ndarray:
    """Move F F^H along F Δ F^H, which keeps the traces, until one of its two ranks is gone."""
    traces = np.einsum("mij,pji->mp", pair.conj().T @ np.array([gain, *kept]) @ pair, _PAULI).real
    sizes = np.linalg.norm(traces[1:], axis=1, keepdims=True)
    direction = np.linalg.svd(traces[1:] / np.where(sizes > 0, sizes, 1))[2][-1]
    if traces[0] @ direction < 0:
        direction = -direction
    (low, high), vectors = np.linalg.eigh(np.tensordot(direction, _PAULI, axes=1))
    if low > -1e-12:  # Δ is semidefinite only when the second column is lost in rounding
        return pair[:, 0]
    return pair @ vectors[:, 1] * np.sqrt(1 - high / low)
