"""Format 1: the variables, their dimensions and their chunks."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline._study.grid import Grid, Index

FORMAT_VERSION = 1
MAX_CELLS = 10**10
MAX_BYTES = 10**13
TILE_CELLS = 2**15
HISTORY_CHUNK = 1024
_MATRIX_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Variable:
    dtype: str
    units: str
    long_name: str
    inner: tuple[str, ...] = ()  # the dimensions after `realization`
    per_solver: bool = True

    @property
    def fill(self) -> float:
        """Zero pads the matrices, and is the status PENDING."""
        return math.nan if self.dtype.startswith("float") else 0


SCALARS = {
    "status": Variable("int8", "1", "status of the solve"),
    "secrecy_rate": Variable("float64", "bit/s/Hz", "secrecy rate"),
    "upper_bound": Variable("float64", "bit/s/Hz", "upper bound on the secrecy rate"),
    "transmit_power": Variable("float64", "mW", "transmit power, signal and artificial noise"),
    "artificial_noise_power": Variable("float64", "mW", "artificial noise power"),
    "harvested_power": Variable("float64", "mW", "harvested power"),
    "iterations": Variable("int32", "count", "iterations"),
    "solve_time": Variable("float64", "s", "mean time of a solve in the batch"),
}
MATRICES = {
    "h_ir": Variable("complex128", "1", "channel to the information receiver", ("ir", "tx"), False),
    "h_er": Variable("complex128", "1", "channel to the energy receiver", ("er", "tx"), False),
    "beamformer": Variable("complex128", "sqrt(mW)", "beamformer", ("tx", "stream")),
    "noise_covariance": Variable("complex128", "mW", "artificial noise covariance", ("tx", "tx2")),
    "certificate_gram": Variable("complex128", "1/mW", "certificate: Gram matrix", ("tx", "tx2")),
    "certificate_covariance": Variable(
        "complex128", "mW", "certificate: covariance", ("tx", "tx2")
    ),
    "certificate_multiplier": Variable("float64", "1", "certificate: energy multiplier"),
}
HISTORY = {"rate_history": Variable("float64", "bit/s/Hz", "rate by iteration", ("iteration",))}
VARIABLES = SCALARS | MATRICES | HISTORY


@dataclass(frozen=True)
class Layout:
    """`sizes` has the length of each inner dimension."""

    grid: Grid
    labels: tuple[str, ...]
    realizations: int
    names: tuple[str, ...]
    sizes: dict[str, int]

    @staticmethod
    def of(
        grid: Grid,
        labels: tuple[str, ...],
        realizations: int,
        names: tuple[str, ...],
        system: Mapping[str, Any],
    ) -> Layout:
        """`system` has the antennas and streams wherever the grid does not sweep them."""
        n_tx, n_ir, n_er, streams = (
            grid.largest(key, system) for key in ("n_tx", "n_ir", "n_er", "streams")
        )
        sizes = {"tx": n_tx, "tx2": n_tx, "ir": n_ir, "er": n_er, "stream": min(streams, n_tx)}
        sizes["iteration"] = 1
        used = {dim: sizes[dim] for name in names for dim in VARIABLES[name].inner}
        return Layout(grid, labels, realizations, names, used)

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
        itemsizes = {name: np.dtype(VARIABLES[name].dtype).itemsize for name in self.names}
        return sum(math.prod(self.shape(name)) * size for name, size in itemsizes.items())

    def dims(self, name: str) -> tuple[str, ...]:
        variable = VARIABLES[name]
        solver = ("solver",) if variable.per_solver else ()
        return (*(axis.name for axis in self.grid.axes), *solver, "realization", *variable.inner)

    def shape(self, name: str) -> Index:
        solver = (len(self.labels),) if VARIABLES[name].per_solver else ()
        inner = (self.sizes[dim] for dim in VARIABLES[name].inner)
        return (*self.grid.shape, *solver, self.realizations, *inner)

    def chunks(self, name: str) -> Index:
        """A chunk of numbers spans grid points where realizations are few, to keep files few."""
        variable = VARIABLES[name]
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
            sizes={dim: max(size, other.sizes[dim]) for dim, size in self.sizes.items()},
        )


def variable_names(*, matrices: bool, history: bool) -> tuple[str, ...]:
    return (*SCALARS, *(MATRICES if matrices else ()), *(HISTORY if history else ()))


def spans(start: int, stop: int, step: int) -> Iterator[slice]:
    """The range, cut at the multiples of `step`."""
    for edge in range(start - start % step, stop if start < stop else 0, step):
        yield slice(max(edge, start), min(edge + step, stop))


def boxes(shape: Index, chunks: Index) -> Iterator[tuple[slice, ...]]:
    return itertools.product(*(spans(0, n, step) for n, step in zip(shape, chunks, strict=False)))
