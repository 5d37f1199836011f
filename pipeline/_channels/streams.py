"""Random numbers addressed by seed, purpose, antenna pair and realization.

Each matrix entry has its own Philox-4x64 key, and the realization's index is the position in that
key's stream. So a value does not depend on the window or the array it is drawn with. Only the
generator's raw bits are used: NumPy keeps those fixed, unlike its distributions.
"""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """Part of the key. Stored results depend on these numbers."""

    FADING_IR = 0
    FADING_ER = 1
    ERROR_IR = 2
    ERROR_ER = 3
    USER = 4


def complex_normal(
    seed: int, purpose: Purpose, start: int, stop: int, shape: tuple[int, int]
) -> np.ndarray:
    """Independent CN(0, 1) entries for realizations start to stop, as (stop - start, *shape)."""
    words = _words(seed, purpose, start, stop, shape)
    # Box-Muller. The first uniform lies strictly between 0 and 1.
    radius = np.sqrt(-np.log(((words[..., 0] >> 12) + 0.5) * 2.0**-52))
    phase = (words[..., 1] >> 11) * (2 * np.pi * 2.0**-53)
    values = np.empty((stop - start, *shape), complex)
    values.real = np.moveaxis(radius * np.cos(phase), -1, 0)
    values.imag = np.moveaxis(radius * np.sin(phase), -1, 0)
    return values


def user_generator(seed: int, index: int) -> np.random.Generator:
    """The generator that a user's function gets for one realization."""
    counter = np.array([0, 0, 0, index], np.uint64)
    return np.random.Generator(np.random.Philox(key=_key(seed, Purpose.USER), counter=counter))


def _words(
    seed: int, purpose: Purpose, start: int, stop: int, shape: tuple[int, int]
) -> np.ndarray:
    """Two 64-bit words an entry and realization, as (*shape, stop - start, 2)."""
    block, skipped = divmod(2 * start, 4)  # One value of the counter gives four words.
    words = np.empty((*shape, 2 * (stop - start)), np.uint64)
    bits = np.random.Philox(counter=block, key=0)
    state = bits.state
    for row, column in np.ndindex(shape):
        state["state"]["key"] = _key(seed, purpose, row, column)
        bits.state = state
        words[row, column] = bits.random_raw(skipped + words.shape[-1])[skipped:]
    return words.reshape(*shape, stop - start, 2)


def _key(seed: int, purpose: Purpose, row: int = 0, column: int = 0) -> np.ndarray:
    if not 0 <= seed < 2**64:
        raise ValueError(f"seed is {seed}; expected a whole number from 0 to 2**64 - 1.")
    return np.array([int(seed), purpose << 48 | row << 24 | column], np.uint64)
