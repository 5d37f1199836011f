"""Sweeps over the solvers: run them with `python -m pipeline`, read them with these functions."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline._store.reading import open_results
    from pipeline._store.stored_run import stored_problem

__all__ = ["open_results", "stored_problem"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pipeline' has no attribute {name!r}")
    from pipeline._store import stored_run

    return getattr(stored_run, name)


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
        f"Please rename it, for example to my_{culprit.name}."
    )
    # While Python looks for the module of `python -m`, the first argument is "-m".
    raise SystemExit(f"error: {message}") if sys.argv[:1] == ["-m"] else ImportError(message)


_refuse_hidden_solvers()
