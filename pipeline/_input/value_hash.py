"""A hash of a live function: its code, and every value that it captures or refers to.

A pickle would not do. It changes with a notebook cell's number, with comments, and with which
equal strings happen to be one object.
"""

from __future__ import annotations

import copyreg
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from pipeline._input.user_code import is_own_file

CACHE: Any = type(cache(print))
_ATOMS = (type(None), type(...), bool, int, float, complex, str)
_VARIADIC = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS
_BOOKKEEPING = {
    "__doc__",
    "__module__",
    "__firstlineno__",
    "__slotnames__",
    "_abc_impl",
    "__dict__",
    "__weakref__",
    "__annotate_func__",  # From Python 3.14, annotations are computed when they are first read.
    "__annotations_cache__",
}


class ValueHash:
    """What cannot be copied, such as a lock, counts by its type. Pickling it will fail."""

    def __init__(self, value: Any) -> None:
        self.modules: set[ModuleType] = set()  # the user's own that the value draws on
        self.imports: set[str] = set()  # what its functions import when they run
        self._seen: dict[int, tuple[int, Any]] = {}
        self.digest = self._hash(value)

    def _hash(self, value: Any) -> str:
        digest = hashlib.sha256(type(value).__name__.encode())
        if type(value) in _ATOMS:
            digest.update((hex(value) if type(value) is int else ascii(value)).encode())
        elif isinstance(value, bytes | bytearray):
            digest.update(value)
        elif type(value) in (set, frozenset):
            digest.update("".join(sorted(self._apart(item) for item in value)).encode())
        elif id(value) in self._seen:
            digest.update(b"again %d" % self._seen[id(value)][0])
        else:
            if not isinstance(value, tuple | CodeType):
                self._seen[id(value)] = len(self._seen), value
            digest.update("".join(self._hash(part) for part in self._parts(value)).encode())
        return digest.hexdigest()

    def _apart(self, item: Any) -> str:
        """The hash of a set's item, whichever items came before it."""
        seen = dict(self._seen)
        digest, self._seen = self._hash(item), seen
        return digest

    def _parts(self, value: Any) -> Any:
        if type(value) in (tuple, list):
            return value
        if type(value) in (dict, MappingProxyType):
            return value.items()
        if isinstance(value, CodeType):
            return self._code(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType | type) and is_from_library(value):
            return value.__module__, value.__qualname__
        if isinstance(value, FunctionType | type):
            self._note(sys.modules.get(value.__module__))
            return _function(value) if isinstance(value, FunctionType) else _class(value)
        with suppress(Exception):
            return _state(value)
        with suppress(Exception), leaving_classes_alone():
            return (cloudpickle.dumps(value),)
        return ()

    def _code(self, code: CodeType) -> Iterator[Any]:
        yield code.co_argcount, code.co_kwonlyargcount, code.co_flags & _VARIADIC
        yield code.co_names, code.co_varnames, code.co_freevars, code.co_exceptiontable
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":
                self.imports.add(step.argval)
                self.imports.update(f"{step.argval}.{name}" for name in code.co_names)
            # A constant's place in the table moves with a docstring, so take the constant itself.
            is_constant = step.opcode in dis.hasconst
            yield step.opname, code.co_consts[step.arg or 0] if is_constant else step.arg

    def _module(self, module: ModuleType) -> Any:
        if not self._note(module):
            return (module.__name__,)
        return sorted(item for item in vars(module).items() if not item[0].startswith("__"))

    def _note(self, module: ModuleType | None) -> bool:
        if module is None or not is_own(module):
            return False
        self.modules.add(module)
        return True


@contextmanager
def leaving_classes_alone() -> Iterator[None]:
    """Make cloudpickle forget the classes that it meets in this block.

    It unpickles a class that it remembers into that very class, replacing the caller's methods by
    copies that no longer see the caller's globals.
    """
    ids = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", {})
    classes = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_CLASS", {})
    known = set(ids)
    try:
        yield
    finally:
        for key in set(ids) - known:
            classes.pop(ids.pop(key), None)


def is_own(module: ModuleType) -> bool:
    """Whether the user wrote it, so that a worker cannot be expected to have it."""
    file = vars(module).get("__file__")
    if module.__name__ == "__main__":
        return True
    if file is None and (top := module.__name__.partition(".")[0]) != module.__name__:
        return top in sys.modules and is_own(sys.modules[top])
    place = file or next(iter(vars(module).get("__path__", ())), "")
    return is_own_file(module.__name__, Path(place), is_folder=file is None)


def is_from_library(value: Any) -> bool:
    module = sys.modules.get(value.__module__ or "")
    if module is None or is_own(module):
        return False
    if isinstance(value, type):
        is_compiled = not value.__flags__ & (1 << 9)  # Py_TPFLAGS_HEAPTYPE
        if is_compiled:
            return True
    found: Any = module
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def _function(function: FunctionType) -> Iterator[Any]:
    yield function.__code__, function.__defaults__, function.__kwdefaults__
    yield sorted(vars(function).items())
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield "an empty cell"
    for name in sorted(set(_global_names(function.__code__)) & function.__globals__.keys()):
        yield name, function.__globals__[name]


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)


def _class(cls: type) -> Iterator[Any]:
    yield cls.__qualname__, cls.__bases__
    yield from (item for item in vars(cls).items() if item[0] not in _BOOKKEEPING)


def _state(value: Any) -> Any:
    """What a copy of any other object would be made from."""
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, property):
        return value.fget, value.fset
    # Caches, compiled functions and tensors pickle with their identity, or by name alone.
    if isinstance(value, cached_property):
        return (value.func,)
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, (classmethod, staticmethod, CACHE)):
        return (value.__wrapped__,)
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return value.py_func, repr(value.targetoptions)
    if all(hasattr(type(value), name) for name in ("detach", "cpu", "numpy")):
        return (value.detach().cpu().numpy(force=True),)
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return (reduced,)
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
