"""Channels from a user's function, called once for each realization."""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._channels.settings import check_keys
from pipeline._channels.source import Antennas, Model
from pipeline._channels.streams import user_generator
from pipeline._input.checks import is_number
from pipeline._input.user_code import UserFunction

GAIN_SAMPLE = 500
_SUPPLIED = ("rng", "n_tx", "n_ir", "n_er")
_SIGNATURE = "def my_channel(rng, n_tx, n_ir, n_er): ... return h_ir, h_er"


@dataclass(frozen=True)
class Custom(Model):
    function: UserFunction
    options: str  # As JSON, which keeps the model hashable and out of the function's reach.
    numeric: tuple[str, ...]
    whole: tuple[str, ...]  # Options given as integers, which a sweep must not turn into floats.
    wants_index: bool

    @classmethod
    def from_settings(cls, path: Any, options: Mapping[str, Any], base: Path) -> Custom:
        if not isinstance(path, str) or "." not in path.strip("."):
            raise ValueError(
                f"channel.function is {path!r}; expected a dotted path such as "
                "channel.function=my_module.my_channel"
            )
        try:
            function = UserFunction.find(path, [base])
            loaded = function.load()
        except ValueError as error:
            raise ValueError(f"channel.function: {error}") from None
        parameters = _parameters(path, loaded, options)
        values = {name: p.default for name, p in parameters.items() if name != "index"}
        values |= options
        numeric = tuple(name for name, value in values.items() if value is None or is_number(value))
        whole = tuple(name for name, value in values.items() if type(value) is int)
        return cls(function, json.dumps(dict(options)), numeric, whole, "index" in parameters)

    @property
    def digest(self) -> str:
        return self.function.digest

    @property
    def sweepable(self) -> tuple[str, ...]:
        return self.numeric

    def at(self, values: dict[str, Any]) -> Custom:
        plain = {key: np.asarray(value).item() for key, value in values.items()}
        plain |= {k: int(v) for k, v in plain.items() if k in self.whole and float(v).is_integer()}
        return replace(self, options=json.dumps(json.loads(self.options) | plain))

    def mean_gains(self, antennas: Antennas) -> tuple[float, float]:
        return _sampled_gains(self, antennas)

    def draw(
        self, seed: int, start: int, stop: int, antennas: Antennas
    ) -> tuple[np.ndarray, np.ndarray]:
        function = self.function.load()
        h_ir = np.empty((stop - start, antennas.n_ir, antennas.n_tx), complex)
        h_er = np.empty((stop - start, antennas.n_er, antennas.n_tx), complex)
        for row, index in enumerate(range(start, stop)):
            arguments = json.loads(self.options) | antennas._asdict()
            arguments |= {"index": index} if self.wants_index else {}
            what = f"channel.function {self.function.path}, for realization {index},"
            rng = user_generator(seed, index)
            try:
                pair = function(rng=rng, **arguments)
            except (Exception, SystemExit) as error:
                raise ValueError(f"{what} raised {type(error).__name__}: {error}") from None
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(f"{what} returned {type(pair).__name__}; expected (h_ir, h_er).")
            h_ir[row] = _matrix(f"{what} returned an h_ir", pair[0], h_ir.shape[1:])
            h_er[row] = _matrix(f"{what} returned an h_er", pair[1], h_er.shape[1:])
        return h_ir, h_er


@lru_cache(maxsize=256)
def _sampled_gains(model: Custom, antennas: Antennas) -> tuple[float, float]:
    """Always from the same draws, so that no result depends on its batch."""
    gains: list[list[float]] = []
    for index in range(GAIN_SAMPLE):
        try:
            pair = model.draw(0, index, index + 1, antennas)
        except ValueError:
            if not gains:
                raise
            break  # The function may serve a data set that is shorter than the sample.
        gains.append([float(np.mean(np.abs(h) ** 2)) for h in pair])
    gain_ir, gain_er = np.mean(gains, axis=0)
    return gain_ir, gain_er


def _parameters(
    path: str, function: Callable[..., Any], options: Mapping[str, Any]
) -> dict[str, inspect.Parameter]:
    """The function's own parameters, once the options are known to fit them."""
    try:
        signature = inspect.signature(function)
        signature.bind_partial(**dict.fromkeys(_SUPPLIED))
    except (TypeError, ValueError):
        raise ValueError(f"channel.function {path} must look like this: {_SIGNATURE}") from None
    parameters = {
        name: parameter
        for name, parameter in signature.parameters.items()
        if name not in _SUPPLIED and parameter.kind != parameter.VAR_POSITIONAL
    }
    named = {name: p for name, p in parameters.items() if p.kind != p.VAR_KEYWORD}
    known = {*named, *(options if len(named) < len(parameters) else ())} - {*_SUPPLIED, "index"}
    check_keys(options, ["function", *sorted(known)], path)
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in options and name != "index":
            raise ValueError(f"{path} needs a value for {name}. Add +channel.{name}=VALUE")
    return named


def _matrix(what: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        matrix = np.array(value, complex, ndmin=2)
    except (TypeError, ValueError):
        raise ValueError(f"{what} that is not an array of numbers.") from None
    if matrix.shape != shape:
        raise ValueError(f"{what} of shape {np.shape(value)}; expected (rx, tx) = {shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{what} with NaN or infinite entries.")
    return matrix
