"""Users' solvers and channel generators: found by dotted path, and carried as source text.

Every process runs the text that the driver read at its start. So workers need no shared folder,
and an edit during a sweep cannot mix two versions under one digest.
"""

import ast
import hashlib
import importlib
import inspect
import json
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, resolve_name
from pathlib import Path
from typing import Any

from pipeline._input.code_text import code_text, native_code_text
from pipeline._input.importer import IMPORTER, Module
from pipeline._input.plain import with_texts
from pipeline._input.shell import OUR_PACKAGES
from solvers._internal import describe_error

MAX_SOURCE_BYTES = 16 * 2**20
LIVE = "__main__"  # stands for the module of a function that travels by value


@dataclass(frozen=True)
class UserFunction:
    """A function with the source of its module and of the user's modules that it imports."""

    path: str
    digest: str  # of the source as it is written
    code: str  # of what it does, which comments, docstrings and layout leave alone
    modules: tuple[Module, ...] = field(repr=False)
    pickled: bytes | None = field(default=None, repr=False, compare=False)  # if it has no module
    # `code` as the releases before 0.3 made it, which depends on the version of Python.
    native_code: str = field(default="", repr=False, compare=False)

    @staticmethod
    def find(path: str, folders: Sequence[Path] = ()) -> "UserFunction":
        """Read the sources from the current folder, `folders` or sys.path, and run nothing."""
        if isinstance(path, FunctionPath):
            return path.function
        module_name = path.rpartition(".")[0]
        if module_name == LIVE:
            raise ValueError(
                f"{path.rpartition('.')[2]} was defined in a notebook or a script, and is not "
                "stored. Only pipeline.run can be given it again."
            )
        if not module_name or not all(part.isidentifier() for part in path.split(".")):
            raise ValueError(f"{path!r} is not a dotted path such as my_module.my_function.")
        roots = _roots(folders)
        _refuse_taken_name(path, folders)
        spec = _locate(module_name, roots)
        if spec is None:
            file = module_name.replace(".", "/") + ".py"
            raise ValueError(
                f"{path} cannot be found: there is no {file} in {Path.cwd()} or on Python's path."
            )
        modules = _own_modules(module_name, roots)
        hashed = modules or [_read(module_name, spec)]
        digest = hash_of({module.name: module.text for module in hashed})
        code, native = _code_digests(hashed)
        return UserFunction(path, digest, code, tuple(modules), native_code=native)

    @staticmethod
    def from_pickle(name: str, pickled: bytes, digest: str, imports: set[str]) -> "UserFunction":
        """A function that travels by value, with those of the user's modules that it imports."""
        roots = _roots(())
        found = {m.name: m for first in sorted(imports) for m in _own_modules(first, roots)}
        modules = tuple(found.values())
        code, native = (hash_of([digest, of_modules]) for of_modules in _code_digests(modules))
        return UserFunction(f"{LIVE}.{name}", code, code, modules, pickled, native)

    def matches(self, *digests: str | None) -> bool:
        """Format 1 recorded only the digest of the source as written."""
        return bool({self.digest, self.code, self.native_code} & set(digests))

    def takes(self, keyword: str) -> bool:
        """Whether the function accepts that keyword. Raises ValueError if it does not load."""
        function = self.load()
        try:
            inspect.signature(function).bind_partial(**{keyword: None})
        except (TypeError, ValueError):
            return False
        return True

    def check_takes(self, *arguments: str) -> None:
        """Raise ValueError unless the function loads, and can be called with just these."""
        function = self.load()
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError as error:
            raise ValueError(f"{self.path} must take ({', '.join(arguments)}): {error}.") from None
        except ValueError:
            pass  # A compiled function has no signature.

    def load(self) -> Callable[..., Any]:
        """Import the function from the carried sources, or raise ValueError."""
        module_name, _, name = self.path.rpartition(".")
        IMPORTER.install(self.modules)
        try:
            if self.pickled is not None:
                return _unpickled(self.pickled)
            module = importlib.import_module(module_name)
        except (Exception, SystemExit) as error:
            what = f"Importing {module_name}" if self.pickled is None else f"Loading {name}"
            raise ValueError(f"{what} failed with {describe_error(error)}") from error
        function = getattr(module, name, None)
        if not callable(function):
            raise ValueError(f"The module {module_name} has no function named {name}.")
        return function


class FunctionPath(str):
    """The dotted path of a function that Python handed us, which need not be looked for."""

    function: UserFunction

    @staticmethod
    def of(function: UserFunction) -> "FunctionPath":
        path = FunctionPath(function.path)
        path.function = function
        return path


@contextmanager
def contained() -> Iterator[None]:
    """Afterwards the caller's own imports of their modules are as they were."""
    with IMPORTER.restoring():
        try:
            yield
        finally:
            _unpickled.cache_clear()


