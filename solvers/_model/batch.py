"""A batch, cut into groups of problems that are alike, and put together again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers._model.constraints import Constraints
from solvers._model.problem import Problem


def alike(kinds: np.ndarray, most: float = math.inf) -> list[np.ndarray]:
    """The places of equal rows, in groups of one to `most`."""
    if (kinds == kinds[:1]).all():
        groups = [np.arange(len(kinds))]
    else:
        if kinds.dtype == bool and kinds.shape[1] < 63:  # Numbers sort far faster than rows.
            kinds = kinds @ 2 ** np.arange(kinds.shape[1])[::-1]
        _, labels = np.unique(kinds, axis=0, return_inverse=True)
        groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    size = max(int(min(most, len(kinds))), 1)
    return [group[i : i + size] for group in groups for i in range(0, len(group), size)]


def alike_in_constraints(flat: Problem, most: float = math.inf) -> list[np.ndarray]:
    """The same for the problems that share their `Constraints.pattern`."""
    return alike(Constraints(flat).pattern, most)


def padded_together(arrays: Sequence[np.ndarray], fill: float = 0.0) -> np.ndarray:
    """Join batches along their first axis, each with its last axis lengthened to the longest."""
    shape = (sum(map(len, arrays)), *arrays[0].shape[1:-1], max(a.shape[-1] for a in arrays))
    whole, first = np.full(shape, fill, np.result_type(*{a.dtype for a in arrays})), 0
    for array in arrays:
        whole[first : first + len(array), ..., : array.shape[-1]] = array
        first += len(array)
    return whole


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
