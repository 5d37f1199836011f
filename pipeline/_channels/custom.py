"""Channels from a user's function, called for each realization.

A function with the parameter `receivers` draws all of them in one call. Any other knows of one ER,
and is called again for each further receiver, with other random numbers. The same holds for the
parameter `users` and the IRs.
"""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._channels.key_checks import check_keys
from pipeline._channels.scene import Scene, SceneLink
from pipeline._channels.source import Model
from pipeline._channels.streams import Draws
from pipeline._input.checks import is_number
from pipeline._input.named_files import NamedFile, find_files, served
from pipeline._input.user_code import UserFunction, hash_of
from pipeline._keys import SHARED
from solvers._internal import describe_error

GAIN_SAMPLE = 500
_SUPPLIED = ("rng", "n_tx", "n_ir", "n_er")
_LISTS = {"users": "h_ir", "receivers": "h_er"}  # A parameter, and the result that becomes a list.
_SIGNATURE = "def my_channel(rng, n_tx, n_ir, n_er): ... return h_ir, h_er"


@dataclass(frozen=True)
class Custom(Model):
    function: UserFunction
    options: str  # As JSON, which keeps the model hashable and out of the function's reach.
    numeric: tuple[str, ...]
    whole: tuple[str, ...]  # Options given as integers, which a sweep must not turn into floats.
    wants_index: bool
    drawn_jointly: tuple[str, ...]  # those of `users` and `receivers` that it takes
    files: tuple[NamedFile, ...]  # that the options name
    claimed: tuple[str, ...] = ()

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
        claimed = _claimed(loaded)
        options = {k: v for k, v in options.items() if k not in SHARED or k in claimed}
        parameters = _parameters(path, loaded, options)
        # With a default or a value, a parameter of such a name is one of the function's options.
        joint = tuple(name for name in _LISTS if name in _unset(parameters, options))
        supplied = ("index", *joint)
        values = {name: p.default for name, p in parameters.items() if name not in supplied}
        values |= options
        numeric = tuple(name for name, value in values.items() if value is None or is_number(value))
        whole = tuple(name for name, value in values.items() if type(value) is int)
        files = find_files([dict(options)], [base])
        text, wants_index = json.dumps(dict(options)), "index" in parameters
        return cls(function, text, numeric, whole, wants_index, joint, files, claimed)

    @property
    def digest(self) -> str:
        digests = [file.digest for file in self.files]
        return self.function.code + (f"+{hash_of(digests)}" if digests else "")

    @property
    def digests_without_files(self) -> tuple[str, ...]:
        function = self.function
        return function.code, function.native_code, function.digest  # Format 1 hashed comments too.

    @property
    def sweepable(self) -> tuple[str, ...]:
        return self.numeric

    @property
    def structured(self) -> tuple[str, ...]:
        return tuple(key for key in json.loads(self.options) if key not in self.numeric)

    def at(self, values: dict[str, Any]) -> Custom:
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
        counts = {k: v for k, v in plain.items() if k in self.whole and is_number(v)}
        plain |= {k: int(v) for k, v in counts.items() if float(v).is_integer()}
        return replace(self, options=json.dumps(json.loads(self.options) | plain))

    def mean_gains(self, scene: Scene) -> list[float]:
        groups = tuple(group._replace(loss_db=0) for group in scene.groups)
        return _sampled_gains(self, scene._replace(loss_ir_db=0, groups=groups))

    def draw(self, draws: Draws, scene: Scene) -> list[np.ndarray]:
        function, count = self.function.load(), draws.stop - draws.start
        links = [np.empty((count, g.antennas, scene.n_tx), complex) for g, _ in scene.links]
        for row, index in enumerate(range(draws.start, draws.stop)):
            drawn = _Realization(self, function, draws, scene, index).links()
            for h, matrix in zip(links, drawn, strict=True):
                h[row] = matrix
        return links


