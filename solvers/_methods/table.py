"""The table of built-in methods. A method's module is imported when it is first used."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from importlib import import_module
from typing import Any

from solvers._methods.route import Size, check_non_colluding_work, check_sdr_order, has_multiuser
from solvers._model.frame import Frame
from solvers._model.options import (
    CapacityOptions,
    DescentOptions,
    IsotropicOptions,
    NewtonOptions,
    Options,
    RobustOptions,
    SingleStreamOptions,
    WorstCaseOptions,
    ZeroForcingOptions,
    choices,
)
from solvers._model.solution import Proposal, Status
from solvers._model.space import Space

_ONLY_THE_PAPERS = (
    "This method is for one user and one energy receiver that eavesdrops, with no constraint but "
    "the budget and that receiver's target. capacity, newton and zero_forcing take any problem."
)
ONLY_ONE_USER = (
    "This method is for one user, with a weight of 1 and no power splitting. capacity, newton, "
    "mrt, rzf and zero_forcing take any users."
)


@dataclass(frozen=True)
class Method:
    """What a method is called, where its code is, and what it can do."""

    title: str  # in a legend or a table
    module: str
    function: str = "propose"
    options: type[Options] = Options
    general: bool = False  # it takes more than the paper's problem
    several_users: bool = False  # it takes them, and power splitting and weights
    check_size: Callable[[str, Size], None] | None = None  # refuses what would take too long
    stationary: bool = False  # its designs are optima, which have a gradient
    layered: bool = False  # it takes a Problem and `solve`, and returns a Solution
    certifies: bool = False  # it gives an upper bound on every design, with a certificate
    artificial_noise: bool = True  # its designs may have some
    uses_errors: bool = False  # it designs for the channels' `error`, and gives a promised rate
    uses_radii: bool = False  # the same for their `radius`
    takes_sinr: bool = False  # the goals take it with SINR targets
    single_stream: bool = False  # it sends one stream, however many are allowed
    needs_cvxpy: bool = False  # whatever its options are
    released_in: int = 1  # the store format of the release that brought its name

    def is_thread_safe(self, options: Options) -> bool:
        uses_cvxpy = self.needs_cvxpy or getattr(options, "backend", None) == "cvxpy"
        return not uses_cvxpy and self is not USERS_METHOD

    @property
    def promises(self) -> bool:
        """Whether it is judged by its `promised_rate`, and not on the channels as given."""
        return self.uses_errors or self.uses_radii

    def load(self) -> Callable[..., Any]:
        return self._loaded

    @cached_property
    def _loaded(self) -> Callable[..., Any]:
        propose = getattr(import_module(f"solvers._methods.{self.module}"), self.function)
        return propose if self.layered else partial(self._where_it_applies, propose)

    def _where_it_applies(
        self, propose: Callable[..., Proposal], space: Space, options: Any
    ) -> Proposal:
        if not self.general and isinstance(space, Frame):
            return Proposal.nothing(space.problem, Status.NOT_APPLICABLE, _ONLY_THE_PAPERS)
        if not self.several_users and has_multiuser(space.problem):
            return Proposal.nothing(space.problem, Status.NOT_APPLICABLE, ONLY_ONE_USER)
        return propose(space, options)


_without_noise = partial(Method, artificial_noise=False)
_baseline = partial(Method, module="baselines", general=True)
_precoder = partial(_baseline, several_users=True, takes_sinr=True)

METHODS = {
    "capacity": Method(
        "Capacity",
        "capacity.choose",
        options=CapacityOptions,
        general=True,
        several_users=True,
        stationary=True,
        certifies=True,
        takes_sinr=True,
        check_size=check_non_colluding_work,
    ),
    "newton": _without_noise(
        "Newton, no AN",
        "newton",
        options=NewtonOptions,
        general=True,
        several_users=True,
        stationary=True,
    ),
    "ibcd": _without_noise("IBCD", "descent", "ibcd", DescentOptions),
    "an_ibcd": Method("AN-IBCD", "descent", "an_ibcd", DescentOptions),
    "bcd": _without_noise("BCD", "descent", "bcd", DescentOptions),
    "sdr_single": _without_noise(
        "SDR, one stream",
        "sdr.single",
        options=SingleStreamOptions,
        stationary=True,
        single_stream=True,
    ),
    "sdr_full": _without_noise(
        "SDR, full streams",
        "sdr.full",
        stationary=True,
        needs_cvxpy=True,
        check_size=check_sdr_order,
    ),
    "waterfilling": _baseline("Water-filling", function="waterfilling"),
    "zero_forcing": _precoder("Zero forcing", function="zero_forcing", options=ZeroForcingOptions),
    "mrt": _precoder("MRT", function="mrt", released_in=3),
    "rzf": _precoder("RZF", function="rzf", released_in=3),
    "gsvd": _baseline("GSVD", function="gsvd"),
    "isotropic_noise": _baseline(
        "Isotropic noise", function="isotropic_noise", options=IsotropicOptions
    ),
    "robust": Method(
        "Robust",
        "robust.method",
        "solution",
        RobustOptions,
        general=True,
        layered=True,
        uses_errors=True,
        check_size=check_non_colluding_work,
        released_in=2,
    ),
    "worst_case": Method(
        "Worst-case design",
        "worst_case.proposing",
        "solution",
        WorstCaseOptions,
        general=True,
        several_users=True,  # it says itself where it does not apply
        layered=True,
        uses_radii=True,
        takes_sinr=True,
        released_in=3,
    ),
}
# The facts about any function of a user's own.
USERS_METHOD = Method("Your own", "user", general=True, several_users=True, takes_sinr=True)


def method_of(method: object) -> Method:
    """The entry for a method's name, or for a user's function."""
    return USERS_METHOD if callable(method) else find_method(method)


def check_size(
    name: str, n_tx: int, n_ir: int, n_er: int, *, non_colluding: int = 1, limited: bool = False
) -> None:
    """Refuse a problem that is too large for a method. The arguments are as in `Size`."""
    if name in METHODS and (check := METHODS[name].check_size):
        check(name, Size(n_tx, n_ir, n_er, non_colluding, limited))


def find_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"There is no method {name!r}. {choices(name, list(METHODS))}")
    return METHODS[name]


def with_gradient(name: object, caller: str) -> Method:
    """The method of that name, for a `caller` that follows the optimum's gradient."""
    if not (method := find_method(name)).stationary:
        names = ", ".join(other for other, entry in METHODS.items() if entry.stationary)
        raise ValueError(
            f"{caller} needs a method whose rate has a gradient, and {name} has none. Choose from "
            f"{names}."
        )
    return method


def resolve_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The method's options, checked, with the defaults filled in."""
    resolved = find_method(name).options.of(name, options)
    return {option: getattr(resolved, option) for option in resolved.names()}
