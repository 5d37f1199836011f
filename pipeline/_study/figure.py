"""The `figure` settings: what a sweep's own figure shows, and under which names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from pipeline._input import checks
from pipeline._study.schema import USER, VARIABLES

KINDS = ("auto", "convergence", "outage", "cdf", "rate_energy", "heatmap", "beam")
AVERAGING_KINDS = ("auto", "heatmap")
RECEIVED = "received_power"  # drawn for a group or a receiver, as in received_power.eves.0
POWERS = tuple(name for name, v in VARIABLES.items() if v.units == "mW" and v.is_one_number)
# What can be drawn without being stored.
DERIVED = ("outage", "ergodic_rate", *(f"{name}_dbm" for name in POWERS))
MATHEMATICS = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")
MAX_LABEL_LENGTH = 200
_MAX_THRESHOLD = 1e4
_LISTED_RECEIVERS = 30


@dataclass(frozen=True)
class FigureSettings:
    """None leaves a choice open."""

    kind: str | None = None
    title: str | None = None
    x: str | None = None
    y: str | None = None
    curves: str | None = None
    threshold: float | None = None
    journal: bool | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    @staticmethod
    def parse(config: Any) -> FigureSettings:
        figure = checks.section("figure", config, [item.name for item in fields(FigureSettings)])
        figure["kind"] = figure.get("kind") or None
        given = {key: value for key, value in figure.items() if value is not None}
        return FigureSettings(**{key: _parsed(key, value) for key, value in given.items()})

    def plain(self) -> dict[str, Any]:
        """As a sweep's file would have them."""
        chosen = {key: value for key, value in asdict(self).items() if value not in (None, {})}
        return {"kind": "auto", "title": None} | chosen

    def over(self, own: FigureSettings) -> FigureSettings:
        """These choices, and for the rest the sweep's `own`, as far as they still fit."""
        own_kind = own.kind or "auto"
        keeps_kind = own_kind in AVERAGING_KINDS or not (self.x or self.y)
        kind = self.kind or (own_kind if keeps_kind else "auto")
        if kind != own_kind:
            own = replace(own, title=None, x=None, curves=None)
        if kind not in AVERAGING_KINDS:
            own = replace(own, y=None)
        if self.x or self.y not in (None, own.y) or (own.y == "outage" and self.threshold):
            own = replace(own, title=None)
        if self.x and self.x == own.curves:
            own = replace(own, curves=None)
        if self.curves and self.curves == own.x:
            own = replace(own, x=None)
        chosen = {key: value for key, value in asdict(self).items() if value is not None}
        chosen |= {"kind": kind, "labels": {**own.labels, **self.labels}}
        return replace(own, **chosen)

    def check(
        self, keys: Collection[str], variables: Collection[str], receivers: Collection[str]
    ) -> None:
        """Refuse axes that results with these swept keys, variables and receivers do not have."""
        kind = self.kind or "auto"
        for name, key in (("x", self.x), ("y", self.y)):
            if key is not None and kind not in AVERAGING_KINDS:
                raise ValueError(
                    f"A figure of kind {kind} has its own {name} axis. "
                    f"Leave out {name}, or use the kind auto."
                )
        if f"{self.y}.0" in variables:
            keys = [*keys, USER]
        for name, key in (("x", self.x), ("curves", self.curves)):
            if key is not None and key not in keys:
                raise ValueError(
                    f"The figure's {name} must be a swept key, one of {list(keys)}, not {key!r}."
                )
        if self.x is not None and self.x == self.curves:
            raise ValueError(f"{self.x} cannot be both the figure's x and its curves. Drop one.")
        if self.y is not None:
            check_quantity(self.y, self.threshold, variables, receivers)


def receiver_name(group: str, member: int) -> str:
    return f"{group}.{member}"


def of_each_user(variables: Collection[str], users: int) -> list[str]:
    """The names under which such variables are drawn: for all the users, and for each one."""
    return [*variables, *(f"{name}.{user}" for name in variables for user in range(users))]


def energy_key(keys: Collection[str]) -> str | None:
    """The swept harvesting target that a rate-energy figure runs over, such as the total."""
    targets = (key for key in keys if key.endswith("_harvest_dbm"))
    return "harvest_dbm" if "harvest_dbm" in keys else next(targets, None)


