"""`verify` accepts skipped realizations only where the rule of `precision` skips them."""

from pathlib import Path

import numpy as np
import pytest

from pipeline import verify
from solvers import Status
from tests.pipeline.reporting.runs import edit
from tests.pipeline.support import NO_TARGET, load

SWEEP = ["solvers=[gsvd,waterfilling]", NO_TARGET, "grid.power_dbm=[20,30]", "output=out"]


@pytest.fixture
def verified(capsys):
    def verified():
        return verify._main(["out", "--sample", "1"]), " ".join(capsys.readouterr().out.split())

    return verified


def skip(where):
    edit(Path("out"), "status", ..., lambda status: np.where(where, Status.SKIPPED, status))


def test_skipping_the_worse_half_is_a_mismatch(run, verified):
    run(*SWEEP, "realizations=20")
    rates = load().secrecy_rate
    skip((rates < rates.median("realization")).values)
    status, out = verified()
    assert status == 1
    assert "is skipped, but the sweep has no precision" in out


def test_a_point_may_stop_only_where_it_is_precise_enough(run, verified):
    run(*SWEEP, "realizations=400", "precision=0.25")
    stops = (load().status != Status.SKIPPED).sum("realization")
    assert stops.min() > 60 and stops.max() < 400
    assert verified()[0] == 0
    skip(np.arange(400) >= stops.min().item() - 1)
    status, out = verified()
    assert status == 1
    assert "do not reach the precision 0.25" in out


def test_what_an_earlier_command_skipped_is_left_open(run, verified):
    run(*SWEEP, "realizations=70", "precision=100")
    run(*SWEEP, "realizations=70", "grid.power_dbm=[30]")
    status, out = verified()
    assert status == 0
    assert "Not checked in 40 results: the stopping rule" in out
