"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from pipeline._files.variables import (
    UNNAMED,
    Variable,
    check_entries,
    damaged,
    is_numeric,
    to_numbers,
)

_Opener = Callable[[], AbstractContextManager[IO[bytes]]]
# What NumPy's header parser and zipfile raise on damaged input.
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
    tokenize.TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def pickled(what: object) -> str:
    return (
        f"{what} holds a pickle. Loading one can run any code, so it is never read. Save plain "
        "arrays instead, as in numpy.savez('channels.npz', h_ir=h_ir, h_er=h_er)."
    )


def npy_variables(path: Path) -> dict[str, Variable]:
    variable = _variable(str(path), lambda: path.open("rb"), path.stat().st_size)
    if not variable.usable:
        variable.load()
    return {UNNAMED: variable}


def npz_variables(path: Path) -> dict[str, Variable]:
    with _reading(path), zipfile.ZipFile(path) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    if any(name.endswith(".pkl") for name in sizes):
        raise ValueError(pickled(path))
    if not any(name.endswith(".npy") for name in sizes):
        raise ValueError(
            f"{path} is a spreadsheet or a zip archive with no NumPy array in it. Save the sheet "
            "as CSV, or unpack the archive."
        )
    return {
        name[:-4]: _variable(f"{name[:-4]} in {path}", partial(_member, path, name), size)
        for name, size in sizes.items()
        if name.endswith(".npy")
    }


def _variable(what: str, opener: _Opener, size: int) -> Variable:
    with _reading(what), opener() as file:
        major, _ = np.lib.format.read_magic(file)
        if major == 1:
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        spare = size - file.tell() - math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        return Variable.unreadable("pickle", pickled(what))
    if not is_numeric(dtype):
        return Variable.unreadable("not numbers", f"{what} holds {dtype}, not numbers.")
    if spare < 0:
        raise damaged(what, f"{-spare:,} bytes are missing")
    if spare > 0:
        raise ValueError(
            f"{what} goes on for {spare:,} bytes after its array. If numpy.save wrote several "
            "arrays into it, save them with numpy.savez or as one stacked array."
        )

    def load() -> np.ndarray:
        check_entries(what, shape)
        with _reading(what), opener() as file:
            return to_numbers(np.lib.format.read_array(file, allow_pickle=False))

    return Variable(shape, cache(load), real=dtype.kind in "iuf")


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield file


@contextmanager
def _reading(what: object) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except _DAMAGE as error:
        raise damaged(what, error) from None
