"""A caller's batch as spaces: feasible problems of one kind, in the solvers' coordinates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from solvers._methods.feasibility import reach
from solvers._methods.route import is_multiuser, is_papers
from solvers._model.batch import alike
from solvers._model.constraints import Constraints
from solvers._model.frame import Frame, in_table_order
from solvers._model.normalised import normalised_in_basis
from solvers._model.problem import Problem
from solvers._model.rows import Rows
from solvers._model.rowspace import RowSpace
from solvers._model.space import Refutation, Space

# Targets on the edge of feasibility are lowered until this share of them is to spare.
_EDGE = 1e-14


def spaces_of(problem: Problem) -> list[Space]:
    """Which space a problem gets depends on that problem alone."""
    if problem._plain:
        return [RowSpace.of(problem)]
    flat = problem._flattened()
    groups = alike(np.column_stack([Constraints(flat).pattern, is_multiuser(flat)]))
    if len(groups) <= 1:
        return [replace(_space_of(flat), batch_shape=problem.shape)]
    return [_placed(_space_of(flat[group]), group, problem.shape) for group in groups]


def spaces_in(problem: Problem, part: slice) -> list[Space]:
    """The same for a range of the flattened batch."""
    places = np.arange(part.start, part.stop)
    return [
        _placed(space, places, problem.shape) for space in spaces_of(problem._flattened()[part])
    ]


def _placed(space: Space, places: np.ndarray, batch_shape: tuple[int, ...]) -> Space:
    """A space of the problems at some places of a batch, as one of that batch."""
    refuted = space.refuted._replace(places=places[space.refuted.places])
    return replace(space, places=places[space.places], batch_shape=batch_shape, refuted=refuted)


def _space_of(flat: Problem) -> Space:
    return RowSpace.of(flat) if is_papers(flat) else frame_of(flat)


def frame_of(problem: Problem) -> Frame:
    """For problems that share their `Constraints.pattern`. The infeasible ones are set aside."""
    flat = problem._flattened()
    basis, (rows, slots, levels, _) = normalised_in_basis(flat)
    found = reach(rows)
    proofs = in_table_order(flat, slots, levels, found.multipliers)
    # Scaling a target's rows up lowers it.
    lowered = np.clip(found.factor * (1 - _EDGE), 0.5, 1)[:, None] ** (rows.signs < 0)
    at_power = basis * np.sqrt(flat.power_budget)[:, None, None]
    frame = Frame(
        problem=flat,
        h_ir=flat.h_ir @ at_power,
        basis=basis,
        places=np.arange(len(basis)),
        batch_shape=problem.shape,
        refuted=Refutation(np.flatnonzero(found.refuted), proofs[found.refuted]),
        eavesdroppers=Rows.of([h @ at_power for h in _eavesdroppers(flat)]),
        constraints=rows._replace(h=rows.h / np.sqrt(rows.per_row(lowered))[:, :, None]),
        interior=found.beams,
        margin=found.factor,
        slots=slots,
        levels=levels * lowered[:, 1:],
    )
    return frame[np.flatnonzero(~found.refuted)] if found.refuted.any() else frame


def _eavesdroppers(flat: Problem) -> list[np.ndarray]:
    """The channel of each that decodes by itself."""
    if not flat.n_er:
        return [np.zeros_like(flat.h_ir[:, :1])]
    return [flat.h_er] if flat.colluding else [r.h for r in flat.receivers if r.eavesdrops]
