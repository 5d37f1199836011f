"""The table of stored variables. A new variable is one row of `_TABLE`.

The store's arrays, what a worker returns, the titles on figures and the names that `--y` takes all
follow from the rows. A dimension after `realization` has its length in `store_layout.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import KW_ONLY, dataclass, field
from enum import Enum
from typing import Any

FORMAT_VERSION = 3
RATE_UNIT = "bit/s/Hz"
USER = "user"  # the dimension


class When(Enum):
    """What a sweep must use to have a variable, and the sentence for a user who misses one."""

    MATRICES = "It is stored only with store.matrices=true."
    HISTORY = "It is stored only with store.history=true."
    ESTIMATION = "It is stored only under estimation error, or with a radius for the errors."
    PROMISE = "Only the method robust promises a rate."
    GENERAL = "It is stored only with several receivers, trusted ones or antenna limits."
    RAISED_TARGETS = (
        "It is stored only under goal=most_energy, with groups, a total target or power splitting, "
        "since 0.3.0."
    )
    SURFACE = "It is stored only with a reflecting surface."
    USERS = "It is stored only with several users, weights, power splitting or SINR targets."
    RADII = "It is stored only with channel.radius_ir or channel.radius_er."
    TARGET_FACTOR = "It is stored only under goal=most_energy, with SINR targets or a radius."
    SPLITTING = "It is stored only with system.user_harvest_dbm."


@dataclass(frozen=True)
class Variable:
    """One array of the dataset. Two are equal if a store holds them alike."""

    name: str
    units: str
    long_name: str
    inner: tuple[str, ...] = ()  # the dimensions after `realization`
    _: KW_ONLY
    dtype: str = "float64"
    per_solver: bool = True
    # The rest is known only for the rows of the table, and not for an array read from a store.
    when: tuple[When, ...] = field(default=(), compare=False)  # all of them must hold
    title: str = field(default="", compare=False)  # on an axis; by default the long name
    is_signed_rate: bool = field(default=False, compare=False)  # Means count it as 0 if negative.
    # A batch's values, or None if it has none, from its `Attempt`, or from its `Channels` where
    # they are the same for all solvers. By default, the Solution's field of the variable's name.
    value: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)

    @property
    def fill(self) -> float:
        """Zero pads the matrices, and is the status PENDING."""
        return math.nan if self.dtype.startswith("float") else 0

    @property
    def is_flag(self) -> bool:
        return self.dtype == "int8" and self.name != "status"

    @property
    def is_one_number(self) -> bool:
        """Whether it has one number for each solve, as a mean over the realizations needs."""
        return self.per_solver and not self.inner

    @property
    def is_per_user(self) -> bool:
        return self.inner == (USER,)


def _matrix(name: str, units: str, long_name: str, *inner: str, **more: Any) -> Variable:
    when = (When.MATRICES, *more.pop("when", ()))
    return Variable(name, units, long_name, inner, **{"dtype": "complex128", **more}, when=when)


def _channel(name: str, long_name: str, *inner: str, **more: Any) -> Variable:
    return _matrix(name, "1", long_name, *inner, per_solver=False, **more)


def _certificate(part: str, units: str, long_name: str, *inner: str, **more: Any) -> Variable:
    name = f"certificate_{part}"
    more = {"dtype": "float64", "value": lambda made: made.certificate_parts.get(name)} | more
    return _matrix(name, units, long_name, *inner, **more)


_GENERAL, _SURFACE = (When.GENERAL,), (When.SURFACE,)
_USERS, _RADII = (When.USERS,), (When.RADII,)
# fmt: off
# Of two rows with one name, the later one that applies is used.
_TABLE = (
    Variable("status", "1", "status of the solve", dtype="int8"),
    Variable("secrecy_rate", RATE_UNIT, "secrecy rate", is_signed_rate=True),
    Variable("upper_bound", RATE_UNIT, "upper bound on the secrecy rate",
             title="Upper bound on the rate"),
    Variable("transmit_power", "mW", "transmit power, signal and artificial noise",
             title="Transmit power"),
    Variable("artificial_noise_power", "mW", "artificial noise power"),
    Variable("harvested_power", "mW", "harvested power", value=lambda made: made.harvested_mw),
    Variable("iterations", "count", "iterations", dtype="int32"),
    Variable("solve_time", "s", "time per solve", value=lambda made: made.seconds),
    Variable("ir_rate", RATE_UNIT, "rate at the information receiver", title="Information rate"),
    Variable("leaked_rate", RATE_UNIT, "leaked rate"),
    Variable("repaired", "1", "1 where the design was moved onto its constraints", dtype="int8",
             title="Share of designs repaired", value=lambda made: made.repaired),
    Variable("worst_case_rate", RATE_UNIT, "least secrecy rate within the radii",
             is_signed_rate=True, value=lambda made: made.solution.worst_case.secrecy_rate,
             when=_RADII),
    Variable("worst_case_harvest", "mW", "least harvested power within the radii",
             title="Worst-case harvested power", value=lambda made: made.worst_case_harvest_mw,
             when=_RADII),
    Variable("missed_target", "1", "1 where a channel within the radii misses a target or a cap",
             dtype="int8", value=lambda made: made.missed_target, when=_RADII),
    Variable("missed_target", "1", "1 where the true channels miss a target or a cap", dtype="int8",
             title="Probability of a missed target", value=lambda made: made.missed_target,
             when=(When.ESTIMATION,)),
    Variable("promised_rate", RATE_UNIT, "promised secrecy rate", is_signed_rate=True,
             when=(When.PROMISE,)),
    Variable("received_power", "mW", "received power", ("receiver",),
             value=lambda made: made.received_mw, when=_GENERAL),
    Variable("reached_target", "mW", "first harvesting target, raised as far as the design allows",
             title="Harvesting target reached", value=lambda made: made.reached_target_mw,
             when=(When.RAISED_TARGETS,)),
    Variable("target_factor", "1", "factor by which all harvesting targets were raised",
             title="Factor on the harvesting targets", when=(When.TARGET_FACTOR,)),
    Variable("user_secrecy_rate", RATE_UNIT, "secrecy rate of each user", (USER,),
             title="Secrecy rate", is_signed_rate=True, when=_USERS),
    Variable("user_rate", RATE_UNIT, "rate at each user", (USER,), title="Information rate",
             when=_USERS),
    Variable("user_leaked_rate", RATE_UNIT, "leaked rate of each user's message", (USER,),
             title="Leaked rate", when=_USERS),
    Variable("power_split", "1", "share of its received power that each user decodes", (USER,),
             title="Power-splitting ratio", when=(When.SPLITTING,)),
    Variable("rate_history", RATE_UNIT, "rate by iteration", ("iteration",), when=(When.HISTORY,)),

    _channel("h_ir", "channel to the information receiver", "ir", "tx"),
    _channel("h_er", "channel to the energy receiver", "er", "tx"),
    _channel("surface_in", "channel to the surface", "element", "tx",
             value=lambda channels: channels.surface.h_in, when=_SURFACE),
    _channel("surface_ir", "surface to the IR", "ir", "element",
             value=lambda channels: channels.surface.h_ir, when=_SURFACE),
    _channel("surface_er", "surface to the others", "er", "element",
             value=lambda channels: channels.surface.h_er, when=_SURFACE),
    _matrix("phases", "rad", "phases of the surface", "element", dtype="float64",
            value=lambda made: made.phases, when=_SURFACE),
    _matrix("beamformer", "sqrt(mW)", "beamformer", "tx", "stream"),
    _matrix("noise_covariance", "mW", "artificial noise covariance", "tx", "tx2"),

    _certificate("gram", "1/mW", "certificate: Gram matrix", "tx", "tx2", dtype="complex128"),
    _certificate("covariance", "mW", "certificate: covariance", "tx", "tx2", dtype="complex128"),
    _certificate("multiplier", "1", "certificate: energy multiplier"),
    _certificate("gram", "1/mW", "certificate: Gram matrix", "eavesdropper", "tx", "tx2",
                 dtype="complex128", when=_GENERAL),
    _certificate("multiplier", "1", "certificate: multipliers", "limit", when=_GENERAL),
    _certificate("weights", "1", "certificate: weights", "eavesdropper", when=_GENERAL),
    _certificate("chain_rate", RATE_UNIT, "chain: the rate ruled out", when=_GENERAL),
    _certificate("chain_nodes", "1", "chain: nodes", "node", when=_GENERAL),
    _certificate("chain_links", "1", "chain: links' weights", "node", when=_GENERAL),
    _certificate("chain_duals", "1", "chain: dual matrices", "node", "dual", when=_GENERAL),
    _certificate("chain_multipliers", "1", "chain: multipliers", "node", "limit", when=_GENERAL),
)
# fmt: on
VARIABLES = {variable.name: variable for variable in _TABLE}


def variables_of(used: Collection[When], metrics: Iterable[str] = ()) -> dict[str, Variable]:
    """The variables of a sweep that uses these features and has these metrics of the user's."""
    ours = {row.name: row for row in _TABLE if all(feature in used for feature in row.when)}
    for name in metrics:
        if name in ours:
            raise ValueError(
                f"metrics.{name} has the name of a stored variable. Choose another, such as "
                f"my_{name}."
            )
        ours[name] = Variable(name, "1", name)
    return ours


def built_in(metrics: Collection[str]) -> dict[str, Variable]:
    """The table by name. An older sweep's metric keeps a name that a variable has taken since."""
    return {name: variable for name, variable in VARIABLES.items() if name not in metrics}
