"""Skipped realizations against the rule of `precision`: leaving out draws at will biases a mean."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import xarray as xr

from pipeline._reporting.statistics.blockwise import blocks
from pipeline._store.stored_run import StoredRun
from pipeline._study.grid import Index
from pipeline._study.stopping import FIRST_CHECK, checkpoints, is_precise
from pipeline._verification.case import Unproved
from pipeline._verification.windows import Census

_ROUNDING = 1e-9  # relative, for sums that are taken in another order
_EARLIER = "the stopping rule for solves that an earlier command skipped, as its precision is gone"

Skip = tuple[Index, str, int, str]  # a grid point, a label, its first skipped draw, and the fault


def skip_rules(run: StoredRun, census: Census) -> Iterator[Skip | Unproved]:
    """For the whole sweep, whatever the sample. Only the latest command's precision is stored."""
    labels, config = run.results["solver"].to_numpy().tolist(), run.attributes.config
    latest = [labels.index(label) for label in config["solvers"]]
    for point in map(tuple, np.argwhere(census.skipped.any(axis=-1)).tolist()):
        first = census.first_skipped[point].tolist()
        skipping = np.flatnonzero(census.skipped[point]).tolist()
        asked = [s for s in skipping if s in latest and first[s] < config["realizations"]]
        asked = asked if run.is_in_latest_grid(point) else []
        fault = _fault(run, point, latest, min(first[s] for s in asked)) if asked else ""
        for solver in skipping:
            if solver in asked and fault:
                yield point, labels[solver], first[solver], fault
            elif first[solver] < FIRST_CHECK:
                early = f"is skipped, but no precision stops before {FIRST_CHECK} realizations"
                yield point, labels[solver], first[solver], early
            elif solver not in asked:
                yield Unproved(_EARLIER, int(census.skipped[point][solver]))


def _fault(run: StoredRun, point: Index, solvers: list[int], stop: int) -> str:
    """Why the latest command cannot have stopped this point by `stop` realizations, or nothing."""
    precision, cap = (run.attributes.config[key] for key in ("precision", "realizations"))
    if precision is None:
        return "is skipped, but the sweep has no precision to stop at"
    where = dict(zip(run.results["status"].dims, point, strict=False))
    cells, sums = run.results.isel(where | {"solver": solvers}), np.zeros((3, len(solvers)))
    for start, end in pairwise([0, *(count for count in checkpoints(cap) if count <= stop)]):
        sums += _sums(cells.isel(realization=slice(start, end)))
        if is_precise(sums, precision * (1 + _ROUNDING)):
            return ""
    return f"is skipped, but the realizations before it do not reach the precision {precision:g}"


def _sums(cells: xr.Dataset) -> np.ndarray:
    total = np.zeros((3, cells.sizes["solver"]))
    for block in blocks(cells):
        rate = np.where(block.has_design, np.maximum(block.read("secrecy_rate"), 0), 0)
        total += np.sum([block.has_design, rate, rate**2], axis=-1)
    return total
