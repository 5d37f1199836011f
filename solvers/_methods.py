"""The table of built-in methods. A method's module is imported when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from solvers._options import (
    DescentOptions,
    IsotropicOptions,
    IterativeOptions,
    NewtonOptions,
    Options,
    SingleStreamOptions,
    choices,
)

if TYPE_CHECKING:
    from solvers._rowspace import RowSpace
    from solvers._solution import Proposal

# A Newton system of this order takes up to 2 GB.
MAX_NEWTON_UNKNOWNS = 4096
# The memory of CVXPY's conic solver grows with the fourth power of this.
MAX_SDR_ORDER = 16


@dataclass(frozen=True)
class Method:
    module: str
    function: str
    options: type[Options] = Options

    def load(self) -> Callable[[RowSpace, Any], Proposal]:
        return getattr(import_module(f"solvers.{self.module}"), self.function)


METHODS = {
    "capacity": Method("_capacity", "propose", IterativeOptions),
    "newton": Method("_newton", "propose", NewtonOptions),
    "ibcd": Method("_descent", "ibcd", DescentOptions),
    "an_ibcd": Method("_descent", "an_ibcd", DescentOptions),
    "bcd": Method("_descent", "bcd", DescentOptions),
    "sdr_single": Method("_sdr_single", "propose", SingleStreamOptions),
    "sdr_full": Method("_sdr_full", "propose"),
    "waterfilling": Method("_baselines", "waterfilling"),
    "zero_forcing": Method("_baselines", "zero_forcing"),
    "gsvd": Method("_baselines", "gsvd"),
    "isotropic_noise": Method("_baselines", "isotropic_noise", IsotropicOptions),
}


def find_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"There is no method {name!r}. {choices(name, list(METHODS))}")
    return METHODS[name]


def resolve_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The method's options, checked, with the defaults filled in."""
    resolved = find_method(name).options.of(name, options)
    return {option: getattr(resolved, option) for option in resolved.names()}


def check_size(name: str, n_tx: int, n_ir: int, n_er: int, streams: int) -> None:
    """Refuse a problem that would not fit in memory."""
    n = min(n_tx, n_ir + n_er)
    if name == "sdr_full" and n > MAX_SDR_ORDER:
        raise ValueError(
            f"sdr_full would have matrices of order {n} with {n_tx} transmit and {n_ir} + {n_er} "
            f"receive antennas; the limit is {MAX_SDR_ORDER}. capacity finds the same optimum."
        )
    unknowns = {"capacity": n * n, "newton": 2 * n * min(n, streams)}.get(name, 0)
    if unknowns > MAX_NEWTON_UNKNOWNS:
        fewer = "streams or antennas" if name == "newton" else "antennas"
        raise ValueError(
            f"{name} would have {unknowns} unknowns with {n_tx} transmit antennas, "
            f"{n_ir} + {n_er} receive antennas and {streams} streams; the limit is "
            f"{MAX_NEWTON_UNKNOWNS}. Use fewer {fewer}, or ibcd or an_ibcd."
        )


def prepare(name: str, options: Mapping[str, Any] | None = None) -> None:
    """Compile or load a method, by solving one small problem with it."""
    from solvers import Problem, solve

    relevant: dict[str, Any] = {
        key: value
        for key, value in (options or {}).items()
        if key in ("backend", "init") and isinstance(value, str)
    }
    solve(Problem(2 * np.eye(2), np.eye(1, 2), 1.0, 0.5), name, **relevant)
