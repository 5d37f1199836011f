"""HDF5 files, also MATLAB's version 7.3 and Octave's, which reverse every array's axes."""

import importlib
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._files.nested import NOT_NUMBERS, Fields, Refusal, Tree
from pipeline._files.variables import (
    Variable,
    check_entries,
    damaged,
    is_numeric,
    to_numbers,
)

_MATLAB_NUMBERS = ("double", "single", "int", "uint")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_CELL_COST = 64  # A cell's own memory, in numbers.


def is_hdf5(path: Path) -> bool:
    """The signature follows a user block of 0, 512, 1,024, 2,048, ... bytes."""
    with path.open("rb") as file:
        for offset in (0, *(2**n for n in range(9, 32))):
            file.seek(offset)
            if file.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
    return False


def hdf5_variables(path: Path, *, matlab: bool) -> dict[str, Variable]:
    import h5py

    variables: dict[str, Variable] = {}
    with _open(path) as file:
        for name in _link_names(path, file):
            node = None if name.startswith("#") else file.get(name)
            if isinstance(node, h5py.Dataset) or (_is_octaves(node) and "/" not in name):
                # Octave wraps each variable in a group, whose insides need no listing.
                inside = "/" in name and _is_octaves(file.get(name.partition("/")[0]))
                found = _Nodes(path, name, file, matlab or inside or _is_octaves(node)).variables()
                label = name.replace("/", ".") if matlab else name
                variables |= {label + end: replace(v, hidden=inside) for end, v in found}
    return variables


def _link_names(path: Path, file: Any) -> list[str]:
    """Every name in the file, found without following a link."""
    import h5py

    links: dict[bytes, int] = {}
    file.id.links.visit(lambda name, info: links.update({name: info.type}), info=True)
    for name, kind in links.items():
        if kind not in (h5py.h5l.TYPE_HARD, h5py.h5l.TYPE_SOFT):
            raise Refusal(_external(path, name.decode(errors="replace")))
    return [name.decode() for name in links]


def _is_octaves(node: Any) -> bool:
    return node is not None and "OCTAVE_NEW_FORMAT" in node.attrs


def _kind(dataset: Any) -> str:
    import h5py

    if not isinstance(dataset, h5py.Dataset):
        return "not numbers"
    if dataset.shape is None or {"MATLAB_empty", "OCTAVE_EMPTY_MATRIX"} & set(dataset.attrs):
        return "empty"
    if "MATLAB_sparse" in dataset.parent.attrs:
        return "sparse"
    if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
        return "cell array"
    label = dataset.attrs.get("MATLAB_class", "double")
    label = label.decode() if isinstance(label, bytes) else str(label)
    return "" if label.startswith(_MATLAB_NUMBERS) and is_numeric(dataset.dtype) else "not numbers"


def _load(path: Path, name: str, matlab: bool, fields: Fields) -> np.ndarray:
    with _open(path) as file:
        return _Nodes(path, name, file, matlab).gather(file[name], fields)


@dataclass
class _Nodes(Tree):
    """Reads one variable, counting its numbers over all its cells against the limit."""

    path: Path
    name: str
    file: Any
    matlab: bool
    entries: int = 0

    def __post_init__(self) -> None:
        self.what = f"{self.name} in {self.path}"

    def variables(self) -> Iterator[tuple[str, Variable]]:
        """Each with its fields, as they follow the name."""
        try:
            leaves = self.leaves(self.file[self.name])
        except Refusal as error:
            yield "", Variable.unreadable("not readable", str(error))
            return
        for fields, (cells, nodes) in leaves.items():
            end, opened = "".join(f".{field}" for field in fields), list(map(self._open, nodes))
            arrays = [node for node, kind in opened if not kind]
            if arrays:
                shape = cells or arrays[0].shape[:: -1 if self.matlab else 1]
                load = cache(partial(_load, self.path, self.name, self.matlab, fields))
                real = all(array.dtype.kind in "iuf" for array in arrays)
                yield end, Variable(shape, load, "cell array" if cells else "", real, self.matlab)
            else:
                kind = opened[0][1] if opened else "empty"
                message = f"{self.name}{end} in {self.path} is {kind}; expected an array."
                yield end, Variable.unreadable(kind, message)

    def cells(self, node: Any) -> np.ndarray | None:
        node, kind = self._open(node)
        if kind != "cell array":
            return None
        if not hasattr(node, "keys"):
            return self._read(node, _CELL_COST)
        # Octave's cells are named _0, _1, ... by columns, beside their reversed shape.
        shape = tuple(self._read(node["dims"], 1).tolist())
        names = sorted(set(node) - {"dims"}, key=lambda name: int(name[1:]))
        self._count(_CELL_COST * len(names))
        return np.array([node[name].ref for name in names], object).reshape(shape).T

    def fields(self, node: Any) -> Mapping[str, Any] | None:
        node, kind = self._open(node)
        return node if kind == "struct" else None

    def numbers(self, node: Any) -> np.ndarray:
        node, kind = self._open(node)
        return NOT_NUMBERS if kind else to_numbers(self._read(node, 1))

    def _open(self, node: Any) -> tuple[Any, str]:
        """The group or data set that holds the content, and its kind."""
        import h5py

        if isinstance(node, h5py.Reference):
            node = self.file[node] if node else None
        if _is_octaves(node):
            self._check_inside(node["type"])
            label, node = node["type"][()].decode(), node["value"]
            if label == "cell" and isinstance(node, h5py.Group):
                return node, "cell array"
            if not label.endswith(("matrix", "scalar", "struct")) or "sparse" in label:
                return node, "not numbers"
        if isinstance(node, h5py.Group):
            return node, "sparse" if "MATLAB_sparse" in node.attrs else "struct"
        return node, _kind(node)

    def _read(self, dataset: Any, cost: int) -> np.ndarray:
        self._check_inside(dataset)
        self._count(cost * math.prod(dataset.shape), dataset.chunks or ())
        if {"scale_factor", "add_offset"} & set(dataset.attrs):
            raise Refusal(f"{self.what} is packed with a scale factor. Save it as plain numbers.")
        if not _fully_written(dataset):
            raise Refusal(
                f"Part of {self.what} was never written, and would read as zeros. The program "
                "that made the file may have stopped early."
            )
        try:
            values = np.asarray(dataset[()])
        except OSError:
            self._check_filters(dataset)
            raise
        return values.T if self.matlab else values

    def _check_inside(self, dataset: Any) -> None:
        if dataset.external or dataset.is_virtual:
            raise Refusal(_external(self.path, self.name))

    def _count(self, entries: int, chunk: tuple[int, ...] = ()) -> None:
        self.entries += entries
        try:
            check_entries(self.what, [self.entries])
            check_entries(f"A chunk of {self.what}", chunk)
        except ValueError as error:
            raise Refusal(error) from None

    def _check_filters(self, dataset: Any) -> None:
        import h5py

        settings = dataset.id.get_create_plist()
        for code, *_, label in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                name = f"{code} {label.decode(errors='replace').partition(';')[0]}".strip()
                raise Refusal(
                    f"{self.what} is compressed with the HDF5 filter {name}, which is not "
                    "installed. The package hdf5plugin has the common ones, and is used if it is "
                    "installed. Otherwise save the file with gzip or without compression."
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

    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # Registers further filters.
    try:
        with h5py.File(path, "r", locking="best-effort") as file:
            yield file
    except Refusal:
        raise
    except BlockingIOError:
        raise ValueError(
            f"{path} is open for writing in another program. Close it there."
        ) from None
    except (AttributeError, KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise damaged(path, error) from None
