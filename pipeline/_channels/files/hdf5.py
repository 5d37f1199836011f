"""HDF5 files, and MATLAB's version 7.3, which is HDF5 with every array's axes reversed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._channels.files.variables import (
    MAX_NESTING,
    Variable,
    check_entries,
    damaged,
    is_numeric,
    to_numbers,
)

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_CELL_COST = 64  # A cell's own memory, in numbers.


class _Refusal(ValueError):
    """A sound file that we will not read, as opposed to one that h5py cannot."""


def hdf5_variables(path: Path, *, matlab: bool) -> dict[str, Variable]:
    import h5py

    with _open(path) as file:
        names = [name for name in _link_names(path, file) if not name.startswith("#")]
        nodes = {name: file.get(name) for name in names}
        return {
            name.replace("/", ".") if matlab else name: _variable(path, name, node, matlab)
            for name, node in nodes.items()
            if isinstance(node, h5py.Dataset)
        }


def _link_names(path: Path, file: Any) -> list[str]:
    """Every name in the file, found without following a link."""
    import h5py

    links: dict[bytes, int] = {}
    file.id.links.visit(lambda name, info: links.update({name: info.type}), info=True)
    for name, kind in links.items():
        if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
            raise _Refusal(_external(path, name.decode(errors="replace")))
    return [name.decode() for name in links]


def _variable(path: Path, name: str, dataset: Any, matlab: bool) -> Variable:
    matlab = matlab or "OCTAVE_NEW_FORMAT" in dataset.parent.attrs
    kind = _kind(dataset)
    if kind not in ("", "cell array"):
        return Variable.unreadable(kind, f"{name} in {path} is {kind}; expected an array.")
    shape = dataset.shape[::-1] if matlab else dataset.shape
    return Variable(shape, partial(_load, path, name, matlab), kind, matlab)


def _kind(dataset: Any) -> str:
    import h5py

    if not isinstance(dataset, h5py.Dataset):
        return "not numbers"
    if dataset.shape is None or dataset.attrs.get("MATLAB_empty", 0):
        return "empty"
    if "MATLAB_sparse" in dataset.parent.attrs:
        return "sparse"
    if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
        return "cell array"
    label = dataset.attrs.get("MATLAB_class", "double")
    label = label.decode() if isinstance(label, bytes) else str(label)
    return "" if label.startswith(_MATLAB_NUMBERS) and is_numeric(dataset.dtype) else "not numbers"


def _load(path: Path, name: str, matlab: bool) -> np.ndarray:
    with _open(path) as file:
        return _Reader(path, name, matlab).read(file[name])


@dataclass
class _Reader:
    """Reads one variable, counting its numbers over all its cells against the limit."""

    path: Path
    name: str
    matlab: bool
    entries: int = 0

    def read(self, dataset: Any, depth: int = 0) -> np.ndarray:
        kind = _kind(dataset)
        if kind not in ("", "cell array"):
            return np.array("")  # Selection refuses text.
        self._check(dataset, _CELL_COST if kind else 1, depth)
        values = np.asarray(dataset[()]).T if self.matlab else np.asarray(dataset[()])
        if not kind:
            return to_numbers(values)
        cells = np.empty(values.shape, object)
        for index in np.ndindex(values.shape):
            cells[index] = self.read(dataset.file[values[index]], depth + 1)
        return cells

    def _check(self, dataset: Any, cost: int, depth: int) -> None:
        what = f"{self.name} in {self.path}"
        if dataset.external or dataset.is_virtual:
            raise _Refusal(_external(self.path, self.name))
        if depth > MAX_NESTING:
            raise _Refusal(f"{what} has cells nested more than {MAX_NESTING} deep.")
        self.entries += cost * math.prod(dataset.shape)
        try:
            check_entries(what, [self.entries])
            check_entries(f"A chunk of {what}", dataset.chunks or ())
        except ValueError as error:
            raise _Refusal(error) from None
        if {"scale_factor", "add_offset"} & set(dataset.attrs):
            raise _Refusal(f"{what} is packed with a scale factor. Save it as plain numbers.")
        if not _fully_written(dataset):
            raise _Refusal(
                f"Part of {what} was never written, and would read as zeros. The program that "
                "made the file may have stopped early."
            )


def _fully_written(dataset: Any) -> bool:
    if dataset.chunks is None:
        return dataset.id.get_storage_size() > 0 or dataset.size == 0
    chunks = (-(-size // chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True))
    return dataset.id.get_num_chunks() >= math.prod(chunks)


def _external(path: Path, name: str) -> str:
    return (
        f"{name} in {path} is an external link or keeps its data in another file, which is never "
        "followed. Name that file itself, or copy the data into this one."
    )


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r", locking="best-effort") as file:
            yield file
    except _Refusal:
        raise
    except BlockingIOError:
        raise ValueError(
            f"{path} is open for writing in another program. Close it there."
        ) from None
    except (KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
