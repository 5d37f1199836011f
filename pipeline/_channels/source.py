"""A channel model together with what every model shares: path loss and estimation error."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pipeline._channels.key_checks import check_keys
from pipeline._channels.scene import Channels, Posterior, Scene, SceneLink
from pipeline._channels.streams import Draws
from pipeline._input.user_code import UserFunction
from pipeline._keys import SHARED, checked
from pipeline._keys.channel_keys import SharedKeys

# Fading alone has a mean gain near 0 dB. Numbers weaker than this probably hold a path loss.
LOSSY_DB = -20.0


class Model:
    """The true channels before path loss. Subclasses are frozen dataclasses.

    Lists have an entry for each of `scene.links`.
    """

    origin = ""  # How a file was read.

    @property
    def sizes(self) -> dict[str, int]:
        return {}

    @property
    def digest(self) -> str:
        return ""

    @property
    def sweepable(self) -> tuple[str, ...]:
        return ()

    @property
    def structured(self) -> tuple[str, ...]:
        """Keys that hold more than a number. They cannot be swept, but can follow the grid."""
        return ()

    @property
    def claimed(self) -> tuple[str, ...]:
        """Shared keys whose names are this model's own options instead."""
        return ()

    def group_sizes(self, name: str) -> dict[str, int]:
        """The `count` and `antennas` that the data has for a named group."""
        return {}

    def at(self, values: dict[str, Any]) -> Model:
        return self

    def describe(self) -> list[str]:
        """Lines that let the user see whether their data was read as they meant."""
        return []

    def warnings(self) -> list[str]:
        return []

    def window(self, start: int, stop: int) -> Model:
        return self

    def mean_gains(self, scene: Scene) -> list[float]:
        """The mean of |h|² over the entries and realizations."""
        return [1.0] * len(scene.links)

    def mean(self, link: SceneLink, n_tx: int) -> np.ndarray:
        """The part of a link that does not fade, as far as the model knows one."""
        return np.zeros((link.group.antennas, n_tx))

    def draw(self, draws: Draws, scene: Scene) -> list[np.ndarray]:
        """Complex arrays (realization, rx, tx)."""
        raise NotImplementedError


@dataclass(frozen=True)
class Source(SharedKeys):
    """The validated `channel` settings, ready to draw from."""

    kind: str
    model: Model

    def __post_init__(self) -> None:
        checked(SHARED, "channel", vars(self))

    @property
    def sizes(self) -> dict[str, int]:
        """The antennas, receivers and realizations that the data fixes. Fewer may be drawn."""
        return self.model.sizes

    @property
    def digest(self) -> str:
        """A hash of a file's channels or of a user's source code; empty for the other kinds."""
        return self.model.digest

    @property
    def digests_without_files(self) -> tuple[str, ...]:
        """The digests that older folders hold, which left out the files named in the options."""
        return getattr(self.model, "digests_without_files", (self.digest,))

    @property
    def functions(self) -> tuple[UserFunction, ...]:
        """The user's function that draws the channels, if one does."""
        function = getattr(self.model, "function", None)
        return () if function is None else (function,)

    def without_files(self) -> Self:
        model: Any = self.model
        return replace(self, model=replace(model, files=())) if self.kind == "custom" else self

    @property
    def sweepable(self) -> tuple[str, ...]:
        return (*self.model.sweepable, *self._shared_numbers)

    @property
    def _shared_numbers(self) -> list[str]:
        return [k for k, row in SHARED.items() if row.check.dtype and k not in self.model.claimed]

    @property
    def elements(self) -> int:
        """Those of the reflecting surface, if there is one."""
        return 0

    @property
    def applied_losses(self) -> tuple[str, ...]:
        """The dotted keys of the path losses that it applies beside the system's."""
        return ()

    def describe(self) -> list[str]:
        return self.model.describe()

    def warnings(self) -> list[str]:
        return self.model.warnings()

    def at(self, **values: Any) -> Self:
        """This source with the keys set that vary over the grid."""
        check_keys(values, (*self.sweepable, *self.model.structured), f"channel={self.kind}")
        shared = {key: values.pop(key) for key in self._shared_numbers if key in values}
        return replace(self, model=self.model.at(values), **shared)

    def window(self, start: int, stop: int) -> Self:
        """A source that holds no more data than realizations start to stop need."""
        return replace(self, model=self.model.window(start, stop))

    def draw(self, seed: int, start: int, stop: int, scene: Scene) -> Channels:
        """Realizations start to stop. Each depends only on the seed and its index."""
        return self.channels(Draws(int(seed), int(start), int(stop)), scene)

    def channels(self, draws: Draws, scene: Scene) -> Channels:
        true = self.model.draw(draws, scene)
        if not (self.error_ir or self.error_er):
            return Channels(scene, *self._attenuated(true, scene))
        estimates = [
            h + math.sqrt(variance) * draws.error(link, scene.n_tx) if variance else h
            for h, link, variance in zip(true, scene.links, self._variances(scene), strict=True)
        ]
        return Channels(scene, *self._attenuated(true, scene), *self._attenuated(estimates, scene))

    def posterior(self, channels: Channels) -> Posterior:
        """Each entry's linear estimate of least mean square error, and that error.

        An entry with the mean m and the variance s, seen as y with an error of variance e, is
        m + (y - m) s / (s + e) give or take a variance of s e / (s + e).
        """
        scene = channels.scene
        if channels.h_ir_estimate is None or channels.h_er_estimate is None:
            return Posterior(channels.h_ir, channels.h_er, 0.0, (0.0,) * len(scene.receivers))
        seen = scene.unstacked(channels.h_ir_estimate, channels.h_er_estimate)
        gains, errors = self.model.mean_gains(scene), self._variances(scene)
        means, variances = [], []
        for y, link, gain, e in zip(seen, scene.links, gains, errors, strict=True):
            scale, m = self._amplitude(link), self.model.mean(link, scene.n_tx)
            s = max(gain - float(np.mean(np.abs(m) ** 2)), 0.0)
            means.append(scale * m + (y - scale * m) * (s / (s + e)) if e else y)
            variances.append(scale**2 * s * e / (s + e) if e else 0.0)
        of_users, of_others = variances[: scene.users], variances[scene.users :]
        return Posterior(*scene.stacked(means), max(of_users), tuple(of_others))

    def _variances(self, scene: Scene) -> list[float]:
        shares = [self.error_ir] * scene.users + [self.error_er] * len(scene.receivers)
        gains = self.model.mean_gains(scene)
        return [share * gain for share, gain in zip(shares, gains, strict=True)]

    def _amplitude(self, link: SceneLink) -> float:
        return 1.0 if self.includes_loss else 10 ** (-link.group.loss_db / 20)

    def _attenuated(self, links: list[np.ndarray], scene: Scene) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(links, scene.links, strict=True)
        return scene.stacked([h * self._amplitude(link) for h, link in pairs])
