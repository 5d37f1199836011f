"""An open store: finds the cells that are missing, and takes their results."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from pipeline._store.attributes import Attributes
from pipeline._store.chunks import write_numbers
from pipeline._store.files import (
    SCRATCH,
    DurableFiles,
    FormatError,
    Guard,
    PinnedFiles,
    current_store,
)
from pipeline._study.schema import Variable
from pipeline._study.store_layout import Layout, boxes, spans
from pipeline._study.task import Cells, Result, RunError
from solvers import Status

UNSOLVED = (Status.PENDING, Status.SKIPPED)


class Store:
    """A cell counts as stored once its status is, so the status is always written last."""

    def __init__(self, files: Any) -> None:
        self._files = files
        with readable(files.root):
            mode: Any = "r" if files.read_only else "r+"
            group = zarr.open_group(files, mode=mode, zarr_format=3, use_consolidated=False)
            self.attributes = Attributes.checked(dict(group.attrs), files.root)
            self.arrays: dict[str, Any] = {
                path.parent.name: group[path.parent.name] for path in files.root.glob("*/zarr.json")
            }
            self.layout = self._read_layout()

    @staticmethod
    def open(folder: Path, check_lock: Guard | None = None) -> Store | None:
        """For writing if the folder's lock is given, and otherwise for reading."""
        path = current_store(folder)
        if path is None:
            return None
        if check_lock is None:
            return Store(PinnedFiles(path))
        return Store(DurableFiles(path, folder / SCRATCH, check_lock))

    def guard(self) -> None:
        """Call before changing a file beside the store. Raises RunError if it is another run's."""
        self._files.guard()

    def written_between(self) -> tuple[int, int]:
        """When the store was built and when it last took results, in nanoseconds."""
        status = self._files.root / "status"
        times = [path.stat().st_mtime_ns for path in status.iterdir()]
        return (status / "zarr.json").stat().st_mtime_ns, max(times)

    def annotate(self, attributes: Attributes) -> None:
        """Set attributes, and bring the metadata that readers use up to date, in one write."""
        self.attributes = Attributes(self.attributes.stored | attributes.stored)
        publish(self._files, self.attributes, self.arrays)

    def read(self, name: str, selection: tuple[Any, ...]) -> np.ndarray:
        with self._readable():
            return self.arrays[name][selection]

    def tiles(
        self, solver: int, points: np.ndarray, start: int, stop: int
    ) -> Iterator[tuple[slice, ...]]:
        """The chunks that hold these realizations of the points marked true, early ones first."""
        chunks = self.arrays["status"].chunks
        wanted = [box for box in boxes(points.shape, chunks) if points[box].any()]
        for span in spans(start, stop, chunks[-1]):
            yield from ((*box, slice(solver, solver + 1), span) for box in wanted)

    def having(
        self, codes: Collection[Status], points: np.ndarray, tile: tuple[slice, ...]
    ) -> np.ndarray:
        """Which cells of a tile belong to the points and have one of the codes."""
        return np.isin(self.read("status", tile), list(codes)) & points[tile[:-2]][..., None, None]

    def count(
        self, codes: Collection[Status], solver: int, points: np.ndarray, start: int, stop: int
    ) -> int:
        tiles = self.tiles(solver, points, start, stop)
        return sum(int(self.having(codes, points, tile).sum()) for tile in tiles)

    def missing(self, solver: int, points: np.ndarray, start: int, stop: int) -> Iterator[Cells]:
        """The unbroken runs of unsolved realizations, a tile at a time."""
        for tile in self.tiles(solver, points, start, stop):
            unsolved = self.having(UNSOLVED, points, tile)
            edges = np.argwhere(np.diff(unsolved, prepend=False, append=False))
            edges += [span.start for span in tile]
            for (*point, _, first), (*_, end) in zip(
                edges[::2].tolist(), edges[1::2].tolist(), strict=True
            ):
                yield Cells(tuple(point), solver, first, end)

    def relabel(
        self, old: Status, new: Status, solver: int, points: np.ndarray, start: int, stop: int
    ) -> None:
        for tile in self.tiles(solver, points, start, stop):
            if (chosen := self.having([old], points, tile)).any():
                self.arrays["status"][tile] = np.where(chosen, new, self.read("status", tile))

    def commit(self, results: Sequence[Result]) -> None:
        for name in sorted(self.layout.names, key=lambda name: name == "status"):
            variable = self.layout.variables[name]
            given = [(r.cells, r.values[name]) for r in results if name in r.values]
            if variable.inner:
                self._write_matrices(name, given)
                continue
            # An interrupted attempt may have left numbers in a cell that has failed since.
            blank = [r.cells for r in results if r.failures and name not in r.values]
            given += [(cells, np.full(len(cells), variable.fill)) for cells in blank]
            if given:
                with self._readable():
                    write_numbers(self._files, self.arrays[name], given)

    @contextmanager
    def _readable(self) -> Iterator[None]:
        """A store that another run has replaced would otherwise seem to be damaged."""
        try:
            with readable(self._files.root):
                yield
        except FormatError:
            if not self._files.read_only:
                self.guard()
            raise

    def _write_matrices(self, name: str, given: list[tuple[Cells, np.ndarray]]) -> None:
        array, variable = self.arrays[name], self.layout.variables[name]
        longest = max((values.shape[-1] for _, values in given), default=0)
        if name == "rate_history" and longest > array.shape[-1]:
            array.resize((*array.shape[:-1], longest))
            self.annotate(self.attributes)
        for cells, values in (pair for pair in given if pair[1].size):
            solver = (cells.solver,) if variable.per_solver else ()
            if values.ndim == len(variable.inner):  # One entry, where other points have several.
                values = values[:, None]
            inner = map(slice, values.shape[1:])
            array[(*cells.point, *solver, slice(cells.start, cells.stop), *inner)] = values

    def _read_layout(self) -> Layout:
        status = self.arrays["status"]
        grid = self.attributes.grid(
            status.metadata.dimension_names[:-2], lambda key: self.arrays[key][:].tolist()
        )
        variables = {}
        sizes: dict[str, int] = {}
        for name, array in self.arrays.items():
            dims = array.metadata.dimension_names or ()
            if "realization" in dims and name != "realization":
                inner = dims[dims.index("realization") + 1 :]
                units, long_name = (array.attrs.get(key, "") for key in ("units", "long_name"))
                variables[name] = Variable(
                    name,
                    units,
                    long_name,
                    inner,
                    dtype=array.dtype.name,
                    per_solver="solver" in dims,
                )
                sizes |= dict(zip(inner[::-1], array.shape[::-1], strict=False))
        labels = tuple(self.arrays["solver"][:].tolist())
        return Layout(grid, labels, status.shape[-1], variables, sizes)


def publish(files: Any, attributes: Attributes, arrays: Mapping[str, Any]) -> None:
    """Write the root's metadata with that of the arrays inside it, as xarray expects."""
    document = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes.stored,
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": {name: arrays[name].metadata.to_dict() for name in sorted(arrays)},
        },
    }
    files.write("zarr.json", json.dumps(document, indent=1).encode())


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn the many errors of a damaged store into one."""
    try:
        yield
    except (FormatError, PermissionError, RunError):
        raise
    except (ValueError, KeyError, TypeError, RuntimeError, FileNotFoundError, FileExistsError) as e:
        raise FormatError(
            f"{path} is damaged or is not the store of a sweep ({type(e).__name__}: {e}). "
            "Restore it from a copy, or use another folder."
        ) from None
