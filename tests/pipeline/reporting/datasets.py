"""Datasets in the stored layout, with contents that a test chooses."""

import json

import numpy as np
import xarray as xr

from solvers import Status

HAS_DESIGN = [Status.OPTIMAL, Status.CONVERGED, Status.FEASIBLE, Status.ITERATION_LIMIT]


def dataset(rate, status=Status.CONVERGED, *, grid=None, solvers=None, config=None, **variables):
    """`rate` is `(*grid, solver, realization)`; the other variables are broadcast to it."""
    rate = np.array(rate, dtype=float)
    grid = grid or {}
    status = np.broadcast_to(np.asarray(status, dtype=np.int8), rate.shape).copy()
    variables = {
        "secrecy_rate": np.where(np.isin(status, HAS_DESIGN), rate, np.nan),
        "upper_bound": np.nan,
        "harvested_power": 1.0,
        "iterations": 3,
        "solve_time": 1e-3,
        "status": status,
        **variables,
    }
    dims = [*grid, "solver", "realization"]
    labels = solvers or [f"s{index}" for index in range(rate.shape[-2])]
    return xr.Dataset(
        {name: (dims, np.broadcast_to(v, rate.shape).copy()) for name, v in variables.items()},
        {**grid, "solver": np.array(labels, dtype=object), "realization": range(rate.shape[-1])},
        {"config": json.dumps({"system": {"harvest_dbm": -30}, **(config or {})})},
    )


def random_dataset(grid, solvers=2, realizations=30, seed=0, **settings):
    """Rates that rise along every axis, with every status somewhere."""
    rng = np.random.default_rng(seed)
    shape = (*map(len, grid.values()), solvers, realizations)
    rate = np.indices(shape)[:-1].sum(axis=0) + rng.normal(1, 2, shape)
    odds = [0.04, 0.3, 0.4, 0.05, 0.04, 0.1, 0.03, 0.02, 0.02]
    status = rng.choice(len(Status), shape, p=odds)
    bound = np.where((status == Status.OPTIMAL), 30 + rng.random(shape), np.nan)
    return dataset(rate, status, grid=grid, upper_bound=bound, **settings)
