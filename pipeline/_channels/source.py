"""A channel model together with what every model shares: path loss and estimation error."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pipeline._channels.settings import check_keys, check_number
from pipeline._channels.streams import Purpose, complex_normal
from pipeline._input.checks import flag

ERROR_KEYS = ("error_ir", "error_er")
MAX_ERROR = 100.0


class Antennas(NamedTuple):
    n_tx: int
    n_ir: int
    n_er: int


class Channels(NamedTuple):
    """Amplitudes as (realization, rx, tx), loss included. Without error, no estimates."""

    h_ir: np.ndarray
    h_er: np.ndarray
    h_ir_estimate: np.ndarray | None = None
    h_er_estimate: np.ndarray | None = None


class Model:
    """The true channels before path loss. Subclasses are frozen dataclasses."""

    @property
    def sizes(self) -> dict[str, int]:
        return {}

    @property
    def digest(self) -> str:
        return ""

    @property
    def sweepable(self) -> tuple[str, ...]:
        return ()

    def at(self, values: dict[str, Any]) -> Model:
        return self

    def describe(self) -> list[str]:
        """Lines that let the user see whether their data was read as they meant."""
        return []

    def window(self, start: int, stop: int) -> Model:
        return self

    def mean_gains(self, antennas: Antennas) -> tuple[float, float]:
        """The mean of |h|² over the entries and realizations of each link."""
        return 1.0, 1.0

    def draw(
        self, seed: int, start: int, stop: int, antennas: Antennas
    ) -> tuple[np.ndarray, np.ndarray]:
        """New C-ordered complex arrays (realization, rx, tx) for the IR and the ER."""
        raise NotImplementedError


@dataclass(frozen=True)
class Source:
    """The validated `channel` settings, ready to draw from."""

    kind: str
    model: Model
    includes_loss: bool = False
    error_ir: float = 0.0
    error_er: float = 0.0

    def __post_init__(self) -> None:
        flag("channel.includes_loss", self.includes_loss)
        for key in ERROR_KEYS:
            check_number(key, getattr(self, key), 0, MAX_ERROR)

    @property
    def sizes(self) -> dict[str, int]:
        """Those of n_tx, n_ir, n_er and realizations that the data fixes. Fewer may be drawn."""
        return self.model.sizes

    @property
    def digest(self) -> str:
        """A hash of a file's channels or of a user's source code; empty for the other kinds."""
        return self.model.digest

    @property
    def sweepable(self) -> tuple[str, ...]:
        return (*self.model.sweepable, *ERROR_KEYS)

    def at(self, **values: Any) -> Source:
        """This source with swept keys set."""
        check_keys(values, self.sweepable, f"channel={self.kind}")
        errors = {key: values.pop(key) for key in ERROR_KEYS if key in values}
        return replace(self, model=self.model.at(values), **errors)

    def window(self, start: int, stop: int) -> Source:
        """A source that holds no more data than realizations start to stop need."""
        return replace(self, model=self.model.window(start, stop))

    def draw(
        self,
        seed: int,
        start: int,
        stop: int,
        *,
        n_tx: int,
        n_ir: int,
        n_er: int,
        loss_ir_db: float,
        loss_er_db: float,
    ) -> Channels:
        """Realizations start to stop. Each depends only on the seed and its index."""
        seed, start, stop = int(seed), int(start), int(stop)
        antennas = Antennas(int(n_tx), int(n_ir), int(n_er))
        h_ir, h_er = self.model.draw(seed, start, stop, antennas)
        links = [(h_ir, loss_ir_db), (h_er, loss_er_db)]
        if self.error_ir or self.error_er:
            gain_ir, gain_er = self.model.mean_gains(antennas)
            links += [
                (
                    _estimate(h_ir, self.error_ir * gain_ir, seed, Purpose.ERROR_IR, start),
                    loss_ir_db,
                ),
                (
                    _estimate(h_er, self.error_er * gain_er, seed, Purpose.ERROR_ER, start),
                    loss_er_db,
                ),
            ]
        return Channels(*(self._attenuate(h, loss_db) for h, loss_db in links))

    def _attenuate(self, h: np.ndarray, loss_db: float) -> np.ndarray:
        return h if self.includes_loss else h * 10 ** (-loss_db / 20)


def _estimate(
    h: np.ndarray, variance: float, seed: int, purpose: Purpose, start: int
) -> np.ndarray:
    """h plus independent CN(0, variance) entries."""
    if variance == 0:
        return h.copy()
    error = complex_normal(seed, purpose, start, start + len(h), (h.shape[1], h.shape[2]))
    return h + math.sqrt(variance) * error
