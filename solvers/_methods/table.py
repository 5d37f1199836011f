"""The table of built-in methods. A method's module is imported when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from solvers._model.options import (
    DescentOptions,
    IsotropicOptions,
    IterativeOptions,
    NewtonOptions,
    Options,
    RobustOptions,
    SingleStreamOptions,
    choices,
)
from solvers._model.solution import Proposal, Status
from solvers._model.space import Space

_ONLY_THE_PAPERS = (
    "This method is for one energy receiver that eavesdrops, with no cap and no antenna limit. "
    "capacity, newton and the baselines take the general problem."
)


@dataclass(frozen=True)
class Method:
    module: str
    function: str
    options: type[Options] = Options
    general: bool = False  # whether it takes a Frame as well as a RowSpace
    stationary: bool = False  # whether its designs are optima, which have a gradient
    layered: bool = False  # whether it takes a Problem and `solve`, and returns a Solution

    def load(self) -> Callable[..., Any]:
        propose = getattr(import_module(f"solvers._methods.{self.module}"), self.function)
        return propose if self.general else partial(_for_the_papers_problem, propose)


def _for_the_papers_problem(
    propose: Callable[..., Proposal], space: Space, options: Any
) -> Proposal:
    from solvers._model.rowspace import RowSpace

    if isinstance(space, RowSpace):
        return propose(space, options)
    nothing = np.zeros((space.count, space.problem.n_tx, 1), complex)
    reasons = dict.fromkeys(range(space.count), _ONLY_THE_PAPERS)
    return Proposal(nothing, Status.NOT_APPLICABLE, reasons=reasons)


METHODS = {
    "capacity": Method(
        "capacity.choose", "propose", IterativeOptions, general=True, stationary=True
    ),
    "newton": Method("newton", "propose", NewtonOptions, general=True, stationary=True),
    "ibcd": Method("descent", "ibcd", DescentOptions),
    "an_ibcd": Method("descent", "an_ibcd", DescentOptions),
    "bcd": Method("descent", "bcd", DescentOptions),
    "sdr_single": Method("sdr.single", "propose", SingleStreamOptions, stationary=True),
    "sdr_full": Method("sdr.full", "propose", stationary=True),
    "waterfilling": Method("baselines", "waterfilling", general=True),
    "zero_forcing": Method("baselines", "zero_forcing", general=True),
    "gsvd": Method("baselines", "gsvd", general=True),
    "isotropic_noise": Method("baselines", "isotropic_noise", IsotropicOptions, general=True),
    "robust": Method("robust.method", "solution", RobustOptions, general=True, layered=True),
}


def find_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"There is no method {name!r}. {choices(name, list(METHODS))}")
    return METHODS[name]


def resolve_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The method's options, checked, with the defaults filled in."""
    resolved = find_method(name).options.of(name, options)
    return {option: getattr(resolved, option) for option in resolved.names()}
