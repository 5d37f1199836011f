"""A labelled solver: a built-in method or a user's function, with its options."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline._input import checks
from pipeline._input.user_code import UserFunction
from solvers import Problem, Solution, solve
from solvers._internal import METHODS, bind, prepare, resolve_options

MAX_LABEL_LENGTH = 100
MAX_START = 2**31 - 1
MAX_SEED = 2**63 - 1
# The sweep supplies these, unless the label's own options do.
_SUPPLIED = {"seed": MAX_SEED, "start": MAX_START}


@dataclass(frozen=True)
class Solver:
    label: str
    method: str
    options: Mapping[str, Any]
    function: UserFunction | None = None

    @staticmethod
    def parse(label: str, config: Any, folders: Sequence[Path] = ()) -> Solver:
        """Check a label's method and options. A user's module is read, but not run."""
        if len(label) > MAX_LABEL_LENGTH:
            raise ValueError(f"The label {label} is longer than {MAX_LABEL_LENGTH} characters.")
        key = f"options.{label}"
        options = checks.section(key, config)
        method = checks.text(f"{key}.method", options.pop("method", label))
        if label in METHODS and method != label:
            raise ValueError(
                f"{key}.method is {method}, but {label} is a built-in solver. Use another label."
            )
        for name in _SUPPLIED.keys() & options.keys():
            options[name] = checks.count(f"{key}.{name}", options[name], 0, _SUPPLIED[name])
        if "." not in method and method not in METHODS:
            raise ValueError(
                f"{method} is not a solver.{checks.suggestion(method, list(METHODS))} The "
                f"built-in ones are {', '.join(METHODS)}. For your own function, add "
                f"+{key}.method=my_module.my_solver"
            )
        try:
            if method not in METHODS:
                return Solver(label, method, options, UserFunction.find(method, folders))
            resolve_options(method, options)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        return Solver(label, method, options)

    @property
    def record(self) -> dict[str, Any]:
        """What decides this solver's results, as plain data."""
        if self.function is not None:
            options = dict(self.options)
            return {"method": self.method, "options": options, "source": self.function.digest}
        resolved = resolve_options(self.method, dict(self.options))
        names = [name for name in resolved if name in self.options or name not in _SUPPLIED]
        return {"method": self.method, "options": {name: resolved[name] for name in names}}

    def check_function(self) -> None:
        """Import a user's function, and check that it takes a problem and the options."""
        if self.function is None:
            return
        try:
            for name in {"rng", "history", "problem"} & set(self.options):
                raise ValueError(f"the name {name} is reserved. Give the option another.")
            bind(self.function.load(), {**dict.fromkeys(_SUPPLIED, 0), **self.options})
        except ValueError as error:
            raise ValueError(f"options.{self.label}: {error}") from None

    def prepare(self) -> None:
        """Compile or import the solver, so that no solve's time includes that."""
        if self.function is None:
            prepare(self.method, self.options)
        else:
            self.function.load()

    def solve(self, problem: Problem, *, seed: int, start: int, history: bool = False) -> Solution:
        method = self.method if self.function is None else self.function.load()
        options = {"seed": seed, "start": start, **copy.deepcopy(self.options)}
        return solve(problem, method, history=history, **options)
