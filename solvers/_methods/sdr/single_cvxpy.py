"""The best single beam, from the paper's semidefinite program through CVXPY.

In the energy frame the power budget is 1. A positive rate spends it all, and the best beam then
maximises

    u^H (I + A) u / u^H (I + B) u    subject to    u^H G u ≤ 0.

Where that ratio stays below 1, the best beam harvests exactly the target E, and may leave power
unused. It maximises u^H A u / u^H B u under the same constraint, so one program serves for both.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from solvers._methods.sdr.energy_frame import EnergyFrame
from solvers._methods.sdr.semidefinite import Candidate, attempts, best_of, reduce_rank, solve_each

if TYPE_CHECKING:
    from solvers._model.options import Options
    from solvers._model.rowspace import RowSpace
    from solvers._model.solution import Proposal


def propose(space: RowSpace, options: Options) -> Proposal:
    return solve_each(space, _best_beam, 1, exempt={})


def _best_beam(frame: EnergyFrame) -> Candidate | None:
    """Return the beam with a bound on the rate of every single beam, or None if CVXPY fails."""
    full = best_of(_at_full_power(frame))
    if full is None or full.rate > 0:
        return full
    if frame.target == 0:
        tight: Candidate | None = Candidate(0 * full.design, 0.0, 0.0, 0)
    else:
        tight = best_of(_at_the_target(frame))
    if tight is None:
        return full._replace(bound=max(full.bound, 0.0))
    # Along any beam the rate is monotone in the power, so one of the two ends is best.
    best = tight if tight.rate > full.rate else full
    return best._replace(
        bound=max(full.bound, tight.bound), iterations=full.iterations + tight.iterations
    )


def _at_full_power(frame: EnergyFrame) -> Iterator[Candidate]:
    heard = np.eye(len(frame.b)) + frame.a
    for beam, ratio, iterations in _best_ratio(frame, heard, 1 + frame.b, 1 + frame.target):
        yield Candidate(beam, frame.rate(beam), np.log2(ratio), iterations)


def _at_the_target(frame: EnergyFrame) -> Iterator[Candidate]:
    for beam, ratio, iterations in _best_ratio(frame, frame.a, frame.b, frame.target):
        beam = beam * np.sqrt(min(frame.target / frame.energy(beam), 1))
        bound = np.log2((1 + ratio * frame.target) / (1 + frame.target))
        yield Candidate(beam, frame.rate(beam), bound, iterations)


def _best_ratio(
    frame: EnergyFrame, heard: np.ndarray, leaked: np.ndarray, least: float
) -> Iterator[tuple[np.ndarray, float, int]]:
    """Maximise u^H heard u / u^H diag(leaked) u; `least` is the least denominator at ‖u‖ = 1.

    Yields each engine's feasible unit beam, its dual bound on the ratio and its iterations.
    """
    # The relaxation of u u^H is D X D, with D chosen so that no entry of a feasible X exceeds 1.
    d = 1 / np.sqrt(np.maximum(leaked / least, 1 / frame.most_power))
    gain, q, g = d[:, None] * heard * d / least, d**2 * leaked / least, d**2 * frame.g
    unit = np.abs(gain).max() or 1.0
    gain, g = gain / unit, g / (np.abs(g).max() or 1.0)

    program = _relaxation(len(q))
    for name, value in {"real": gain.real, "imag": gain.imag, "q": q, "g": g}.items():
        program.param_dict[name].value = value
    (x,), (_, normalised, harvests) = program.variables(), program.constraints
    kept = [np.diag(q), np.diag(g), np.eye(len(q))]
    for iterations in attempts(program):
        beam = d * reduce_rank(np.asarray(x.value), gain, kept)
        nu, mu = np.sum(normalised.dual_value), max(np.sum(harvests.dual_value), 0.0)
        violation = max(np.linalg.eigvalsh(gain - np.diag(nu * q + mu * g))[-1], 0.0)
        yield frame.made_feasible(beam[:, None]), unit * (nu + len(q) * violation), iterations


@lru_cache(maxsize=8)
def _relaxation(n: int) -> cp.Problem:
    """Maximise Tr((real + i imag) X). With parameters, CVXPY compiles the program only once."""
    x = cp.Variable((n, n), hermitian=True)
    real, imag = (cp.Parameter((n, n), name) for name in ("real", "imag"))
    q, g = (cp.Parameter(n, name) for name in ("q", "g"))
    powers = cp.real(cp.diag(x))
    value = cp.sum(cp.multiply(real, cp.real(x)) + cp.multiply(imag, cp.imag(x)))
    return cp.Problem(cp.Maximize(value), [x >> 0, q @ powers == 1, g @ powers <= 0])
