"""A labelled solver: a built-in method or a user's function, with its options."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline._input import checks
from pipeline._input.named_files import NamedFile
from pipeline._input.user_code import UserFunction
from pipeline._study import formulas, older_formats
from pipeline._study.abilities import DESIGNING_FOR_ERRORS
from pipeline._study.phase_settings import (
    PHASES,
    Resolution,
    phase_options_of,
    phases_of,
    resolution_at,
)
from solvers._internal import METHODS, bind, resolve_options

MAX_LABEL_LENGTH = 100
MAX_START = 2**31 - 1
MAX_SEED = 2**63 - 1
_KNOWLEDGE = ("estimate", "posterior")
# The sweep supplies these, unless the label's own options do.
_SUPPLIED = {"seed": MAX_SEED, "start": MAX_START}


@dataclass(frozen=True)
class Solver:
    label: str
    method: str
    options: Mapping[str, Any]  # some may follow the grid
    function: UserFunction | None = None
    files: tuple[NamedFile, ...] = ()  # that the function's options name
    phases: str | None = None  # of a surface: one of PHASES, or the path of `phase_function`
    phase_function: UserFunction | None = field(default=None, repr=False)
    posterior: bool = False  # whether it is given the posterior in place of an estimate
    phase_options: Mapping[str, Any] = field(default_factory=dict)  # some may follow the grid

    @staticmethod
    def parse(
        label: str, config: Any, folders: Sequence[Path] = (), *, has_surface: bool = False
    ) -> Solver:
        """Check a label's method and fixed options. A user's module is read, but not run."""
        if len(label) > MAX_LABEL_LENGTH:
            raise ValueError(f"The label {label} is longer than {MAX_LABEL_LENGTH} characters.")
        key = f"options.{label}"
        options = checks.section(key, config)
        method = _method(label, options.pop("method", label))
        default = "posterior" if method in DESIGNING_FOR_ERRORS else "estimate"
        knowledge = options.pop("channel_knowledge", default)
        checks.choice(f"{key}.channel_knowledge", knowledge, _KNOWLEDGE)
        phases = phases_of(key, options, method, has_surface)
        for name in _SUPPLIED.keys() & _fixed(options).keys():
            options[name] = checks.count(f"{key}.{name}", options[name], 0, _SUPPLIED[name])
        try:
            function = None if method in METHODS else UserFunction.find(method, folders)
            chooser = None if phases in (None, *PHASES) else UserFunction.find(phases, folders)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        phase_options = phase_options_of(key, options, phases, function)
        resolution_at(key, _fixed(phase_options), {})
        try:
            if function is None:
                resolve_options(method, _fixed(options))
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        return Solver(
            label,
            str(method),
            options,
            function,
            phases=phases and str(phases),
            phase_function=chooser,
            posterior=knowledge == "posterior",
            phase_options=phase_options,
        )

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        return tuple(found for found in (self.function, self.phase_function) if found is not None)

    @property
    def record(self) -> dict[str, Any]:
        """What decides this solver's results, as plain data."""
        record = {"method": self.method, "options": self._recorded_options()}
        if self.function is not None:
            record |= {"source": self.function.digest, "code": self.function.code}
            record["files"] = {file.name: file.digest for file in self.files}
        optional = {
            "phases": self.phases,
            "phases_code": self.phase_function and self.phase_function.code,
            "phase_options": dict(self.phase_options),
            "channel_knowledge": self.posterior and "posterior",
        }
        return record | {key: value for key, value in optional.items() if value}

    @property
    def all_options(self) -> dict[str, Any]:
        """The method's and the phases' together, to see which axes the label follows."""
        return {**self.options, **self.phase_options}

    def resolution_at(self, swept: Mapping[str, Any]) -> Resolution:
        return resolution_at(f"options.{self.label}", self.phase_options, swept)

    def options_at(self, swept: Mapping[str, Any]) -> dict[str, Any]:
        """A copy of the options at one grid point."""
        return formulas.evaluate(self.options, swept)

    def check(self, swept: Mapping[str, Any], targets: Collection[str] = ()) -> None:
        """Check the options at one grid point. A user's function is imported for that.

        `targets` are the keywords by which the goal passes it SINR targets.
        """
        self.resolution_at(swept)
        try:
            options = self.options_at(swept)
            if self.phase_function is not None:
                self.phase_function.load()
            if self.function is None:
                resolve_options(self.method, options)
                return
            for name in {"rng", "history", "problem", *targets} & set(options):
                raise ValueError(f"the name {name} is reserved. Give the option another.")
            bind(self.function.load(), {**dict.fromkeys([*_SUPPLIED, *targets], 0), **options})
        except ValueError as error:
            raise ValueError(f"options.{self.label}: {error}") from None

    def _recorded_options(self) -> dict[str, Any]:
        if self.function is not None:
            return dict(self.options)
        defaults, fixed = resolve_options(self.method, {}), _fixed(self.options)
        always = older_formats.ALWAYS_RECORDED_OPTIONS.get(self.method, ())
        kept = {*always, *_SUPPLIED.keys() & fixed.keys()}
        resolved = resolve_options(self.method, fixed).items()
        recorded = {k: v for k, v in resolved if k in kept or v != defaults[k]}
        return recorded | {k: v for k, v in self.options.items() if k not in fixed}


def _fixed(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if not formulas.references(value)}


def _method(label: str, given: Any) -> str:
    key = f"options.{label}.method"
    method = checks.text(key, given)
    if formulas.references(method):
        raise ValueError(f"{key} cannot follow the grid. Give each method a label of its own.")
    if method != label and not older_formats.may_label_another_method(label):
        raise ValueError(f"{key} is {method}, but {label} is a built-in solver. Use another label.")
    if "." not in method and method not in METHODS:
        raise ValueError(
            f"{method} is not a solver.{checks.suggestion(method, list(METHODS))} The built-in "
            f"ones are {', '.join(METHODS)}. For your own function, add +{key}=my_module.my_solver"
        )
    return method