@dataclass(frozen=True)
class _Realization:
    model: Custom
    function: Callable[..., Any]
    draws: Draws
    scene: Scene
    index: int

    @property
    def what(self) -> str:
        return f"channel.function {self.model.function.path}, for realization {self.index},"

    def links(self) -> list[np.ndarray]:
        scene, first = self.scene, SceneLink(self.scene.groups[0], 0)
        h_ir, h_er = self._call(first)
        if "users" in self.model.drawn_jointly:
            users = self._one_each("users", h_ir)
        else:
            users = [h_ir, *(self._call(link)[0] for link in scene.links[1 : scene.users])]
        if "receivers" in self.model.drawn_jointly:
            others = self._one_each("receivers", h_er)
        else:
            others = [h_er if link == first else self._call(link)[1] for link in scene.receivers]
        return [self._matrix(*pair) for pair in zip(scene.links, [*users, *others], strict=True)]

    def _antennas(self, parameter: str) -> list[int]:
        if parameter == "users":
            return [self.scene.n_ir] * self.scene.users
        return [link.group.antennas for link in self.scene.receivers]

    def _call(self, link: SceneLink) -> tuple[Any, Any]:
        """With the random numbers of one link."""
        n_er = (self.scene.groups[0] if link.group.name == "ir" else link.group).antennas
        arguments = served(json.loads(self.model.options), self.model.files)
        arguments |= {name: self._antennas(name) for name in self.model.drawn_jointly}
        arguments |= {"n_tx": self.scene.n_tx, "n_ir": self.scene.n_ir, "n_er": n_er}
        arguments |= {"index": self.index} if self.model.wants_index else {}
        rng = self.draws.generator(self.index, link)
        try:
            pair = self.function(rng=rng, **arguments)
        except (Exception, SystemExit) as error:
            raise ValueError(f"{self.what} raised {describe_error(error)}") from None
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"{self.what} returned {type(pair).__name__}; expected (h_ir, h_er).")
        return pair[0], pair[1]

    def _one_each(self, parameter: str, returned: Any) -> list[Any]:
        count = len(self._antennas(parameter))
        is_list = isinstance(returned, tuple | list) or np.ndim(returned) == 3
        if not is_list or len(returned) != count:
            raise ValueError(
                f"{self.what} takes the parameter {parameter}, so its {_LISTS[parameter]} must be "
                f"a list with a matrix for each of them, {count} in all."
            )
        return list(returned)

    def _matrix(self, link: SceneLink, value: Any) -> np.ndarray:
        what = f"{self.what} returned an h_{'ir' if link.group.name == 'ir' else 'er'}"
        shape = (link.group.antennas, self.scene.n_tx)
        try:
            matrix = np.array(value, complex, ndmin=2)
        except (TypeError, ValueError):
            raise ValueError(f"{what} that is not an array of numbers.") from None
        if matrix.shape != shape:
            raise ValueError(f"{what} of shape {np.shape(value)}; expected (rx, tx) = {shape}.")
        if not np.isfinite(matrix).all():
            raise ValueError(f"{what} with NaN or infinite entries.")
        return matrix


@lru_cache(maxsize=256)
def _sampled_gains(model: Custom, scene: Scene) -> list[float]:
    """Always from the same draws, so that no result depends on its batch."""
    gains: list[list[float]] = []
    for index in range(GAIN_SAMPLE):
        try:
            links = model.draw(Draws(0, index, index + 1), scene)
        except ValueError:
            if not gains:
                raise
            break  # The function may serve a data set that is shorter than the sample.
        gains.append([float(np.mean(np.abs(h) ** 2)) for h in links])
    return np.mean(gains, axis=0).tolist()


def _claimed(function: Callable[..., Any]) -> tuple[str, ...]:
    """The shared keys that are not reserved, and that the function takes as its own options."""

    def takes(name: str) -> bool:
        try:
            inspect.signature(function).bind_partial(**{name: None})
        except (TypeError, ValueError):
            return False
        return True

    return tuple(name for name, row in SHARED.items() if not row.reserved and takes(name))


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
    for name in _unset(named, options):
        if name not in ("index", *_LISTS):
            raise ValueError(f"{path} needs a value for {name}. Add +channel.{name}=VALUE")
    return named


def _unset(parameters: Mapping[str, inspect.Parameter], options: Mapping[str, Any]) -> list[str]:
    return [n for n, p in parameters.items() if p.default is p.empty and n not in options]
