"""What a cap of zero means: the one definition that the solvers and the scorer share.

Stack the rows of all constraints whose level is zero, each constraint's scaled to a norm of 1. A
design must send nothing along the right singular vectors whose singular values exceed `HEARD`.
A test of the received energy alone would not do. Over a sector the singular values fall smoothly
to rounding, so any tolerance on the energy admits whole beams along the weakest directions.
"""

from __future__ import annotations

import numpy as np

from solvers._model.batch import alike
from solvers._model.checks import squared_norm
from solvers._model.constraints import Constraints
from solvers._model.problem import Problem
from solvers._model.solution import adjoint

# The other directions deliver 1e-16 of the most energy at most, which a covariance matrix cannot
# resolve. Rounding turns a singular vector by 1e-16 over its value, so by no more than 1e-8.
HEARD = 1e-8
_DOUBTFUL = (1e-14, 1e-6)  # singular values that are neither rounding nor plainly heard
_ROUNDING = 4e-15

RANK_CAVEAT = (
    "This result depends on a numerical rank: a cap of zero forbids the directions that its "
    f"receiver hears above {HEARD:g} of its amplitude, and some lie near that threshold. Give a "
    "small positive cap, such as 1e-8 of the most energy possible, for a result that does not."
)


def allowed_directions(table: Constraints) -> np.ndarray | None:
    """The projector on what is not forbidden, for problems that share their nulls."""
    return unheard_by(_null_rows(table)) if table.nulls[:1].any() else None


def unheard_by(rows: np.ndarray) -> np.ndarray:
    """The projector on the directions that a `unit_stack` does not hear."""
    _, values, right = np.linalg.svd(rows)
    right[:, : values.shape[1]] *= (values <= HEARD)[:, :, None]
    return adjoint(right) @ right


def forbidden_power(flat: Problem, beams: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The power that beams send in forbidden directions, and how much rounding can explain."""
    power, rounding = np.zeros((2, len(beams)))
    for group in _with_nulls(flat):
        _, values, right = np.linalg.svd(_null_rows(Constraints(flat[group])), full_matrices=False)
        heard = values > HEARD
        with np.errstate(over="ignore", invalid="ignore"):
            power[group] = squared_norm(right * heard[:, :, None] @ beams[group])
        weakest = np.where(heard, values, 1).min(axis=1)
        rounding[group] = (_ROUNDING / weakest) ** 2 * flat.power_budget[group]
    return power, rounding


def depends_on_rank(problem: Problem) -> np.ndarray:
    """Where another threshold than `HEARD` might forbid other directions, in the batch's shape."""
    flat = problem._flattened()
    doubtful = np.zeros(flat.shape, bool)
    for group in _with_nulls(flat):
        values = np.linalg.svd(_null_rows(Constraints(flat[group])), compute_uv=False)
        doubtful[group] = ((values > _DOUBTFUL[0]) & (values < _DOUBTFUL[1])).any(axis=1)
    return doubtful.reshape(problem.shape)


def _with_nulls(flat: Problem) -> list[np.ndarray]:
    """The places of the problems that have nulls, in groups that share them."""
    nulls = Constraints(flat).nulls
    return [group for group in alike(nulls) if nulls[group[0]].any()] if nulls.any() else []


def _null_rows(table: Constraints) -> np.ndarray:
    return unit_stack([table.rows(slot) for slot in np.flatnonzero(table.nulls[0]).tolist()])


def unit_stack(silenced: list[np.ndarray]) -> np.ndarray:
    """The channels one above the other, each scaled to a norm of 1.

    The norms are rounded to 24 bits, so that the checker's stack has the very same numbers. A
    difference in their last bit would turn the faintest directions by up to 1e-8, and a certificate
    would then prove a bound that is weaker by that much times the SNR.
    """
    rows = []
    for h in silenced:
        mantissa, exponent = np.frexp(np.sqrt(squared_norm(h)))
        size = np.ldexp(mantissa.astype(np.float32).astype(float), exponent)
        rows.append(h / np.where(size > 0, size, 1)[:, None, None])
    return np.concatenate(rows, axis=1)
