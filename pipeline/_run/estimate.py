"""A dry run's guess at the time, from a few real solves spread over the grid."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from pipeline._config.settings import Settings
from pipeline._run.opening import stored
from pipeline._store import folder
from pipeline._store.store import UNSOLVED, Store
from pipeline._study.grid import Index
from pipeline._study.solver import Solver
from pipeline._study.task import Cells, Job
from pipeline._work.worker import Desk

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
    return Shortfall(missing, settings.stored_layout(old.layout if old else None).nbytes)


def seconds_per_solve(settings: Settings, solver: Solver) -> float:
    grid, job = settings.grid, settings.job(solver)
    sample = np.unique(np.linspace(0, grid.size - 1, SAMPLED_POINTS).round().astype(int))
    points = [tuple(map(int, np.unravel_index(flat, grid.shape))) for flat in sample]
    with closing(Desk()) as desk:
        return float(np.mean([_timed(settings, desk, job, point) for point in points]))


def _timed(settings: Settings, desk: Desk, job: Job, point: Index) -> float:
    scenario, size = settings.study.at(settings.grid.point(point)), 1
    while True:
        cells = Cells(point, 0, 0, size)
        results = desk.compute(job, cells, scenario, apart=job.runs_user_code(scenario))
        seconds = sum(result.seconds for result in results)
        # A single solve may be infeasible, or pay for an import.
        is_enough = seconds > _SECONDS_A_POINT * (1 if size > 1 else 40)
        if is_enough or size >= min(settings.realizations, _MAX_CELLS):
            return seconds / size
        size = min(size * 4, settings.realizations)


def _missing(settings: Settings, old: Store | None, label: str) -> int:
    wanted = settings.grid.size * settings.realizations
    if old is None or label not in old.layout.labels or label in settings.recompute:
        return wanted
    points = old.layout.mask(settings.grid)
    stop = min(settings.realizations, old.layout.realizations)
    unsolved = old.count(UNSOLVED, old.layout.labels.index(label), points, 0, stop)
    return wanted - int(points.sum()) * stop + unsolved
