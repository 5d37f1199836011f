"""Random numbers addressed by seed, purpose, receiver, antenna pair and realization.

Each matrix entry has its own Philox-4x64 key. The counter's first word is the realization's
position in that key's stream, and its other words name the receiver. So a value does not depend on
the window, the array or the other receivers that it is drawn with. Only the generator's raw bits
are used: NumPy keeps those fixed, unlike its distributions.
"""

import hashlib
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pipeline._channels.scene import SceneLink


class Purpose(IntEnum):
    """Part of the key. Stored results depend on these numbers."""

    FADING_IR = 0
    FADING_ER = 1
    ERROR_IR = 2
    ERROR_ER = 3
    USER = 4
    PHASES = 5
    PLACES = 6


class Hop(IntEnum):
    """Part of the counter. Stored results depend on these numbers too."""

    DIRECT = 0
    TO_SURFACE = 1
    FROM_SURFACE = 2


class Draws(NamedTuple):
    """The random numbers of realizations start to stop."""

    seed: int
    start: int
    stop: int
    hop: Hop = Hop.DIRECT

    def fading(self, link: SceneLink, n_tx: int) -> np.ndarray:
        """Independent CN(0, 1) entries, as (realization, rx, tx)."""
        purpose = Purpose.FADING_IR if link.group.name == "ir" else Purpose.FADING_ER
        return self._normal(purpose, link, n_tx)

    def error(self, link: SceneLink, n_tx: int) -> np.ndarray:
        """The same again, independent of the fading."""
        purpose = Purpose.ERROR_IR if link.group.name == "ir" else Purpose.ERROR_ER
        return self._normal(purpose, link, n_tx)

    def phases(self, elements: int) -> np.ndarray:
        """Uniform angles, as (realization, element)."""
        words = self._words(Purpose.PHASES, (0, 0), (1, elements))
        return np.ascontiguousarray(_angle(words[0, :, :, 1]).T)

    def in_a_disc(self, link: SceneLink) -> np.ndarray:
        """A receiver's place in each realization, uniform over the complex unit disc."""
        for_every_hop = self._replace(hop=Hop.DIRECT)
        both = for_every_hop._words(Purpose.PLACES, _address(link), (2, 1))
        words = both[int(link.group.name != "ir"), 0]  # users and ERs share their addresses
        return np.sqrt(_angle(words[:, 0]) / (2 * np.pi)) * np.exp(1j * _angle(words[:, 1]))

    def generator(self, index: int, link: SceneLink) -> np.random.Generator:
        """What a channel function gets for one realization, to draw this link."""
        # The first ER's call also gives the first IR. Further IRs must not share the further ERs'.
        address = (link.position, 1) if link.group.name == "ir" else _address(link)
        counter = np.array([0, *address, index], np.uint64)
        bits = np.random.Philox(key=_key(self.seed, Purpose.USER), counter=counter)
        return np.random.Generator(bits)

    def _normal(self, purpose: Purpose, link: SceneLink, n_tx: int) -> np.ndarray:
        shape = (link.group.antennas, n_tx)
        words = self._words(purpose, _address(link), shape)
        # Box-Muller. The first uniform lies strictly between 0 and 1.
        radius = np.sqrt(-np.log(((words[..., 0] >> 12) + 0.5) * 2.0**-52))
        phase = _angle(words[..., 1])
        values = np.empty((self.stop - self.start, *shape), complex)
        values.real = np.moveaxis(radius * np.cos(phase), -1, 0)
        values.imag = np.moveaxis(radius * np.sin(phase), -1, 0)
        return values

    def _words(
        self, purpose: Purpose, address: tuple[int, int], shape: tuple[int, int]
    ) -> np.ndarray:
        """Two 64-bit words for each entry and realization, as (*shape, realization, 2)."""
        count = self.stop - self.start
        block, skipped = divmod(2 * self.start, 4)  # One value of the counter gives four words.
        words = np.empty((*shape, 2 * count), np.uint64)
        bits = np.random.Philox(counter=np.array([block, self.hop, *address], np.uint64), key=0)
        state = bits.state
        for row, column in np.ndindex(shape):
            state["state"]["key"] = _key(self.seed, purpose, row, column)
            bits.state = state
            words[row, column] = bits.random_raw(skipped + 2 * count)[skipped:]
        return words.reshape(*shape, count, 2)


def _angle(words: np.ndarray) -> np.ndarray:
    return (words >> 11) * (2 * np.pi * 2.0**-53)


def _address(link: SceneLink) -> tuple[int, int]:
    """Zeros for the first IR and ER. A named group's draws follow its name, not its place."""
    if link.group.name in ("ir", "er"):
        return link.position, 0
    return link.position, int.from_bytes(hashlib.sha256(link.group.name.encode()).digest()[:8])


def _key(seed: int, purpose: Purpose, row: int = 0, column: int = 0) -> np.ndarray:
    if not 0 <= seed < 2**64:
        raise ValueError(f"seed is {seed}; expected a whole number from 0 to 2**64 - 1.")
    return np.array([int(seed), purpose << 48 | row << 24 | column], np.uint64)
