"""Folders that the release 84d69ce wrote open, report, verify, resume and extend.

The archive holds a YAML file for each sweep, the user's module theirs.py, and each sweep's folder
with two realizations and the release's summary.csv. Never regenerate it.
"""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr

from pipeline import analysis, open_results, report, verify
from tests.pipeline.support import assert_same, load

# These sweeps give their own variables, groups, labels, options and metrics names such as `users`,
# `total_harvest_dbm`, `mrt`, `sinr` and `radius_er`, which the release did not know.
OWN_NAMES = ("key_names", "solver_names", "channel_names")
SWEEPS = (
    *("groups", "least_power_goal", "most_energy_goal", "uncertain", "reflecting", "functions"),
    *OWN_NAMES,
)
LOCAL_SEARCHES = ("robust", "tuned")  # labels whose designs a later version may improve


@pytest.fixture
def folder(workplace, name):
    with zipfile.ZipFile(Path(__file__).with_name("folders_84d69ce.zip")) as archive:
        archive.extractall()
    [found] = Path("outputs").glob(f"{name}-*")
    return found


def assert_agree(found, released):
    """Two computations of the same cells, which may end at other points within their tolerance."""
    np.testing.assert_array_equal(found.status, released.status)
    labels = [label for label in released.solver.values if label not in LOCAL_SEARCHES]
    found, released = (results.sel(solver=labels) for results in (found, released))
    assert released.secrecy_rate.count() > 0
    np.testing.assert_allclose(found.secrecy_rate, released.secrecy_rate, atol=1e-4)
    np.testing.assert_allclose(found.transmit_power, released.transmit_power, rtol=1e-4)


@pytest.mark.parametrize("name", SWEEPS)
def test_it_opens_whole_and_gives_the_released_summary(folder):
    results, stored = open_results(folder).load(), load(folder)
    for variable in stored.variables:
        assert results[variable].dims == stored[variable].dims
        np.testing.assert_equal(results[variable].values.tolist(), stored[variable].values.tolist())
    analysis.export(analysis.summarize(results), "summary.csv")
    released = pd.read_csv(folder / "summary.csv").drop(columns="notes")
    pd.testing.assert_frame_equal(pd.read_csv("summary.csv")[released.columns], released, rtol=1e-9)


@pytest.mark.parametrize("name", SWEEPS)
def test_it_is_verified_resumed_extended_and_reported(run, folder, name):
    released, sweep = load(folder), f"+sweep={name}.yaml"
    assert verify._main([str(folder), "--all"]) == 0
    assert "Nothing to compute" in run(sweep).out
    assert "Nothing to compute" in run(f"+sweep={folder}/config.yaml").out

    status = zarr.open_array(folder / "results.zarr/status", mode="r+")
    status[..., 1] = 0  # as a kill leaves it
    assert f"Computed {released.status.size // 2} solve" in run(sweep).out
    resumed = load(folder)
    assert_same(released.isel(realization=[0]), resumed.isel(realization=[0]))
    assert_agree(resumed, released)

    assert f"Computed {released.status.size // 2} solve" in run(sweep, "realizations=3").out
    kept = load(folder).isel(realization=[0, 1])
    assert_same(resumed, kept)
    assert kept.solve_time.equals(resumed.solve_time), "A stored solve was repeated."
    assert verify._main([str(folder), "--all"]) == 0
    assert report._main([str(folder)]) == 0
    assert (folder / "figure.pdf").exists()
    assert len(list(Path("outputs").iterdir())) == len(SWEEPS)


@pytest.mark.parametrize("name", OWN_NAMES)
def test_a_users_own_names_keep_their_meaning_in_a_new_folder(run, folder, name):
    released = load(folder)
    shutil.rmtree(folder)
    run(f"+sweep={name}.yaml")
    fresh = load(folder)
    assert fresh.status.dims == released.status.dims
    assert_agree(fresh, released)
    for variable in set(released.variables) - {"solve_time", "iterations", "solver", "receiver"}:
        assert fresh[variable].attrs["units"] == released[variable].attrs["units"], variable
        np.testing.assert_allclose(fresh[variable], released[variable], 1e-3, 1e-3, True, variable)
