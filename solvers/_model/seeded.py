"""Random numbers that a key alone decides."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

_MOST_KEPT = 4096  # entries; seeding a generator takes as long as drawing so many


def gaussians(shape: tuple[int, ...], *key: int) -> np.ndarray:
    """Independent CN(0, 1) entries."""
    return standard_parts(shape, *key) / np.sqrt(2)


def standard_parts(shape: tuple[int, ...], *key: int) -> np.ndarray:
    """Complex entries whose real and imaginary parts are independent and N(0, 1)."""
    if math.prod(shape) <= _MOST_KEPT:
        return _kept(shape, key).copy()
    return _drawn(shape, key)


def _drawn(shape: tuple[int, ...], key: tuple[int, ...]) -> np.ndarray:
    words = [word for number in key for word in divmod(number, 2**32)]
    # Unlike Generator, RandomState promises the same numbers in every version of NumPy.
    parts = np.random.RandomState(words or 0).standard_normal((*shape, 2))
    return parts.view(complex)[..., 0]


_kept = lru_cache(maxsize=64)(_drawn)
