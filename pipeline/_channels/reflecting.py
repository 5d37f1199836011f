"""A reflecting surface beside the direct paths: a link to it, and one from it to each receiver."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pipeline._channels.key_checks import check_keys
from pipeline._channels.scene import Channels, Reflection, Scene
from pipeline._channels.source import DRAWN_ELEMENTS, LOSSY_DB, Model, Source
from pipeline._channels.streams import Draws, Hop
from pipeline._keys import checked
from pipeline._keys.channel_keys import SURFACE, SurfaceKeys


@dataclass(frozen=True)
class Blocked(Model):
    """No path at all."""

    def mean_gains(self, scene: Scene) -> list[float]:
        return [0.0] * len(scene.links)

    def draw(self, draws: Draws, scene: Scene) -> list[np.ndarray]:
        shapes = [(draws.stop - draws.start, g.antennas, scene.n_tx) for g, _ in scene.links]
        return [np.zeros(shape, complex) for shape in shapes]


@dataclass(frozen=True, kw_only=True)
class WithSurface(Source):
    """Three models: `model` for the direct paths, `incoming` and `outgoing` for the two hops.

    In `incoming` the surface's elements take the place of the IR's antennas, and in `outgoing`
    that of the transmit antennas.
    """

    incoming: Model
    outgoing: Model
    hops_include_loss: bool = False
    settings: SurfaceKeys

    def __post_init__(self) -> None:
        super().__post_init__()
        wanted = checked(SURFACE, "channel", vars(self.settings))["elements"]
        if wanted and wanted > (size := self.outgoing.sizes.get("n_tx", wanted)):
            raise ValueError(
                f"channel.elements is {wanted}, but the file has {size}. Ask for no more."
            )

    @property
    def elements(self) -> int:
        return int(self.settings.elements or self.outgoing.sizes.get("n_tx", DRAWN_ELEMENTS))

    def surface_elements(self, scene: Scene) -> int:
        return self.elements

    @property
    def sizes(self) -> dict[str, int]:
        sizes = self.outgoing.sizes
        if not sizes:
            return {}
        return sizes | {"n_tx": self.incoming.sizes["n_tx"], "elements": sizes["n_tx"]}

    @property
    def digest(self) -> str:
        digests = self.model.digest + self.incoming.digest + self.outgoing.digest
        return digests and hashlib.sha256(digests.encode()).hexdigest()

    @property
    def sweepable(self) -> tuple[str, ...]:
        return (*(key for key, row in SURFACE.items() if row.check.dtype), *super().sweepable)

    @property
    def applied_losses(self) -> tuple[str, ...]:
        keys = (f"channel.{key}" for key in SURFACE if key.startswith("loss_"))
        return () if self.hops_include_loss else tuple(keys)

    def describe(self) -> list[str]:
        sizes = ", ".join(f"{key}={size}" for key, size in self.sizes.items())
        origins = [hop.origin for hop in (self.model, self.incoming, self.outgoing) if hop.origin]
        return [f"Read {' and '.join(origins)}: {sizes}"] if origins else []

    def warnings(self) -> list[str]:
        warnings = [*self.model.warnings(), *self.outgoing.warnings()]
        alone = Scene(1, 1, 0, ())
        gain = self.incoming.mean_gains(alone)[0] * self.outgoing.mean_gains(alone)[0]
        if not self.hops_include_loss and 0 < gain < 10 ** (LOSSY_DB / 10):
            warnings.append(
                "The surface's path loss may be counted twice: its links to the IR have a mean "
                f"gain of {10 * math.log10(gain):.1f} dB before channel.loss_in_db and "
                "channel.loss_out_ir_db. If they include the loss, add channel.includes_loss=true"
            )
        return warnings

    def at(self, **values: Any) -> Self:
        check_keys(values, self.sweepable, "channel=surface")
        own = {key: values.pop(key) for key in SURFACE if key in values}
        return replace(self, settings=replace(self.settings, **own), **values)

    def window(self, start: int, stop: int) -> Self:
        model, incoming, outgoing = (
            hop.window(start, stop) for hop in (self.model, self.incoming, self.outgoing)
        )
        return replace(self, model=model, incoming=incoming, outgoing=outgoing)

    def channels(self, draws: Draws, scene: Scene) -> Channels:
        h_in, out = self._incoming(draws, scene), self._outgoing(draws, scene)
        estimate = None
        if out.h_ir_estimate is not None and out.h_er_estimate is not None:
            estimate = Reflection(h_in, out.h_ir_estimate, out.h_er_estimate)
        return replace(
            super().channels(draws, scene),
            surface=Reflection(h_in, out.h_ir, out.h_er),
            surface_estimate=estimate,
            random_phases=draws.phases(self.elements),
        )

    def _incoming(self, draws: Draws, scene: Scene) -> np.ndarray:
        """Transmitter and surface both stand still, so this link is known without error."""
        hop = Scene(scene.n_tx, self.elements, self.settings.loss_in_db, ())
        source = Source(self.kind, self.incoming, includes_loss=self.hops_include_loss)
        return source.channels(draws._replace(hop=Hop.TO_SURFACE), hop).h_ir

    def _outgoing(self, draws: Draws, scene: Scene) -> Channels:
        groups = tuple(g._replace(loss_db=self.settings.loss_out_er_db) for g in scene.groups)
        hop = Scene(self.elements, scene.n_ir, self.settings.loss_out_ir_db, groups, scene.users)
        source = Source(
            self.kind,
            self.outgoing,
            includes_loss=self.hops_include_loss,
            error_ir=self.error_ir,
            error_er=self.error_er,
        )
        return source.channels(draws._replace(hop=Hop.FROM_SURFACE), hop)
