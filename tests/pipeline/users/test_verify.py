"""Honest stores of several users are verified, and tampered ones are caught."""

import shutil
from functools import cache
from pathlib import Path

import pytest

from solvers import Status
from tests.pipeline.reporting.runs import edit, without_report
from tests.pipeline.verification.test_general import assert_caught, first
from tests.pipeline.verification.test_verify import run

COMMON = (
    *("system.n_tx=3", "system.n_ir=1", "system.n_er=1", "system.users=2", "system.power_dbm=12"),
    *("system.harvest_dbm=-42", "solvers=[capacity,rzf]", "realizations=4"),
)
SWEEPS = {
    "plain": (),
    "alone": ("system.receivers=0", "system.users_eavesdrop=true", "system.objective=min"),
    "one": ("system.users=1", "system.receivers=0"),
    "weighted": ("system.user_weights=[1,30]", "system.cancelling=true"),
    "splitting": (
        "system.harvest_dbm=null",
        "system.user_harvest_dbm=-37",
        "system.decoder_noise=0.5",
    ),
    "antennas": ("system.n_ir=2", "system.receivers=2", "system.colluding=true"),
    "estimated": ("channel.error_ir=0.01", "system.user_harvest_dbm=-45"),
    "unfinished": ("options.capacity.max_nodes=3",),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    @cache
    def make(name, matrices=True):
        folder = tmp_path_factory.mktemp(name) / "run"
        return without_report(folder, *COMMON, *SWEEPS[name], f"store.matrices={matrices}")

    return make


@pytest.mark.parametrize(
    ("name", "matrices"), [*((name, True) for name in SWEEPS), ("splitting", False)]
)
def test_an_honest_sweep_is_verified(original, capsys, name, matrices):
    status, output = run(capsys, original(name, matrices))
    assert status == 0 and "the variable " not in output, output
    assert name == "estimated" or "8 of 8 results and 4 certificates" in output


@pytest.mark.parametrize(
    ("name", "status", "variable", "change", "message"),
    [
        ("plain", Status.OPTIMAL, "user_rate", lambda x: x[::-1], "user_rate is stored as"),
        ("plain", Status.OPTIMAL, "beamformer", lambda x: x[:, ::-1], "but the design gives"),
        ("plain", Status.OPTIMAL, "upper_bound", lambda x: x - 0.01, "the certificate proves"),
        ("splitting", Status.OPTIMAL, "power_split", lambda x: x * 0.99, "power_split is stored"),
        ("splitting", Status.OPTIMAL, "beamformer", lambda x: x / 9, "must harvest"),
        ("splitting", Status.OPTIMAL, "status", lambda x: Status.INFEASIBLE, "as infeasible"),
        ("unfinished", Status.CONVERGED, "status", lambda x: Status.OPTIMAL, "below its bound"),
        ("antennas", Status.CONVERGED, "status", lambda x: Status.OPTIMAL, "below its bound"),
    ],
)
def test_a_changed_cell_is_caught(original, capsys, name, status, variable, change, message):
    folder = shutil.copytree(original(name), Path("copy"))
    cell = first(folder, [status])
    edit(folder, variable, cell, change)
    assert_caught(capsys, folder, cell, message)