def obstacle(kind: str, keys: Collection[str], variables: Collection[str], long_axes: int) -> str:
    """Why results cannot give this kind of figure, or nothing. A long axis has several values."""
    if kind == "convergence" and "rate_history" not in variables:
        return "A convergence figure needs the rate's history. Run with store.history=true."
    if kind == "beam" and not {"beamformer", "noise_covariance"} <= set(variables):
        return "A beam pattern needs the designs. Run with store.matrices=true."
    if kind == "rate_energy" and not energy_key(keys):
        return "A rate-energy figure needs several targets. Run with grid.harvest_dbm=[...]."
    if kind == "heatmap" and long_axes < 2:
        return "A heat map needs two swept keys with several values each. Add one to grid."
    return ""


def check_quantity(
    name: str, threshold: float | None, variables: Collection[str], receivers: Collection[str]
) -> None:
    """`variables` have one number for each solve, or come from `of_each_user`.

    `receivers` are those whose power is stored.
    """
    power, dot, whose = name.partition(".")
    if power.removesuffix("_dbm") == RECEIVED and name not in variables:
        _check_receiver(whose if dot else "er", receivers)
        return
    if dot and f"{power}.0" in variables:
        if name in variables:
            return
        last = sum(variable.startswith(f"{power}.") for variable in variables) - 1
        raise ValueError(f"There is no user {whose!r}. After {power}. comes one from 0 to {last}.")
    known = [
        *(variable for variable in variables if variable != "status" and "." not in variable),
        "outage",
        "ergodic_rate",
    ]
    known += [f"{power}_dbm" for power in POWERS if power in variables]
    known += [RECEIVED, f"{RECEIVED}_dbm"] * bool(receivers)
    ours = VARIABLES.get(power) if power != "status" else None
    if ours and (ours.is_one_number or ours.is_per_user) and power not in known:
        raise ValueError(f"These results have no {power}. {_why_absent(power)}")
    if name not in known:
        raise ValueError(
            f"There is no {name!r} to average.{checks.suggestion(name, known)} "
            f"Choose from {', '.join(known)}."
        )
    if name == "outage" and threshold is None:
        raise ValueError(
            "The outage probability needs a rate in bit/s/Hz to compare with: figure.threshold=2 "
            "in a sweep, --threshold 2 in a report, or threshold=2 in Python."
        )


def _check_receiver(whose: str, receivers: Collection[str]) -> None:
    known = list(dict.fromkeys([*(name.partition(".")[0] for name in receivers), *receivers]))
    if not known:
        raise ValueError(f"These results have no {RECEIVED}. {_why_absent(RECEIVED)}")
    if whose not in known:
        raise ValueError(
            f"There is no receiver {whose!r}.{checks.suggestion(whose, known)} After {RECEIVED}. "
            f"comes a group or one of its members: {', '.join(known[:_LISTED_RECEIVERS])}."
        )


def _why_absent(name: str) -> str:
    # Imported only now, since it loads the solvers, which `report --help` does without.
    from pipeline._study.older_formats import LACKING_ADVICE, never_computed

    if conditions := VARIABLES[name].when:
        return conditions[-1].value
    is_later = name in never_computed((), adds_a_users_solver=False)
    return LACKING_ADVICE if is_later else "Keep it in the selection."


def is_mathematics(formula: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(f"${formula}$")
    except (ValueError, RecursionError):
        return False
    return True


def _parsed(key: str, value: Any) -> Any:
    if key == "kind" and value not in KINDS:
        raise ValueError(f"figure.kind must be one of {', '.join(KINDS)}, not {value!r}.")
    if key == "title":
        if isinstance(value, dict | list):
            raise ValueError(f"figure.title is {value!r}; expected text. Put it in quotes.")
        return str(value)
    if key == "threshold":
        return checks.number("figure.threshold", value, 0, _MAX_THRESHOLD)
    if key == "journal":
        return checks.flag("figure.journal", value)
    if key == "labels":
        labels = checks.section("figure.labels", value)
        return {name: _label(f"figure.labels.{name}", text) for name, text in labels.items()}
    return checks.text(f"figure.{key}", value)


def _label(key: str, value: Any) -> str:
    text = checks.text(key, str(value) if checks.is_number(value) else value)
    if len(text) > MAX_LABEL_LENGTH:
        raise ValueError(f"{key} is longer than {MAX_LABEL_LENGTH} characters. Shorten it.")
    for formula in MATHEMATICS.findall(text):
        if not is_mathematics(formula):
            raise ValueError(
                f"{key} holds ${formula}$, which matplotlib cannot typeset as mathematics. "
                r"Correct it, or write \$ for a dollar sign."
            )
    return text
