"""Channels from a user's function, called for each realization.

A function with the parameter `receivers` draws all of them in one call. Any other knows of one ER,
and is called again for each further receiver, with other random numbers. The same holds for the
parameter `users` and the IRs. A function may return a `Surface` as a third value, whose links to
the receivers follow the same rules; the link to the surface is that of the first call.
"""

from __future__ import annotations

import inspect
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pipeline._channels.key_checks import check_keys
from pipeline._channels.scene import Scene, SceneLink
from pipeline._channels.source import Model, Paths
from pipeline._channels.streams import Draws
from pipeline._input.checks import is_number
from pipeline._input.named_files import NamedFile, find_files, served
from pipeline._input.user_code import UserFunction, hash_of
from pipeline._keys import SHARED
from solvers import Surface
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
        # The shared keys that are not reserved are the function's own options, if it takes them.
        claimed = tuple(k for k, row in SHARED.items() if not row.reserved and function.takes(k))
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

    def surface_elements(self, scene: Scene) -> int:
        return _first_elements(self, scene)

    def mean_gains(self, scene: Scene) -> list[float]:
        return _sampled_gains(self, _without_losses(scene))[: len(scene.links)]

    def mean_onward_gains(self, scene: Scene) -> list[float]:
        return _sampled_gains(self, _without_losses(scene))[len(scene.links) :]

    def paths(self, draws: Draws, scene: Scene) -> Paths:
        function, indices = self.function.load(), range(draws.start, draws.stop)
        each = [_Realization(self, function, draws, scene, index).paths() for index in indices]
        sizes = [0 if one.incoming is None else len(one.incoming) for one in each]
        for index, size in zip(indices, sizes, strict=True) if any(sizes) else ():
            if size != (first := _first_elements(self, scene)):
                raise ValueError(
                    f"channel.function {self.function.path} gave a Surface {first} elements at "
                    f"first, and {size} for realization {index}. Give it as many in every one."
                )
        direct = [np.stack(h) for h in zip(*(one.direct for one in each), strict=True)]
        if not any(sizes):
            return Paths(direct)
        onward = [np.stack(h) for h in zip(*(one.onward for one in each), strict=True)]
        return Paths(direct, np.array([one.incoming for one in each]), onward)


class _Returned(NamedTuple):
    h_ir: Any
    h_er: Any
    surface: Surface | None = None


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

    def paths(self) -> Paths:
        """Its matrices have no axis over the realizations."""
        scene, call = self.scene, cache(self._call)
        direct, surface = self._links(call, scene.n_tx), call(self._first).surface
        if surface is None:
            return Paths(direct)

        def surface_of(link: SceneLink) -> Surface:
            if (found := call(link).surface) is None:
                raise ValueError(f"{self.what} returned a Surface in some calls and not in others.")
            return found

        incoming = self._matrix("a Surface's h_in", surface.h_in, (surface.elements, scene.n_tx))
        return Paths(direct, incoming, self._links(surface_of, surface.elements, "a Surface's"))

    @property
    def _first(self) -> SceneLink:
        return SceneLink(self.scene.groups[0], 0)

    def _links(
        self, call: Callable[[SceneLink], Any], columns: int, whose: str = "an"
    ) -> list[np.ndarray]:
        """Each of `scene.links`, from the `h_ir` and `h_er` that `call` gives for some of them."""
        scene, first = self.scene, call(self._first)
        if "users" in self.model.drawn_jointly:
            users = self._one_each("users", first.h_ir)
        else:
            users = [first.h_ir, *(call(link).h_ir for link in scene.links[1 : scene.users])]
        if "receivers" in self.model.drawn_jointly:
            others = self._one_each("receivers", first.h_er)
        else:
            others = [call(link).h_er for link in scene.receivers]
        names = [f"{whose} h_ir"] * len(users) + [f"{whose} h_er"] * len(others)
        return [
            self._matrix(name, value, (link.group.antennas, columns))
            for name, value, link in zip(names, [*users, *others], scene.links, strict=True)
        ]

    def _antennas(self, parameter: str) -> list[int]:
        if parameter == "users":
            return [self.scene.n_ir] * self.scene.users
        return [link.group.antennas for link in self.scene.receivers]

    def _call(self, link: SceneLink) -> _Returned:
        """With the random numbers of one link."""
        n_er = (self.scene.groups[0] if link.group.name == "ir" else link.group).antennas
        arguments = served(json.loads(self.model.options), self.model.files)
        arguments |= {name: self._antennas(name) for name in self.model.drawn_jointly}
        arguments |= {"n_tx": self.scene.n_tx, "n_ir": self.scene.n_ir, "n_er": n_er}
        arguments |= {"index": self.index} if self.model.wants_index else {}
        rng = self.draws.generator(self.index, link)
        try:
            returned = self.function(rng=rng, **arguments)
        except (Exception, SystemExit) as error:
            raise ValueError(f"{self.what} raised {describe_error(error)}") from None
        if not isinstance(returned, tuple | list) or len(returned) not in (2, 3):
            raise ValueError(
                f"{self.what} returned {type(returned).__name__}; expected (h_ir, h_er), or "
                "(h_ir, h_er, surface)."
            )
        if not isinstance((found := _Returned(*returned)).surface, Surface | None):
            raise ValueError(
                f"{self.what} returned {type(found.surface).__name__} as its third value; expected "
                "a solvers.Surface(h_in, h_ir, h_er)."
            )
        return found

    def _one_each(self, parameter: str, returned: Any) -> list[Any]:
        count = len(self._antennas(parameter))
        is_list = isinstance(returned, tuple | list) or np.ndim(returned) == 3
        if not is_list or len(returned) != count:
            raise ValueError(
                f"{self.what} takes the parameter {parameter}, so its {_LISTS[parameter]} must be "
                f"a list with a matrix for each of them, {count} in all."
            )
        return list(returned)

    def _matrix(self, name: str, value: Any, shape: tuple[int, int]) -> np.ndarray:
        what = f"{self.what} returned {name}"
        try:
            matrix = np.array(value, complex, ndmin=2)
        except (TypeError, ValueError):
            raise ValueError(f"{what} that is not an array of numbers.") from None
        if matrix.shape != shape:
            raise ValueError(f"{what} of shape {np.shape(value)}; expected (rx, tx) = {shape}.")
        if not np.isfinite(matrix).all():
            raise ValueError(f"{what} with NaN or infinite entries.")
        return matrix


def _without_losses(scene: Scene) -> Scene:
    groups = tuple(group._replace(loss_db=0) for group in scene.groups)
    return scene._replace(loss_ir_db=0, groups=groups)


@lru_cache(maxsize=256)
def _first_elements(model: Custom, scene: Scene) -> int:
    incoming = _Realization(model, model.function.load(), Draws(0, 0, 1), scene, 0).paths().incoming
    return 0 if incoming is None else len(incoming)


@lru_cache(maxsize=256)
def _sampled_gains(model: Custom, scene: Scene) -> list[float]:
    """Of the direct links, and then of those from a surface.

    They are always from the same draws, so that no result depends on its batch.
    """
    gains: list[list[float]] = []
    for index in range(GAIN_SAMPLE):
        try:
            paths = model.paths(Draws(0, index, index + 1), scene)
        except ValueError:
            if not gains:
                raise
            break  # The function may serve a data set that is shorter than the sample.
        gains.append([float(np.mean(np.abs(h) ** 2)) for h in (*paths.direct, *paths.onward)])
    return np.mean(gains, axis=0).tolist()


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
