"""A dataset says who its receivers are, and a report can show any of them."""

import numpy as np
import pytest

import pipeline
from pipeline import analysis
from tests.pipeline.reporting.runs import sweep
from tests.pipeline.support import NO_TARGET, load


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    groups = ["+system.groups.eves={count:2,noise_dbm:-60}", "+system.groups.cell={cap_dbm:-20}"]
    settings = ["solvers=[gsvd,waterfilling]", "grid.receivers=[1,2]", "realizations=4", NO_TARGET]
    return sweep(tmp_path_factory.mktemp("receivers"), *settings, *groups, "system.n_tx=8")


def test_the_best_solver_can_be_looked_up(folder):
    rate = pipeline.open_results(folder).secrecy_rate
    expected = np.array(["gsvd", "waterfilling"])[rate.values.argmax(axis=1)]
    assert rate.idxmax("solver").values.tolist() == expected.tolist()


def test_receivers_have_names_and_noise_powers(folder):
    results = pipeline.open_results(folder)
    assert results.receiver_name.values.tolist() == [
        ["er.0", "cell.0", "eves.0", "eves.1", ""],
        ["er.0", "er.1", "cell.0", "eves.0", "eves.1"],
    ]
    for opened in (results, load(folder)):
        assert (opened.noise_ir_dbm, opened.cell_noise_dbm, opened.eves_noise_dbm) == (
            -50,
            -50,
            -60,
        )


def test_a_receiver_is_still_selected_by_its_position(folder):
    results = pipeline.open_results(folder)
    table = analysis.average(results.sel(receiver=1), "received_power")
    np.testing.assert_allclose(table.average, results.received_power[..., 1].mean("realization"))
    assert set(table.coords) == {"receivers", "solver"}
