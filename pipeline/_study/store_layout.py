"""The shape of a store: its dimensions, and how its variables are cut into chunks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline._study import certificates
from pipeline._study.abilities import DESIGNING_FOR_ERRORS
from pipeline._study.grid import Grid, Index
from pipeline._study.scenario import Study
from pipeline._study.schema import USER, Variable, When, variables_of
from pipeline._study.solver import Solver

MAX_CELLS = 10**10
MAX_BYTES = 10**13
TILE_CELLS = 2**16
HISTORY_CHUNK = 1024
_MATRIX_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Layout:
    """`sizes` has the length of each inner dimension."""

    grid: Grid
    labels: tuple[str, ...]
    realizations: int
    variables: Mapping[str, Variable]
    sizes: dict[str, int]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.variables)

    def check_size(self) -> None:
        if self.cells > MAX_CELLS or self.nbytes > MAX_BYTES:
            raise ValueError(
                f"{self.grid.size:,} grid points, {len(self.labels)} solvers and "
                f"{self.realizations:,} realizations make {self.cells:,} solves and "
                f"{self.nbytes / 1e12:,.1f} TB, past the limit of {MAX_CELLS:,} solves or "
                f"{MAX_BYTES / 1e12:g} TB for one folder. Ask for fewer."
            )

    @property
    def cells(self) -> int:
        return math.prod(self.shape("status"))

    @property
    def nbytes(self) -> int:
        """The size before compression."""
        itemsizes = {name: np.dtype(v.dtype).itemsize for name, v in self.variables.items()}
        return sum(math.prod(self.shape(name)) * size for name, size in itemsizes.items())

    def dims(self, name: str) -> tuple[str, ...]:
        variable = self.variables[name]
        solver = ("solver",) if variable.per_solver else ()
        return (*(axis.name for axis in self.grid.axes), *solver, "realization", *variable.inner)

    def shape(self, name: str) -> Index:
        solver = (len(self.labels),) if self.variables[name].per_solver else ()
        inner = (self.sizes[dim] for dim in self.variables[name].inner)
        return (*self.grid.shape, *solver, self.realizations, *inner)

    def chunks(self, name: str) -> Index:
        """A chunk of numbers spans grid points where realizations are few, to keep files few."""
        variable = self.variables[name]
        inner = [HISTORY_CHUNK if dim == "iteration" else self.sizes[dim] for dim in variable.inner]
        cell_bytes = math.prod(inner) * np.dtype(variable.dtype).itemsize
        room = max(_MATRIX_CHUNK_BYTES // cell_bytes, 1) if inner else TILE_CELLS
        along = min(self.realizations, room)
        room = 1 if inner else room // along
        points: list[int] = []
        for size in reversed(self.grid.shape):
            points.insert(0, min(size, room))
            room //= points[0]
        return (*points, *([1] if variable.per_solver else []), along, *inner)

    def mask(self, grid: Grid) -> np.ndarray:
        """True at those of the stored points that `grid` has."""
        mask = np.ones((), bool)
        for axis in self.grid.axes:
            wanted = set(grid.axis_of(axis.name).rows)
            mask = np.logical_and.outer(mask, [row in wanted for row in axis.rows])
        return mask

    def union(self, other: Layout) -> Layout:
        return replace(
            self,
            grid=self.grid.union(other.grid),
            labels=tuple(dict.fromkeys(self.labels + other.labels)),
            realizations=max(self.realizations, other.realizations),
            variables={**other.variables, **self.variables},
            sizes=other.sizes | {d: max(n, other.sizes.get(d, 0)) for d, n in self.sizes.items()},
        )


def layout_of(
    study: Study,
    grid: Grid,
    solvers: Sequence[Solver],
    metrics: Iterable[str],
    realizations: int,
    store: Mapping[str, bool],
) -> Layout:
    """The store that a sweep needs. Raises ValueError if it is too large, or if names collide."""
    splits = study.template.is_set(grid, "system.user_harvest_dbm")
    has_sinr, has_radii = study.template.is_set(grid, "system.sinr_db"), study.has_radii(grid)
    has_total = study.template.is_set(grid, "system.total_harvest_dbm")
    has_further_targets = has_total or splits or bool(study.template.groups)
    uses = {
        When.MATRICES: store["matrices"],
        When.HISTORY: store["history"],
        When.ESTIMATION: study.has_estimates(grid),
        When.RADII: has_radii,
        When.PROMISE: any(solver.method in DESIGNING_FOR_ERRORS for solver in solvers),
        When.GENERAL: study.template.is_general(grid),
        When.RAISED_TARGETS: study.goal == "most_energy" and has_further_targets,
        When.TARGET_FACTOR: study.goal == "most_energy" and (has_sinr or has_radii),
        When.SURFACE: study.elements > 0,
        When.USERS: study.template.is_about_users(grid) or has_sinr,
        When.SPLITTING: splits,
    }
    variables = variables_of([feature for feature in When if uses[feature]], metrics)
    lengths = _inner_lengths(study, grid)
    # Without any receiver, a dimension over them holds one entry of padding.
    sizes = {dim: max(lengths[dim], 1) for each in variables.values() for dim in each.inner}
    for key in {*variables, *sizes} & set(grid.keys):
        raise ValueError(f"grid.{key} has the name of a stored variable. Give it another.")
    layout = Layout(grid, tuple(s.label for s in solvers), realizations, variables, sizes)
    layout.check_size()
    return layout


def _inner_lengths(study: Study, grid: Grid) -> dict[str, int]:
    """Each dimension after `realization`, long enough for every grid point."""
    most = study.largest(grid)
    return {
        **dict.fromkeys(("tx", "tx2"), most["n_tx"]),
        "ir": most["n_ir"],
        "er": most["n_er"],
        "receiver": most["receivers"],
        USER: most["users"],
        "stream": most["streams"],
        "element": most["elements"],
        "iteration": 1,  # It grows as longer histories arrive.
        **certificates.lengths(most),
    }


def spans(start: int, stop: int, step: int) -> Iterator[slice]:
    """The range, cut at the multiples of `step`."""
    for edge in range(start - start % step, stop if start < stop else 0, step):
        yield slice(max(edge, start), min(edge + step, stop))


def boxes(shape: Index, chunks: Index) -> Iterator[tuple[slice, ...]]:
    return itertools.product(*(spans(0, n, step) for n, step in zip(shape, chunks, strict=False)))
