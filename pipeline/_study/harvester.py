"""Energy harvesters: the power harvested from a given RF input, and the inverse."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pipeline._input.user_code import UserFunction
from pipeline._keys import SYSTEM
from pipeline._keys.system_keys import SystemKeys
from solvers._internal import describe_error

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_KEYS = {
    "linear": ("efficiency",),
    "logistic": ("saturation_dbm", "turn_on_dbm", "steepness_per_mw"),
}
_MOST_INPUT_MW = 1e9  # A user's harvester that falls short here is taken to have saturated.
# Left unset, the logistic curve's turn-on power and steepness scale with its saturation, which
# keeps the curve's shape, and its efficiency below 1.
_TURN_ON_SHARE = 0.6
_STEEPNESS_TIMES_SATURATION = 3.6


class Harvester:
    """An increasing map from RF input to harvested power, both in mW."""

    @staticmethod
    def from_system(system: SystemKeys, function: UserFunction | None = None) -> Harvester:
        """Build the harvester that the `system` settings describe, or raise ValueError.

        `function` is the one that `system.harvester` names, if that is a dotted path.
        """
        kind = system.harvester
        _refuse_unused(system)
        if kind not in _KEYS:
            return _Users(str(kind), function)
        return _Linear(system.efficiency) if kind == "linear" else _logistic(system)

    def required_mw(self, harvest_dbm: float | None) -> float:
        """The least input that yields the target: 0 for no target, inf if none does."""
        if harvest_dbm is None:
            return 0.0
        target_mw = 10 ** (harvest_dbm / 10)
        return self._inverse(target_mw) if target_mw > 0 else 0.0

    def harvested_mw(self, input_mw: ArrayLike) -> np.ndarray:
        """The power harvested from each input; NaN stays NaN."""
        raise NotImplementedError

    def _inverse(self, target_mw: float) -> float:
        raise NotImplementedError


@dataclass(frozen=True)
class _Linear(Harvester):
    efficiency: float

    def harvested_mw(self, input_mw: ArrayLike) -> np.ndarray:
        return self.efficiency * np.asarray(input_mw, float)

    def _inverse(self, target_mw: float) -> float:
        return target_mw / self.efficiency


@dataclass(frozen=True)
class _Logistic(Harvester):
    """M (1 - exp(-a x)) / (1 + exp(-a (x - b))): a sigmoid moved to pass through the origin."""

    saturation_mw: float  # M
    turn_on_mw: float  # b
    steepness_per_mw: float  # a

    def harvested_mw(self, input_mw: ArrayLike) -> np.ndarray:
        x, a, b = np.asarray(input_mw, float), self.steepness_per_mw, self.turn_on_mw
        with np.errstate(over="ignore"):
            return self.saturation_mw * -np.expm1(-a * x) / (1 + np.exp(a * (b - x)))

    def _inverse(self, target_mw: float) -> float:
        share, a, b = target_mw / self.saturation_mw, self.steepness_per_mw, self.turn_on_mw
        if share >= 1:
            return math.inf
        return float(np.logaddexp(0, math.log(share) + a * b) - math.log1p(-share)) / a


@dataclass(frozen=True)
class _Users(Harvester):
    """A function of one number that never falls, such as a fit to a measured rectifier."""

    path: str
    function: UserFunction | None

    def harvested_mw(self, input_mw: ArrayLike) -> np.ndarray:
        inputs = np.asarray(input_mw, float)
        outputs = [x if math.isnan(x) else self.output(x) for x in inputs.ravel().tolist()]
        return np.reshape(outputs, inputs.shape)

    def output(self, input_mw: float) -> float:
        if self.function is None:
            raise ValueError(f"system.harvester is {self.path}, which has not been loaded.")
        what = f"system.harvester {self.path}, for an input of {input_mw:.6g} mW,"
        function = self.function.load()
        try:
            with np.errstate(over="ignore", under="ignore"):
                output = float(function(input_mw))
        except (Exception, SystemExit) as error:
            raise ValueError(f"{what} raised {describe_error(error)}") from None
        if not math.isfinite(output):
            raise ValueError(f"{what} returned {output}; expected the harvested power in mW.")
        return output

    def _inverse(self, target_mw: float) -> float:
        return _least_input(self, target_mw)


@lru_cache(maxsize=1024)
def _least_input(harvester: _Users, target_mw: float) -> float:
    low, high, last = 0.0, target_mw / 2, -math.inf
    while (output := harvester.output(high)) < target_mw:
        if output < last - 1e-9 * target_mw:
            raise ValueError(
                f"system.harvester {harvester.path} falls between {low:.6g} and {high:.6g} mW "
                "of input. It must never fall: hold it at its peak."
            )
        if high > _MOST_INPUT_MW:
            return math.inf
        low, high, last = high, 2 * high, output
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if harvester.output(middle) < target_mw else (low, middle)
    return high


def _refuse_unused(system: SystemKeys) -> None:
    kind = system.harvester
    for other, key in ((o, key) for o, keys in _KEYS.items() if o != kind for key in keys):
        if not SYSTEM[key].is_default(value := getattr(system, key)):
            raise ValueError(
                f"system.{key} is {value:g}, but the {kind} harvester does not use it. "
                f"Set system.harvester={other}, or leave system.{key} at its default."
            )


def _logistic(system: SystemKeys) -> Harvester:
    saturation = 10 ** (system.saturation_dbm / 10)
    turn_on = _TURN_ON_SHARE * saturation
    if system.turn_on_dbm is not None:
        turn_on = 10 ** (system.turn_on_dbm / 10)
    steepness = system.steepness_per_mw or _STEEPNESS_TIMES_SATURATION / saturation
    return _Logistic(saturation, turn_on, steepness)
