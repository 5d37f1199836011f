"""A run that stands still while another extends its folder must not write when it goes on."""

import os
import shutil
from pathlib import Path

import pytest

from pipeline._store.store import Store
from tests.pipeline.support import NO_TARGET, assert_same, load

SWEEP = ["solvers=[gsvd]", NO_TARGET, "realizations=4"]


@pytest.mark.parametrize("loses_lease", [True, False])
def test_it_leaves_the_other_runs_results_alone(run, monkeypatch, loses_lease):
    if loses_lease and os.name == "nt":
        pytest.skip("Windows lets nobody remove a lease that is held")
    run(*SWEEP, "grid.n_tx=[3,4]", "output=theirs")
    commit = Store.commit

    def commit_after_a_takeover(store, results):
        shutil.rmtree("out/results.zarr")
        shutil.copytree("theirs/results.zarr", "out/results.zarr")
        if loses_lease:
            Path("out/.lease").unlink()
        commit(store, results)

    monkeypatch.setattr(Store, "commit", commit_after_a_takeover)
    errors = " ".join(run(*SWEEP, "grid.n_tx=[4]", "output=out", status=3).err.split())
    assert ("lost its lock" if loses_lease else "replaced by another run") in errors
    assert_same(load(), load("theirs"))
