"""How functions are compiled, and where the machine code is kept."""

from __future__ import annotations

import gc
import hashlib
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba._dispatcher import compute_fingerprint
from numba.core.options import DefaultOptions
from platformdirs import user_cache_path

from solvers._lanes import activity
from solvers._lanes.arrays import ArrayType
from solvers._lanes.linking import InliningCompiler, KernelCompiler, PartCompiler
from solvers._lanes.numbers import LANES

Function = TypeVar("Function", bound=Callable[..., Any])

_NUMBA_CONFIG: Any = numba.config  # it makes its attributes at run time
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}
if hasattr(DefaultOptions, "_nrt"):
    _OPTIONS["_nrt"] = False  # kernels make no arrays, so counting references only costs time
PART_OPTIONS: Any = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": PartCompiler}
# Python sees Ctrl-C only between calls, so a call takes few problems if they are large.
_PROBLEMS_A_CALL, _ENTRIES_A_CALL = 8192, 2**27
_SETTING_THE_FOLDER = threading.Lock()  # numba takes it from a global setting
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (solvers[\w.]+) import", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    dispatcher: Any = numba.njit(function, **PART_OPTIONS)
    # Otherwise it is compiled again for each constant that it is called with.
    typed = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: typed([*map(types.unliteral, kinds)], named)
    return cast(Function, dispatcher)


class _Plan(NamedTuple):
    """How to call a kernel with arguments of one fingerprint: their types, axes and layouts."""

    run: Callable[..., None]
    has_strides: bool  # whether some array must first be copied into C's order
    way_to_rows: tuple[int, ...]  # the subscripts of an array with a row for each problem


class Kernel:
    """A compiled function that Python calls: `kernel(entries, *arrays and numbers)`.

    The function gets a workspace of `entries` complex matrix entries as its first argument. The
    others are arrays, numbers, or named tuples of them. An array of integers describes the whole
    batch; any other has one row for each problem. It is compiled once, for all sizes.
    """

    _compiler = KernelCompiler

    def __init__(self, function: Callable[..., None]) -> None:
        with _SETTING_THE_FOLDER:
            folder = _cache_folder(function.__module__)
            previous, _NUMBA_CONFIG.CACHE_DIR = _NUMBA_CONFIG.CACHE_DIR, str(folder or "")
            options = _OPTIONS | {"cache": bool(folder), "pipeline_class": self._compiler}
            try:
                self.dispatcher = numba.njit(function, nogil=True, **options)
            finally:
                _NUMBA_CONFIG.CACHE_DIR = previous
        self._lock = folder and folder / f"{function.__module__}.{function.__name__}.lock"
        self._plans: dict[bytes, _Plan] = {}

    def __call__(self, entries: int, *arguments: Any) -> None:
        workspace = np.empty(2 * LANES * (entries + 2))
        if (plan := self._plans.get(kinds := compute_fingerprint(arguments))) is None:
            plan = self._plans[kinds] = _plan(self._compile(workspace, *arguments), arguments)
        if plan.has_strides:
            arguments = _mapped(np.ascontiguousarray, arguments)
        count = len(reduce(getitem, plan.way_to_rows, arguments))
        size = min(LANES * max(_ENTRIES_A_CALL // entries // LANES, 1), _PROBLEMS_A_CALL)
        for first in range(0, count, size):
            activity.stop_if_abandoned()
            if count <= size:
                plan.run(workspace, *arguments)
            else:
                part = partial(_rows_of, slice(first, first + size))
                plan.run(workspace, *_mapped(part, arguments))

    def _compile(self, *arguments: Any) -> Callable[..., None]:
        """The machine code, which trusts that it is called with arguments of the same kinds."""
        signature = tuple(map(_type_of, arguments))
        with activity.loading(self._lock), _without_garbage_collection():
            # The code is in memory before it is saved, so a full disk costs only the cache.
            with suppress(OSError):
                self.dispatcher.compile(signature)
            return cast(Callable[..., None], self.dispatcher.compile(signature))


class InlinedKernel(Kernel):
    """For steps so short that calls would show. It takes about twice as long to compile."""

    _compiler = InliningCompiler


def _plan(run: Callable[..., None], arguments: tuple[Any, ...]) -> _Plan:
    arrays = dict(_arrays_in(arguments, ()))
    has_strides = not all(array.flags.c_contiguous for array in arrays.values())
    return _Plan(run, has_strides, next(way for way, array in arrays.items() if _has_rows(array)))


def _arrays_in(x: Any, way: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """The arrays in nested tuples, each after the subscripts that lead to it."""
    if isinstance(x, np.ndarray):
        yield way, x
    elif isinstance(x, tuple):
        for i, member in enumerate(x):
            yield from _arrays_in(member, (*way, i))


def _mapped(change: Callable[[np.ndarray], np.ndarray], x: Any) -> Any:
    """The same nested tuples, with `change` applied to each array."""
    if isinstance(x, tuple):
        return tuple.__new__(type(x), [_mapped(change, member) for member in x])
    return change(x) if isinstance(x, np.ndarray) else x


def _has_rows(array: np.ndarray) -> bool:
    return array.dtype.kind != "i"


def _rows_of(part: slice, array: np.ndarray) -> np.ndarray:
    return array[part] if _has_rows(array) else array


def _type_of(x: Any) -> types.Type:
    if isinstance(x, tuple):
        return cast(types.Type, types.BaseTuple.from_types([*map(_type_of, x)], type(x)))
    if isinstance(x, np.ndarray):
        return ArrayType(numba.from_dtype(x.dtype), x.ndim)
    return cast(types.Type, numba.typeof(x))


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            if not gc.get_freeze_count():  # This makes them all old, without a search.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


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
