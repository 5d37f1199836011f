"""A channel model together with what every model shares: path loss and estimation error."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pipeline._channels.key_checks import check_keys
from pipeline._channels.scene import Channels, Posterior, Prior, Reflection, Scene, SceneLink
from pipeline._channels.streams import Draws, Hop
from pipeline._input.user_code import UserFunction
from pipeline._keys import SHARED, checked
from pipeline._keys.channel_keys import SharedKeys

# Fading alone has a mean gain near 0 dB. Numbers weaker than this probably hold a path loss.
LOSSY_DB = -20.0
DRAWN_ELEMENTS = 32  # of a surface, by default


class Paths(NamedTuple):
    """What a model draws, as (realization, rx, tx). A list has one for each of `scene.links`."""

    direct: list[np.ndarray]
    incoming: np.ndarray | None = None  # to a surface's elements
    onward: Sequence[np.ndarray] = ()  # from them
    # Where the realizations differ in these; otherwise they are the model's `mean` and gains.
    prior: Prior | None = None
    onward_gains: Sequence[np.ndarray] = ()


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

    @property
    def applied_losses(self) -> tuple[str, ...]:
        """The dotted keys of its own path losses."""
        return ()

    def at(self, values: dict[str, Any]) -> Model:
        return self

    def check(self, scene: Scene) -> None:
        """Raise ValueError if the settings do not fit the scene, where that shows undrawn."""

    def surface_elements(self, scene: Scene) -> int:
        """Those of the surface that `paths` has, or 0."""
        return 0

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

    def mean_onward_gains(self, scene: Scene) -> list[float]:
        """The same for the links from its surface."""
        return [1.0] * len(scene.links)

    def mean(self, link: SceneLink, n_tx: int) -> np.ndarray:
        """The part of a link that does not fade, as far as the model knows one."""
        return np.zeros((link.group.antennas, n_tx))

    def draw(self, draws: Draws, scene: Scene) -> list[np.ndarray]:
        """Complex arrays (realization, rx, tx)."""
        raise NotImplementedError

    def paths(self, draws: Draws, scene: Scene) -> Paths:
        """A model with a surface or a prior has this in place of `draw`."""
        return Paths(self.draw(draws, scene))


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

    def surface_elements(self, scene: Scene) -> int:
        """Those of the reflecting surface, or 0. For this a user's function is called."""
        return self.model.surface_elements(scene)

    @property
    def applied_losses(self) -> tuple[str, ...]:
        """The dotted keys of the path losses that it applies beside the system's."""
        return self.model.applied_losses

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
        paths, has_error = self.model.paths(draws, scene), self.error_ir or self.error_er
        channels = Channels(scene, *self._attenuated(paths.direct, scene))
        if has_error:
            gains = paths.prior.gains if paths.prior else self.model.mean_gains(scene)
            h_ir, h_er = self._estimated(paths.direct, gains, draws, scene)
            channels = replace(channels, h_ir_estimate=h_ir, h_er_estimate=h_er, prior=paths.prior)
        if (h_in := paths.incoming) is None:
            return channels
        # A receiver's loss is that of its whole link, so it holds for the reflected paths too.
        surface, estimate = Reflection(h_in, *self._attenuated(paths.onward, scene)), None
        if has_error:
            hop = draws._replace(hop=Hop.FROM_SURFACE)
            onward_gains = paths.onward_gains or self.model.mean_onward_gains(scene)
            estimate = Reflection(h_in, *self._estimated(paths.onward, onward_gains, hop, scene))
        phases = draws.phases(h_in.shape[1])
        return replace(channels, surface=surface, surface_estimate=estimate, random_phases=phases)

    def posterior(self, channels: Channels) -> Posterior:
        """Each entry's linear estimate of least mean square error, and that error.

        An entry with the mean m and the variance s, seen as y with an error of variance e, is
        m + (y - m) s / (s + e) give or take a variance of s e / (s + e).
        """
        scene = channels.scene
        if channels.h_ir_estimate is None or channels.h_er_estimate is None:
            return Posterior(channels.h_ir, channels.h_er, 0.0, (0.0,) * len(scene.receivers))
        seen = scene.unstacked(channels.h_ir_estimate, channels.h_er_estimate)
        centres, gains = channels.prior or (
            [self.model.mean(link, scene.n_tx) for link in scene.links],
            self.model.mean_gains(scene),
        )
        means, variances, errors = [], [], self._variances(gains, scene)
        for y, link, m, gain, e in zip(seen, scene.links, centres, gains, errors, strict=True):
            scale, fixed = self._amplitude(link), np.mean(np.abs(m) ** 2, (-2, -1), keepdims=True)
            s = np.maximum(gain - fixed, 0.0)
            means.append(scale * m + (y - scale * m) * (s / (s + e)) if np.any(e) else y)
            variances.append((scale**2 * s * e / (s + e) if np.any(e) else 0 * s)[..., 0, 0][()])
        of_users, of_others = variances[: scene.users], variances[scene.users :]
        return Posterior(*scene.stacked(means), np.max(of_users, axis=0), tuple(of_others))

    def _estimated(
        self, links: Sequence[np.ndarray], gains: Sequence[Any], draws: Draws, scene: Scene
    ) -> tuple[np.ndarray, np.ndarray]:
        each = zip(links, scene.links, self._variances(gains, scene), strict=True)
        estimates = [
            h + np.sqrt(variance) * draws.error(link, h.shape[2]) if np.any(variance) else h
            for h, link, variance in each
        ]
        return self._attenuated(estimates, scene)

    def _variances(self, gains: Sequence[Any], scene: Scene) -> list[Any]:
        shares = [self.error_ir] * scene.users + [self.error_er] * len(scene.receivers)
        return [share * gain for share, gain in zip(shares, gains, strict=True)]

    def _amplitude(self, link: SceneLink) -> float:
        return 1.0 if self.includes_loss else 10 ** (-link.group.loss_db / 20)

    def _attenuated(
        self, links: Sequence[np.ndarray], scene: Scene
    ) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(links, scene.links, strict=True)
        return scene.stacked([h * self._amplitude(link) for h, link in pairs])
