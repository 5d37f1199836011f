"""Whether a sweep has a reflecting surface, and what its positions rule out."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress

import numpy as np

from pipeline._study.grid import Grid, describe_point
from pipeline._study.scenario import Study


def most_elements(study: Study, grid: Grid) -> int:
    """The most that the surface has at any grid point, or 0 without one."""

    def elements_at(index: tuple[int, ...]) -> int:
        scenario = study.at(grid.point(index))
        return scenario.source.surface_elements(scenario.system.scene)

    first = (0,) * len(grid.axes)
    count = elements_at(first)
    if study.source.kind != "custom":
        return count and int(np.nanmax(study.template.over(grid, "elements"), initial=count))
    # Only a call tells what a user's function returns. One without a surface is called at the two
    # ends of the grid alone. Where it fails, so will that point's solves, with its message.
    counts = {first: count}
    for index in np.ndindex(grid.shape) if count else [tuple(size - 1 for size in grid.shape)]:
        with suppress(ValueError):
            counts[index] = elements_at(index)
    if any(counts.values()) and not all(counts.values()):
        without = grid.point(min(counts, key=counts.__getitem__))
        raise ValueError(
            f"channel.function returns a Surface at some grid points, but none at "
            f"{describe_point(without)}. Return one everywhere, and give a label phases=none for "
            "the curve without it."
        )
    return max(counts.values())


def refuse_second_loss(study: Study, grid: Grid, own: Collection[str]) -> None:
    """With `channel=geometry` the positions decide the loss. `own` has the keys that a user set."""
    template = study.template
    for path in template.losses if study.source.kind == "geometry" else ():
        is_written = path in own and template.given(path) is not None
        if is_written or template.is_set(grid, path):
            raise ValueError(
                f"{path} is {'swept' if template.sweeps(grid, path) else 'set'}, so the path loss "
                "is given twice: with channel=geometry it follows from channel.position, "
                f"channel.loss_1m_db and channel.exponent. Leave {path} out."
            )
