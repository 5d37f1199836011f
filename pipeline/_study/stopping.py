"""The rule by which `precision` stops a grid point.

It is tested only at fixed counts of realizations, on stored values. So a point stops at the same
count however the work was shared out or interrupted, and `verify` can apply the rule again.
"""

from collections.abc import Iterator

import numpy as np

from pipeline._study.intervals import half_width

FIRST_CHECK = 50
MIN_DESIGNS = 30


def checkpoints(cap: int) -> Iterator[int]:
    """50, 60, 72 and so on, each a fifth more than the last, and then the cap."""
    count = FIRST_CHECK
    while count < cap:
        yield count
        count += count // 5
    yield cap


def is_precise(sums: np.ndarray, precision: float) -> np.ndarray:
    """Where every solver's interval is narrow enough. One with no design at all has none.

    `sums` is (3, solver, ...): the number of designs, and the sums of their rates and squares.
    """
    designs = sums[0]
    is_narrow = (designs >= MIN_DESIGNS) & (half_width(*sums) < precision)
    return (is_narrow | (designs == 0)).all(axis=0) & is_narrow.any(axis=0)
