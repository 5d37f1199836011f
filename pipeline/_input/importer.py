"""Imports users' modules from the source text that a sweep carries."""

import linecache
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


@dataclass(frozen=True)
class Module:
    name: str
    file: str | None  # None for a folder without __init__.py
    folders: tuple[str, ...] | None  # None unless it is a package
    text: str


class _Importer(MetaPathFinder, Loader):
    """Serves the carried modules to `import`, ahead of any file."""

    def __init__(self) -> None:
        self._modules: dict[str, Module] = {}
        self._lock = threading.Lock()

    def install(self, modules: Sequence[Module]) -> None:
        with self._lock:
            if self not in sys.meta_path:
                sys.meta_path.insert(0, self)
            changed = [module for module in modules if self._modules.get(module.name) != module]
            # Modules that import a changed one hold on to its old functions.
            if any(module.name in sys.modules for module in changed):
                for name in {*self._modules, *(module.name for module in modules)}:
                    sys.modules.pop(name, None)
            self._modules.update({module.name: module for module in changed})

    def forget(self) -> None:
        for name in self._modules:
            sys.modules.pop(name, None)

    @contextmanager
    def restoring(self) -> Iterator[None]:
        carried, loaded, was_active = dict(self._modules), dict(sys.modules), self in sys.meta_path
        try:
            yield
        finally:
            self.forget()
            sys.modules.update({name: loaded[name] for name in self._modules if name in loaded})
            for module in self._modules.values():
                linecache.cache.pop(module.file or module.name, None)
            self._modules = carried
            if not was_active and self in sys.meta_path:
                sys.meta_path.remove(self)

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


IMPORTER = _Importer()
