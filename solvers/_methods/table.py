"""The table of built-in methods. A method's module is imported when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from solvers._model.options import (
    DescentOptions,
    IsotropicOptions,
    IterativeOptions,
    NewtonOptions,
    Options,
    SingleStreamOptions,
    choices,
)

if TYPE_CHECKING:
    from solvers._model.rowspace import RowSpace
    from solvers._model.solution import Proposal


@dataclass(frozen=True)
class Method:
    module: str
    function: str
    options: type[Options] = Options

    def load(self) -> Callable[[RowSpace, Any], Proposal]:
        return getattr(import_module(f"solvers._methods.{self.module}"), self.function)


METHODS = {
    "capacity": Method("capacity.one_receiver", "propose", IterativeOptions),
    "newton": Method("newton", "propose", NewtonOptions),
    "ibcd": Method("descent", "ibcd", DescentOptions),
    "an_ibcd": Method("descent", "an_ibcd", DescentOptions),
    "bcd": Method("descent", "bcd", DescentOptions),
    "sdr_single": Method("sdr.single", "propose", SingleStreamOptions),
    "sdr_full": Method("sdr.full", "propose"),
    "waterfilling": Method("baselines", "waterfilling"),
    "zero_forcing": Method("baselines", "zero_forcing"),
    "gsvd": Method("baselines", "gsvd"),
    "isotropic_noise": Method("baselines", "isotropic_noise", IsotropicOptions),
}


def find_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"There is no method {name!r}. {choices(name, list(METHODS))}")
    return METHODS[name]


def resolve_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The method's options, checked, with the defaults filled in."""
    resolved = find_method(name).options.of(name, options)
    return {option: getattr(resolved, option) for option in resolved.names()}
