"""Functions that Python hands us as objects: from a module, a notebook or a closure."""

from __future__ import annotations

import functools
import io
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from types import ModuleType
from typing import Any

import cloudpickle

from pipeline._input.user_code import LIVE, UserFunction, contained
from pipeline._input.value_hash import (
    CACHE,
    ValueHash,
    is_from_library,
    is_own,
    leaving_classes_alone,
)

MAX_CAPTURED_BYTES = 64 * 2**20
_ADVICE = "Create that value inside the function, or move the function to a module of its own."


def name_of(function: Any) -> str:
    while not hasattr(function, "__name__") and hasattr(function, "func"):
        function = function.func  # a functools.partial
    return re.sub(r"[<>]", "", getattr(function, "__name__", type(function).__name__))


def capture(function: Callable[..., Any]) -> UserFunction:
    """By its dotted path if that gives the same function, as from the shell; or else by value."""
    name = name_of(function)
    try:
        return _by_path(function) or _by_value(name, function)
    except RecursionError:
        raise ValueError(f"{name} refers to values that nest too deeply. {_ADVICE}") from None


def _by_path(function: Any) -> UserFunction | None:
    """The module may have been edited since its import, or its variables changed."""
    module = sys.modules.get(getattr(function, "__module__", None) or LIVE)
    name = getattr(function, "__name__", "")
    if module is None or module.__name__ == LIVE or vars(module).get(name) is not function:
        return None
    if getattr(module.__spec__, "_initializing", False):
        return None  # Importing it again would call pipeline.run again.
    with suppress(ValueError), contained():
        found = UserFunction.find(f"{module.__name__}.{name}")
        if not is_own(module) or _is_same(function, found):
            return found
    return None


def _is_same(function: Any, found: UserFunction) -> bool:
    live = ValueHash(function).digest
    return ValueHash(found.load()).digest == live


def _by_value(name: str, function: Any) -> UserFunction:
    hashed = ValueHash(function)
    try:
        with _pickling_by_value(hashed.modules):
            _Pickler(stream := io.BytesIO()).dump(function)
    except Exception as error:
        raise ValueError(
            f"{name} cannot be sent to the workers, because of a value that it refers to "
            f"({type(error).__name__}: {error}). {_ADVICE}"
        ) from None
    pickled = stream.getvalue()
    if len(pickled) > MAX_CAPTURED_BYTES:
        raise ValueError(
            f"{name} refers to {len(pickled) / 2**20:,.0f} MiB of values, past the limit of "
            f"{MAX_CAPTURED_BYTES >> 20} MiB. Save them in a file, and name that in an option."
        )
    return UserFunction.from_pickle(name, pickled, hashed.digest, hashed.imports)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """A function behind functools.cache would travel by its name alone."""
        if type(value) is CACHE and not is_from_library(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


@contextmanager
def _pickling_by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    registered = {LIVE, *cloudpickle.list_registry_pickle_by_value()}
    added = [m for m in modules if m.__name__ not in registered and m.__name__ in sys.modules]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        with leaving_classes_alone():
            yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
