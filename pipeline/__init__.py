"""Sweeps over the solvers: run them with `run` or `python -m pipeline`, and read the results."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline._cli.from_python import run
    from pipeline._store.reading import open_results
    from pipeline._store.stored_run import stored_problem

__all__ = ["open_results", "run", "stored_problem"]
_HOMES = {
    "open_results": "_store.reading",
    "run": "_cli.from_python",
    "stored_problem": "_store.stored_run",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    return getattr(import_module(f"pipeline.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _refuse_hidden_solvers() -> None:
    spec = find_spec("solvers")
    if spec is None or spec.origin is None:
        return
    found = Path(spec.origin)
    if found.name == "__init__.py" and found.with_name("checker").exists():
        return
    culprit = found.parent if found.name == "__init__.py" else found
    message = (
        f"{culprit} hides the `solvers` package of secure-swipt. "
        f"Rename it, for example to my_{culprit.name}. The command `secure-swipt` also runs sweeps "
        "from that folder, but cannot load functions from that module."
    )
    # While Python looks for the module of `python -m`, the first argument is "-m".
    is_command = Path(next(iter(sys.argv), "")).stem in ("-m", "secure-swipt")
    raise SystemExit(f"error: {message}") if is_command else ImportError(message)


_refuse_hidden_solvers()
