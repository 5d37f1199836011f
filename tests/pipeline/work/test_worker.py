"""What a worker hands back, and what its times leave out."""

import io
import pickle
import sys
import time

import numpy as np
import pytest

from pipeline._config.compose import compose_runs
from pipeline._config.settings import parse_settings
from pipeline._study.task import Cells, Result
from pipeline._work import calls, worker
from solvers._internal import activity


def test_arrays_of_one_value_travel_small_and_all_arrive_bit_for_bit():
    signed_zeros = np.zeros(1000)
    signed_zeros[-1] = -0.0
    constant = [np.full(1000, np.nan), np.full(1000, 3, np.int8), np.zeros(2000)[::2]]
    for array in (*constant, signed_zeros, np.arange(1000.0), np.ones((1000, 2))):
        worker._Packer(packed := io.BytesIO()).dump(array)
        arrived = pickle.loads(packed.getvalue())
        assert (arrived.dtype, arrived.shape) == (array.dtype, array.shape)
        assert arrived.tobytes() == array.tobytes()
        assert (packed.tell() < 500) == any(array is one for one in constant)


@pytest.mark.parametrize(("label", "runs"), [("gsvd", 2), ("mine.matched", 1)])
def test_a_batch_that_loaded_code_is_timed_again_but_never_a_users(
    workplace, monkeypatch, label, runs
):
    settings = parse_settings(compose_runs([f"solvers=[{label}]"])[0])
    made = []

    def compute(job, cells, scenario):
        if not made:
            with activity.loading(None):
                time.sleep(0.001)
            monkeypatch.setitem(sys.modules, "a_large_library", sys)
        made.append(Result(cells, {}, seconds=1.0))
        return made[-1:]

    monkeypatch.setattr(calls, "compute", compute)
    job, cells = settings.job(settings.solvers[0]), Cells((), 0, 0, 4)
    [result] = calls.followed(job, cells, None, lambda mark: None)
    assert len(made) == runs
    assert result.is_typical == (runs == 2)
    assert calls.followed(job, cells, None, lambda mark: None)[0].is_typical
