"""MATLAB files of versions 4 to 7, read by SciPy once their structure has been checked.

SciPy trusts the sizes and type codes in a file: a damaged one can exhaust memory or crash it.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._files.nested import NOT_NUMBERS, Tree
from pipeline._files.variables import (
    MAX_FILE_BYTES,
    MAX_NESTING,
    Variable,
    check_entries,
    damaged,
    is_numeric,
    to_numbers,
)

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_COMPLEX_FLAG = 0x800


class _Damage(Exception):
    pass


def is_version_4(head: bytes) -> bool:
    """It has no signature, and starts with a type code, a shape, a flag and a name."""
    for order, machine in (("<", 0), (">", 1000)) if len(head) > 20 else ():
        code, rows, columns, imaginary, length = struct.unpack_from(order + "5i", head)
        known = 0 <= code - machine <= 52 and code % 10 <= 2 and imaginary in (0, 1)
        if known and min(rows, columns) >= 0 and 1 < length <= 64 and head[20:21].isalpha():
            return True
    return False


def matlab_variables(path: Path, *, version_4: bool = False) -> dict[str, Variable]:
    from scipy.io import loadmat

    try:
        plain = io.BytesIO(path.read_bytes()) if version_4 else _unpack(path)
    except (_Damage, struct.error, zlib.error) as error:
        raise damaged(path, error) from None
    try:
        with warnings.catch_warnings(action="ignore"):
            contents = loadmat(plain)
    except Exception as error:  # SciPy raises a dozen kinds.
        raise damaged(path, error) from None
    return {
        name: variable
        for key, value in contents.items()
        if not key.startswith("__")
        for name, variable in _flatten(path, key, value)
    }


@dataclass
class _Loaded(Tree):
    """SciPy's values. A struct array counts as cells of single structs."""

    what: str

    def cells(self, node: Any) -> np.ndarray | None:
        if type(node) is not np.ndarray:
            return None
        if node.dtype.names and node.size != 1:
            cells = np.empty(node.shape, object)
            for index in np.ndindex(node.shape):
                cells[index] = {field: node[field][index] for field in node.dtype.names}
            return cells
        return node if node.dtype == object else None

    def fields(self, node: Any) -> Mapping[str, Any] | None:
        if type(node) is np.ndarray and node.dtype.names:
            return {field: node[field].item() for field in node.dtype.names}
        return node if isinstance(node, dict) else None

    def numbers(self, node: Any) -> np.ndarray:
        return to_numbers(node) if _has_numbers(node) else NOT_NUMBERS


def _has_numbers(node: Any) -> bool:
    return type(node) is np.ndarray and is_numeric(node.dtype)


def _flatten(path: Path, key: str, root: Any) -> Iterator[tuple[str, Variable]]:
    from scipy.sparse import issparse

    tree = _Loaded(f"{key} in {path}")
    for fields, (cells, nodes) in tree.leaves(root).items():
        name, arrays = ".".join((key, *fields)), list(filter(_has_numbers, nodes))
        if arrays:
            load, real = (
                cache(partial(tree.gather, root, fields)),
                not any(map(np.iscomplexobj, arrays)),
            )
            kind = "cell array" if cells else ""
            yield name, Variable(cells or arrays[0].shape, load, kind, real, matlab=True)
        else:
            sparse = any(map(issparse, nodes))
            kind, fix = ("sparse", "full(...)") if sparse else ("not numbers", "an array")
            yield name, Variable.unreadable(kind, f"{name} in {path} is {kind}; save it as {fix}.")


def _unpack(path: Path) -> io.BytesIO:
    """The same file, checked and without compression."""
    data = memoryview(path.read_bytes())
    order = "<" if data[126:128] == b"IM" else ">"
    plain = io.BytesIO()
    plain.write(data[:_HEADER_BYTES])
    for kind, body in _elements(data[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            inflated = _inflate(path, body, MAX_FILE_BYTES - plain.tell())
            kind, body = next(_elements(inflated, order), (0, body))
        if kind != _MATRIX:
            raise _Damage("something in it is not a variable")
        _check_matrix(path, body, order, 0)
        plain.write(struct.pack(order + "II", _MATRIX, len(body)))
        plain.write(body)
    plain.seek(0)
    return plain


def _inflate(path: Path, body: memoryview, room: int) -> memoryview:
    stream, data = zlib.decompressobj(), bytearray()
    for offset in range(0, len(body), 2**16):
        data += stream.decompress(body[offset : offset + 2**16])
        if len(data) > room:
            raise ValueError(
                f"{path} unpacks to more than the limit of {MAX_FILE_BYTES // 2**30} GiB. Save "
                "only the channels, or fewer realizations."
            )
    if not stream.eof:
        raise _Damage("a compressed variable ends early")
    return memoryview(data)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type code and the bytes of each data element."""
    offset = 0
    while offset < len(data):
        kind, size = struct.unpack_from(order + "II", data, offset)
        if kind >> 16:  # Up to four bytes share a word with their tag.
            kind, size, start, end = kind & 0xFFFF, kind >> 16, offset + 4, offset + 8
        else:
            start = offset + 8
            end = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(data)):
            raise _Damage("a variable ends early")
        yield kind, data[start : start + size]
        offset = end


def _check_matrix(path: Path, body: memoryview, order: str, depth: int) -> None:
    if depth > MAX_NESTING:
        raise _Damage(f"cells or structs are nested more than {MAX_NESTING} deep")
    if not body:
        return
    parts, children = [], 0
    for kind, part in _elements(body, order):
        if kind == _MATRIX:
            _check_matrix(path, part, order, depth + 1)
            children += 1
        elif kind in _DATA_TYPES and not children:
            parts.append(part)
        else:
            raise _Damage(f"unknown type code {kind}")
    if len(parts) < 3 or len(parts[0]) != 8:
        raise _Damage("a variable has no header")
    (flags,) = struct.unpack_from(order + "I", parts[0])
    if flags & 0xFF in (_FUNCTION, _OPAQUE):
        return
    shape = struct.unpack(f"{order}{len(parts[1]) // 4}i", parts[1])
    if not shape or min(shape) < 0 or len(parts) != _part_count(flags):
        raise _Damage("a variable does not match its header")
    if flags & 0xFF != _SPARSE:
        check_entries(f"A variable in {path}", shape)
    if flags & 0xFF in (_CELL, _STRUCT, _OBJECT) and math.prod(shape) > max(children, 1):
        raise _Damage("cells are missing")


def _part_count(flags: int) -> int:
    """Flags, shape and name, then what the class needs beside its cells."""
    imaginary = bool(flags & _COMPLEX_FLAG)
    counts = {_CELL: 0, _STRUCT: 2, _OBJECT: 3, _CHAR: 1, _SPARSE: 3 + imaginary}
    return 3 + counts.get(flags & 0xFF, 1 + imaginary)
