"""A caller's batch, cut into spaces of problems with the same limits, and put together again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solvers._model.limits import pattern
from solvers._model.problem import Problem
from solvers._model.rowspace import RowSpace
from solvers._model.space import Space


def spaces_of(problem: Problem) -> list[Space]:
    """Which space a problem gets depends on that problem alone."""
    if problem._plain:
        return [RowSpace.of(problem)]
    flat, spaces = problem._flattened(), []
    groups = alike_in_limits(flat)
    if len(groups) <= 1:
        return [replace(_space_of(flat), batch_shape=problem.shape)]
    for group in groups:
        space = _space_of(flat[group])
        refuted = space.refuted._replace(places=group[space.refuted.places])
        spaces.append(
            replace(space, places=group[space.places], batch_shape=problem.shape, refuted=refuted)
        )
    return spaces


def alike(kinds: np.ndarray, most: float = math.inf) -> list[np.ndarray]:
    """The places of equal rows, in groups of one to `most`."""
    if (kinds == kinds[:1]).all():
        groups = [np.arange(len(kinds))]
    else:
        _, labels = np.unique(kinds, axis=0, return_inverse=True)
        groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    size = max(int(min(most, len(kinds))), 1)
    return [group[i : i + size] for group in groups for i in range(0, len(group), size)]


def alike_in_limits(flat: Problem, most: float = math.inf) -> list[np.ndarray]:
    """The same for the problems that share their `pattern`."""
    return alike(np.concatenate(pattern(flat), axis=1), most)


def is_papers(flat: Problem) -> bool:
    """Whether there is one receiver, which eavesdrops, and no limit but its target."""
    if len(flat.receivers) != 1 or not flat.n_er:
        return False
    limiting, closed = pattern(flat)
    return not (limiting[:, 1:].any() or closed.any())


def _space_of(flat: Problem) -> Space:
    if is_papers(flat):
        return RowSpace.of(flat)
    from solvers._model.frame import Frame

    return Frame.of(flat)


def spread(
    parts: Sequence[tuple[np.ndarray, np.ndarray]],
    batch_shape: tuple[int, ...],
    fill: Any = np.nan,
    padding: Any = np.nan,
) -> np.ndarray:
    """Pairs of places and values as one array of the batch's shape, with `fill` elsewhere.

    Values whose own axes are shorter than those of others are lengthened with `padding`.
    """
    size, (places, whole) = math.prod(batch_shape), parts[0]
    if len(parts) > 1 or len(places) < size:
        widest = tuple(map(max, zip(*(values.shape[1:] for _, values in parts), strict=True)))
        whole = np.empty((size, *widest), np.result_type(*(values for _, values in parts)))
        whole[...] = fill
        for places, values in parts:
            if values.shape[1:] != widest:
                whole[places] = padding
            at: tuple[Any, ...] = (places, *map(slice, values.shape[1:]))
            whole[at] = values
    return whole.reshape(batch_shape + whole.shape[1:])[()]