def forget_loaded() -> None:
    """Load users' functions afresh from here on, without whatever they have cached."""
    IMPORTER.forget()
    _unpickled.cache_clear()


def hash_of(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def with_digests(data: Any, replacements: Mapping[str, str]) -> Any:
    """Plain data with these digests replaced, also within longer texts."""

    def replaced(text: str) -> str:
        for old, new in replacements.items():
            text = text.replace(old, new)
        return text

    return with_texts(data, replaced)


def is_own_file(name: str, place: Path, *, is_folder: bool) -> bool:
    top = name.partition(".")[0]
    if top in OUR_PACKAGES or top in sys.stdlib_module_names:
        return False
    installed = {"site-packages", "dist-packages"} & set(place.parts)
    return not installed and (is_folder or place.suffix == ".py")


_unpickled = lru_cache(maxsize=16)(pickle.loads)


def _roots(folders: Sequence[Path]) -> list[str]:
    importlib.invalidate_caches()
    return [str(Path.cwd()), *(str(folder) for folder in folders), *sys.path]


def _refuse_taken_name(path: str, folders: Sequence[Path]) -> None:
    """A user's module cannot be imported under the name of one of ours or of Python's."""
    top = path.partition(".")[0]
    if top not in OUR_PACKAGES and top not in sys.stdlib_module_names:
        return
    spec = _locate(top, [str(Path.cwd()), *map(str, folders)])
    if spec is None or spec.origin is None:
        return
    file = Path(spec.origin).resolve()
    if top in OUR_PACKAGES and file == Path(__file__).resolve().parents[2] / top / "__init__.py":
        return
    culprit = file.parent if file.name == "__init__.py" else file
    raise ValueError(
        f"{path} cannot be loaded from {culprit}, because `{top}` is also the name of a module of "
        f"{'secure-swipt' if top in OUR_PACKAGES else 'Python'}. Rename yours, for example to "
        f"my_{culprit.name}, and write my_{path}"
    )


def _code_digests(modules: Sequence[Module]) -> tuple[str, str]:
    """`UserFunction.code` and `.native_code`."""

    def digest(text_of: Callable[[str], str]) -> str:
        return hash_of({module.name: _as_code(module.text, text_of) for module in modules})

    return digest(code_text), digest(native_code_text)


def _as_code(text: str, text_of: Callable[[str], str]) -> str:
    try:
        return text_of(text)
    except SyntaxError:
        return text  # the hash that stands for a compiled module


def _locate(name: str, roots: Sequence[str]) -> ModuleSpec | None:
    spec, folders = None, list(roots)
    for part in name.split("."):
        spec = PathFinder.find_spec(part, folders)
        if spec is None:
            return None
        folders = list(spec.submodule_search_locations or ())
        # A folder without __init__.py gets a lazy path that would look in sys.path again.
        spec.submodule_search_locations = folders or None
    return spec


def _is_own(name: str, spec: ModuleSpec) -> bool:
    place = Path(spec.origin or (spec.submodule_search_locations or [""])[0])
    return is_own_file(name, place, is_folder=spec.origin is None)


def _own_modules(first: str, roots: Sequence[str]) -> list[Module]:
    found: dict[str, Module] = {}
    seen, waiting = {""}, [first]
    while waiting:
        name = waiting.pop()
        if name in seen:
            continue
        seen.add(name)
        spec = _locate(name, roots)
        if spec is not None and _is_own(name, spec):
            found[name] = _read(name, spec)
            waiting += [name.rpartition(".")[0], *_imported_names(found[name])]
    if sum(len(module.text) for module in found.values()) > MAX_SOURCE_BYTES:
        raise ValueError(
            f"{first} and the modules that it imports hold more than {MAX_SOURCE_BYTES >> 20} MiB "
            "of source. Install them as a package, on the workers too."
        )
    return list(found.values())


def _read(name: str, spec: ModuleSpec) -> Module:
    folders = spec.submodule_search_locations
    try:
        data = Path(spec.origin).read_bytes() if spec.origin else b""
        is_source = (spec.origin or ".py").endswith(".py")
        text = decode_source(data) if is_source else hashlib.sha256(data).hexdigest()
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise ValueError(f"{spec.origin} cannot be read as UTF-8 Python source: {error}") from None
    return Module(name, spec.origin, None if folders is None else tuple(folders), text)


def _imported_names(module: Module) -> Iterator[str]:
    try:
        tree = ast.parse(module.text)
    except SyntaxError as error:
        raise ValueError(f"{module.file}, line {error.lineno}: {error.msg}.") from None
    package = module.name if module.folders is not None else module.name.rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                base = resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue  # Running the module reports this.
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)
