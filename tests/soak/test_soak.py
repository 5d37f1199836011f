"""A few of the trials that `python -m tests.soak` runs many of. Each asserts its own result."""

import os

import pytest

from tests.soak.trials import Soak

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
STAGES = [
    ["solvers=[ibcd]", "grid.n_tx=[2,4]", "realizations=100"],
    ["solvers=[ibcd,capacity]", "grid.n_tx=[2,3,4]", "realizations=200"],
]


@pytest.fixture(scope="module")
def soak(tmp_path_factory):
    return Soak(tmp_path_factory.mktemp("soak"), seed=1, stages=STAGES)


@pytest.mark.parametrize("stage", [0, 1], ids=["new", "extension"])
def test_a_killed_driver_resumes_exactly(soak, stage):
    assert "solves stored" in soak.kill_driver(stage)


def test_a_killed_worker_costs_only_its_batches(soak):
    assert "batches sent again" in soak.kill_worker(1)


def test_a_full_disk_stops_the_run_and_it_resumes_exactly(soak):
    assert "solves stored" in soak.fill_disk(1)
