"""The groups of arguments that several kernels take."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Stop(NamedTuple):
    tolerance: float  # nats
    max_iterations: int
    lapack: int = 0  # see `lapack_for`


class Progress(NamedTuple):
    iterations: np.ndarray
    converged: np.ndarray  # 1 or 0
    history: np.ndarray  # the rate at each iteration; not kept if it has no columns
