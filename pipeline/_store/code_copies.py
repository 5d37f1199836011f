"""Copies of the user's modules beside the results, for people to read. We never run them."""

import io
import tokenize
from pathlib import Path

from pipeline._input.importer import Module
from pipeline._input.user_code import UserFunction
from pipeline._store.files import SCRATCH, Guard, write_file
from pipeline._study.plan import Plan

USER_CODE = "user_code"


def keep_code(plan: Plan, guard: Guard) -> list[str]:
    """Copy the modules behind each of the plan's functions, and say in a sentence where each is."""
    sentences = []
    for function in _functions(plan):
        home = f"{USER_CODE}/{function.code[:8]}"
        for module in (module for module in function.modules if module.file is not None):
            path, content = plan.output / home / _relative_path(module), _as_saved(module.text)
            if not path.is_file() or path.read_bytes() != content:
                write_file(path, content, plan.output / SCRATCH, guard=guard)
        if function.pickled is not None:
            sentences.append(
                f"{function.path!a} came from a notebook or a script, and is not kept."
            )
        elif function.modules:
            sentences.append(f"The code of {function.path}, with its defaults, is in {home}.")
    return list(dict.fromkeys(sentences))


def _functions(plan: Plan) -> list[UserFunction]:
    shared = (getattr(plan.study.source.model, "function", None), plan.study.template.harvester)
    of_solvers = (function for solver in plan.solvers for function in solver.functions)
    return [*filter(None, shared), *of_solvers, *plan.metrics.values()]


def _relative_path(module: Module) -> Path:
    stem = module.name.replace(".", "/")
    return Path(f"{stem}.py" if module.folders is None else f"{stem}/__init__.py")


def _as_saved(text: str) -> bytes:
    """In the encoding that the text declares, so that the copy means the same."""
    encoding, _ = tokenize.detect_encoding(io.BytesIO(text.encode()).readline)
    return text.encode(encoding)
