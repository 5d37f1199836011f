"""A dataset says who its receivers are, and a report can show any of them."""

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline import analysis, verify
from tests.pipeline.reporting.looking import reported
from tests.pipeline.reporting.runs import edit, sweep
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


def test_any_receiver_can_be_drawn(folder, capsys, tmp_path):
    power = load(folder).received_power.values  # eves has the places 2 and 3, and then 3 and 4
    eves = np.stack([power[0, ..., 2:4], power[1, ..., 3:5]])
    for y, expected in [
        ("received_power.eves.1", eves[..., 1].mean(axis=-1)),
        ("received_power_dbm.eves", 10 * np.log10(eves.min(axis=-1).mean(axis=-1))),
    ]:
        assert reported(capsys, folder, "--y", y, "--output", tmp_path)[0] == 0
        rows = pd.read_csv(tmp_path / f"summary-{y}.csv")
        np.testing.assert_allclose(rows.average, expected.ravel(), equal_nan=False)
    status, output = reported(capsys, folder, "--y", "received_power.eves.2")
    assert status == 2 and "no receiver 'eves.2'" in output


@pytest.mark.parametrize(("own_target", "first_mw"), [("null", 10**-3.5), (-45, 10**-4.5)])
def test_most_energy_reports_what_it_maximised(tmp_path, capsys, own_target, first_mw):
    goal = ["goal=most_energy", "system.rate_target=2", f"system.harvest_dbm={own_target}"]
    group = "+system.groups.tags={harvest_dbm:-35,eavesdrops:false,noise_dbm:-56}"
    sweep(tmp_path, *goal, group, "solvers=[capacity]", "realizations=3")
    results = pipeline.open_results(tmp_path)
    harvested = 0.5 * results.received_power.values[0]
    factors = harvested[:, 1] / 10**-3.5
    if own_target != "null":
        factors = np.minimum(factors, harvested[:, 0] / 10**-4.5)
    expected = 10 * np.log10(np.mean(factors * first_mw))
    rows = pd.read_csv(tmp_path / "summary-reached_target_dbm.csv")
    assert rows.average.item() == pytest.approx(expected)
    assert "Harvesting target reached (dBm)" in (tmp_path / "summary.tex").read_text()

    older = analysis.plot(results.drop_vars("reached_target"))
    whose = "tags" if own_target == "null" else "ER"
    assert older.axes[0].get_xlabel() == f"Received power, {whose} (dBm)"

    assert verify._main([str(tmp_path)]) == 0
    edit(tmp_path, "reached_target", (0, 1), lambda power: 1.001 * power)
    assert verify._main([str(tmp_path)]) == 1


@pytest.mark.parametrize("own_target", [None, -42])
def test_most_energy_reports_the_total_that_it_maximised(tmp_path, own_target):
    goal = ["goal=most_energy", "system.rate_target=2", "system.total_harvest_dbm=-35"]
    system = ["system.receivers=3", "system.n_ir=1", f"system.harvest_dbm={own_target or 'null'}"]
    sweep(tmp_path, *goal, *system, "solvers=[capacity]", "realizations=3")
    harvested = 0.5 * pipeline.open_results(tmp_path).received_power.values[0]
    reached = harvested.sum(axis=1)
    if own_target:
        reached = np.minimum(reached * 10**-0.7, harvested.min(axis=1))
    rows = pd.read_csv(tmp_path / "summary-reached_target_dbm.csv")
    assert rows.average.item() == pytest.approx(10 * np.log10(reached.mean()))
    assert verify._main([str(tmp_path)]) == 0
