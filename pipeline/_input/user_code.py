"""Users' solvers and channel generators: found by dotted path, and carried as source text.

Every process runs the text that the driver read at its start. So workers need no shared folder,
and an edit during a sweep cannot mix two versions under one digest.
"""

import ast
import hashlib
import importlib
import json
import linecache
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

MAX_SOURCE_BYTES = 16 * 2**20
_OUR_PACKAGES = ("pipeline", "solvers")


@dataclass(frozen=True)
class _Module:
    name: str
    file: str | None  # None for a folder without __init__.py
    folders: tuple[str, ...] | None  # None unless it is a package
    text: str


@dataclass(frozen=True)
class UserFunction:
    """A function with the source of its module and of the user's modules that it imports."""

    path: str
    digest: str
    modules: tuple[_Module, ...]

    @staticmethod
    def find(path: str, folders: Sequence[Path] = ()) -> "UserFunction":
        """Read the sources from the current folder, `folders` or sys.path, and run nothing."""
        module_name = path.rpartition(".")[0]
        if not module_name or not all(part.isidentifier() for part in path.split(".")):
            raise ValueError(f"{path!r} is not a dotted path such as my_module.my_function.")
        importlib.invalidate_caches()
        roots = [str(Path.cwd()), *(str(folder) for folder in folders), *sys.path]
        spec = _locate(module_name, roots)
        if spec is None:
            file = module_name.replace(".", "/") + ".py"
            raise ValueError(
                f"{path} cannot be found: there is no {file} in {Path.cwd()} or on Python's path."
            )
        modules = _own_modules(module_name, roots)
        texts = {module.name: module.text for module in modules or [_read(module_name, spec)]}
        digest = hashlib.sha256(json.dumps(texts, sort_keys=True).encode()).hexdigest()
        return UserFunction(path, digest, tuple(modules))

    def load(self) -> Callable[..., Any]:
        """Import the function from the carried sources, or raise ValueError."""
        module_name, _, name = self.path.rpartition(".")
        _IMPORTER.install(self.modules)
        try:
            module = importlib.import_module(module_name)
        except (Exception, SystemExit) as error:
            raise ValueError(
                f"Importing {module_name} failed with {type(error).__name__}: {error}"
            ) from error
        function = getattr(module, name, None)
        if not callable(function):
            raise ValueError(f"The module {module_name} has no function named {name}.")
        return function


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
    top = name.partition(".")[0]
    if top in _OUR_PACKAGES or top in sys.stdlib_module_names:
        return False
    place = Path(spec.origin or (spec.submodule_search_locations or [""])[0])
    installed = {"site-packages", "dist-packages"} & set(place.parts)
    return not installed and (spec.origin is None or place.suffix == ".py")


def _own_modules(first: str, roots: Sequence[str]) -> list[_Module]:
    found: dict[str, _Module] = {}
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


def _read(name: str, spec: ModuleSpec) -> _Module:
    folders = spec.submodule_search_locations
    try:
        data = Path(spec.origin).read_bytes() if spec.origin else b""
        is_source = (spec.origin or ".py").endswith(".py")
        text = decode_source(data) if is_source else hashlib.sha256(data).hexdigest()
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise ValueError(f"{spec.origin} cannot be read as UTF-8 Python source: {error}") from None
    return _Module(name, spec.origin, None if folders is None else tuple(folders), text)


def _imported_names(module: _Module) -> Iterator[str]:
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


class _Importer(MetaPathFinder, Loader):
    """Serves the carried modules to `import`, ahead of any file."""

    def __init__(self) -> None:
        self._modules: dict[str, _Module] = {}
        self._lock = threading.Lock()

    def install(self, modules: Sequence[_Module]) -> None:
        with self._lock:
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            changed = [module for module in modules if self._modules.get(module.name) != module]
            # Modules that import a changed one hold on to its old functions.
            if any(module.name in sys.modules for module in changed):
                for name in {*self._modules, *(module.name for module in modules)}:
                    sys.modules.pop(name, None)
            self._modules.update({module.name: module for module in changed})

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        module = self._modules.get(fullname)
        if module is None:
            return None
        spec = ModuleSpec(fullname, self, origin=module.file)
        spec.has_location = module.file is not None
        spec.submodule_search_locations = None if module.folders is None else list(module.folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self._modules[module.__name__]
        file = source.file or module.__name__
        linecache.cache[file] = (len(source.text), None, source.text.splitlines(True), file)
        exec(compile(source.text, file, "exec"), module.__dict__)


_IMPORTER = _Importer()
