"""The keys of `options.LABEL` that say how a label chooses a surface's phases."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from pipeline._input import checks
from pipeline._input.user_code import UserFunction
from pipeline._study import formulas
from solvers._internal import MAX_BITS, MAX_STARTS, METHODS

TUNED = ("tuned", "tuned_for_method")
PHASES = (*TUNED, "random", "none")
# Each further key's default, and the kinds of phases on which it has an effect.
_DEFAULTS = {"bits": None, "phase_starts": 1}
_EFFECTIVE = {"bits": (*TUNED, "random"), "phase_starts": TUNED}
PHASE_OPTIONS = tuple(_DEFAULTS)


class Resolution(NamedTuple):
    bits: int | None
    starts: int


def phases_of(key: str, options: dict[str, Any], method: str, has_surface: bool) -> str | None:
    """Takes `phases` out of `options`. Without a surface, it may be a user's function's own."""
    if not has_surface:
        for name in {"phases", *PHASE_OPTIONS} & options.keys() if method in METHODS else ():
            raise ValueError(
                f"{key}.{name} needs a surface. Add channel=surface, or with channel=geometry a "
                "place in channel.position.surface."
            )
        return None
    phases = options.pop("phases", "tuned")
    phases = "none" if phases is None else phases
    if not isinstance(phases, str) or (phases not in PHASES and "." not in phases):
        raise ValueError(
            f"{key}.phases is {phases!r}; expected {', '.join(PHASES)}, or the dotted path of a "
            "function of (problem, surface) that returns the phases."
        )
    if phases == "tuned_for_method" and not (method in METHODS and METHODS[method].stationary):
        able = ", ".join(name for name, entry in METHODS.items() if entry.stationary)
        raise ValueError(
            f"{key}.phases is tuned_for_method, but the rate of {method} has no gradient. "
            f"Those of {able} have one. To tune the phases for capacity, use {key}.phases=tuned"
        )
    return phases


def phase_options_of(
    key: str, options: dict[str, Any], phases: str | None, function: UserFunction | None
) -> dict[str, Any]:
    """Takes `bits` and `phase_starts` out of `options`, and returns those off their defaults.

    A user's function that takes a keyword of such a name keeps it, as it did before these keys.
    """
    names = [name for name in PHASE_OPTIONS if name in options and phases is not None]
    given = {name: options.pop(name) for name in names if not (function and function.takes(name))}
    changed = {name: value for name, value in given.items() if value != _DEFAULTS[name]}
    for name in changed:
        if phases not in _EFFECTIVE[name]:
            raise ValueError(
                f"{key}.{name} has no effect with phases={phases}. It needs phases="
                f"{' or '.join(_EFFECTIVE[name])}."
            )
    return {name: formulas.plain_number(value) for name, value in changed.items()}


def resolution_at(key: str, given: Mapping[str, Any], swept: Mapping[str, Any]) -> Resolution:
    """A label's `phase_options` at one grid point, checked."""
    bits, starts = (_DEFAULTS | formulas.evaluate(dict(given), swept)).values()
    return Resolution(
        None if bits is None else checks.count(f"{key}.bits", bits, 1, MAX_BITS),
        checks.count(f"{key}.phase_starts", starts, 1, MAX_STARTS),
    )
