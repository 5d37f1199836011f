"""A dry run's guess at the time, from a few real solves spread over the grid."""

from dataclasses import dataclass

import numpy as np

from pipeline._config.settings import Settings
from pipeline._run.opening import stored
from pipeline._store import folder
from pipeline._store.store import UNSOLVED, Store
from pipeline._study.solver import Solver
from pipeline._study.task import Cells
from pipeline._work.compute import compute
from pipeline._work.isolation import Child

SAMPLED_POINTS = 5
_SECONDS_A_POINT = 0.05
_MAX_CELLS = 1024


@dataclass(frozen=True)
class Shortfall:
    """What a run would have to do."""

    missing: dict[str, int]  # solves, by label
    nbytes: int  # of the store, before compression


def shortfall(settings: Settings) -> Shortfall:
    """Nothing is written. Raises ValueError where the run itself would be refused."""
    folder.check_free(settings.output)
    old = stored(settings)
    missing = {label: _missing(settings, old, label) for label in settings.labels}
    return Shortfall(missing, settings.stored_layout(old and old.layout).nbytes)


def seconds_per_solve(settings: Settings, solver: Solver) -> float:
    grid, costs = settings.grid, []
    job, first = settings.job(solver), settings.study.at(grid.point((0,) * len(grid.axes)))
    run = Child().compute if job.runs_user_code(first) else compute
    for flat in np.unique(np.linspace(0, grid.size - 1, SAMPLED_POINTS).round().astype(int)):
        index = tuple(map(int, np.unravel_index(flat, grid.shape)))
        scenario, size = settings.study.at(grid.point(index)), 1
        while True:
            seconds = sum(r.seconds for r in run(job, Cells(index, 0, 0, size), scenario))
            # A single solve may be infeasible, or pay for an import.
            is_enough = seconds > _SECONDS_A_POINT * (1 if size > 1 else 40)
            if is_enough or size >= min(settings.realizations, _MAX_CELLS):
                break
            size = min(size * 4, settings.realizations)
        costs.append(seconds / size)
    return float(np.mean(costs))


def _missing(settings: Settings, old: Store | None, label: str) -> int:
    wanted = settings.grid.size * settings.realizations
    if old is None or label not in old.layout.labels or label in settings.recompute:
        return wanted
    points = old.layout.mask(settings.grid)
    stop = min(settings.realizations, old.layout.realizations)
    unsolved = old.count(UNSOLVED, old.layout.labels.index(label), points, 0, stop)
    return wanted - int(points.sum()) * stop + unsolved
