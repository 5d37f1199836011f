"""How functions are compiled, and where the machine code is kept."""

from __future__ import annotations

import hashlib
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.options import DefaultOptions
from platformdirs import user_cache_path

from solvers._lanes import activity
from solvers._lanes.linking import KernelCompiler, PartCompiler
from solvers._lanes.numbers import LANES

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBA_CONFIG: Any = numba.config  # it makes its attributes at run time
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
if hasattr(DefaultOptions, "_nrt"):
    _OPTIONS["_nrt"] = False  # kernels make no arrays, so counting references only costs time
PART_OPTIONS: Any = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": PartCompiler}
# Python sees Ctrl-C only between calls, so a call takes few problems if they are large.
_PROBLEMS_A_CALL, _ENTRIES_A_CALL = 8192, 2**27
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (solvers[\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(function, **PART_OPTIONS))


class Kernel:
    """A compiled function that Python calls: `kernel(entries, *arrays and numbers)`.

    The function gets a workspace of `entries` complex matrix entries as its first argument. The
    others are arrays, numbers, or named tuples of them. An array of integers describes the whole
    batch; any other has one row for each problem. It is compiled once, for all sizes.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        folder = _cache_folder(function.__module__)
        previous, _NUMBA_CONFIG.CACHE_DIR = _NUMBA_CONFIG.CACHE_DIR, str(folder or "")
        try:
            self.dispatcher = numba.njit(
                function, cache=bool(folder), nogil=True, pipeline_class=KernelCompiler, **_OPTIONS
            )
        finally:
            _NUMBA_CONFIG.CACHE_DIR = previous
        self._lock = folder and folder / f"{function.__module__}.{function.__name__}.lock"
        self._ready: set[tuple[Any, ...]] = set()

    def __call__(self, entries: int, *arguments: Any) -> None:
        workspace = np.empty(2 * LANES * (entries + 2))
        arguments = _mapped(_contiguous, arguments)
        if (kinds := _mapped(type, arguments)) not in self._ready:
            self._compile(workspace, *arguments)
            self._ready.add(kinds)
        count, size = _count(arguments), LANES * max(_ENTRIES_A_CALL // entries // LANES, 1)
        size = min(size, _PROBLEMS_A_CALL)
        if count <= size:
            self.dispatcher(workspace, *arguments)
            return
        for first in range(0, count, size):
            part = partial(_rows_of, slice(first, first + size))
            self.dispatcher(workspace, *_mapped(part, arguments))

    def _compile(self, *arguments: Any) -> None:
        signature = tuple(numba.typeof(argument) for argument in arguments)
        # The code is in memory before it is saved, so a full disk costs only the cache.
        with activity.loading(self._lock), suppress(OSError):
            self.dispatcher.compile(signature)


def _mapped(change: Callable[[Any], Any], group: tuple[Any, ...]) -> tuple[Any, ...]:
    """The same nested tuples, with `change` applied to each array and number."""
    members = [_mapped(change, x) if isinstance(x, tuple) else change(x) for x in group]
    return tuple.__new__(type(group), members)


def _has_rows(argument: Any) -> bool:
    return isinstance(argument, np.ndarray) and argument.dtype.kind != "i"


def _count(group: tuple[Any, ...]) -> int:
    return max(
        (_count(x) if isinstance(x, tuple) else len(x) if _has_rows(x) else 0 for x in group),
        default=0,
    )


def _rows_of(part: slice, argument: Any) -> Any:
    return argument[part] if _has_rows(argument) else argument


def _contiguous(argument: Any) -> Any:
    """A strided array would be another type to numba, and be compiled anew."""
    if not isinstance(argument, np.ndarray) or argument.flags.c_contiguous:
        return argument
    copy = argument.copy()
    copy.flags.writeable = argument.flags.writeable  # so would a change of this
    return copy


@cache
def _cache_folder(module: str) -> Path | None:
    """A writable folder named after all that a kernel compiles: numba checks one file only."""
    digest = hashlib.sha256(f"{numba.__version__} {LANES}".encode())
    for _, source in sorted(_sources(module, {}).items()):
        digest.update(source)
    name = Path("secure-swipt", digest.hexdigest()[:16])
    # Cached code is run, so it is never kept in a folder that other users can write to.
    for root in (_NUMBA_CONFIG.CACHE_DIR, user_cache_path(), _PACKAGE / "__pycache__"):
        if root:
            with suppress(OSError):
                (root / name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root / name).close()
                return root / name
    return None


def _sources(module: str, found: dict[str, bytes]) -> dict[str, bytes]:
    """Add the text of `module`, and of those that it takes names from, to `found`."""
    if module not in found:
        found[module] = Path(sys.modules[module].__file__ or "").read_bytes()
        for imported in _IMPORT.findall(found[module]):
            _sources(imported.decode(), found)
    return found
